//! Reports in, evidence out, across restarts and monitors.

use std::os::unix::fs::PermissionsExt;

use nix::sys::signal::Signal;
use reqwest::Method;
use serde_json::json;

use crate::support::command::Ran;
use crate::support::service::{Ask, Service};
use crate::support::starter::{self, ordinary, young_man};

#[test]
fn evidence_is_identical_after_a_kill_and_after_a_clean_stop() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    for n in 0..90 {
        service.report(if n % 3 == 0 { young_man() } else { ordinary(n) });
    }
    let groups = service.get("/groups");
    let alarms = service.get("/alarms");
    assert_eq!((&groups["reports"], service.flagged()[0].0.as_str()), (&json!(90), "age=18-29,sex=male"));

    service.stop(Signal::SIGKILL);
    let service = Service::start(&folder);
    assert_eq!((service.get("/groups"), service.get("/alarms")), (groups.clone(), alarms));
    assert!(service.stop(Signal::SIGTERM).success());
    assert!(!folder.path().join("groundswell-data/postgres/data/postmaster.pid").exists());
    assert_eq!(Service::start(&folder).get("/groups"), groups);
    assert_eq!(folder.run(&["verify", "--format", "json"]).json()["monitors"][0]["checkpoints"], 1);
}

#[test]
fn bad_reports_are_refused_by_name_and_nothing_is_stored() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    let oversized = json!({"features": {}, "description": "x".repeat(3 << 20)}).to_string();
    let cases = [
        ("{\"features\": ", 400, "not a valid JSON object"),
        ("[]", 400, "must start with `{`"),
        ("{}", 422, "missing field `features`"),
        (r#"{"features": {}, "descripton": ""}"#, 422, "unknown field `descripton`"),
        (
            r#"{"features": {"height": 2}}"#,
            422,
            "features.height: \"height\" is not a feature; the features are age, sex, region",
        ),
        (r#"{"features": {"sex": "x"}}"#, 422, "features.sex: \"x\" is not one of female, male"),
        (r#"{"features": {"sex": ["male"]}}"#, 422, "features.sex: expected one value"),
        (r#"{"features": {"age": -1}}"#, 422, "features.age"),
        (r#"{"features": {}, "description": "a\u0000b"}"#, 422, "description: holds a NUL"),
        (r#"{"features": {}, "occurred_at": "01/02/2021"}"#, 422, "occurred_at"),
        (r#"{"features": {}, "external_id": "1"}"#, 403, "external_id: needs a token"),
        (&oversized, 413, "the limit is 128"),
    ];
    for (body, status, detail) in cases {
        service.public(Method::POST, "/reports").body(body.to_owned()).reply().refused(status, detail);
    }
    service
        .public(Method::POST, "/reports")
        .header("origin", "https://other.example")
        .body(r#"{"features":{}}"#)
        .reply()
        .refused(415, "application/json");
    service.admin(Method::GET, "/groups?beta=0.5").reply().refused(422, "beta");
    service.admin(Method::GET, "/groups/age=old").reply().refused(404, "no group");
    service.admin(Method::PUT, "/groups").reply().refused(405, "method");
    assert_eq!((&service.get("/groups")["reports"], &service.get("/reports")["reports"]), (&json!(0), &json!([])));
}

#[test]
fn admin_routes_are_closed_and_the_token_is_kept_private() {
    let folder = starter::folder("", "");
    let service = Service::spawn(&folder, Service::command(&folder).env_remove("GROUNDSWELL_ADMIN_TOKEN"));
    let token = folder.read("groundswell-data/admin-token");
    let mode = |path| folder.path().join(path).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!((mode("groundswell-data/admin-token"), mode("groundswell-data/postgres")), (0o600, 0o700));
    assert!(service.log().contains("groundswell-data/admin-token") && !service.log().contains(token.trim()));

    let document = service.public(Method::GET, "/openapi.json").reply().expect(200);
    let mut open = Vec::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        for method in item.as_object().unwrap().keys().filter(|&key| key != "parameters") {
            let concrete = path.replace("{name}", "example").replace("{id}", "1").replace("{receipt}", "1");
            if service.public(method.to_uppercase().parse().unwrap(), &concrete).reply().status != 401 {
                open.push(format!("{method} {}", path.replace("/monitors/{name}", "")));
            }
        }
    }
    open.sort();
    open.dedup();
    let public = [
        "delete /receipts/{receipt}",
        "get /healthz",
        "get /published",
        "get /readyz",
        "get /receipts/{receipt}",
        "get /schema",
        "post /reports",
    ];
    assert_eq!(open, public);
    service.public(Method::GET, "/groups").bearer_auth(token.trim()).reply().expect(200);
    Ran::of(&mut Service::command(&folder)).fails_with(&["another groundswell is using"]);
}

#[test]
fn a_changed_definition_is_refused_and_a_changed_title_is_not() {
    let folder = starter::folder("", "");
    drop(Service::start(&folder));
    let config = folder.read("groundswell.toml");
    folder.write("groundswell.toml", config.replace("beta = 1.5", "beta = 2.0\nmax_depth = 1"));
    Ran::of(&mut Service::command(&folder)).fails_with(&[
        "beta was 1.5 and is now 2",
        "the groups differ",
        "redefine --reason",
    ]);
    folder.write(
        "groundswell.toml",
        config.replace("Report a side effect", "Renamed").replace("[\"F\"]", "[\"F\", \"woman\"]"),
    );
    assert_eq!(Service::start(&folder).get("/schema")["title"], "Renamed");
}

#[test]
fn monitors_keep_their_own_logs_and_say_when_alpha_is_not_guaranteed() {
    let second = "[[monitor]]\nname = 'second'\nalpha = 0.1\nbeta = 1.2\ntest = 'z-asymptotic'\npopulation = 'teams.csv'\n\
                  [[monitor.feature]]\nname = 'team'\nlevels = ['a/b', 'c']";
    let folder = starter::folder("", second);
    folder.write("teams.csv", "team,count\na/b,1\nc,3\n");
    let service = Service::start(&folder);
    service.report(ordinary(0));
    for _ in 0..3 {
        service.post("/monitors/second/reports", &json!({"features": {"team": "A/B"}})).expect(201);
    }
    let monitors = service.get("/monitors")["monitors"].clone();
    assert_eq!((&monitors[0]["reports"], &monitors[1]["reports"]), (&json!(1), &json!(3)));
    assert_eq!((&monitors[0]["alpha_guaranteed"], &monitors[1]["alpha_guaranteed"]), (&json!(true), &json!(false)));
    assert_eq!(service.get("/monitors/second/groups/team=a%2Fb")["reports"], 3);
    assert!(service.log().contains("is not guaranteed"));
    service.admin(Method::GET, "/monitors/third/groups").reply().refused(404, "no monitor");

    let page = service.get("/monitors/second/reports?limit=2");
    let rest =
        service.get(&format!("/monitors/second/reports?limit=2&cursor={}", page["next_cursor"].as_str().unwrap()));
    assert_eq!((&rest["reports"][0]["id"], &rest["next_cursor"]), (&json!(3), &json!(null)));
}

#[test]
fn missing_postgres_programs_are_explained() {
    let folder = starter::folder("", "");
    Ran::of(Service::command(&folder).env("GROUNDSWELL_POSTGRES_BIN", folder.path()))
        .fails_with(&["apt-get install postgresql", "DATABASE_URL"]);
}

#[test]
fn the_data_folder_may_be_deep_and_closed_to_other_accounts() {
    let folder = starter::folder("", "");
    std::fs::set_permissions(folder.path(), std::fs::Permissions::from_mode(0o700)).unwrap();
    let deep = "a long name, with spaces/".repeat(8);
    let service = Service::spawn(&folder, Service::command(&folder).args(["--data-dir", &deep]));
    service.report(ordinary(0));
    folder.run(&["backup", "copy.dump", "--data-dir", &deep]).ok();
    assert_eq!(folder.run(&["export", "evidence", "--format", "json", "--data-dir", &deep]).json()["reports"], 1);
}
