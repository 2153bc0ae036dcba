//! Changing a monitor's definition, and monitors that leave the config.

use std::io::Write;
use std::process::Stdio;

use nix::sys::signal::Signal;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::{Folder, Ran};
use crate::support::postgres::Postgres;
use crate::support::receiver::{Receiver, SECRET};
use crate::support::service::{Ask, Service, eventually};
use crate::support::small::{self, CELLS, assert_says, caveats};

/// Writes a config in which the features swap places, `young` has another name, and `old` is split.
fn second_definition(folder: &Folder, keys: &str) {
    let features = "feature = [{ name = 'sex', levels = ['M', 'F'] }, \
                    { name = 'age', levels = ['middle', 'senior', 'youth'], aliases = { youth = ['young'] } }]";
    let config = small::config(keys);
    let earlier = config.lines().find(|line| line.starts_with("feature")).unwrap();
    folder.write("groundswell.toml", config.replace(earlier, features));
    let rows = ["F", "M"].map(|sex| format!("youth,{sex},0.1\nmiddle,{sex},0.3\nsenior,{sex},0.1\n"));
    folder.write("people.csv", format!("age,sex,share\n{}", rows.concat()));
}

fn first_definition(folder: &Folder, keys: &str) {
    folder.write("groundswell.toml", small::config(keys));
    folder.write("people.csv", CELLS);
}

fn wait_for_reload(service: &Service) {
    eventually("the reload", || service.is_ready().then_some(()));
}

fn receipt_path(reply: &Value) -> String {
    format!("/receipts/{}", reply["receipt"].as_str().unwrap())
}

#[test]
fn reports_receipts_keys_and_texts_outlast_two_redefinitions() {
    let receiver = Receiver::new("200 OK");
    let keys = receiver.config("hook");
    let folder = Folder::new();
    first_definition(&folder, &keys);
    let service = Service::start(&folder);
    let send = |key: &str, age: &str| {
        let report = json!({"features": {"age": age, "sex": "F"}, "description": "Generated.", "external_id": key});
        service.admin(Method::POST, "/reports").header("idempotency-key", key).json(&report).reply()
    };
    let old = send("a", "old").expect(201);
    let young = send("b", "young").expect(201);
    folder.write("reports.csv", small::undated(&small::people(1, 300, 0.4)));
    folder.run(&["import", "reports.csv"]).ok();
    let before = service.get("/groups");
    let flagged = service.flagged().len();
    let old_people = &small::group(&before, "age=old")["reports"];
    folder.run(&["redefine", "--reason", "None."]).fails_with(&["nothing to redefine"]);

    second_definition(&folder, &keys);
    folder.run(&["verify"]).fails_with(&["another definition", "redefine --reason"]);
    folder.run(&["redefine", "--reason", " "]).fails_with(&["reason"]);
    let mut preview = folder.result("redefine --reason Finer. --dry-run");
    assert_eq!(preview["unplaced_answers"], json!([{"feature": "age", "level": "old", "reports": old_people}]));
    assert_says(&preview["alarms_raised"], "sex=M,age=youth");
    assert_says(&preview["alarms_withdrawn"], "age=young,sex=M");
    assert_eq!(service.get("/groups"), before);
    let done = folder.result("redefine --reason Finer.");
    preview["dry_run"] = false.into();
    preview["id"] = done["id"].clone();
    assert_eq!(preview, done);

    wait_for_reload(&service);
    let evidence = service.get("/groups");
    assert_eq!((caveats(&evidence), &evidence["reports"]), (vec!["redefined", "population"], &before["reports"]));
    assert_says(&evidence["caveats"], "Finer.");
    assert_eq!(service.get(&receipt_path(&old))["features"], json!({"sex": "F", "age": null}));
    assert_eq!(send("b", "young").expect(201), young);
    send("b", "middle").refused(422, "another body");
    assert_eq!(folder.result("import reports.csv --skip-invalid")["added"], 0);
    let count = |query: &str| service.get(&format!("/reports?{query}"))["reports"].as_array().unwrap().len();
    assert_eq!(count("features.age=null"), *old_people);
    assert_eq!(count("group=sex=M,age=youth"), small::group(&before, "age=young,sex=M")["reports"]);
    let events = receiver.wait_for(flagged + done["alarms_raised"].as_array().unwrap().len() + 1);
    assert!(events.iter().any(|hook| hook.verified(SECRET)["type"] == "alarm.withdrawn"));

    first_definition(&folder, &keys);
    folder.run(&["redefine", "--reason", "Back."]).ok();
    wait_for_reload(&service);
    let statistics = |evidence: &Value| {
        Vec::from_iter(evidence["groups"].as_array().unwrap().iter().map(|group| group["statistic"].clone()))
    };
    assert_eq!(statistics(&service.get("/groups")), statistics(&before));
    let held = service.get(&receipt_path(&old));
    assert_eq!([&held["features"]["age"], &held["description"]], ["old", "Generated."]);
    assert_eq!(service.admin(Method::DELETE, &receipt_path(&old)).reply().expect(200)["state"], "withdrawn");
    assert_eq!(service.get("/groups")["reports"], 301);
    assert_eq!(send("b", "old").status, 422);
    assert_eq!(service.get("/audit")["records"][0]["details"]["reason"], "Back.");

    folder.run(&["redefine", "--reason", "Afresh.", "--from", "now"]).ok();
    wait_for_reload(&service);
    service.report(json!({"age": "old"}));
    let evidence = service.get("/groups");
    assert_eq!((caveats(&evidence), &evidence["reports"], service.flagged().len()), (vec![], &1.into(), 0));
    assert_says(&evidence["notes"], "Afresh.");
    assert!(service.get("/alarms")["alarms"].as_array().unwrap().len() > flagged);
    assert_eq!(service.get(&receipt_path(&young))["state"], "counted");
    folder.run(&["verify"]).ok();
}

#[test]
fn a_process_with_the_earlier_config_writes_nothing_until_it_has_the_new_one() {
    let postgres = Postgres::new();
    let [behind, ahead] = [(); 2].map(|()| small::folder("", CELLS));
    let service = Service::on(&behind, &postgres.url());
    let rows = "age,sex,share\nyoung,F,0.15\nyoung,M,0.15\nold,F,0.35\nold,M,0.35\n";
    service.admin(Method::POST, "/baselines").body(rows).reply().expect(201);
    // The service is frozen, so it cannot notice the redefinition before its next write.
    service.signal(Signal::SIGSTOP);
    second_definition(&ahead, "");
    let mut redefine = ahead.command(&["redefine", "--reason", "Finer."]);
    let ran = Ran::of(redefine.env("DATABASE_URL", postgres.url())).ok();
    assert_says(ran.stderr, "The baseline with the id 1 gives no share for 6 groups");
    service.signal(Signal::SIGCONT);
    service.post("/reports", &json!({"features": {"age": "young"}})).refused(503, "redefined");
    service.admin(Method::POST, "/reports/batch").body("age,sex\nyoung,M\n").reply().refused(503, "redefined");
    for path in ["/groups", "/reports", "/readyz"] {
        service.admin(Method::GET, path).reply().refused(503, "redefined");
    }
    assert_eq!(postgres.query("SELECT count(*) FROM entries"), "2");

    second_definition(&behind, "");
    wait_for_reload(&service);
    service.report(json!({"age": "youth"}));
    let evidence = service.get("/groups");
    small::assert_close(&small::group(&evidence, "age=youth")["base_share"], 0.3);
    small::assert_close(&small::group(&evidence, "age=middle")["base_share"], 0.6);
}

#[test]
fn a_monitor_that_has_left_the_config_keeps_its_promises_until_it_is_deleted() {
    let keys = "text_retention_days = 1\nerase_withdrawn_answers = true";
    let postgres = Postgres::new();
    let folder = small::folder(keys, CELLS);
    let service = Service::on(&folder, &postgres.url());
    let young_man = json!({"features": {"age": "young", "sex": "M"}, "description": "Generated."});
    let mut receipts = Vec::new();
    while service.flagged().is_empty() {
        receipts.push(receipt_path(&service.post("/reports", &young_man).expect(201)));
    }
    let batch = |service: &Service| {
        let request = service.admin(Method::POST, "/reports/batch").header("idempotency-key", "1");
        request.body("age,sex\nold,F\n").reply().expect(201)
    };
    batch(&service);
    drop(service);

    folder.write("groundswell.toml", small::config("").replace("'small'", "'renamed'"));
    let service = Service::on(&folder, &postgres.url());
    assert_eq!(service.get(&receipts[0])["description"], "Generated.");
    assert_says(service.public(Method::GET, &receipts[0].replace("receipts", "receipt")).reply().text, "Generated.");
    let withdrawn = service.public(Method::DELETE, &format!("/monitors/small{}", receipts[0])).reply().expect(200);
    assert_eq!(withdrawn["features"], json!({"age": null, "sex": null}));
    assert_eq!(postgres.query("SELECT count(*) FROM alarms WHERE withdrawn_at IS NULL"), "0");
    postgres.query("UPDATE texts SET received_at = now() - interval '2 days'");
    eventually("the text to expire", || (service.get(&receipts[1])["erased"] == true).then_some(()));

    let command = |args: &[&str]| {
        let mut command = folder.command(args);
        command.env("DATABASE_URL", postgres.url());
        command
    };
    let list = || Ran::of(&mut command(&["monitors", "--format", "json"])).json()["monitors"].take();
    assert_eq!(
        [&list()[0]["name"], &list()[0]["in_config"], &list()[1]["in_config"]],
        [&json!("small"), &json!(false), &json!(true)]
    );
    first_definition(&folder, keys);
    Ran::of(&mut command(&["verify"])).ok();
    let service = Service::on(&folder, &postgres.url());

    Ran::of(&mut command(&["monitors", "delete", "none", "--yes"])).fails_with(&["no monitor", "small, renamed"]);
    Ran::of(&mut command(&["monitors", "delete", "small"])).fails_with(&["nothing was erased"]);
    let mut asking = command(&["monitors", "delete", "small"])
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    writeln!(asking.stdin.take().unwrap(), "small").unwrap();
    assert!(asking.wait().unwrap().success());
    let tables = postgres.query("SELECT table_name FROM information_schema.columns WHERE column_name = 'monitor_id' AND table_schema = 'public'");
    for table in tables.lines() {
        assert_eq!(postgres.query(&format!("SELECT count(*) FROM {table} WHERE monitor_id = 1")), "0", "{table}");
    }
    wait_for_reload(&service);
    service.public(Method::GET, &receipts[1]).reply().expect(404);
    batch(&service);
    assert_eq!(service.get("/groups")["reports"], 1);
    assert_eq!(service.get("/audit")["records"][1]["action"], "monitor.delete");
}

#[test]
fn a_new_level_is_warned_of_and_a_fresh_start_ends_the_baselines_before_it_for_good() {
    let folder = small::folder("", CELLS);
    let service = Service::start(&folder);
    let few_young = CELLS.replace("0.1", "0.02").replace("0.4", "0.48");
    service.admin(Method::POST, "/baselines").body(few_young).reply().expect(201);
    let restart = folder.result("redefine --reason Afresh. --from now")["id"].take();
    wait_for_reload(&service);
    service.admin(Method::POST, "/reports/batch").body(small::undated(&small::people(1, 500, 0.1))).reply().expect(201);
    assert_eq!(service.get("/baselines")["baselines"][0]["ended_by"], restart);
    assert_eq!(folder.analyze(folder.run(&["export"]).ok().stdout, &[]).json()["groups"][0]["flagged"], false);
    folder.write("groundswell.toml", small::config("").replace("alpha = 0.1", "alpha = 0.05"));
    let again = folder.result("redefine --reason Stricter.");
    assert_eq!((&again["alarms_raised"], &again["warnings"]), (&json!([]), &json!([])));

    folder.write("groundswell.toml", small::config("").replace("'F', 'M'", "'F', 'M', 'X'"));
    folder.write("people.csv", CELLS.replace("old,M,0.4", "old,M,0.3\nold,X,0.1"));
    assert_says(&folder.result("redefine --reason Finer.")["warnings"], "could not answer sex=X");
    wait_for_reload(&service);
    assert_says(&service.get("/groups")["caveats"], "could not answer sex=X");
}

#[test]
fn a_service_drops_a_deleted_monitor_and_is_never_migrated_under() {
    let postgres = Postgres::new();
    let folder = small::folder(&small::config("").replace("'small'", "'other'"), CELLS);
    let service = Service::on(&folder, &postgres.url());
    let run = |args: &[&str]| Ran::of(folder.command(args).env("DATABASE_URL", postgres.url()));
    first_definition(&folder, "");
    run(&["monitors", "delete", "other", "--yes"]).ok();
    wait_for_reload(&service);
    assert_eq!(service.get("/monitors")["monitors"].as_array().unwrap().len(), 1);

    postgres.query("DELETE FROM _sqlx_migrations WHERE version = (SELECT max(version) FROM _sqlx_migrations)");
    run(&["verify"]).fails_with(&["an older one is still connected"]);
}

#[test]
fn a_form_that_was_left_open_is_asked_again_if_its_questions_have_changed() {
    let folder = Folder::new();
    let define = |beta: f64, features: [&str; 2], levels: &str| {
        let features = features.map(|name| format!("{{ name = '{name}', levels = [{levels}] }}")).join(", ");
        let monitor = format!("name = 'a'\nalpha = 0.1\nbeta = {beta}\npopulation = 'people.csv'");
        folder.write("groundswell.toml", format!("[[monitor]]\n{monitor}\nfeature = [{features}]"));
    };
    let people = "pregnant,smoker,count\nyes,yes,1\nyes,no,1\nno,yes,1\nno,no,1\n";
    folder.write("people.csv", people);
    define(1.5, ["pregnant", "smoker"], "'yes', 'no'");
    let service = Service::start(&folder);
    let redefine = || {
        folder.run(&["redefine", "--reason", "A test."]).ok();
        wait_for_reload(&service);
    };
    let hidden_fields = |page: &str| {
        let inputs = page.split(r#"<input type="hidden" name=""#).skip(1).map(|rest| rest.split('"'));
        String::from_iter(inputs.map(|mut parts| format!("&{}={}", parts.next().unwrap(), parts.nth(1).unwrap())))
    };
    let open = || hidden_fields(&service.public(Method::GET, "/").reply().text);
    let send = |answers: &str, hidden: &str| {
        service.public(Method::POST, "/").body(format!("{answers}&description=Generated.{hidden}")).reply()
    };
    let [sent, left_open] = [open(), open()];

    define(2.0, ["pregnant", "smoker"], "'yes', 'no'");
    redefine();
    let receipt = send("q0=yes&q1=no", &sent).headers["location"].clone();
    // A form from release 0.2.0 does not say what it asked.
    send("q0=yes&q1=no", "").expect(303);

    define(2.0, ["smoker", "pregnant"], "'yes', 'no'");
    redefine();
    let [left_open, _, sent] = [&left_open, "", &sent].map(|hidden| {
        let page = send("q0=yes&q1=no", hidden);
        page.expect(422);
        assert_says(&page.text, "The questions have changed");
        assert!(page.text.contains("Generated.") && !page.text.contains(" checked>"), "{}", page.text);
        hidden_fields(&page.text)
    });
    send("q0=no&q1=yes", &left_open).expect(303);
    assert_eq!(send("q0=no&q1=yes", &sent).headers["location"], receipt);
    let stored = service.get("/reports")["reports"].take();
    let answers = Value::from_iter(stored.as_array().unwrap().iter().map(|report| report["features"].clone()));
    assert_eq!(answers, Value::from(vec![json!({"pregnant": "yes", "smoker": "no"}); 3]));

    let left_open = open();
    define(2.0, ["smoker", "pregnant"], "'yes', 'no', 'once'");
    folder.write("people.csv", format!("{people}once,once,1\nonce,yes,1\nonce,no,1\nyes,once,1\nno,once,1\n"));
    redefine();
    assert_says(send("q0=no&q1=no", &left_open).text, "The questions have changed");
}

#[test]
fn a_retired_monitor_is_opened_once_and_again_only_when_it_changes() {
    let postgres = Postgres::new();
    let retired = small::folder("", CELLS);
    let receipt = format!("/receipts/{}", Service::on(&retired, &postgres.url()).report(json!({"age": "young"})));
    let folder = small::folder("", CELLS);
    folder.write("groundswell.toml", small::config("").replace("'small'", "'renamed'"));
    let service = Service::on(&folder, &postgres.url());
    let held = service.get(&receipt);
    // Opening the monitor again would now fail.
    postgres.query("UPDATE monitors SET definition = jsonb_build_array(definition) WHERE name = 'small'");
    assert_eq!(service.get(&receipt), held);
    postgres.query("UPDATE monitors SET definition = definition -> 0 WHERE name = 'small'");

    second_definition(&retired, "");
    Ran::of(retired.command(&["redefine", "--reason", "Finer."]).env("DATABASE_URL", postgres.url())).ok();
    assert_eq!(service.get(&receipt)["features"]["age"], "youth");
    second_definition(&retired, "erase_withdrawn_answers = true");
    drop(Service::on(&retired, &postgres.url()));
    assert_eq!(service.public(Method::DELETE, &receipt).reply().expect(200)["answers_erased"], true);
}
