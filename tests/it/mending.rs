//! Mistaken baselines and retractions, and withdrawals that erase.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::Ran;
use crate::support::postgres::Postgres;
use crate::support::service::{Ask, Service, eventually};
use crate::support::small::{self, CELLS, assert_says};

fn add(service: &Service, seed: u64, count: usize, young_men: f64) {
    let file = small::undated(&small::people(seed, count, young_men));
    service.admin(Method::POST, "/reports/batch").body(file).reply().expect(201);
}

#[test]
fn a_mistyped_baseline_is_warned_of_and_its_false_alarm_can_be_undone() {
    let folder = small::folder("", CELLS);
    let service = Service::start(&folder);
    let set = |query: &str, file: String| service.admin(Method::POST, &format!("/baselines{query}")).body(file).reply();
    let slight = CELLS.replace("young,F,0.1", "young,F,0.12").replace("old,F,0.4", "old,F,0.38");
    assert_eq!(set("?dry_run=true", slight).expect(200)["warnings"], json!([]));
    let mistyped = || CELLS.replace("old,M,0.4", "old,M,0.04");
    let preview = set("?dry_run=true", mistyped()).expect(200);
    assert_eq!(preview["shares"][0], json!({"group": "age=old,sex=M", "from": 0.4, "to": 0.04}));
    assert_says(&preview["warnings"], "36.0% of its people are unaccounted for");
    assert_says(&preview["warnings"], "age=old,sex=M from 40.0% to 4.0%");
    assert_eq!(service.get("/baselines")["baselines"], json!([]));

    assert_eq!(set("", mistyped()).expect(201)["warnings"], preview["warnings"]);
    add(&service, 1, 300, 0.1);
    let flagged = Value::from_iter(service.flagged().into_iter().map(|(id, _)| id));
    assert_says(&flagged, "age=old,sex=M");
    let listed = &service.get("/baselines")["baselines"][0];
    assert_eq!([&listed["id"], &listed["by"], &listed["undone"]], [&json!(1), &json!("admin"), &Value::Null]);
    service.post("/baselines/1/undo", &json!({"reason": ""})).refused(422, "reason");
    service.post("/baselines/2/undo", &json!({"reason": "Mistyped."})).refused(404, "no baseline 2");
    service.post("/retractions/1/undo", &json!({"reason": "Mistyped."})).refused(404, "no retraction 1");
    assert_eq!(
        service.post("/baselines/1/undo?dry_run=true", &json!({"reason": "Mistyped."})).expect(200)["alarms_withdrawn"],
        flagged
    );
    assert_eq!(
        service.post("/baselines/1/undo", &json!({"reason": "Mistyped."})).expect(201)["alarms_withdrawn"],
        flagged
    );
    service.post("/baselines/1/undo", &json!({"reason": "Again."})).refused(409, "already been undone");

    assert_eq!(service.get("/groups"), folder.analyze(small::undated(&small::people(1, 300, 0.1)), &[]).json());
    assert_eq!(service.get("/baselines")["baselines"][0]["undone"]["reason"], "Mistyped.");
    assert_eq!(service.get("/audit")["records"][0]["action"], "baseline.undo");
    assert!(!folder.run(&["export"]).ok().stdout.contains("groundswell_baseline"));
    folder.run(&["verify"]).ok();
}

#[test]
fn undoing_a_retraction_restores_only_what_nothing_else_keeps_out() {
    let folder = small::folder("", CELLS);
    let service = Service::start(&folder);
    let receipts = [(); 3].map(|()| service.report(json!({"age": "old"})));
    for filter in
        [json!({"from": "", "to": ""}), json!({"from": " ", "by": "occurred_at", "features": {}, "through": 9})]
    {
        service.post("/retractions", &json!({"filter": filter, "reason": "All."})).refused(422, "every report");
    }
    let retract =
        |reports: Value| service.post("/retractions", &json!({"reports": reports, "reason": "Spam."})).expect(201);
    let first = retract(json!([1, 2, 3]));
    let second = retract(json!([2]));
    assert_eq!([&first["retracted"], &second["retracted"]], [3, 0]);
    service.public(Method::DELETE, &format!("/receipts/{}", receipts[2])).reply().expect(200);

    let undo = |id: &Value| service.post(&format!("/retractions/{id}/undo"), &json!({"reason": "Not spam."}));
    let withdrawal = &service.get("/retractions")["retractions"][0];
    assert_eq!(withdrawal["by"], Value::Null);
    undo(&withdrawal["id"]).refused(409, "withdrew");
    assert_eq!(undo(&first["id"]).expect(201)["restored"], 1);
    let states = || Vec::from_iter((1..=3).map(|id| service.get(&format!("/reports/{id}"))["state"].take()));
    assert_eq!(states(), ["counted", "retracted", "withdrawn"]);
    assert_eq!(undo(&second["id"]).expect(201)["reports"], 2);
    assert_eq!(states(), ["counted", "counted", "withdrawn"]);
    assert_eq!(service.get("/reports?state=retracted")["reports"], json!([]));
}

#[test]
fn a_withdrawal_erases_answers_and_dates_everywhere_if_the_config_says_so() {
    let postgres = Postgres::new();
    let folder = small::folder("erase_withdrawn_answers = true", CELLS);
    let service = Service::on(&folder, &postgres.url());
    assert_says(service.public(Method::GET, "/").reply().text, "erases what you wrote, your answers and the date");
    let report = |age, date| json!({"features": {"age": age}, "occurred_at": date, "external_id": "x", "description": "Generated."});
    let receipt = service.post("/reports", &report("young", "1987-06-05")).expect(201)["receipt"].take();
    service.post("/reports", &report("old", "1987-07-05")).expect(201);
    add(&service, 1, 8_200, 0.1);
    eventually("a block", || (postgres.query("SELECT count(*) FROM blocks") == "1").then_some(()));

    let held = service.public(Method::DELETE, &format!("/receipts/{}", receipt.as_str().unwrap())).reply().expect(200);
    assert_eq!([&held["features"]["age"], &held["occurred_at"], &held["description"]], [&Value::Null; 3]);
    // Neither a follow-up nor an old file brings the erased answers back.
    service.post("/reports", &report("old", "1987-08-05")).expect(201);
    let file = "external_id,age,sex,occurred_at\nx,young,,1987-06-05\n";
    assert_eq!(service.admin(Method::POST, "/reports/batch").body(file).reply().expect(201)["unchanged"], 1);
    assert_eq!(
        postgres.query("SELECT max(cell), count(occurred_at) FROM entries WHERE coalesce(report_seq, seq) = 1"),
        "0|0"
    );
    assert_eq!(postgres.query("SELECT cells && '{1, 2}', occurred_from FROM blocks"), "f|");
    assert!(!service.get("/reports/1").to_string().contains("1987"));
    assert_eq!(service.get("/groups")["reports"], 8_200);
    Ran::of(folder.command(&["verify"]).env("DATABASE_URL", postgres.url())).ok();

    let keeping = small::folder("", CELLS);
    let service = Service::start(&keeping);
    assert_says(service.public(Method::GET, "/").reply().text, "Your other answers stay stored");
    let path = format!("/receipts/{}", service.report(json!({"age": "old"})));
    assert_eq!(service.public(Method::DELETE, &path).reply().expect(200)["features"]["age"], "old");
}

#[test]
fn an_exported_baseline_goes_to_the_groups_that_it_was_for() {
    let folder = small::folder("", CELLS);
    let service = Service::start(&folder);
    let rows = "age,sex,share\nyoung,F,0.05\nyoung,M,0.15\nold,F,0.35\nold,M,0.45\n";
    service.admin(Method::POST, "/baselines").body(rows).reply().expect(201);
    add(&service, 1, 50, 0.1);
    let shares = |evidence: Value| {
        ["age=young,sex=F", "age=old,sex=M", "sex=F"].map(|id| small::group(&evidence, id)["base_share"].clone())
    };
    let exported = folder.run(&["export", "--format", "json"]).json();

    let other = small::folder("", CELLS);
    other.write(
        "groundswell.toml",
        small::config("").replace("'young', 'old'", "'old', 'young'").replace("'F', 'M'", "'M', 'F'"),
    );
    for format in ["csv", "json"] {
        let file = folder.run(&["export", "--format", format]).ok().stdout;
        assert_eq!(shares(other.analyze(&file, &[]).json()), shares(service.get("/groups")));
    }
    other.write("export.json", exported.to_string());
    other.run(&["import", "export.json"]).ok();
    assert_eq!(shares(other.result("export evidence")), shares(service.get("/groups")));

    let mut unnamed = exported.clone();
    unnamed[0]["groundswell_baseline"].as_object_mut().unwrap().remove("outline");
    assert_says(&folder.analyze(unnamed.to_string(), &[]).json()["caveats"], "taken in order");
    other.write("groundswell.toml", small::config("").replace("'F', 'M'", "'F', 'M', 'X'"));
    other.write("people.csv", CELLS.replace("old,M,0.4", "old,M,0.3\nold,X,0.1"));
    other.analyze(exported.to_string(), &[]).fails_with(&["not a baseline for this monitor's groups"]);
}

#[test]
fn an_erased_text_never_comes_back_and_a_new_one_is_stored() {
    let postgres = Postgres::new();
    let folder = small::folder("text_retention_days = 1", CELLS);
    let service = Service::on(&folder, &postgres.url());
    let file = |text: &str| format!("external_id,age,sex,description\nx,old,F,\"{text}\"\n");
    let batch = |text: &str| service.admin(Method::POST, "/reports/batch").body(file(text)).reply().expect(201);
    let alone = |text: &str| {
        let report = json!({"features": {"age": "old", "sex": "F"}, "external_id": "x", "description": text});
        service.post("/reports", &report).expect(201)
    };
    let shown = || service.get("/reports/1")["description"].take();
    let named = "Zoë Generated\nfainted.";
    let receipt = alone(named)["receipt"].take();
    service.admin(Method::DELETE, "/reports/1/description").reply().expect(204);
    assert_eq!(batch(named)["unchanged"], 1);
    assert_eq!(batch("[Name] fainted.")["amended"], 1);
    assert_eq!(batch(&named.replace('\n', "\r\n"))["unchanged"], 1);
    folder.write("old.csv", file(named));
    let imported =
        Ran::of(folder.command(&["import", "old.csv", "--format", "json"]).env("DATABASE_URL", postgres.url()));
    assert_eq!(imported.json()["unchanged"], 1);
    alone(named);
    assert_eq!(shown(), "[Name] fainted.");
    assert_eq!(postgres.query("SELECT count(*) FROM texts WHERE description LIKE '%Generated%'"), "0");

    postgres.query("UPDATE texts SET received_at = now() - interval '2 days'");
    eventually("the text to expire", || shown().is_null().then_some(()));
    assert_eq!(batch("[Name] fainted.")["unchanged"], 1);
    assert_eq!(batch("Recovered.")["amended"], 1);
    assert_eq!(shown(), "Recovered.");

    // Releases up to 0.2.0 kept no fingerprint.
    postgres.query("UPDATE texts SET fingerprint = NULL");
    assert_says(&batch(named)["warnings"], "The text in 1 row was not stored");
    assert!(!batch("Recovered.").to_string().contains("not stored"));
    assert_eq!(shown(), "Recovered.");

    service.post("/reports", &json!({"features": {}, "description": "Without an id."})).expect(201);
    postgres.query("UPDATE texts SET received_at = now() - interval '2 days'");
    let counts = || postgres.query("SELECT count(description), count(fingerprint) FROM texts");
    eventually("the texts to expire", || (counts() == "0|1").then_some(()));
    service.public(Method::DELETE, &format!("/receipts/{}", receipt.as_str().unwrap())).reply().expect(200);
    assert_eq!(counts(), "0|0");
}
