//! The screen in the service.

use nix::sys::signal::Signal;
use reqwest::Method;
use serde_json::{Value, json};

use super::{Generated, SHARES, file, finding, generate, group_ids, plain, with_population, without_population};
use crate::support::receiver::{Receiver, SECRET};
use crate::support::service::{Ask, Service, eventually};
use crate::support::small::{self, assert_says};

#[track_caller]
fn assert_plain<'a>(service: &Service, beta: f64, shares: &[f64], reports: impl IntoIterator<Item = &'a Generated>) {
    let pages =
        [true, false].map(|flagged| service.get(&format!("/signals?flagged={flagged}&limit=10000&beta={beta}")));
    plain(beta, shares, reports).assert_equals(&[&pages[0], &pages[1]], &group_ids());
}

fn send(service: &Service, reports: &[Generated]) -> Value {
    service.post("/reports/batch?order=file", &reports.iter().map(Generated::json).collect()).expect(201)
}

#[test]
fn hundreds_of_lots_that_come_go_and_return_equal_the_plain_steps() {
    let mut reports = generate(6, 1_400);
    for (n, report) in (0..).zip(&mut reports) {
        // Each lot is in use for a while, and again after a pause that is longer than any set of controls.
        report.products.push(10 + (n / 4 + n % 3) % 170);
    }
    let folder = with_population("");
    let service = Service::start(&folder);
    send(&service, &reports);
    assert_plain(&service, 1.5, &SHARES, &reports);
}

#[test]
fn signals_are_raised_announced_traced_and_withdrawn() {
    let receiver = Receiver::new("200 OK");
    let reports = generate(1, 1_200);
    let folder = with_population(&receiver.config("local"));
    let service = Service::start(&folder);
    reports[..200].iter().for_each(|report| drop(service.post("/reports", &report.json()).expect(201)));
    let reply = send(&service, &reports[200..]);
    assert_plain(&service, 1.5, &SHARES, &reports);
    assert_plain(&service, 2.5, &SHARES, &reports);

    let screen = service.get("/signals");
    let of_product = service.get("/signals?harm=H1&product=p1");
    let leading = finding(&screen, "h1", Some("p1"))["signals"][0].as_str().unwrap();
    assert_eq!(of_product["findings"], json!([finding(&screen, "h1", Some("p1"))]));
    assert!(!reply["signals_raised"].as_array().unwrap().is_empty());
    assert!(
        service.get("/signals?group=sex=F")["signals"]
            .as_array()
            .unwrap()
            .iter()
            .all(|signal| signal["group"] == "sex=F")
    );
    for listed in screen["signals"].as_array().unwrap() {
        let path = format!("/signals/{}", listed["id"].as_str().unwrap());
        let signal = service.get(&path);
        let history = service.get(&format!("{path}/history"));
        let points = history["points"].as_array().unwrap();
        let crossing =
            points.iter().find(|point| point["statistic"].as_f64() >= history["threshold"].as_f64()).unwrap();
        assert_eq!((&signal, &crossing["report"]), (listed, &signal["flagged_at_report"]));
        assert!(points.len() <= 403 && points.last().unwrap()["statistic"] == signal["statistic"]);
    }
    service.admin(Method::GET, "/signals/nothing").reply().refused(404, "no signal");

    let raised = screen["total_signals"].as_u64().unwrap() as usize;
    let events = |kind: &str, count| {
        eventually("the events", || {
            let events = receiver.wait_for(1).into_iter().map(|hook| hook.verified(SECRET));
            Some(Vec::from_iter(events.filter(|event| event["type"] == kind))).filter(|events| events.len() >= count)
        })
    };
    let event =
        events("signal.raised", raised).into_iter().find(|event| event["data"]["signal"]["id"] == leading).unwrap();
    assert_eq!(event["data"]["finding"]["headline"], "h1 with p1");
    assert_eq!(service.get("/alarms?kind=signal")["alarms"].as_array().unwrap().len(), raised);
    assert!(service.get("/alarms")["alarms"].as_array().unwrap().iter().all(|alarm| alarm["kind"] == "group"));

    let retraction = service
        .post("/retractions", &json!({"filter": {"harm": "h1", "product": "P1"}, "reason": "A flood."}))
        .expect(201);
    let withdrawn = retraction["signals_withdrawn"].as_array().unwrap();
    assert!(withdrawn.contains(&leading.into()));
    assert_plain(
        &service,
        1.5,
        &SHARES,
        reports.iter().filter(|one| !(one.harms.contains(&1) && one.products.contains(&1))),
    );
    let event =
        events("signal.withdrawn", withdrawn.len()).into_iter().find(|event| event["data"]["signal"]["id"] == leading);
    assert_eq!(event.unwrap()["data"]["signal"]["product"], "p1");
    service.post(&format!("/retractions/{}/undo", retraction["id"]), &json!({"reason": "They were real."})).expect(201);
    assert_eq!(service.get("/signals"), screen);
    service.stop(Signal::SIGKILL);
    assert_eq!(Service::start(&folder).get("/signals"), screen);
    assert_eq!(folder.result("verify")["monitors"][0]["signals"], raised);
}

#[test]
fn the_public_names_only_what_is_listed_and_sees_no_signal() {
    let listed = Vec::from_iter((0..30).map(|lot| format!("Lot {lot}-A")));
    let folder = without_population(&format!(
        "harms = ['Fever', 'Rash']\nproducts = {listed:?}\nwider_harms = {{ skin = ['rash'] }}"
    ));
    folder.write(
        "groundswell.toml",
        folder.read("groundswell.toml").replace("[monitor.screen]", "erase_withdrawn_answers = true\n[monitor.screen]"),
    );
    let service = Service::start(&folder);
    let public = |harms: Value, products: Value| {
        let request = service.public(Method::POST, "/reports").header("idempotency-key", "0123456789abcdef");
        request.json(&json!({"features": {}, "harms": harms, "products": products})).reply()
    };
    public(json!(["Cough"]), json!([])).refused(422, "\"Cough\" is not one of Fever, Rash");
    public(json!([]), json!(["Lot 17A"])).refused(422, "did you mean \"Lot 17-A\"?");
    let receipt = public(json!([" RASH", "fever", "rash"]), json!(["lot 3-a"])).expect(201)["receipt"].clone();
    assert_eq!(public(json!(["Rash", "Fever"]), json!(["Lot 3-A"])).expect(201)["receipt"], receipt);
    public(json!(["Rash"]), json!(["Lot 3-A"])).refused(422, "another body");
    assert_eq!(service.public(Method::GET, "/schema").reply().expect(200)["harms"], json!(["Fever", "Rash"]));

    let path = format!("/receipts/{}", receipt.as_str().unwrap());
    let held = service.public(Method::GET, &path).reply().expect(200);
    assert_eq!((&held["harms"], &held["products"]), (&json!(["Rash", "Fever"]), &json!(["Lot 3-A"])));
    let found = |filter: &str| service.get(&format!("/reports?{filter}"))["reports"].as_array().unwrap().len();
    assert_eq!(["harm=skin", "harm=fever&product=lot+3-a", "harm=cough", "product=fever"].map(found), [1, 1, 0, 0]);
    service.post("/retractions", &json!({"filter": {"harm": " "}, "reason": "Blank."})).refused(422, "harm");
    while service.public(Method::DELETE, &path).reply().status == 202 {}
    assert_eq!((&service.get("/reports/1")["harms"], found("harm=skin")), (&json!([]), 0));
    assert_eq!(service.get("/signals?flagged=false")["questions"], 0);

    let token = service.post("/tokens", &json!({"name": "clinic", "role": "submit"})).expect(201)["token"].clone();
    let batch = service
        .public(Method::POST, "/reports/batch")
        .bearer_auth(token.as_str().unwrap())
        .body(file(&generate(1, 600)));
    assert!(batch.reply().expect(201).get("signals_raised").is_none() && service.get("/signals")["total_signals"] != 0);
    service.admin(Method::POST, "/baselines").body(small::CELLS).reply().refused(422, "has none to replace");
}

#[test]
fn names_stay_text_through_an_export_and_back() {
    let folder = without_population("");
    let service = Service::start(&folder);
    let names = ["=1+1", "a|b", "[x]", "<b>\"'; --", "naïve, 頭痛"];
    service.post("/reports", &json!({"features": {}, "harms": names, "products": names})).expect(201);
    send(&service, &generate(1, 600));
    let screen = service.get("/signals");
    for format in ["csv", "json"] {
        let other = without_population("");
        other.write("copy", folder.run(&["export", "--format", format]).ok().stdout);
        assert_eq!(other.result("preview copy")["rows"][0]["read_as"]["harms"], json!(names));
        assert_eq!(other.result("analyze copy")["screen"]["signals"], screen["signals"]);
    }
}

#[test]
fn redefine_adds_changes_and_removes_a_screen_while_its_lists_grow_freely() {
    let folder = small::folder("", small::CELLS);
    let reports = generate(2, 800);
    let service = Service::start(&folder);
    service.post("/reports", &reports[0].json()).refused(422, "has no screen");
    service.admin(Method::GET, "/signals").reply().refused(404, "has no screen");
    service.report(json!({"age": "old"}));
    let redefine = |tables: &str, from: &str| {
        folder.write("groundswell.toml", small::config(tables));
        let printed = folder.run(&["redefine", "--reason", "To screen.", "--from", from]).ok().stdout;
        eventually("the reload", || service.is_ready().then_some(()));
        printed
    };
    assert_says(redefine("[monitor.screen]", "now"), "[monitor.screen] was left out and is now given");
    send(&service, &reports);
    assert_plain(&service, 1.5, &SHARES, &reports);
    assert!(small::caveats(&service.get("/signals?harm=h1")["signals"][0]).is_empty());

    assert_says(redefine("", "start"), "signals withdrawn");
    assert_says(folder.run(&["export"]).ok().stdout, "harms,products");
    assert_says(redefine("[monitor.screen]\nbeta = 2", "start"), "signals raised");
    let unnamed = Generated { age: Some(1), sex: None, harms: Vec::new(), products: Vec::new() };
    assert_plain(&service, 2.0, &SHARES, [&unnamed].into_iter().chain(&reports));
    assert_eq!(small::caveats(&service.get("/signals?harm=h1")["signals"][0]), ["redefined"]);
    drop(service);
    folder.write("groundswell.toml", small::config("[monitor.screen]\nbeta = 2\nharms = ['h1']"));
    assert_eq!(Service::start(&folder).get("/schema")["harms"], json!(["h1"]));
    folder.run(&["verify"]).ok();
}

#[test]
fn a_file_that_was_imported_before_the_screen_can_bring_its_names() {
    let folder = small::folder("", small::CELLS);
    let reports = generate(1, 600);
    let rows = reports.iter().enumerate().map(|(id, report)| format!("{id},{}\n", report.row()));
    folder.write("r.csv", format!("external_id,age,sex,harms,products\n{}", String::from_iter(rows)));
    let service = Service::start(&folder);
    folder.run(&["import", "r.csv"]).ok();
    folder.write("groundswell.toml", with_population("").read("groundswell.toml"));
    assert_says(&folder.result("redefine --reason Screen.")["warnings"], "again with --as-new");
    assert_eq!(folder.result("import r.csv --as-new")["added"], 0);
    eventually("the reload", || service.is_ready().then_some(()));
    assert_plain(&service, 1.5, &SHARES, &reports);
    assert_says(folder.run(&["export", "alarms", "--kind", "signal"]).ok().stdout, "Reports of h1 named p1");
}
