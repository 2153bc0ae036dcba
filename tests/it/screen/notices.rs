//! What people and programs are told of urgent reports and of signals.

use reqwest::Method;
use serde_json::{Value, json};

use super::{file, generate, without_population};
use crate::support::command::Ran;
use crate::support::mail::MailServer;
use crate::support::postgres::Postgres;
use crate::support::receiver::{Receiver, SECRET};
use crate::support::service::{Ask, Service, eventually};
use crate::support::small::assert_says;

const URGENT: &str =
    "harms = ['death', 'fever']\nurgent_harms = ['death', 'heart']\nwider_harms.heart = ['myocarditis']\n";

#[test]
fn a_report_of_an_urgent_harm_is_told_at_once_and_once_only() {
    let mut server = MailServer::new("starttls");
    let receiver = Receiver::new("200 OK");
    let postgres = Postgres::new();
    server.start();
    let email = server.config("desk", &["safety@example.org"]) + "digest_seconds = 86400\n";
    let folder = without_population(&format!(
        "{URGENT}{}{email}[server]\npublic_url = 'https://example.org'",
        receiver.config("pager")
    ));
    folder.write(
        "groundswell.toml",
        folder.read("groundswell.toml").replacen("alpha", "erase_withdrawn_answers = true\nalpha", 1),
    );
    let service = Service::on(&folder, &postgres.url());
    let report = json!({"features": {"age": "young"}, "harms": ["fever", "DEATH"], "description": "private words"});
    let send = || {
        service
            .public(Method::POST, "/reports")
            .header("idempotency-key", "a-key-too-long-to-guess")
            .json(&report)
            .reply()
    };
    let receipt = [(); 2].map(|()| send().expect(201))[0]["receipt"].take();
    assert_eq!(
        receiver.wait_for(1)[0].verified(SECRET)["data"],
        json!({"monitor": "small", "report": 1, "harms": ["death"]})
    );
    let mail = server.wait_for(1).remove(0);
    assert_eq!(mail["headers"]["subject"], "Urgent in small: 1 unverified report of an urgent harm");
    assert_says(&mail["body"], "Report 1: death https://example.org/monitors/small/admin/reports/1");
    assert!(["private", "young", "fever"].iter().all(|word| !mail.to_string().contains(word)), "{mail}");

    for harms in
        [json!(["fever"]), json!(["fever", "myocarditis"]), json!(["myocarditis"]), json!(["myocarditis", "death"])]
    {
        service.post("/reports", &json!({"external_id": "a", "features": {}, "harms": harms})).expect(201);
    }
    service.post("/reports/batch", &json!([{"features": {}, "harms": ["death"]}])).expect(201);
    service.public(Method::DELETE, &format!("/receipts/{}", receipt.as_str().unwrap())).reply();
    let told = "SELECT string_agg(report_seq || (body::jsonb #>> '{data,harms}'), ' ' ORDER BY position) FROM deliveries WHERE endpoint = 'pager'";
    let erased = eventually("the erasure", || Some(postgres.query(told)).filter(|told| told.starts_with("1[]")));
    assert_eq!(erased, r#"1[] 2["heart"] 2["death"] 6["death"]"#);
    let alarms = service.public(Method::GET, "/admin/alarms").header("cookie", service.sign_in()).reply();
    assert_says(alarms.text, ">report 6</a> to pager");
    assert_says(without_population(URGENT).run(&["check"]).ok().stderr, "urgent_harms reach nobody");
}

#[test]
fn an_import_with_signals_and_urgent_reports_is_one_message_by_finding() {
    let slack = Receiver::new("200 OK");
    let postgres = Postgres::new();
    let folder = without_population(&format!(
        "urgent_harms = ['h0']\n{}format = 'slack'\ndigest_seconds = 0",
        slack.config("chat")
    ));
    let service = Service::on(&folder, &postgres.url());
    let reports = generate(1, 3_000);
    folder.write("reports.csv", file(&reports));
    Ran::of(folder.command(&["import", "reports.csv"]).env("DATABASE_URL", postgres.url())).ok();
    let message: Value = serde_json::from_str(&slack.wait_for(1)[0].body).unwrap();
    let urgent = reports.iter().filter(|report| report.harms.contains(&0)).count();
    let reviews = service.get("/reviews");
    let text = message["text"].as_str().unwrap();
    assert_says(
        text,
        &format!("Urgent in small: {urgent} unverified reports of an urgent harm, and {} findings", reviews["total"]),
    );
    for review in reviews["reviews"].as_array().unwrap() {
        assert_eq!(text.lines().filter(|line| review["title"] == *line).count(), 1, "{text}");
    }
    service.post("/retractions", &json!({"filter": {"harm": "h1"}, "reason": "A script."})).expect(201);
    assert_says(&slack.wait_for(2)[1].body, r"\nH1 with p1\n");
    assert_says(service.log(), r#"signal withdrawn monitor="small" title="H1 with p1""#);
}
