//! Snapshots of the sentences about findings, and of events and digests, on generated reports.
//!
//! After a change that is meant to alter them, run `INSTA_UPDATE=always scripts/test wording` and read the difference.

use std::fmt::Write;

use chrono::{DateTime, NaiveDate, TimeDelta};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::{Folder, Ran};
use crate::support::postgres::Postgres;
use crate::support::receiver::{Receiver, SECRET};
use crate::support::service::{Ask, Service, eventually};
use crate::support::small;

const SCREEN: &str = "[monitor.screen]\nseparator = '|'\nharms = ['rash']\nlabels.rash = 'a skin rash'\n";

/// A dated file of 1,500 reports. Young men make `young_men[0]` of its first half and `young_men[1]` of its second.
/// `rash` comes with `a`, which is mostly given with `b`, and `fever` with the young.
fn reports(young_men: [f64; 2]) -> String {
    let people = [small::people(1, 750, young_men[0]), small::people(2, 750, young_men[1])].concat();
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let mut file = String::from("occurred_at,age,sex,harms,products\n");
    for (row, [age, sex]) in (0..).zip(people) {
        let date = NaiveDate::from_ymd_opt(2021, 1, 1).unwrap() + TimeDelta::days(row / 5);
        let has_a = rng.random_bool(0.2);
        let has_b = rng.random_bool(if has_a { 0.9 } else { 0.02 });
        let products = [("a", has_a), ("b", has_b), ("c", !has_a)];
        let harms = [
            ("rash", rng.random_bool(if has_a { 0.5 } else { 0.01 })),
            ("fever", rng.random_bool(if age == "young" { 0.3 } else { 0.01 })),
            ("cough", true),
        ];
        let [harms, products] =
            [harms, products].map(|names| Vec::from_iter(names.iter().filter(|one| one.1).map(|one| one.0)).join("|"));
        let sex = if rng.random_bool(0.1) { "" } else { sex };
        writeln!(file, "{date},{age},{sex},{harms},{products}").unwrap();
    }
    file
}

/// Replaces the times at which the test ran, which are all later than the reports' dates.
fn without_clock(value: &mut Value) {
    match value {
        Value::Object(fields) => fields.values_mut().for_each(without_clock),
        Value::Array(items) => items.iter_mut().for_each(without_clock),
        Value::String(text) if DateTime::parse_from_rfc3339(text).is_ok() && text.as_str() > "2023" => {
            *text = "2030-01-01T00:00:00Z".into();
        }
        _ => {}
    }
}

fn start(folder: &Folder, postgres: &Postgres, file: String) -> Service {
    let service = Service::on(folder, &postgres.url());
    service.admin(Method::POST, "/reports/batch").header("content-type", "text/csv").body(file).reply().expect(201);
    service
}

#[test]
fn the_terminal_and_the_reviews_word_findings_as_recorded() {
    let assumed = "unknown_answers = 'left-out'\n[monitor.assumptions]\nreport_bias = 1.2\ntrue_report_rate = 20\nfalse_report_rate = 1";
    let cases = [
        ("steady", "", small::CELLS, [0.35, 0.35]),
        ("late", "unknown_answers = 'left-out'", small::CELLS, [0.05, 0.3]),
        ("faded", "population_sample_size = 20000", small::CELLS, [0.28, 0.0]),
        ("imputed", "", small::MARGINALS, [0.35, 0.35]),
        ("assumed", assumed, small::CELLS, [0.35, 0.35]),
    ];
    for (name, keys, population, young_men) in cases {
        let folder = small::folder(&format!("{keys}\n{SCREEN}"), population);
        folder.write("reports.csv", reports(young_men));
        let Ran { mut stdout, stderr, .. } = folder.run(&["analyze", "reports.csv"]).ok();
        stdout += &stderr;
        let postgres = Postgres::new();
        let service = start(&folder, &postgres, reports(young_men));
        for review in service.get("/reviews")["reviews"].as_array().unwrap() {
            stdout += "\n";
            for part in ["title", "headline", "extent", "certainty", "members"] {
                writeln!(stdout, "{part}: {}", review[part]).unwrap();
            }
        }
        for finding in service.get("/signals")["findings"].as_array().unwrap() {
            writeln!(stdout, "\n{}", finding["summary"].as_str().unwrap()).unwrap();
        }
        insta::assert_snapshot!(name, stdout);
    }
}

#[test]
fn events_and_digests_are_as_recorded() {
    let webhook = Receiver::new("200 OK");
    let slack = Receiver::new("200 OK");
    let endpoints = format!("{}{}format = 'slack'\ndigest_seconds = 0\n", webhook.config("hook"), slack.config("chat"));
    let keys = format!("unknown_answers = 'left-out'\n{SCREEN}max_depth = 0\nurgent_harms = ['death']\n{endpoints}");
    let folder = small::folder(&keys, small::CELLS);
    let postgres = Postgres::new();
    let delivered = || {
        let waiting = "SELECT count(*) FROM deliveries WHERE delivered_at IS NULL";
        eventually("the deliveries", || (postgres.query(waiting) == "0").then_some(()));
    };
    let service = start(&folder, &postgres, reports([0.35, 0.35]));
    delivered();
    service.post("/reports", &json!({"features": {}, "harms": ["death"]})).expect(201);
    delivered();
    service.post("/webhooks/test", &json!({})).expect(202);
    delivered();
    for filter in [json!({"harm": "rash"}), json!({"group": "age=young"})] {
        service.post("/retractions", &json!({"filter": filter, "reason": "A script."})).expect(201);
        delivered();
    }

    let events = webhook.wait_for(1).into_iter().map(|hook| {
        let mut event = hook.verified(SECRET);
        without_clock(&mut event);
        format!("{event}\n")
    });
    insta::assert_snapshot!("events", String::from_iter(events));
    let digests = slack.wait_for(1).into_iter().map(|hook| {
        let message: Value = serde_json::from_str(&hook.body).unwrap();
        format!("{}\n-----\n", message["text"].as_str().unwrap())
    });
    insta::assert_snapshot!("digests", String::from_iter(digests));
}
