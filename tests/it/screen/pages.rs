//! The screen on the form, on the admin's pages and in `analyze --html`.

use std::process::Command;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use reqwest::Method;
use serde_json::{Value, json};

use super::{file, finding, generate, with_population, without_population};
use crate::support::command::Ran;
use crate::support::service::{ADMIN_TOKEN, Ask, Service};
use crate::support::small::assert_says;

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

const ADJUSTED: &str =
    "adjust_for = ['age', 'sex']\nproducts = ['shot/5', 'unused']\nlabels.'shot/5' = 'the <five> shot'";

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
        assert!(!page.contains("NaN"));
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
