//! The programs and people that send reports: their tokens, their ids, and what they are told.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::Ran;
use crate::support::postgres::Postgres;
use crate::support::receiver::Receiver;
use crate::support::service::{Ask, Reply, Service, eventually};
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
    let postgres = Postgres::new();
    let folder = small::folder("", CELLS);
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

fn report(sex: &str, text: &str) -> Value {
    json!({"features": {"sex": sex}, "external_id": 1001, "description": text})
}

fn receipt_path(reply: &Value) -> String {
    format!("/receipts/{}", reply["receipt"].as_str().unwrap())
}

#[test]
fn senders_without_a_source_share_ids_but_no_receipt_reaches_across() {
    let folder = small::folder("", CELLS);
    let service = Service::start(&folder);
    let made = ["one", "two"].map(|name| service.post("/tokens", &json!({"name": name, "role": "submit"})).expect(201));
    assert_eq!(made[0]["warnings"], json!([]));
    small::assert_says(&made[1]["warnings"], "shares its external ids with one");
    let [one, two] = made.each_ref().map(|made| made["token"].as_str().unwrap());
    let first = receipt_path(&send(&service, one, "1", &report("F", "The first's.")).expect(201));
    let silent = json!({"features": {"sex": "M"}, "external_id": 1001});
    let second = receipt_path(&send(&service, two, "1", &silent).expect(201));
    let shown = |path: &str| {
        ["/features/sex", "/description", "/state"].map(|at| service.get(path).pointer(at).unwrap().clone())
    };
    assert_eq!(shown(&second), [json!("M"), Value::Null, json!("counted")]);
    let record = &service.get("/audit")["records"][0];
    assert_eq!(
        [&record["actor"], &record["action"], &record["details"]],
        [&json!("two"), &json!("reports.amend"), &json!({"reports": [1]})]
    );
    assert_eq!(send(&service, two, "2", &report("M", "The second's.")).expect(201)["amended"], true);
    assert_eq!(shown(&first), ["F", "The first's.", "counted"]);
    assert_eq!(shown("/reports/1"), ["M", "The second's.", "counted"]);

    service.public(Method::DELETE, &second).reply().expect(200);
    assert_eq!(shown(&second), [json!("M"), Value::Null, json!("withdrawn")]);
    assert_eq!(shown("/reports/1"), ["F", "The first's.", "counted"]);
    assert!(!service.get("/reports/1").to_string().contains("second's"));
    assert_eq!(small::group(&service.get("/groups"), "sex=F")["reports"], 1);

    let own = receipt_path(&send(&service, one, "2", &silent).expect(201));
    assert_eq!(shown(&own), ["M", "The first's.", "counted"]);
    service.public(Method::DELETE, &own).reply().expect(200);
    assert_eq!(service.get("/groups")["reports"], 0);
    folder.run(&["verify"]).ok();
}

#[test]
fn each_source_has_its_own_ids_in_every_way_in_and_out() {
    let folder = small::folder("", CELLS);
    let service = Service::start(&folder);
    service.post("/tokens", &json!({"name": "x", "role": "submit", "source": "a b"})).refused(422, "source");
    let [north, also_north, south] = [("a", "north"), ("b", "north"), ("c", "south")]
        .map(|(name, source)| token(&service, json!({"name": name, "source": source})));
    let amended = |token: &String| send(&service, token, "1", &report("F", "Generated.")).expect(201)["amended"].take();
    assert_eq!([&north, &south, &also_north].map(amended), [false, false, true]);
    let batch = |token: &str, file: &str| {
        service.public(Method::POST, "/reports/batch").bearer_auth(token).body(file.to_owned()).reply()
    };
    assert_eq!(batch(&south, "external_id,age,sex\n1001,old,M\n").expect(201)["amended"], 1);
    batch(&south, "external_id,age,sex,groundswell_source\n1001,old,M,north\n").refused(422, "another source");
    folder.write("a.csv", "external_id,age,sex\n1001,young,F\n");
    assert_eq!(folder.result("import a.csv --source north")["amended"], 1);
    folder.write("b.csv", "external_id,age,sex\n1001,,M\n");
    assert_eq!(folder.result("import b.csv")["added"], 1);
    let found = service.get("/reports?external_id=1001&source=north")["reports"].take();
    assert_eq!((found.as_array().unwrap().len(), &found[0]["features"]["age"]), (1, &json!("young")));

    let hits = |evidence: Value| ["sex=F", "sex=M", "age=old"].map(|id| small::group(&evidence, id)["reports"].clone());
    assert_eq!(hits(service.get("/groups")), [1, 2, 1]);
    for file in ["out.csv", "out.json"] {
        folder.run(&["export", "--output", file]).ok();
        assert_eq!(hits(folder.result(&format!("analyze {file}"))), [1, 2, 1]);
        assert_eq!(folder.result(&format!("import {file} --data-dir from-{file}"))["added"], 3);
    }
}

#[test]
fn every_way_in_checks_a_report_by_the_same_rules() {
    let folder = small::folder("", CELLS);
    let service = Service::start(&folder);
    let with = |field: &str, value: &str| json!({"features": {"age": "old", "sex": "F"}, field: value});
    let batch = |reports: Value| service.post("/reports/batch", &reports);
    for id in ["N/A", "N/A", "null", ""] {
        assert_eq!(service.post("/reports", &with("external_id", id)).expect(201)["amended"], false);
    }
    service.post("/reports", &with("external_id", "77.0")).expect(201);
    assert_eq!(batch(json!([with("external_id", "77.0"), with("external_id", "77")])).expect(201)["added"], 0);
    assert_eq!(service.get("/reports?external_id=77.0")["reports"][0]["external_id"], "77");
    for (field, value) in [("occurred_at", "NA"), ("occurred_at", "2017-03"), ("description", &"é".repeat(32_000))] {
        service.post("/reports", &with(field, value)).expect(201);
        batch(json!([with(field, value)])).expect(201);
    }

    let long = "x".repeat(32_001);
    let bad = [
        ("external_id", "1.2E+15", "rounded"),
        ("description", &long, "32000"),
        ("description", "a\0b", "NUL"),
        ("occurred_at", "9999-12-31T00:00:00Z", "1900 to 2100"),
        ("occurred_at", "1800-01-01", "1900 to 2100"),
        ("occurred_at", "-5000-01-01", "is not"),
    ];
    for (field, value, cause) in bad {
        service.post("/reports", &with(field, value)).refused(422, cause);
        batch(json!([with(field, value)])).refused(422, cause);
        folder.write("bad.json", json!([with(field, value)]).to_string());
        for command in ["import", "analyze"] {
            folder.run(&[command, "bad.json"]).fails_with(&[cause]);
        }
    }
    service.public(Method::POST, "/").body("q0=old&q1=F&occurred_at=9999-12-31").reply().expect(422);
    assert_eq!(service.get("/groups")["reports"], 11);
}

#[test]
fn neither_the_public_nor_a_sender_learns_of_one_reporter() {
    let folder = small::folder("[monitor.publish]\nmin_reports = 20", CELLS);
    let service = Service::start(&folder);
    let sender = token(&service, json!({"name": "clinic"}));
    let batch = |key: &str, row: &str, rows| {
        let request =
            service.public(Method::POST, "/reports/batch").bearer_auth(&sender).header("idempotency-key", key);
        request.body(format!("age,sex,occurred_at\n{}", format!("{row},1987-06-05\n").repeat(rows))).reply().expect(201)
    };
    for _ in ["first", "retry"] {
        assert_eq!(batch("1", "young,M", 10)["alarms_raised"], json!([]));
    }
    assert!(!service.flagged().is_empty());
    small::assert_says(&batch("2", "young,F", 60)["alarms_raised"], "age=young,sex=F");
    let published = service.public(Method::GET, "/published").reply().expect(200);
    assert_eq!(
        published["groups"][0]["flagged_on"],
        service.get("/alarms")["alarms"][0]["raised_at"].as_str().unwrap()[..10]
    );
    for path in ["/published", "/findings"] {
        assert!(!service.public(Method::GET, path).reply().text.contains("1987"));
    }
}

#[test]
fn equal_files_from_two_sources_both_count_and_ids_of_retracted_reports_are_warned_of() {
    let folder = small::folder("", CELLS);
    let service = Service::start(&folder);
    folder.write("a.csv", "external_id,age,sex\n1,young,F\n");
    folder.write("b.csv", "external_id,age,sex\n1,young,F\n2,old,F\n");
    let added = |line: &str| folder.result(&format!("import {line}"))["added"].take();
    assert_eq!(
        ["a.csv --source north", "b.csv --source south", "a.csv", "b.csv --source north"].map(added),
        [1, 2, 1, 1]
    );
    service.post("/retractions", &json!({"filter": {"source": "south"}, "reason": "Sorted."})).expect(201);
    small::assert_says(
        &folder.result("import b.csv --source south --as-new")["warnings"],
        "2 rows are those of retracted reports",
    );
}

#[test]
fn the_receipt_of_a_long_key_depends_on_the_token_and_a_released_one_can_be_retried() {
    const KEY: &str = "north-clinic-case-1042";
    /// The receipt that release 0.2.0 gives the request below, whatever the token.
    const RELEASED: &str = "5Y1S-FD2Q-CXQ7-8J17-7J4Z-1MZB-1GR6-1G4X";
    /// What release 0.2.0 stores for that receipt.
    const RELEASED_HASH: &str = "05085efd-70d7-441e-7cd8-316e84f71520";
    let folder = small::folder("", CELLS);
    let body = report("F", "Generated.");
    let [(postgres, service, token, receipt), (.., other_receipt)] = [(); 2].map(|()| {
        let postgres = Postgres::new();
        let service = Service::on(&folder, &postgres.url());
        let token = token(&service, json!({"name": "north"}));
        let receipt = send(&service, &token, KEY, &body).expect(201)["receipt"].take();
        assert_eq!(send(&service, &token, KEY, &body).expect(201)["receipt"], receipt);
        (postgres, service, token, receipt)
    });
    assert_ne!(receipt, other_receipt);
    service.public(Method::GET, &format!("/receipts/{RELEASED}")).reply().expect(404);

    postgres.query(&format!("UPDATE entries SET receipt_hash = '{RELEASED_HASH}'"));
    let retry = || {
        assert_eq!(send(&service, &token, KEY, &body).expect(201), json!({"receipt": RELEASED, "amended": false}));
        send(&service, &token, KEY, &report("F", "Other.")).refused(422, "another body");
    };
    retry();
    folder.write("groundswell.toml", small::config("").replace("'F', 'M'", "'M', 'F'"));
    Ran::of(folder.command(&["redefine", "--reason", "Reordered."]).env("DATABASE_URL", postgres.url())).ok();
    eventually("the reload", || service.is_ready().then_some(()));
    retry();
    assert_eq!(service.get(&format!("/receipts/{RELEASED}"))["features"]["sex"], "F");
    assert_eq!(service.get("/groups")["reports"], 1);
}

#[test]
fn the_receipt_of_a_follow_up_does_not_show_what_became_of_the_report_of_another() {
    for erases_answers in [false, true] {
        let folder = small::folder(&format!("erase_withdrawn_answers = {erases_answers}"), CELLS);
        let service = Service::start(&folder);
        let [one, two] = ["one", "two"].map(|name| token(&service, json!({"name": name})));
        let first = receipt_path(&send(&service, &one, "1", &report("F", "The first's.")).expect(201));
        let second = receipt_path(&send(&service, &two, "1", &report("M", "The second's.")).expect(201));
        let shown = || {
            [second.clone(), second.replace("receipts", "receipt")]
                .map(|path| service.public(Method::GET, &path).reply().text)
        };
        let before = shown();
        small::assert_says(&before[1], "does not say whether the report still counts");
        let held = service.get(&second);
        assert_eq!(held["answers_hidden"], erases_answers);
        assert_eq!(held["features"]["sex"], json!((!erases_answers).then_some("M")));

        service.admin(Method::DELETE, "/reports/1/description").reply().expect(204);
        assert_eq!(shown(), before);
        service.post("/retractions", &json!({"reports": [1], "reason": "Spam."})).expect(201);
        assert_eq!(shown(), before);
        service.public(Method::DELETE, &first).reply().expect(200);
        assert_eq!(shown(), before);
        let withdrawn = service.public(Method::DELETE, &second).reply().expect(200);
        assert_eq!((&withdrawn["state"], &withdrawn["answers_erased"]), (&json!("withdrawn"), &json!(erases_answers)));
    }
}

#[test]
fn withdrawing_a_follow_up_takes_the_harms_out_of_its_own_urgent_notice_alone() {
    let receiver = Receiver::new("200 OK");
    let postgres = Postgres::new();
    let keys = "erase_withdrawn_answers = true\n[monitor.screen]\nurgent_harms = ['death', 'shock', 'stroke']\n";
    let folder = small::folder(&format!("{keys}{}", receiver.config("pager")), CELLS);
    let service = Service::on(&folder, &postgres.url());
    let [first, second, _] = ["death", "shock", "stroke"].map(|harm| {
        let sender = token(&service, json!({"name": format!("sender-of-{harm}")}));
        let report = json!({"features": {}, "external_id": 1001, "harms": [harm]});
        receipt_path(&send(&service, &sender, "1", &report).expect(201))
    });
    let told =
        || postgres.query("SELECT string_agg(body::jsonb #>> '{data,harms}', ' ' ORDER BY position) FROM deliveries");
    service.public(Method::DELETE, &second).reply().expect(200);
    assert_eq!(told(), r#"["death"] [] ["stroke"]"#);
    service.public(Method::DELETE, &first).reply().expect(200);
    assert_eq!(told(), "[] [] []");
}
