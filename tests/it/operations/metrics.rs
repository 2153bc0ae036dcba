//! `/metrics` and the alert rules, against Prometheus's own checker.

use std::process::Command;

use reqwest::Method;
use serde_json::json;

use crate::support::command::Ran;
use crate::support::postgres::Postgres;
use crate::support::receiver::Receiver;
use crate::support::service::{Ask, Service};
use crate::support::small::assert_says;
use crate::support::starter::{self, young_man};

#[test]
fn metrics_begin_at_zero_have_help_and_tell_a_reader_of_an_outage() {
    let receiver = Receiver::new("200 OK");
    let mut postgres = Postgres::new();
    let folder = starter::folder("", &format!("[monitor.screen]\n{}", receiver.config("local")));
    let service = Service::on(&folder, &postgres.url());
    let [reader, revoked, sender] = [("a", "read"), ("b", "read"), ("c", "submit")]
        .map(|(name, role)| service.post("/tokens", &json!({"name": name, "role": role})).expect(201));
    let scrape = |token: &serde_json::Value| {
        service.public(Method::GET, "/metrics").bearer_auth(token["token"].as_str().unwrap()).reply()
    };

    let fresh = scrape(&reader).text;
    assert_says(&fresh, "groundswell_database_up 1");
    assert_says(&fresh, r#"groundswell_alarms_total{monitor="example",state="raised"} 0"#);
    assert_says(&fresh, r#"groundswell_delivery_attempts_total{endpoint="local",outcome="failed"} 0"#);
    let rules = include_str!("../../../deploy/prometheus-rules.yml").split(|c: char| !c.is_alphanumeric() && c != '_');
    rules.filter(|word| word.starts_with("groundswell_")).for_each(|name| assert_says(&fresh, &format!("\n{name}")));
    (0..30).for_each(|_| drop(service.report(young_man())));
    let text = scrape(&reader).text;
    assert_says(&text, &format!(r#"alarms_total{{monitor="example",state="raised"}} {}"#, service.flagged().len()));
    let file = std::fs::File::open(folder.write("metrics", text)).unwrap();
    Ran::of(Command::new("promtool").args(["check", "metrics"]).stdin(file)).ok();

    scrape(&revoked).expect(200);
    service.admin(Method::DELETE, "/tokens/b").reply().expect(204);
    assert_eq!([scrape(&revoked).status, scrape(&sender).status], [401, 403]);
    postgres.crash();
    assert_says(scrape(&reader).text, "groundswell_database_up 0");
    assert_eq!([scrape(&revoked).status, scrape(&sender).status], [503, 403]);
}

#[test]
fn a_batch_that_is_sent_again_counts_its_alarms_once() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    let send = || {
        let request = service.admin(Method::POST, "/reports/batch?order=file").header("idempotency-key", "1");
        request.json(&vec![json!({"features": young_man()}); 30]).reply().expect(201)
    };
    assert_eq!(send(), send());
    let raised = service.flagged().len();
    let text = service.admin(Method::GET, "/metrics").reply().text;
    assert!(raised > 0);
    assert_says(text, &format!("alarms_total{{monitor=\"example\",state=\"raised\"}} {raised}\n"));
    assert_eq!(service.log().matches("alarm raised").count(), raised);
}

#[test]
fn each_alert_rule_is_quiet_until_its_trouble_comes() {
    Ran::of(Command::new("promtool").args(["check", "rules", "deploy/prometheus-rules.yml"])).ok();
    Ran::of(Command::new("promtool").args(["test", "rules", "tests/it/operations/rules.yml"])).ok();
}
