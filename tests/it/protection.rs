//! Counting each person once, and leaving no trace of them.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::Ran;
use crate::support::postgres::{Postgres, program};
use crate::support::service::{ADMIN_TOKEN, Ask, Service, eventually};
use crate::support::starter::{self, ordinary, young_man};

fn text(value: &Value) -> String {
    value.as_str().unwrap().to_owned()
}

#[test]
fn keys_and_codes_count_once_and_erasure_leaves_no_trace() {
    let folder = starter::folder("require_codes = true", "[server]\ntrusted_proxies = ['127.0.0.1']");
    let postgres = Postgres::new();
    let service = Service::spawn(
        &folder,
        Service::command(&folder)
            .env("DATABASE_URL", postgres.url())
            .env("RUST_LOG", "trace")
            .args(["--log-format", "json"]),
    );
    let code = text(&service.post("/codes", &json!({"count": 2})).expect(201)["codes"][0]);
    let token = text(&service.post("/tokens", &json!({"name": "clinic", "role": "submit"})).expect(201)["token"]);
    let key = "a-key-too-long-to-guess";
    let other_key = "another-key-too-long-to-guess";
    let send = |key: &str, words: &str, code: &str| {
        let request = service
            .public(Method::POST, "/reports")
            .header("x-forwarded-for", "203.0.113.77")
            .header("idempotency-key", key);
        request.json(&json!({"features": young_man(), "description": words, "code": code})).reply()
    };
    send(key, "zebra", "").refused(403, "code is needed");
    send("1", "zebra", &code).refused(422, "could be guessed");
    let receipt = text(&send(key, "zebra", &code).expect(201)["receipt"]);
    assert_eq!(send(key, "zebra", &code).expect(201)["receipt"], receipt);
    send(key, "other", &code).refused(422, "another body");
    send(other_key, "zebra", &code).refused(403, "has been used");
    for (age, words) in [(40, "okapi"), (70, "tapir")] {
        service
            .public(Method::POST, "/reports")
            .bearer_auth(&token)
            .json(&json!({"features": {"age": age}, "description": words, "external_id": 5}))
            .reply()
            .expect(201);
    }
    assert_eq!(
        (&service.get("/groups")["reports"], &service.get("/reports/2")["versions"][1]["description"]),
        (&json!(2), &json!("tapir"))
    );

    let dump = || Ran::of(program("pg_dump").arg(postgres.url())).ok().stdout;
    let held = format!("/receipts/{receipt}");
    assert!(dump().contains("zebra"));
    assert_eq!(service.public(Method::GET, &held).reply().expect(200)["description"], "zebra");
    assert_eq!(service.public(Method::DELETE, &held).reply().expect(200)["state"], "withdrawn");
    service.admin(Method::DELETE, "/reports/2/description").reply().expect(204);
    assert_eq!(service.get("/groups")["reports"], 1);
    let everything = dump() + &service.log() + &service.admin(Method::GET, "/metrics").reply().text;
    assert!(
        everything.contains("\"route\":\"/receipts/{receipt}\"")
            && everything.contains("groundswell_reports_accepted_total{monitor=\"example\"} 2")
    );
    for secret in ["zebra", "okapi", "tapir", "203.0.113.77", &receipt, &code, &token, key, ADMIN_TOKEN] {
        assert!(!everything.contains(secret), "{secret} was kept");
    }
}

#[test]
fn roles_are_enforced_revocable_and_audited() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    let tokens = ["read", "submit", "admin"].map(|role| {
        text(&service.post("/tokens", &json!({"name": format!("a-{role}"), "role": role})).expect(201)["token"])
    });
    let statuses = |method: Method, path, body| {
        tokens.each_ref().map(|token| service.public(method.clone(), path).bearer_auth(token).body(body).reply().status)
    };
    assert_eq!(statuses(Method::GET, "/groups", ""), [200, 403, 200]);
    assert_eq!(statuses(Method::POST, "/reports/batch", r#"[{"features": {}}]"#), [403, 201, 201]);
    assert_eq!(statuses(Method::POST, "/retractions", r#"{"reports": [1], "reason": "Spam."}"#), [403, 403, 201]);
    service.post("/retractions", &json!({"reports": [2], "reason": " "})).refused(422, "reason");
    service.post("/retractions", &json!({"filter": {}, "reason": "All."})).refused(422, "every report");
    service.admin(Method::DELETE, "/tokens/a-read").reply().expect(204);
    assert_eq!(statuses(Method::GET, "/groups", ""), [401, 403, 200]);
    let records = service.get("/audit?limit=2")["records"].clone();
    assert_eq!(
        [&records[0]["action"], &records[1]["actor"], &records[1]["details"]["reason"]],
        ["token.revoke", "a-admin", "Spam."]
    );
}

#[test]
fn the_rate_limit_is_per_client_and_other_sites_are_let_in_by_name() {
    let folder = starter::folder(
        "",
        "[server]\ntrusted_proxies = ['127.0.0.1']\ncors_origins = ['https://form.example']\nrate_limit = { burst = 3, per_minute = 1 }",
    );
    let service = Service::start(&folder);
    let from = |address: &str| service.public(Method::GET, "/schema").header("x-forwarded-for", address);
    assert_eq!([1, 2, 3, 4].map(|host| from(&format!("2001:db8::{host}")).reply().status), [200, 200, 200, 429]);
    assert!(from("2001:db8::5").reply().headers.contains_key("retry-after"));
    from("2001:db8::5").bearer_auth(ADMIN_TOKEN).reply().expect(200);
    let allowed = |origin| {
        from("203.0.113.1").header("origin", origin).reply().headers.contains_key("access-control-allow-origin")
    };
    assert_eq!([allowed("https://form.example"), allowed("https://other.example")], [true, false]);
}

#[test]
fn findings_hide_small_groups_bursts_are_pointed_out_and_texts_expire() {
    let folder = starter::folder("text_retention_days = 0.00001", "[monitor.publish]\nmin_reports = 40");
    let service = Service::start(&folder);
    let send = |features, time: String| {
        text(
            &service
                .post("/reports", &json!({"features": features, "occurred_at": time, "description": "words"}))
                .expect(201)["receipt"],
        )
    };
    let bystander =
        (1..=28).map(|day| send(ordinary(day), format!("2021-02-{day:02}T09:00:00Z"))).collect::<Vec<_>>().remove(1);
    let flood = |seconds: std::ops::Range<u32>| {
        seconds.map(|second| send(young_man(), format!("2021-03-01T12:00:{second:02}Z"))).collect::<Vec<_>>().remove(0)
    };
    flood(0..30);
    assert!(service.get("/alarms")["alarms"][0]["burst"]["reports"].as_u64().unwrap() >= 4);
    let published = || service.public(Method::GET, "/published").reply().expect(200)["groups"].clone();
    assert_eq!(published(), json!([]));
    let member = flood(30..45);
    assert_eq!(
        (&published()[0]["id"], &published()[0]["reports_at_least"]),
        (&json!("age=18-29,sex=male"), &json!(40))
    );
    let held = |receipt| service.get(&format!("/receipts/{receipt}"));
    assert_eq!(
        (&held(&member)["flagged_groups"][0], &held(&bystander)["flagged_groups"]),
        (&published()[0], &json!([]))
    );
    eventually("the text to expire", || (held(&member)["erased"] == true).then_some(()));
    assert_eq!(service.get("/groups")["reports"], 73);
}
