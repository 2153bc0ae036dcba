//! Nested alarms as findings, and their reviews.

use std::process::Command;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::{Folder, Ran};
use crate::support::postgres::Postgres;
use crate::support::service::{ADMIN_TOKEN, Ask, Service, eventually};
use crate::support::small::{self, assert_says};
use crate::support::starter;

/// Each finding's members, the leading one first.
fn findings(service: &Service) -> Vec<Vec<String>> {
    let members = |review: &Value| serde_json::from_value(review["members"].clone()).unwrap();
    service.get("/reviews")["reviews"].as_array().unwrap().iter().map(members).collect()
}

#[test]
fn nested_groups_are_one_finding_led_by_the_group_that_explains_it() {
    let young_man = json!({"age": 24, "sex": "male"});
    let teenager = json!({"age": 15, "sex": "male"});
    for (causes, leads) in [
        (vec![young_man.clone()], vec!["age=18-29,sex=male"]),
        (vec![json!({"age": 24})], vec!["age=18-29"]),
        (vec![young_man, teenager], vec!["age=0-17,sex=male", "age=18-29,sex=male"]),
    ] {
        let folder = starter::folder("", "");
        let service = Service::start(&folder);
        // Every second report takes the answers of one of `causes`, and is otherwise ordinary.
        let report = |n: usize| {
            let mut features = starter::ordinary(n / 2);
            let cause = causes[n / 2 % causes.len()].as_object().filter(|_| n % 2 == 1);
            features.as_object_mut().unwrap().extend(cause.cloned().unwrap_or_default());
            json!({"features": features})
        };
        service.post("/reports/batch", &(0..2_100).map(report).collect()).expect(201);
        let found = findings(&service);
        assert_eq!(Vec::from_iter(found.iter().map(|members| &members[0])), leads, "{found:?}");
        let mut members = found.concat();
        let mut flagged = Vec::from_iter(service.flagged().into_iter().map(|(id, _)| id));
        members.sort();
        flagged.sort();
        assert!(members == flagged && flagged.len() > 4, "{members:?} against {flagged:?}");
    }
}

#[test]
fn the_public_sees_nested_groups_as_one_finding_and_no_group_that_is_too_small() {
    for (least, lead, others) in [(20, "age young and sex M", true), (130, "age young", false)] {
        let folder = small::folder(&format!("[monitor.publish]\nmin_reports = {least}"), small::CELLS);
        let service = Service::start(&folder);
        let cycle = [&[["young", "M"]; 4][..], &[["young", "F"]], &[["old", "F"]; 3], &[["old", "M"]; 2]].concat();
        service.admin(Method::POST, "/reports/batch").body(small::undated(&cycle.repeat(30))).reply().expect(201);
        assert_eq!(findings(&service), [["age=young,sex=M", "age=young"]]);
        let read = |path: &str| service.public(Method::GET, path).reply().text;
        let page = read("/findings");
        assert_eq!(page.matches("<article").count(), 1);
        assert_says(&page, &format!("<h2>People with {lead}</h2>"));
        assert_eq!([page.contains("<h3>People with age young</h3>"), page.contains("sex M")], [others; 2]);

        let [man, woman] =
            ["M", "F"].map(|sex| read(&format!("/receipt/{}", service.report(json!({"age": "young", "sex": sex})))));
        assert_eq!(man.matches("You are among").count(), 1);
        assert_eq!(woman.contains("same finding as: age young and sex M"), others);
    }
}

#[test]
fn a_finding_says_how_far_its_estimated_share_may_be_off() {
    for (young_men, words) in [(0.5, "over 1.5 times even if that estimate"), (0.3, "needs them to be under about 1")] {
        let folder = small::folder("", small::MARGINALS);
        let service = Service::start(&folder);
        let rows = small::undated(&small::people(1, 600, young_men));
        service.admin(Method::POST, "/reports/batch").body(rows).reply().expect(201);
        let certainty = service.get("/reviews/age=young,sex=M")["certainty"].to_string();
        assert!(certainty.contains(words) && !certainty.contains("1 in 10"), "{certainty}");
    }
}

#[test]
fn a_review_is_recorded_and_exported_and_changes_no_evidence() {
    let folder = small::folder("", small::CELLS);
    let service = Service::start(&folder);
    let send =
        |rows: String| service.admin(Method::POST, "/reports/batch?order=shuffle").body(rows).reply().expect(201);
    send(small::undated(&small::people(1, 300, 0.4)));
    let path = "/reviews/age=young,sex=M";
    let before = [service.get("/groups"), service.get("/alarms")];
    let new = service.get("/reviews/age=young");
    assert_eq!([&new["id"], &new["title"], &new["state"]], ["age=young,sex=M", "Age young and sex M", "new"]);
    assert_says(
        &new["headline"],
        &format!("{:.1} times", small::group(&before[0], "age=young,sex=M")["ratio"].as_f64().unwrap()),
    );
    assert_says(&new["certainty"], "at most 1 in 10");

    service.post(path, &json!({"state": "confirmed", "note": " "})).refused(422, "note: is required");
    service.post(path, &json!({"state": "done", "note": "x"})).refused(422, "under-review");
    service.post(path, &json!({"owner": "a\nb", "note": "x"})).refused(422, "owner");
    service.post("/reviews/age=young", &json!({"note": "x"})).refused(409, "part of the finding");
    for id in ["age=old", "%00"] {
        service.post(&format!("/reviews/{id}"), &json!({"note": "x"})).refused(404, "no finding");
    }
    service
        .post(path, &json!({"state": "under-review", "owner": "Safety desk", "note": "Asked the clinics."}))
        .expect(201);
    service.post(path, &json!({"note": "=1+1, they say."})).expect(201);
    let review = service.post(path, &json!({"state": "confirmed", "note": "Charts agree."})).expect(201);
    let states = Vec::from_iter(review["notes"].as_array().unwrap().iter().map(|note| &note["state"]));
    assert_eq!(states, ["under-review", "under-review", "confirmed"]);
    assert_eq!([&review["owner"], &review["notes"][2]["by"]], ["Safety desk", "admin"]);
    assert_eq!([service.get("/groups"), service.get("/alarms")], before);
    let totals = ["state=confirmed&q=SAFETY+young", "state=new", "q=old"]
        .map(|query| service.get(&format!("/reviews?{query}"))["total"].take());
    assert_eq!(totals, [1, 0, 0]);
    let record = &service.get("/audit")["records"][0];
    assert_eq!(
        [&record["action"], &record["details"]["was"], &record["details"]["note"]],
        ["finding.review", "under-review", "Charts agree."]
    );
    let csv = folder.run(&["export", "reviews"]).ok().stdout;
    assert!(csv.lines().count() == 4 && csv.contains("Charts agree.") && !csv.contains("\"=1+1"), "{csv}");
    assert_eq!(folder.result("export reviews")["reviews"][0], review);

    // A decision about young men says nothing about all the young, but its notes stay in view.
    send(format!("age,sex\n{}", "young,F\n".repeat(150)));
    let wider = service.get(path);
    assert_eq!([&wider["id"], &wider["state"], &wider["notes"][2]["finding"]], ["age=young", "new", "age=young,sex=M"]);
    service.post("/retractions", &json!({"filter": {"group": "age=young"}, "reason": "Spam."})).expect(201);
    let lapsed = service.post(path, &json!({"state": "closed", "owner": "", "note": "It was spam."})).expect(201);
    assert_eq!([&lapsed["members"], &lapsed["owner"], &lapsed["title"]], [&json!([]), &Value::Null, &new["title"]]);
}

#[test]
fn deleting_a_monitor_erases_its_reviews_and_keeps_the_audit_trail() {
    let folder = small::folder("", small::CELLS);
    let service = Service::start(&folder);
    let flood = || {
        let rows = small::undated(&small::people(1, 300, 0.4));
        service.admin(Method::POST, "/reports/batch").body(rows).reply()
    };
    let path = "/reviews/age=young,sex=M";
    flood().expect(201);
    service.post(path, &json!({"state": "confirmed", "note": "Charts agree."})).expect(201);
    folder.run(&["monitors", "delete", "small", "--yes"]).ok();

    eventually("the new log", || (flood().status == 201).then_some(()));
    let review = service.get(path);
    assert_eq!([&review["state"], &review["notes"]], [&json!("new"), &json!([])]);
    assert_says(service.get("/audit"), "Charts agree.");
}

const YOUNG_MEN: &str = "/reviews/age=young,sex=M";

/// Sends a file, whose rows are tested in their order.
fn send(service: &Service, header: &str, rows: String) {
    service.admin(Method::POST, "/reports/batch?order=file").body(format!("{header}\n{rows}")).reply().expect(201);
}

/// Sends `rounds` of ten people in the shares of [`small::CELLS`], each with these further rows.
fn send_people(service: &Service, rounds: usize, further: &str) {
    let ordinary = "young,F\nyoung,M\n".to_owned() + &"old,F\nold,M\n".repeat(4);
    send(service, "age,sex", (ordinary + further).repeat(rounds));
}

fn decide(service: &Service, path: &str, state: &str) -> Value {
    service.post(path, &json!({"state": state, "note": format!("It is {state}.")})).expect(201)
}

/// A review's state, and why it is new again if it is.
fn state(service: &Service, path: &str) -> String {
    let review = service.get(path);
    let words = [&review["state"], &review["reopened"]["reason"]];
    Vec::from_iter(words.into_iter().filter_map(Value::as_str)).join(": ")
}

fn retract(service: &Service, filter: Value) {
    service.post("/retractions", &json!({"filter": filter, "reason": "Spam."})).expect(201);
}

fn page(service: &Service, path: &str) -> String {
    service.public(Method::GET, path).header("cookie", service.sign_in()).reply().text
}

#[test]
fn a_refuted_flood_does_not_hide_a_later_true_alarm_from_any_process() {
    let postgres = Postgres::new();
    let folder = small::folder("", small::CELLS);
    let [service, other] = [(); 2].map(|()| Service::on(&folder, &postgres.url()));
    let both = || {
        let seen = state(&other, YOUNG_MEN);
        assert_eq!([&state(&other, YOUNG_MEN), &state(&service, YOUNG_MEN)], [&seen; 2]);
        seen
    };
    let excess = "young,M\n".repeat(3);
    send_people(&service, 20, "");
    send(&service, "age,sex", "young,M\n".repeat(80));
    assert_eq!(both(), "new");
    let refuted =
        service.post(YOUNG_MEN, &json!({"state": "refuted", "owner": "Desk", "note": "A flood."})).expect(201);
    let figures = &refuted["notes"][0]["figures"];
    assert_eq!([&figures["reports"], &figures["monitor_reports"]], [100, 280]);
    assert_eq!(both(), "refuted");

    // The flood is left in. A note that gives no state does not put off the reopening.
    send_people(&service, 24, &excess);
    service.post(YOUNG_MEN, &json!({"note": "Still watching."})).expect(201);
    assert_eq!(both(), "refuted");
    send_people(&service, 1, &excess);
    assert_eq!(both(), "new: reports-doubled");
    let review = other.get(YOUNG_MEN);
    assert_eq!((&review["notes"][0]["figures"], &review["owner"]), (figures, &json!("Desk")));
    for path in ["/admin", "/admin/findings?state=reopened", "/admin/findings/age=young,sex=M"] {
        assert_says(page(&other, path), "doubled since it was refuted, from 100 to 200");
    }
    assert_says(page(&other, "/admin/findings/age=young,sex=M"), "made 100 of 280 reports");
    service.post(YOUNG_MEN, &json!({"owner": "Ana", "note": "Handed over."})).expect(201);
    assert_eq!(both(), "new: reports-doubled");
    assert_says(
        folder
            .command(&["export", "reviews"])
            .env("DATABASE_URL", postgres.url())
            .output()
            .unwrap()
            .stdout
            .escape_ascii(),
        "reports-doubled",
    );

    // The flood is retracted, and its alarm with it.
    decide(&service, YOUNG_MEN, "refuted");
    retract(&service, json!({"group": "age=young,sex=M"}));
    assert_eq!((both(), &other.get(YOUNG_MEN)["about"]), ("refuted".into(), &json!("lapsed")));
    send_people(&service, 40, &excess);
    assert_eq!(both(), "new: raised-anew");
    assert_eq!(decide(&other, YOUNG_MEN, "confirmed")["notes"].as_array().unwrap().len(), 5);
    send_people(&service, 80, &excess);
    assert_eq!(both(), "confirmed");
}

#[test]
fn reports_double_from_what_a_retraction_leaves_of_a_flood() {
    let folder = small::folder("", small::CELLS);
    let service = Service::start(&folder);
    let excess = "young,M\n".repeat(3);
    send_people(&service, 25, &excess);
    send(&service, "age,sex,occurred_at", "young,M,2020-01-01\n".repeat(500));
    decide(&service, YOUNG_MEN, "closed");
    retract(&service, json!({"by": "occurred_at", "from": "2020-01-01", "to": "2020-01-01"}));
    assert_eq!(state(&service, YOUNG_MEN), "closed");
    send_people(&service, 25, &excess);
    assert_says(&service.get(YOUNG_MEN)["reopened"]["detail"], "from 100 to 200");
}

/// Forgets what release 0.2.0 did not store about a decision.
const AS_OF_0_2_0: &str =
    "UPDATE reviews SET figures = NULL, last_alarm = NULL, fewest_reports = NULL, reopened = NULL;
                           UPDATE monitors SET reviews_version = reviews_version + 1";

#[test]
fn a_former_leader_that_leads_again_is_new() {
    for (decides_between, is_old) in [(false, false), (true, false), (true, true)] {
        let postgres = Postgres::new();
        let folder = small::folder("", small::CELLS);
        let service = Service::on(&folder, &postgres.url());
        send_people(&service, 40, &"young,M\n".repeat(4));
        decide(&service, YOUNG_MEN, "confirmed");
        send(&service, "age,sex", "young,F\n".repeat(150));
        assert_eq!(service.get(YOUNG_MEN)["id"], "age=young");
        assert_eq!(state(&service, YOUNG_MEN), "new: lead-changed");
        if decides_between {
            assert_eq!(decide(&service, "/reviews/age=young", "refuted")["reopened"], Value::Null);
        }
        retract(&service, json!({"group": "age=young,sex=F"}));
        if is_old {
            postgres.query(AS_OF_0_2_0);
        }
        assert_eq!(service.get(YOUNG_MEN)["id"], "age=young,sex=M");
        assert_eq!(state(&service, YOUNG_MEN), "new: lead-changed");
        assert_eq!(decide(&service, YOUNG_MEN, "closed")["state"], "closed");
    }
}

#[test]
fn a_decision_without_figures_holds_until_a_reason_can_be_shown() {
    let postgres = Postgres::new();
    let folder = small::folder("", small::CELLS);
    let service = Service::on(&folder, &postgres.url());
    let excess = "young,M\n".repeat(3);
    send_people(&service, 25, &excess);
    decide(&service, YOUNG_MEN, "refuted");
    send_people(&service, 25, &excess);
    postgres.query(AS_OF_0_2_0);
    assert_eq!(state(&service, YOUNG_MEN), "refuted");
    assert_says(page(&service, "/admin/findings/age=young,sex=M"), "It is refuted.");
    send_people(&service, 50, &excess);
    assert_eq!(state(&service, YOUNG_MEN), "new: reports-doubled");

    decide(&service, YOUNG_MEN, "refuted");
    retract(&service, json!({"group": "age=young,sex=M"}));
    send_people(&service, 100, &excess);
    postgres.query(AS_OF_0_2_0);
    assert_eq!(state(&service, YOUNG_MEN), "new: raised-anew");
}

/// The small monitor with a screen and no population.
fn screened(keys: &str) -> Folder {
    let folder = Folder::new();
    let config = small::config(&format!("[monitor.screen]\n{keys}"));
    folder.write("groundswell.toml", config.replace("population = 'people.csv'\n", ""));
    folder
}

#[test]
fn a_finding_about_a_group_alone_is_new_when_another_group_leads_it() {
    for is_old in [false, true] {
        let postgres = Postgres::new();
        let folder = screened("max_depth = 1");
        let service = Service::on(&folder, &postgres.url());
        let coughs = "old,F,cough\n".repeat(6) + "young,F,cough\nold,M,cough\n";
        send(&service, "age,sex,harms", (coughs.clone() + "young,F,rash\n").repeat(40));
        let rash = service.get("/reviews?harm=rash")["reviews"][0].take();
        let path = format!("/reviews/{}", rash["id"].as_str().unwrap());
        decide(&service, &path, "confirmed");
        if is_old {
            postgres.query(AS_OF_0_2_0);
        }
        assert_eq!(state(&service, &path), "confirmed");
        send(&service, "age,sex,harms", (coughs + "old,M,rash\n").repeat(200));
        assert_eq!(state(&service, &path), "new: lead-changed");
        assert_says(&service.get(&path)["reopened"]["detail"], "age young”, and “Rash in people with sex M”");
    }
}

/// A service with 60 findings about products and one about who reports what, from reports of 1999. Harm `hN` comes
/// with `lot N/a`, and `h7` is listed as serious. `h59` is the last to appear, and `h3` is the most common.
fn with_many_findings() -> (Folder, Service) {
    let folder = screened("max_depth = 1\nserious_harms = ['h7']");
    let service = Service::start(&folder);
    let round = |harms: usize, month: usize| {
        let pair = |n: usize| format!("old,F,h{n},lot {n}/a,1999-{month:02}-01\n");
        let pairs = (0..harms).flat_map(|n| [pair(n), if n == 30 { pair(3) } else { String::new() }]);
        String::from_iter(pairs) + &format!("young,F,colic,,1999-{month:02}-01\n")
    };
    send(&service, "age,sex,harms,products,occurred_at", round(59, 1).repeat(25) + &round(60, 6).repeat(25));
    (folder, service)
}

/// One field of each finding that a query lists.
fn listed(service: &Service, query: &str, field: &str) -> Vec<String> {
    let page = service.get(&format!("/reviews?{query}"));
    page["reviews"].as_array().unwrap().iter().map(|review| review[field].as_str().unwrap().into()).collect()
}

#[test]
fn findings_are_sorted_and_filtered() {
    let (_folder, service) = with_many_findings();
    let titles = |query: &str| listed(&service, query, "title");
    let firsts = ["priority", "newest", "excess"].map(|sort| titles(&format!("sort={sort}")).remove(0));
    assert_eq!(firsts, ["H7 with lot 7/a", "H59 with lot 59/a", "H3 with lot 3/a"]);
    assert_eq!(titles("sort=priority").last().unwrap(), "Colic in people with age young");
    assert_eq!(titles("sort=evidence"), titles(""));
    assert_eq!(titles("sort=excess&limit=5&cursor=58"), titles("sort=excess")[58..]);

    let serious = format!("/reviews/{}", listed(&service, "serious=true", "id")[0]);
    service.post(&serious, &json!({"state": "closed", "owner": "Ana Ruiz", "note": "Known."})).expect(201);
    assert_eq!(titles("sort=priority").last().unwrap(), "H7 with lot 7/a");
    let raised = listed(&service, "", "raised_at").remove(0);
    let today = &raised[..10];
    for (query, count) in [
        ("about=products", 60),
        ("about=reporters", 1),
        ("harm=H1", 1),
        ("harm=h1&product=lot+2/a", 0),
        ("product=LOT+2/a", 1),
        ("group=age=young", 1),
        ("serious=false", 60),
        ("owner=ana+ruiz&state=closed", 1),
        ("owner=ana", 0),
        ("reopened=true", 0),
        (&format!("from={today}&to={today}"), 61),
        ("to=1999-12-31", 0),
        ("by=flagged_at&to=1999-01-01", 60),
        ("by=flagged_at&from=1999-01-02", 1),
    ] {
        assert_eq!(titles(query).len(), count, "{query}");
    }
    for (query, status, why) in [
        ("sort=size", 400, "priority"),
        ("group=age=ancient", 422, "there is no group"),
        ("from=soon", 422, "is not a time"),
        ("from=2000-01-02&to=2000-01-01", 422, "is later than"),
    ] {
        service.admin(Method::GET, &format!("/reviews?{query}")).reply().refused(status, why);
        assert_says(page(&service, &format!("/admin/findings?{query}")), why);
    }

    let list = page(&service, "/admin/findings");
    assert!(list.contains("/admin/products/lot%203%2Fa") && !list.contains("Colic in people"), "{list}");
    assert_eq!(page(&service, "/admin").matches("not the risk of this harm").count(), 1);
}

#[test]
fn one_decision_covers_all_of_its_findings_or_none() {
    let (_folder, service) = with_many_findings();
    let ids = listed(&service, "about=products&limit=3", "id");
    let member = service.get(&format!("/reviews/{}", ids[0]))["members"][0].take();
    let close =
        |findings: Value| service.post("/reviews", &json!({"findings": findings, "state": "closed", "note": "Known."}));
    close(json!([ids[1], "none"])).refused(422, "there is no finding");
    close(json!([ids[1], member])).refused(409, "part of the finding");
    close(json!([])).refused(422, "at least one");
    close((0..1_001).map(|n| n.to_string()).collect()).refused(422, "at most 1,000");
    assert_eq!(service.get("/reviews?state=new")["total"], 61);

    service.post(&format!("/reviews/{}", ids[1]), &json!({"owner": "Ana", "note": "Hers."})).expect(201);
    let closed = close(json!([ids[0], ids[1], ids[0], ids[2]])).expect(201)["reviews"].take();
    assert_eq!(closed, service.get("/reviews?state=closed")["reviews"]);
    assert_eq!([&closed[0]["owner"], &closed[1]["owner"]], [&Value::Null, &json!("Ana")]);
    assert_eq!(closed[2]["notes"][0]["figures"]["reports"], closed[2]["reports"]);
    let audit = service.get("/audit");
    for (record, id) in audit["records"].as_array().unwrap().iter().zip(ids.iter().rev()) {
        let details = &record["details"];
        assert_eq!((&details["finding"], &details["findings_decided"]), (&json!(id), &json!(3)));
    }

    let token = service.post("/tokens", &json!({"name": "viewer", "role": "read"})).expect(201)["token"].take();
    let form = format!("token={}", token.as_str().unwrap());
    let signed_in = service.public(Method::POST, "/admin/sign-in").body(form).reply();
    let cookie = signed_in.headers["set-cookie"].to_str().unwrap().split(';').next().unwrap();
    let as_viewer = |method| service.public(method, "/admin/findings").header("cookie", cookie);
    assert!(!as_viewer(Method::GET).reply().text.contains("checkbox"));
    as_viewer(Method::POST).body(format!("finding={}&state=new&note=x", ids[0])).reply().expect(403);
}

#[test]
fn an_admin_filters_the_list_and_closes_many_findings_at_once() {
    let (_folder, service) = with_many_findings();
    let journey = Ran::of(Command::new("node").args(["tests/browser/findings.js", &service.url, ADMIN_TOKEN])).ok();
    assert_says(journey.stdout, "the journey is complete");
    let totals = ["state=closed", "state=under-review&owner=Desk"].map(|query| listed(&service, query, "id").len());
    assert_eq!(totals, [20, 40]);
}
