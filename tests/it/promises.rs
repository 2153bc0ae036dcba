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

/// A schema, and all that it is made of.
fn parts(schema: &Value) -> Vec<&Value> {
    items(&schema["allOf"]).flat_map(parts).chain([schema]).collect()
}

/// A line for each command's flags, each route's parameters, and each schema's fields and values.
fn interface() -> BTreeSet<String> {
    let (folder, mut lines) = (starter::folder("", ""), BTreeSet::new());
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

fn folder_of(release: &Path, receiver: &Receiver) -> Folder {
    let (folder, read) = (Folder::new(), |name| std::fs::read_to_string(release.join(name)).unwrap());
    let webhook = receiver.config("local") + "format = 'standard'\nmonitors = ['released']";
    folder.write("groundswell.toml", read("groundswell.toml") + &webhook);
    folder.write("population.csv", read("population.csv"));
    folder.write("reports.csv", format!("Received,age,Gender\n{}", "02/03/2021,24,M\n02/03/2021,70,U\n".repeat(15)));
    folder
}

/// Requests that must count once however often they are sent, with their answers.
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
    let folder = folder_of(release, &Receiver::new("500 Down"));
    let service = Service::start(&folder);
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
    let reads: Value = paths.into_iter().map(|path| (path, service.get(path))).collect();
    folder.run(&["backup", "backup.dump"]).ok();
    std::fs::write(release.join("backup.dump"), std::fs::read(folder.path().join("backup.dump")).unwrap()).unwrap();
    let answers = json!({"generated": true, "codes": codes, "token": token, "repeatable": repeatable, "reads": reads});
    std::fs::write(release.join("answers.json"), format!("{answers}\n")).unwrap();
}

/// Fields may be added, sentences reworded, a guarantee given up, and deliveries move on. Release 0.1.0 gave a
/// reporter's own date as `flagged_on`. All else stays.
fn assert_kept(then: &Value, now: &Value, place: &str) {
    match then {
        Value::Object(fields) => {
            for (key, then) in fields
                .iter()
                .filter(|(key, _)| !["summary", "warnings", "deliveries", "flagged_on"].contains(&key.as_str()))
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

/// A recorded database can be redefined and have its changes undone, and keeps its keys and receipts.
fn mend(folder: &Folder, service: &Service, then: &Value) {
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
    // Release 0.1.0 did not record who sent the report that this follows up.
    let path = format!("/receipts/{}", then["repeatable"][2]["receipt"].as_str().unwrap());
    assert_eq!(service.public(Method::DELETE, &path).reply().expect(200)["follow_up_only"], true);
    let report = &service.get("/reports?external_id=a")["reports"][0];
    assert_eq!((&report["state"], &report["features"]["sex"]), (&json!("counted"), &Value::Null));
    folder.run(&["verify"]).ok();
}

#[test]
fn what_each_release_stored_opens_whole() {
    for release in releases("backup.dump", record_database) {
        let receiver = Receiver::new("200 OK");
        let folder = folder_of(&release, &receiver);
        let then: Value = serde_json::from_slice(&std::fs::read(release.join("answers.json")).unwrap()).unwrap();
        folder.run(&["restore", release.join("backup.dump").canonicalize().unwrap().to_str().unwrap()]).ok();
        let service = Service::start(&folder);
        assert_kept(&then["repeatable"], &send_repeatable(&service, &then["codes"][0], &then["token"]), "retries");
        for order in ["auto", "shuffle"] {
            assert_eq!(folder.result(&format!("import reports.csv --order {order}"))["added"], 0);
        }
        // Its population has only marginals, and its baselines were stored without upper bounds.
        let young_men = service.get("/groups/age=0-29,sex=male");
        assert_eq!((caveats(&young_men), &young_men["holds_at_upper_bound"]), (vec!["imputed-shares"], &json!(true)));
        entries(&then["reads"]).for_each(|(path, answer)| assert_kept(answer, &service.get(path), path));
        folder.run(&["verify"]).ok();

        let unused_code = json!({"features": {}, "code": then["codes"][1]});
        service.public(Method::POST, "/reports").json(&unused_code).reply().expect(201);
        // It makes the failed deliveries due at once.
        service.post("/webhooks/test", &json!({})).expect(202);
        let waiting = items(&then["reads"]["/alarms"]["alarms"]).flat_map(|alarm| items(&alarm["deliveries"]));
        let waiting: Vec<_> = waiting.map(|delivery| (delivery["id"].as_str().unwrap(), &delivery["event"])).collect();
        let hooks = receiver.wait_for(waiting.len() + 1);
        for (id, event) in waiting {
            assert_eq!(hooks.iter().find(|hook| hook.id() == id).unwrap().verified(SECRET)["type"], *event);
        }
        mend(&folder, &service, &then);
    }
}
