//! The screen on the form, on the admin's pages and in `analyze --html`.

use std::process::Command;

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
        let said: f64 = review["headline"].as_str().unwrap().split(' ').nth(1).unwrap().parse().unwrap();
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
    assert_eq!(rash["headline"], "too one-sided to put a number on");
    assert_says(&rash["extent"], "60 reports, 60 of them from people with ");
}
