//! Each release's interface and stored data, as recorded in `tests/released`, against this build.
//!
//! To record a release, give its folder a config and a population, and run these tests once with
//! `RECORD_RELEASE=1`. A recorded file is never changed.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::Folder;
use crate::support::receiver::{Receiver, SECRET};
use crate::support::service::{Ask, Service, eventually};
use crate::support::small::caveats;
use crate::support::starter;

/// The folder of every release. With `RECORD_RELEASE`, this build's gets `file` if it lacks it.
fn releases(file: &str, record: impl FnOnce(&Path)) -> Vec<PathBuf> {
    let current = Path::new("tests/released").join(env!("CARGO_PKG_VERSION"));
    if std::env::var_os("RECORD_RELEASE").is_some() && !current.join(file).exists() {
        record(&current);
    }
    let all: Vec<_> = std::fs::read_dir("tests/released").unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!all.is_empty());
    all
}

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// A schema, and all those that its `allOf` includes.
fn parts(schema: &Value) -> Vec<&Value> {
    items(&schema["allOf"]).flat_map(parts).chain([schema]).collect()
}

/// A line for each command's flags, each route's parameters, and each schema's fields and values.
fn interface() -> BTreeSet<String> {
    let folder = starter::folder("", "");
    let mut lines = BTreeSet::new();
    let help = folder.run(&["--help"]).ok().stdout;
    let commands = help.split("Commands:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    for command in commands.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()) {
        let help =
            if matches!(command, "" | "help") { String::new() } else { folder.run(&[command, "-h"]).ok().stdout };
        let flags = help.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --"));
        let flags = flags.flat_map(|line| line.split_whitespace().take_while(|word| word.starts_with('-')));
        lines.extend(flags.map(|flag| format!("{command} {}", flag.trim_end_matches(','))));
    }

    let document = Service::start(&folder).get("/openapi.json");
    for (path, item) in entries(&document["paths"]) {
        for (method, operation) in entries(item).filter(|(key, _)| *key != "parameters") {
            let route = format!("{} {path}", method.to_uppercase());
            lines.extend(items(&operation["parameters"]).map(|parameter| format!("{route} {}", parameter["name"])));
            lines.insert(route);
        }
    }
    for (name, schema) in entries(&document["components"]["schemas"]) {
        for part in parts(schema) {
            lines.extend(entries(&part["properties"]).map(|(field, _)| format!("{name}.{field}")));
            lines.extend(items(&part["enum"]).map(|value| format!("{name} {value}")));
        }
    }
    lines
}

#[test]
fn every_released_flag_route_and_field_is_still_there() {
    let now = interface();
    let text: String = now.iter().flat_map(|line| [line, "\n"]).collect();
    for release in releases("interface.txt", |release| std::fs::write(release.join("interface.txt"), text).unwrap()) {
        let then = std::fs::read_to_string(release.join("interface.txt")).unwrap();
        assert_eq!(Vec::from_iter(then.lines().filter(|&line| !now.contains(line))), [""; 0], "{release:?}");
    }
}

/// Each migration in the order of its number, with its SHA-256 as `sha256sum` prints it.
fn migrations() -> Vec<String> {
    let line = |file: std::fs::DirEntry| {
        let hash = ring::digest::digest(&ring::digest::SHA256, &std::fs::read(file.path()).unwrap());
        format!("{}  {}", data_encoding::HEXLOWER.encode(hash.as_ref()), file.file_name().display())
    };
    let mut lines = Vec::from_iter(std::fs::read_dir("migrations").unwrap().map(Result::unwrap).map(line));
    lines.sort_by_key(|line| migration_number(line));
    lines
}

fn migration_number(line: &str) -> u64 {
    let number = line.split_once("  ").and_then(|(_, name)| name.split_once('_')?.0.parse().ok());
    number.unwrap_or_else(|| panic!("a migration's name must start with its number: {line}"))
}

/// A migration in a gap, such as 0008 or 0009, would run before the later ones on a new database, and after them on
/// an upgraded one.
#[test]
fn released_migrations_are_unchanged_and_new_ones_come_after_them() {
    let now = migrations();
    let record = |release: &Path| std::fs::write(release.join("migrations.txt"), now.join("\n") + "\n").unwrap();
    for release in releases("migrations.txt", record) {
        let then = std::fs::read_to_string(release.join("migrations.txt")).unwrap();
        let last = then.lines().map(migration_number).max().unwrap();
        assert_eq!(
            Vec::from_iter(now.iter().filter(|line| migration_number(line) <= last)),
            Vec::from_iter(then.lines()),
            "the migrations up to {last} must stay as in {release:?}; make the change in a new one with a higher number"
        );
    }
}

fn folder_of(release: &Path, receiver: &Receiver) -> Folder {
    let folder = Folder::new();
    for file in std::fs::read_dir(release).unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), folder.path().join(file.file_name())).unwrap();
    }
    let webhook = receiver.config("local") + "format = 'standard'\nmonitors = ['released']";
    folder.write("groundswell.toml", folder.read("groundswell.toml") + &webhook);
    folder.write("reports.csv", format!("Received,age,Gender\n{}", "02/03/2021,24,M\n02/03/2021,70,U\n".repeat(15)));
    folder
}

fn serve(folder: &Folder, receiver: &Receiver) -> Service {
    Service::spawn(folder, Service::command(folder).env("CHAT_URL", receiver.url()))
}

/// Gives the monitor `screened` names, a source, an undo, a redefinition and a review, and returns the paths that show them.
fn record_screen(folder: &Folder, service: &Service) -> Vec<String> {
    let at = |path: &str| format!("/monitors/screened{path}");
    let rows = "Generated test data\nage,dose,Symptoms,Lots\n".to_owned()
        + &"9,first,rash,lot A\n40,booster,fever,lot B\n50,,Cough|fever,lot B\n60,first,ache,lot B|lot C\n".repeat(40);
    folder.write("named.csv", rows);
    folder.run(&["import", "named.csv", "--monitor", "screened"]).ok();
    let token = service.post("/tokens", &json!({"name": "north", "role": "submit", "source": "north"})).expect(201);
    for harm in ["fever", "fainting"] {
        let report = json!({"features": {"dose": "booster"}, "harms": [harm], "external_id": "1"});
        let request = service.public(Method::POST, &at("/reports")).bearer_auth(token["token"].as_str().unwrap());
        request.json(&report).reply().expect(201);
    }
    let reason = json!({"reason": "A test."});
    service.post(&at("/retractions"), &json!({"reports": [2, 3], "reason": "A test."})).expect(201);
    let retraction = service.get(&at("/retractions"))["retractions"][0]["id"].take();
    service.post(&at(&format!("/retractions/{retraction}/undo")), &reason).expect(201);
    let finding = service.get(&at("/reviews"))["reviews"][0]["id"].take();
    let review = json!({"state": "confirmed", "owner": "Safety desk", "note": "Generated."});
    service.post(&at(&format!("/reviews/{}", finding.as_str().unwrap())), &review).expect(201);

    // Redefine twice, there and back, so that the recorded config is the last definition.
    let config = folder.read("groundswell.toml");
    for edited in [config.replace(r#"["first", "booster"]"#, r#"["booster", "first"]"#), config] {
        folder.write("groundswell.toml", edited);
        folder.run(&["redefine", "--monitor", "screened", "--reason", "A test."]).ok();
    }
    eventually("the reload", || service.is_ready().then_some(()));
    assert_ne!(service.get(&at("/signals"))["total_signals"], 0);
    let paths = [
        "/groups",
        "/signals",
        "/alarms?kind=signal",
        "/reviews",
        "/retractions",
        "/reports?order=desc&limit=4",
        "/reports/161",
    ];
    paths.map(at).into()
}

/// Sends requests that must count once however often they are sent, and returns their answers.
fn send_repeatable(service: &Service, code: &Value, token: &Value) -> Value {
    let body = json!({"features": {"age": 24}, "description": "Généré.", "occurred_at": "2021-03-04", "code": code});
    let trusted = |path, key| {
        service.public(Method::POST, path).bearer_auth(token.as_str().unwrap()).header("idempotency-key", key)
    };
    let requests = [
        service.public(Method::POST, "/reports").header("idempotency-key", "a-key-too-long-to-guess").json(&body),
        trusted("/reports", "1").json(&json!({"features": {"age": 40}, "external_id": "a"})),
        trusted("/reports", "2").json(&json!({"features": {"age": 70, "sex": "F"}, "external_id": "a"})),
        trusted("/reports/batch", "3").body("age,sex\n40,F\n40,M\n"),
    ];
    requests.into_iter().map(|request| request.reply().expect(201)).collect()
}

/// Fills a database with every kind of record, and keeps its backup and what it answers.
fn record_database(release: &Path) {
    let receiver = Receiver::new("500 Down");
    let folder = folder_of(release, &receiver);
    let service = serve(&folder, &receiver);
    let codes = service.post("/codes", &json!({"count": 2})).expect(201)["codes"].take();
    let token = service.post("/tokens", &json!({"name": "clinic", "role": "submit"})).expect(201)["token"].take();
    folder.run(&["import", "reports.csv"]).ok();
    let population = folder.read("population.csv").replace("0.2", "0.25").replace("0.6", "0.5");
    service.admin(Method::POST, "/baselines").body(population).reply().expect(201);
    let repeatable = send_repeatable(&service, &codes[0], &token);
    let withdrawn = format!("/receipts/{}", service.report(json!({"age": 24})));
    service.admin(Method::DELETE, &withdrawn).reply().expect(200);
    service
        .post("/retractions", &json!({"filter": {"features": {"sex": null, "age": 70}}, "reason": "A test."}))
        .expect(201);
    service.post("/alarms/1/acknowledge", &json!({"note": "Seen."})).expect(204);

    let held = format!("/receipts/{}", repeatable[0]["receipt"].as_str().unwrap());
    let paths =
        ["/groups", "/alarms", "/reports?order=desc&limit=8", "/reports/33", "/tokens", "/audit", &held, &withdrawn];
    let paths = paths.map(String::from).into_iter().chain(record_screen(&folder, &service));
    let reads: Value = paths.map(|path| (path.clone(), service.get(&path))).collect();
    folder.run(&["backup", "backup.dump"]).ok();
    std::fs::write(release.join("backup.dump"), std::fs::read(folder.path().join("backup.dump")).unwrap()).unwrap();
    let answers = json!({"generated": true, "codes": codes, "token": token, "repeatable": repeatable, "reads": reads});
    std::fs::write(release.join("answers.json"), format!("{answers}\n")).unwrap();
}

/// The fields that hold wording, which may change between releases.
const SENTENCES: [&str; 8] = ["summary", "warnings", "message", "notes", "headline", "title", "extent", "certainty"];

/// Asserts that a recorded answer still holds. Fields may be added, sentences reworded, a guarantee given up, and
/// deliveries move on. `flagged_on` is skipped, since release 0.1.0 gave a reporter's own date there.
fn assert_kept(then: &Value, now: &Value, place: &str) {
    match then {
        Value::Object(fields) => {
            for (key, then) in fields
                .iter()
                .filter(|(key, _)| ![&SENTENCES[..], &["deliveries", "flagged_on"]].concat().contains(&key.as_str()))
            {
                assert_kept(then, &now[key], &format!("{place}/{key}"));
            }
        }
        Value::Array(list) => {
            assert_eq!(Some(list.len()), now.as_array().map(Vec::len), "{place}");
            list.iter()
                .enumerate()
                .for_each(|(index, then)| assert_kept(then, &now[index], &format!("{place}/{index}")));
        }
        Value::Bool(true) if place.ends_with("/alpha_guaranteed") => assert!(now.is_boolean(), "{place}"),
        _ => {
            let close = then.as_f64().zip(now.as_f64()).is_some_and(|(then, now)| (then - now).abs() < 1e-9);
            assert!(close || then == now, "{place} was {then} and is now {now}");
        }
    }
}

/// Asserts that a recorded database can be redefined and have its changes undone, and keeps its keys and receipts.
fn assert_can_be_revised(release: &Path, folder: &Folder, service: &Service, then: &Value) {
    let reports = service.get("/groups")["reports"].take();
    folder.write(
        "groundswell.toml",
        folder.read("groundswell.toml").replace(r#"["female", "male"]"#, r#"["other", "male", "female"]"#),
    );
    folder.write("population.csv", folder.read("population.csv").replace("*,male,0.5", "*,male,0.48\n*,other,0.02"));
    assert_eq!(folder.result("redefine --reason Finer.")["reports"], reports);
    eventually("the reload", || service.is_ready().then_some(()));
    assert_kept(&then["repeatable"], &send_repeatable(service, &then["codes"][0], &then["token"]), "retries");
    folder.run(&["verify"]).ok();

    let reason = json!({"reason": "A test."});
    let undo = |list: &str, index: usize| {
        service.post(&format!("/{list}/{}/undo", service.get(&format!("/{list}"))[list][index]["id"]), &reason)
    };
    undo("baselines", 0).expect(201);
    assert_eq!(undo("retractions", 0).expect(201)["restored"], 15);
    undo("retractions", 1).refused(409, "withdrew");
    let path = format!("/receipts/{}", then["repeatable"][2]["receipt"].as_str().unwrap());
    let withdrawn = service.public(Method::DELETE, &path).reply().expect(200);
    let report = &service.get("/reports?external_id=a")["reports"][0];
    if release.ends_with("0.1.0") {
        // Release 0.1.0 did not record who sent the report that this follows up.
        assert_eq!(withdrawn["follow_up_only"], true);
        assert_eq!((&report["state"], &report["features"]["sex"]), (&json!("counted"), &Value::Null));
    } else {
        assert_eq!(report["state"], "withdrawn");
    }
    folder.run(&["verify"]).ok();
}

#[test]
fn what_each_release_stored_opens_whole() {
    for release in releases("backup.dump", record_database) {
        let receiver = Receiver::new("200 OK");
        let folder = folder_of(&release, &receiver);
        let then: Value = serde_json::from_slice(&std::fs::read(release.join("answers.json")).unwrap()).unwrap();
        folder.run(&["restore", release.join("backup.dump").canonicalize().unwrap().to_str().unwrap()]).ok();
        let service = serve(&folder, &receiver);
        assert_kept(&then["repeatable"], &send_repeatable(&service, &then["codes"][0], &then["token"]), "retries");
        for order in ["auto", "shuffle"] {
            assert_eq!(folder.result(&format!("import reports.csv --order {order}"))["added"], 0);
        }
        // The population has only marginals, and release 0.1.0 stored its baselines without upper bounds.
        let young_men = service.get("/groups/age=0-29,sex=male");
        assert_eq!((caveats(&young_men), &young_men["holds_at_upper_bound"]), (vec!["imputed-shares"], &json!(true)));
        entries(&then["reads"]).for_each(|(path, answer)| assert_kept(answer, &service.get(path), path));
        folder.run(&["verify"]).ok();

        let unused_code = json!({"features": {}, "code": then["codes"][1]});
        service.public(Method::POST, "/reports").json(&unused_code).reply().expect(201);
        // A test event makes the failed deliveries due at once.
        service.post("/webhooks/test", &json!({})).expect(202);
        let waiting = items(&then["reads"]["/alarms"]["alarms"]).flat_map(|alarm| items(&alarm["deliveries"]));
        let waiting: Vec<_> = waiting.map(|delivery| (delivery["id"].as_str().unwrap(), &delivery["event"])).collect();
        let hooks = receiver.wait_for(waiting.len() + 1);
        for (id, event) in waiting {
            assert_eq!(hooks.iter().find(|hook| hook.id() == id).unwrap().verified(SECRET)["type"], *event);
        }
        assert_can_be_revised(&release, &folder, &service, &then);
    }
}
