//! The screen on the form, on the admin's pages and in `analyze --html`.

use std::process::Command;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use reqwest::Method;
use serde_json::{Value, json};

use super::{file, finding, generate, with_population, without_population};
use crate::support::command::Ran;
use crate::support::service::{ADMIN_TOKEN, Ask, Service};
use crate::support::small::{self, assert_says};

#[test]
fn people_name_harms_and_an_admin_reviews_a_signal() {
    let harms = Vec::from_iter((0..300).map(|n| format!("harm {n}")).chain(["fever".into()]).rev());
    let folder = without_population(&format!(
        "harms = {harms:?}\nproducts = ['p1', 'p2']\nlabels.fever = {{ en = 'Fièvre <b>', es = 'Fiebre' }}"
    ));
    folder.write(
        "groundswell.toml",
        folder.read("groundswell.toml").replacen("alpha", "languages = ['en', 'es']\nalpha", 1),
    );
    let service = Service::start(&folder);
    service.admin(Method::POST, "/reports/batch").body(file(&generate(1, 3_000))).reply().expect(201);
    let journey = Ran::of(Command::new("node").args(["tests/browser/screen.js", &service.url, ADMIN_TOKEN])).ok();
    assert_says(journey.stdout, "the journey is complete");

    let id = finding(&service.get("/signals"), "h1", Some("p1"))["id"].clone();
    assert_eq!(service.get("/reviews?state=refuted")["reviews"][0]["id"], id);
    assert_eq!(service.get("/reports?harm=fever")["reports"][0]["harms"], json!(["fever", "harm 299"]));
    let unlisted = service.public(Method::POST, "/").body("q0=*&q1=*&harms=h1").reply();
    assert_eq!((unlisted.status, unlisted.text.contains("Choose only from the list")), (422, true));
    assert_eq!(service.get("/schema?lang=es")["harm_labels"][0], "Fiebre");
    assert_says(folder.run(&["check"]).ok().stderr, "screen.labels.harm 299");
}

#[test]
fn every_finding_of_the_screen_can_be_reviewed_and_is_in_the_printed_analysis() {
    let folder = with_population("");
    let reports = file(&generate(1, 3_000));
    let screen = folder.analyze(&reports, &["--html", "out.html"]).json()["screen"].take();
    let page = folder.read("out.html");
    let service = Service::start(&folder);
    service.admin(Method::POST, "/reports/batch").body(reports).reply().expect(201);
    let list =
        |items: &Value, key: &str| Vec::from_iter(items.as_array().unwrap().iter().map(|item| item[key].clone()));
    let reviews = service.get("/reviews?kind=screen")["reviews"].take();
    assert_eq!(
        (list(&reviews, "id"), list(&reviews, "members")),
        (list(&screen["findings"], "id"), list(&screen["findings"], "signals"))
    );
    for review in reviews.as_array().unwrap() {
        ["title", "headline", "extent"].into_iter().for_each(|key| assert_says(&page, review[key].as_str().unwrap()));
        let signal = service.get(&format!("/signals/{}", review["members"][0].as_str().unwrap()));
        let (_, size) = review["extent"].as_str().unwrap().split_once(": about ").unwrap();
        let said: f64 = size.split(' ').next().unwrap().parse().unwrap();
        let estimate = signal["odds_ratio"].as_f64().or(signal["ratio"].as_f64()).unwrap();
        assert!((said / estimate - 1.0).abs() < 0.05, "{review} against {signal}");
    }
    assert_eq!(page.matches("<figcaption>How the evidence reached").count(), reviews.as_array().unwrap().len());
    let targets = Vec::from_iter(page.split("href=\"#").skip(1).map(|rest| rest.split('"').next().unwrap()));
    assert!(!targets.is_empty() && targets.iter().all(|target| page.contains(&format!("id=\"{target}\""))));
    assert!(page.contains("H2 in people with age young") && page.contains("by age and sex") && !page.contains("NaN"));
    with_population("labels.rash = 'Rash'").run(&["check"]).fails_with(&["screen.labels", "rash"]);
}

#[test]
fn a_finding_says_whom_a_product_affects_and_puts_no_number_on_a_harm_that_only_it_has() {
    let folder = without_population("products = ['p1']\nlabels.p1 = 'the first lot'");
    let service = Service::start(&folder);
    let cycle = "young,F,rash,p1\nyoung,F,cough,p1\nold,M,cough,p1\n".to_owned() + &"young,F,cough,p2\n".repeat(9);
    let rows = format!("age,sex,harms,products\n{}", cycle.repeat(60));
    service.admin(Method::POST, "/reports/batch?order=file").body(rows).reply().expect(201);
    let rash = &service.get("/reviews?q=rash+first")["reviews"][0];
    assert_says(&rash["title"], "Rash with the first lot");
    assert_eq!(rash["headline"], "60 reports, too one-sided to say how many were expected");
    assert_says(&rash["extent"], "60 reports, 60 of them from people with ");
}

/// Reports in which the young get `shot/5`. They cry and have fevers whatever they get, but it gives old men a fever.
fn confounded_reports() -> String {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let row = |_| {
        let is_young = rng.random_bool(0.4);
        let is_male = rng.random_bool(0.5);
        let has_shot = rng.random_bool(if is_young { 0.85 } else { 0.15 });
        let mut harms = vec!["ache"];
        harms.extend(rng.random_bool(if is_young { 0.3 } else { 0.005 }).then_some("crying"));
        harms.extend(rng.random_bool(if is_young { 0.15 } else { 0.002 }).then_some("collapse"));
        harms.extend(rng.random_bool(if is_young || (has_shot && is_male) { 0.4 } else { 0.01 }).then_some("fever"));
        let age = if is_young { "young" } else { "old" };
        let sex = if is_male { "M" } else { "F" };
        format!("{age},{sex},{},{}\n", harms.join("|"), if has_shot { "shot/5" } else { "pill" })
    };
    "age,sex,harms,products\n".to_owned() + &String::from_iter((0..5_000).map(row))
}

const ADJUSTED: &str = "adjust_for = ['age', 'sex']\nserious_harms = ['collapse']\nproducts = ['shot/5', 'unused']\nlabels.'shot/5' = 'the <five> shot'";

#[track_caller]
fn open(service: &Service, path: &str) -> String {
    let reply = service.public(Method::GET, path).header("cookie", service.sign_in()).reply();
    assert_eq!(reply.status, 200, "{path}: {}", reply.text);
    reply.text.replace("&#60;", "<").replace("&#62;", ">").replace("&#34;", "\"").replace("&#39;", "'")
}

#[test]
fn held_questions_are_listed_apart_from_findings_and_both_chart_their_two_tests() {
    let folder = without_population(ADJUSTED);
    let reports = confounded_reports();
    let screen = folder.analyze(&reports, &["--html", "out.html", "--order", "file"]).json()["screen"].take();
    let printed = folder.read("out.html");
    let service = Service::start(&folder);
    service.admin(Method::POST, "/reports/batch?order=file").body(reports).reply().expect(201);
    let held = |harm: &str, group: Option<&str>| {
        let mut all = screen["held"].as_array().unwrap().iter();
        all.find(|one| one["harm"] == harm && one["product"] == "shot/5" && one["group"].as_str() == group).unwrap()
    };
    let odds = |question: &Value| {
        [&question["odds_ratio"], &question["adjusted"]["odds_ratio"]].map(|ratio| ratio.as_f64().unwrap())
    };

    let list = open(&service, "/admin/held");
    let crying = held("crying", None);
    let [plain, adjusted] = odds(crying);
    let explanation = format!(
        "{plain:.1} times the odds among everyone, {adjusted:.1} among people of the same age and sex. The age and sex of those who get it may explain it."
    );
    for page in [&list, &printed] {
        assert_says(page, &explanation);
        assert_says(page, "neither shows that the product is to blame nor that it is safe");
        let rows = page.split_once("<b>Held means unsettled").unwrap().1;
        assert_eq!(["Collapse with", "Crying with", "Fever with"].map(|row| rows.matches(row).count()), [1, 1, 0]);
        assert!(rows.find("Collapse with") < rows.find("Crying with") && !page.contains("NaN"));
    }
    assert!(!printed.contains("<five>"));
    assert_says(open(&service, "/admin/held?q=FIVE+cry"), "1 to 1 of 1.");
    assert_says(open(&service, "/admin/held?offset=1"), "2 to 2 of 2.");
    assert_says(open(&service, "/admin/held?q=fever"), "Nothing matches.");

    let question = open(&service, &format!("/admin/questions/{}", crying["id"].as_str().unwrap()));
    for part in ["Crying with the <five> shot", "The first test, unadjusted", "The adjusted test", "First test crossed"]
    {
        assert_says(&question, part);
    }
    assert!(!question.contains("raised the alarm") && !question.contains("Became a signal"));
    let unknown = service.public(Method::GET, "/admin/questions/1").header("cookie", service.sign_in());
    assert_eq!(unknown.reply().status, 404);

    let fever = finding(&screen, "fever", Some("shot/5"));
    let lead = service.get(&format!("/signals/{}", fever["signals"][0].as_str().unwrap()));
    let [plain, adjusted] = odds(&lead);
    let dossier = open(&service, &format!("/admin/findings/{}", fever["id"].as_str().unwrap()));
    let was_held = lead["crossed_at_report"] != lead["flagged_at_report"];
    for page in [&dossier, &printed] {
        assert_says(page, &format!("<b>{adjusted:.1} times</b> Adjusted odds ratio"));
        assert_says(page, &format!("<b>{plain:.1} times</b> Unadjusted odds ratio"));
        assert_says(
            page,
            &format!("stands at {:.1}, against a threshold of 4.6.", lead["adjusted"]["statistic"].as_f64().unwrap()),
        );
        assert_says(page, if was_held { "This is the adjusted test." } else { "This is the first test." });
        assert_says(page, "adjust_for = [");
        assert_says(page, "Where it is held");
    }
    let among_women = held("fever", Some("sex=F"))["id"].as_str().unwrap().replace('-', "%2D");
    assert_says(&dossier, &among_women);
    assert_says(open(&service, &format!("/admin/questions/{among_women}")), "This question is not a signal");
}

#[test]
fn every_product_and_harm_has_a_page_that_never_claims_safety() {
    let folder = without_population(&format!("{ADJUSTED}\nwider_harms.upset = ['crying', 'collapse']"));
    let service = Service::start(&folder);
    let twitches = ("old,F,ache,pill\n".repeat(10) + "old,F,twitch,rare\n").repeat(4);
    let reports = confounded_reports() + "old,F,ache,..\n" + &twitches;
    let naming = |names: &[&str]| reports.lines().filter(|row| names.iter().any(|name| row.contains(name))).count();
    service.admin(Method::POST, "/reports/batch?order=file").body(reports.clone()).reply().expect(201);
    let named_in = |count: usize| format!("It is named in {} reports.", indicatif::HumanCount(count as u64));

    for spelling in ["shot%2F5", "shot/5", "%20SHOT/5", "the%20%3Cfive%3E%20shot"] {
        let page = open(&service, &format!("/monitors/small/admin/products/{spelling}"));
        assert_says(&page, "<h1>the <five> shot</h1>");
        assert_says(&page, "1 finding; held questions about 3 harms");
        assert_says(&page, &named_in(naming(&["shot/5"])));
        assert_says(&page, "Whether any is serious is not known.");
        assert_eq!(page.matches("Fever with the <five> shot").count(), 1);
    }
    let wider = open(&service, "/admin/harms/UPSET");
    assert_says(&wider, &named_in(naming(&["crying", "collapse"])));
    assert_says(&wider, "/admin/harms/crying");
    assert_says(open(&service, "/admin/harms/crying"), "also count under <a href=\"/admin/harms/upset\">");
    for (path, answer) in [("pill", "No finding so far"), ("unused", "No report names"), ("nothing", "No report names")]
    {
        let page = open(&service, &format!("/admin/products/{path}"));
        assert_says(&page, answer);
        assert_says(&page, "does not show that this product is safe");
    }

    let rare = open(&service, "/admin/products/rare");
    assert_says(&rare, "No finding so far");
    assert_eq!(rare.split_once("Nearest their threshold").unwrap().1.matches("Twitch with rare").count(), 1);

    let names = open(&service, "/admin/names");
    for link in ["products/shot%2F5", "products/unused", "products/%2E%2E%20", "harms/upset", "harms/ache"] {
        assert_eq!(names.matches(&format!("\"/admin/{link}\"")).count(), 1, "{link}");
    }
    assert_says(open(&service, "/admin/products/%2E%2E%20"), "It is named in 1 report.");
    assert_says(open(&service, "/admin/names?q=Five"), "1 to 1 of 1.");
    assert_says(open(&service, "/admin/names?q=fevver"), "The nearest spelling is <a href=\"/admin/harms/fever\">");
}

#[test]
fn a_dossier_shows_one_batch_from_one_sender_and_claims_no_sender_that_was_not_recorded() {
    let folder = with_population("");
    let service = Service::start(&folder);
    let batch = |rows: String| service.admin(Method::POST, "/reports/batch?order=file").body(rows).reply().expect(201);
    batch(file(&generate(1, 3_000)));
    let token = service.post("/tokens", &json!({"name": "clinic", "role": "submit", "source": "north"})).expect(201);
    let flood = |harm: &str, product: &str, has_ids: bool| {
        let report = |n: usize| {
            let is_flood = n.is_multiple_of(2);
            json!({
                "external_id": has_ids.then(|| n.to_string()),
                "features": {"age": "old", "sex": if n < 20 { "M" } else { "F" }},
                "harms": if is_flood { vec![harm, "h5"] } else { vec!["h0"] },
                "products": [if is_flood { product } else { "p0" }],
                "serious": (n < 40).then_some(n < 10),
                "occurred_at": if n < 60 { "2024-03-01" } else { "2024-03-02" },
                "description": "A private story.",
            })
        };
        // Each report of the flood needs controls after the one before it.
        let rows = (0..100).flat_map(|n| {
            if n % 2 == 0 { vec![report(n)] } else { (0..4).map(|k| report(1_001 + 8 * n + 2 * k)).collect() }
        });
        let request =
            service.public(Method::POST, "/reports/batch?order=file").bearer_auth(token["token"].as_str().unwrap());
        request.body(Value::from_iter(rows).to_string()).reply().expect(201);
        let id = finding(&service.get(&format!("/signals?harm={harm}")), harm, Some(product))["id"].clone();
        let page = open(&service, &format!("/admin/findings/{}", id.as_str().unwrap()));
        let (printed, on_screen) = page.split_once("<h2>Latest reports").unwrap();
        assert!(!printed.contains("A private story") && on_screen.contains("A private story"));
        printed.to_owned()
    };

    let named = flood("rash", "lot-1", true);
    for part in [
        "Mostly one upload",
        "50 (100%) arrived together in one upload, from “clinic”.",
        "with 200 other reports",
        "“clinic” (source “north”): 50 (100%)",
        "Marked as serious: 5 (10%). Not known for 30 (60%).",
        "sex F: 40 (80%); sex M: 10 (20%)",
        "<dt>Other harms</dt><dd>h5: 50 (100%)</dd><dt>Other products</dt><dd>none</dd>",
        "30 (60%) on 1 Mar 2024",
        "under half of its reports are known to be serious",
        "/admin/products/lot%2D1",
    ] {
        assert_says(&named, part);
    }
    let unnamed = flood("itch", "lot-2", false);
    assert_says(&unnamed, "50 (100%) arrived together in one upload, whose sender is not recorded.");
    assert!(!unnamed.contains("clinic"));

    let usual = finding(&service.get("/signals?harm=h1"), "h1", Some("p1")).clone();
    let page = open(&service, &format!("/admin/findings/{}", usual["id"].as_str().unwrap()));
    assert!(!page.contains("Mostly one upload"));
    assert_says(&page, &format!("<td>{}</td><td>{}</td>", usual["counts"]["both"], usual["counts"]["harm_only"]));
    for measure in ["ror", "prr", "ic"] {
        let [lower, upper] = ["lower", "upper"].map(|end| usual["measures"][measure][end].as_f64().unwrap());
        assert_says(&page, &format!("{lower:.2} to {upper:.2}"));
    }
    assert_says(&page, usual["measures"]["note"].as_str().unwrap());
}

#[test]
fn the_dossier_of_a_large_group_says_that_it_sums_up_only_the_latest_reports() {
    let folder = small::folder("", small::CELLS);
    let service = Service::start(&folder);
    let rows = "age,sex\n".to_owned() + &"young,M\nyoung,M\nyoung,F\nold,F\n".repeat(2_600);
    service.admin(Method::POST, "/reports/batch?order=file").body(rows).reply().expect(201);
    let page = open(&service, "/admin/findings/age=young,sex=M");
    assert_says(&page, "The latest 5,000 of its 7,800 reports");
    assert_says(&page, "<dt>Age</dt><dd>age young: 5,000 (100%)</dd>");
    assert_says(open(&service, "/admin/names"), "has no screen");
}
