//! Named tokens that send reports.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::postgres::Postgres;
use crate::support::service::{Ask, Reply, Service};
use crate::support::small::{self, CELLS};

fn token(service: &Service, mut request: Value) -> String {
    request["role"] = "submit".into();
    service.post("/tokens", &request).expect(201)["token"].as_str().unwrap().to_owned()
}

fn send(service: &Service, token: &str, key: &str, report: &Value) -> Reply {
    service.public(Method::POST, "/reports").bearer_auth(token).header("idempotency-key", key).json(report).reply()
}

#[test]
fn a_revocation_holds_at_once_in_another_process_whatever_the_request() {
    let (postgres, folder) = (Postgres::new(), small::folder("", CELLS));
    let [here, there] = [(); 2].map(|()| Service::on(&folder, &postgres.url()));
    let first = |name: &str| json!({"features": {"sex": "F"}, "external_id": name});
    let requests = [
        ("new", "2", json!({"features": {}})),
        ("retry", "1", first("retry")),
        ("follow-up", "2", json!({"features": {}, "external_id": "follow-up"})),
        ("invalid", "2", json!({"features": {"sex": "x"}})),
        ("malformed", "2", json!([])),
    ];
    for (name, key, report) in &requests {
        let token = token(&here, json!({"name": name}));
        send(&there, &token, "1", &first(name)).expect(201);
        here.admin(Method::DELETE, &format!("/tokens/{name}")).reply().expect(204);
        send(&there, &token, key, report).refused(401, "revoked");
    }
    assert_eq!(postgres.query("SELECT count(*) FROM entries"), requests.len().to_string());
}
