//! The pages, in a real browser and over plain HTTP.

use std::process::Command;

use reqwest::Method;
use serde_json::json;

use crate::support::command::{Folder, Ran};
use crate::support::receiver::Receiver;
use crate::support::service::{ADMIN_TOKEN, Ask, Service, eventually};
use crate::support::small::{self, assert_says};
use crate::support::starter;

#[test]
fn a_person_reports_and_an_admin_sees_the_alarm_and_retracts() {
    let receiver = Receiver::new("200 OK");
    let folder = starter::in_languages("", &format!("[monitor.publish]\n{}", receiver.config("on-call")));
    let service = Service::start(&folder);
    assert!(
        Ran::of(Command::new("node").args(["tests/browser/journey.js", &service.url, ADMIN_TOKEN]))
            .ok()
            .stdout
            .contains("the journey is complete")
    );
}

#[test]
fn pages_refuse_other_sites_and_keep_sessions_and_receipts_private() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    let post =
        |path: &str, origin: &str, body: String| service.public(Method::POST, path).header("origin", origin).body(body);
    let answers = || "q0=*&q1=male&q2=west&key=a-key-too-long-to-guess".to_owned();
    post("/", "https://other.example", answers()).reply().expect(403);
    let [first, second] =
        [(); 2].map(|()| post("/monitors/example", &service.url, answers()).reply().headers["location"].clone());
    let receipt = service.public(Method::GET, first.to_str().unwrap()).reply();
    assert_eq!((first, &service.get("/groups")["reports"]), (second, &1.into()));
    assert_eq!([&receipt.headers["referrer-policy"], &receipt.headers["cache-control"]], ["no-referrer", "no-store"]);
    assert!(receipt.headers["content-security-policy"].to_str().unwrap().starts_with("default-src 'none'"));

    let token = service.post("/tokens", &json!({"name": "viewer", "role": "read"})).expect(201)["token"]
        .as_str()
        .unwrap()
        .to_owned();
    let signed_in =
        post("/admin/sign-in", &service.url, format!("token={token}")).header("x-forwarded-proto", "https").reply();
    let (cookie, attributes) = signed_in.headers["set-cookie"].to_str().unwrap().split_once(';').unwrap();
    assert!(attributes.ends_with("HttpOnly; SameSite=Strict; Secure") && !cookie.contains(&token));
    let overview = || service.public(Method::GET, "/admin").header("cookie", cookie).reply().status;
    assert_eq!(overview(), 200);
    for next in ["//other.example", "https://other.example/admin", "/admin%0d%0aset-cookie:x"] {
        let signed_in = post("/admin/sign-in", &service.url, format!("token={token}&next={next}")).reply();
        assert_eq!(signed_in.headers["location"], "/admin");
    }
    post("/admin/retract?id=1", &service.url, "reason=x&confirm=yes".into())
        .header("cookie", cookie)
        .reply()
        .expect(403);
    service.admin(Method::DELETE, "/tokens/viewer").reply().expect(204);
    assert_eq!(overview(), 303);
    service.public(Method::GET, "/findings").reply().expect(404);
}

/// The calendar is kept between requests, so each kind of change must reach it.
#[test]
fn reports_a_week_follow_every_change_to_the_log() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    let cookie = service.sign_in();
    let weeks = || {
        let page = service.public(Method::GET, "/admin/groups").header("cookie", &cookie).reply().text;
        let rows = page.split(" Jan 2024</th><td>").skip(1);
        Vec::from_iter(rows.map(|row| row.split('<').next().unwrap().parse::<u32>().unwrap()))
    };
    let send = |id: u32, day: u32| {
        let report = json!({"external_id": id.to_string(), "occurred_at": format!("2024-01-{day:02}"), "features": {}});
        service.post("/reports", &report).expect(201);
    };
    (1..=10).for_each(|day| send(day, day));
    assert_eq!(weeks(), [7, 3]);
    send(11, 15);
    assert_eq!(weeks(), [7, 3, 1]);
    send(1, 16);
    assert_eq!(weeks(), [6, 3, 2]);
    let retraction = service.post("/retractions", &json!({"reports": [2, 8], "reason": "Spam."})).expect(201);
    assert_eq!(weeks(), [5, 2, 2]);
    service.post(&format!("/retractions/{}/undo", retraction["id"]), &json!({"reason": "Not spam."})).expect(201);
    assert_eq!(weeks(), [6, 3, 2]);
}

#[test]
fn an_early_crossing_is_drawn_close_up_and_a_redefinition_is_marked() {
    let folder = small::folder("order = 'file'", small::CELLS);
    let service = Service::start(&folder);
    let people = [vec![["young", "M"]; 8], small::people(1, 5_000, 0.1)].concat();
    service.admin(Method::POST, "/reports/batch").body(small::undated(&people)).reply().expect(201);
    let cookie = service.sign_in();
    let page = || service.public(Method::GET, "/admin/groups/age=young,sex=M").header("cookie", &cookie).reply().text;
    let drawn = page();
    let alarm = service.flagged()[0].1;
    let close_up = drawn.split("<figure>").find(|figure| figure.contains("reached the threshold")).unwrap();
    (1..=alarm + 1).for_each(|report| assert_says(close_up, &format!("<th scope=\"row\">{report}</th>")));
    let x = close_up.split("<polyline class=\"alarm\" points=\"").nth(1).unwrap().split(',').next().unwrap();
    assert!((100.0..300.0).contains(&x.parse::<f64>().unwrap()), "the alarm is at {x} of 400");

    assert!(!drawn.contains("class=\"redefined\""));
    folder.write("groundswell.toml", folder.read("groundswell.toml").replace("beta = 1.5", "beta = 1.4"));
    folder.run(&["redefine", "--reason", "A typing mistake."]).ok();
    eventually("the mark", || page().contains("class=\"redefined\"").then_some(()));
}

#[test]
fn a_live_report_after_an_import_of_old_years_does_not_squeeze_the_charts() {
    let folder = small::folder("", small::CELLS);
    let service = Service::start(&folder);
    let people = small::people(1, 300, 0.4).into_iter().enumerate();
    let rows = people.map(|(n, [age, sex])| format!("{age},{sex},1999-{:02}-{:02}\n", 1 + n / 25, 1 + n % 25));
    let file = format!("age,sex,occurred_at\n{}", String::from_iter(rows));
    service.admin(Method::POST, "/reports/batch").body(file).reply().expect(201);
    service.report(json!({"age": "old"}));
    let page = service.public(Method::GET, "/admin/groups/age=young,sex=M").header("cookie", service.sign_in()).reply();
    let whole = page.text.split("<figure>").find(|figure| figure.contains("Evidence so far")).unwrap();
    ["Not drawn: 1 report dated far", "Jul 1999</text>"].into_iter().for_each(|part| assert_says(whole, part));
}

#[test]
fn the_preview_of_a_retraction_names_its_reports_and_the_groups_that_it_clears() {
    let folder = small::folder("", small::CELLS);
    let service = Service::start(&folder);
    service.admin(Method::POST, "/reports/batch").body(small::undated(&small::people(1, 300, 0.4))).reply().expect(201);
    let preview = service.public(Method::POST, "/admin/retract?features.age=young").header("cookie", service.sign_in());
    let page = preview.body("reason=Spam.").reply().text;
    ["age: young", "Age young and sex M"].into_iter().for_each(|part| assert_says(&page, part));
}

#[test]
fn the_receipt_of_a_follow_up_does_not_say_that_the_report_is_gone() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    let report = json!({"external_id": "1", "features": {}});
    service.post("/reports", &report).expect(201);
    let token = service.post("/tokens", &json!({"name": "clinic", "role": "submit"})).expect(201)["token"].take();
    let sent = service.public(Method::POST, "/reports").bearer_auth(token.as_str().unwrap()).json(&report).reply();
    let path = format!("/receipt/{}", sent.expect(201)["receipt"].as_str().unwrap());
    assert_says(service.public(Method::GET, &path).reply().text, "Only your follow-up will be taken back");
    service.public(Method::POST, &path).reply().expect(303);
    assert_says(service.public(Method::GET, &path).reply().text, "Your follow-up is withdrawn");
    assert_eq!(service.get("/groups")["reports"], 1);
}

#[test]
fn the_demo_needs_no_files_and_ends_in_an_alarm() {
    let folder = Folder::new();
    let service = Service::spawn(
        &folder,
        folder.command(&["demo", "--listen", "127.0.0.1:0"]).env("GROUNDSWELL_ADMIN_TOKEN", ADMIN_TOKEN),
    );
    assert!(eventually("an alarm", || service.flagged().into_iter().next()).0.starts_with("age=18-29"));
}
