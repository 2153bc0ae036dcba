//! Nested alarms as findings, and their reviews.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::service::{Ask, Service, eventually};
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
