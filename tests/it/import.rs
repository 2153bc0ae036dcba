//! Files into a monitor and out again.

use reqwest::Method;
use serde_json::json;

use crate::support::command::Ran;
use crate::support::service::{Ask, Service, eventually};
use crate::support::small::assert_says;
use crate::support::starter::{self, young_man};

const HEADER: &str = "age,sex,region,occurred_at,description\n";

#[test]
fn bad_rows_change_nothing_and_no_row_is_ever_taken_twice() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    let file = format!("{HEADER}{}24,man,west,,=odd\n", "24,M,,2021-03-04,\n".repeat(30));
    folder.write("a.csv", &file);
    let import = |args: &[&str]| folder.run(&[&["import", "a.csv", "--format", "json"], args].concat());
    import(&[]).fails_with(&["line 32: \"man\"", "Nothing was imported"]);
    assert_eq!(import(&["--skip-invalid", "--dry-run"]).json()["added"], 30);
    assert_eq!(service.get("/groups")["reports"], 0);

    assert_eq!(import(&["--skip-invalid"]).json()["added"], 30);
    assert!(folder.read("a.rejects.csv").ends_with("24,man,west,,'=odd\n"));
    assert_eq!(service.get("/alarms")["alarms"][0]["flagged_at"], "2021-03-04T00:00:00Z");
    folder.write("groundswell.toml", folder.read("groundswell.toml").replace("[\"M\"]", "[\"M\", \"man\"]"));
    folder.write("a.csv", format!("{file}70,F,,,\n").replace('\n', "\r\n"));
    assert_eq!([&[][..], &[], &["--as-new"]].map(|args| import(args).json()["added"].clone()), [2, 0, 32]);
    assert_eq!(service.get("/groups")["reports"], 64);
}

#[test]
fn an_import_that_is_killed_resumes_beside_a_running_service() {
    let folder = starter::folder("max_depth = 1", "");
    let service = Service::start(&folder);
    folder.write("big.csv", HEADER.to_owned() + &"24,M,,,\n70,F,,,\n".repeat(35_000));
    let mut import = folder.command(&["import", "big.csv"]).stdout(std::process::Stdio::null()).spawn().unwrap();
    eventually("the first part", || (service.get("/reports?limit=1")["reports"] != json!([])).then_some(()));
    import.kill().unwrap();
    import.wait().unwrap();
    service.report(young_man());
    folder.run(&["import", "big.csv"]).ok();
    assert_eq!(service.get("/groups")["reports"], 70_001);
    folder.run(&["verify"]).ok();
}

#[test]
fn an_interrupted_import_of_other_people_is_finished_with_the_flag_or_without() {
    let folder = starter::folder("max_depth = 1", "");
    let service = Service::start(&folder);
    let reports = || service.get("/groups")["reports"].as_u64().unwrap();
    folder.write("big.csv", HEADER.to_owned() + &"24,M,,,\n70,F,,,\n".repeat(35_000));
    folder.run(&["import", "big.csv"]).ok();
    for rerun in [&["import", "big.csv"][..], &["import", "big.csv", "--as-new"]] {
        let before = reports();
        let mut import =
            folder.command(&["import", "big.csv", "--as-new"]).stdout(std::process::Stdio::null()).spawn().unwrap();
        eventually("the first part", || (reports() > before).then_some(()));
        import.kill().unwrap();
        import.wait().unwrap();
        assert_says(folder.run(rerun).ok().stderr, "this finishes it");
        assert_eq!(reports(), before + 70_000);
    }
    assert_eq!(folder.result("import big.csv")["added"], 0);
}

#[test]
fn a_file_that_starts_like_a_short_one_is_never_silently_taken_for_it() {
    let folder = starter::folder("", "");
    let import = |name: &str, rows: &str, flags: &[&str]| {
        folder.write(name, format!("{HEADER}{rows}"));
        folder.run(&[&["import", name, "--format", "json"], flags].concat())
    };
    let _service = Service::start(&folder);
    import("monday.csv", "24,M,,,\n", &[]).ok();
    for name in ["tuesday.csv", "monday.csv"] {
        import(name, "24,M,,,\n70,F,,,\n", &[]).fails_with(&[
            "starts with the 1 row of \"monday.csv\"",
            "--grown",
            "--as-new",
        ]);
    }
    assert_eq!(import("tuesday.csv", "24,M,,,\n70,F,,,\n", &["--as-new"]).json()["added"], 2);
    assert_eq!(import("tuesday.csv", "24,M,,,\n70,F,,,\n", &[]).json()["added"], 0);
    assert_eq!(import("monday.csv", "24,M,,,\n40,F,,,\n", &["--grown"]).json()["added"], 1);
    let grown = import("monday.csv", "24,M,,,\n40,F,,,\n55,F,,,\n", &[]);
    assert_says(&grown.stderr, "taken for that file with more rows");
    assert_eq!(grown.json()["added"], 1);
}

#[test]
fn an_export_is_exact_in_a_pipe_and_cannot_steer_a_terminal() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    service.post("/reports", &json!({"features": {}, "description": "a\u{1b}[2Jb\u{9b}2J\rc\u{7}"})).expect(201);
    assert_says(folder.run(&["export"]).ok().stdout, "a\u{1b}[2Jb\u{9b}2J\rc\u{7}");
    for format in ["csv", "json"] {
        let export = format!("'{}' export --format {format}", env!("CARGO_BIN_EXE_groundswell"));
        let mut in_terminal = std::process::Command::new("script");
        in_terminal.args(["-qec", &export, "/dev/null"]).current_dir(folder.path()).env_remove("DATABASE_URL");
        let shown = Ran::of(&mut in_terminal).ok().stdout.replace("\r\r\n", "").replace("\r\n", "");
        assert_says(&shown, "a\\u001b[2Jb\\u009b2J");
        assert!(!shown.trim_end().contains(char::is_control), "{shown:?}");
    }
}

#[test]
fn revisions_at_the_edges_of_the_windows_of_a_long_replay_all_count() {
    let folder = starter::folder("max_depth = 1", "");
    let service = Service::start(&folder);
    let amended = [1, 8_192, 8_193, 17_000];
    let retracted = [2, 16_384, 16_385];
    let row = |id: usize, region| format!("{id},{},{},{region},2021-03-04\n", id * 37 % 90, ["F", "M"][id % 2]);
    let file = |rows: String| format!("external_id,age,sex,region,occurred_at\n{rows}");
    for rows in [(1..=17_000).map(|id| row(id, "")).collect(), amended.map(|id| row(id, "west")).concat()] {
        service.admin(Method::POST, "/reports/batch").body(file(rows)).reply().expect(201);
    }
    service.post("/retractions", &json!({"reports": retracted, "reason": "Duplicates."})).expect(201);

    let kept = (1..=17_000).filter(|id| !retracted.contains(id));
    let as_revised = file(kept.map(|id| row(id, if amended.contains(&id) { "west" } else { "" })).collect());
    assert_eq!(service.get("/groups"), folder.analyze(as_revised, &[]).json());
    folder.run(&["verify"]).ok();
}

#[test]
fn an_export_and_a_backup_each_give_the_same_evidence_again() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    let batch = |body: String, key| {
        service.admin(Method::POST, "/reports/batch").header("idempotency-key", key).body(body).reply()
    };
    batch(format!("{HEADER}24,M,,,\n24,x,,,\n"), "1").refused(422, "line 3");
    let rows = HEADER.to_owned() + &"24,M,,,=1+1\n70,F,west,2020-01-02,\"two\nlines\"\n".repeat(20);
    assert_eq!(batch(rows.clone(), "1").expect(201), batch(rows.clone(), "1").expect(201));
    batch(rows + "40,F,,,\n", "1").refused(422, "another body");
    service
        .admin(Method::POST, "/baselines")
        .body(starter::MARGINALS.replace("0.52", "0.6").replace("0.48", "0.4"))
        .reply()
        .expect(201);
    for age in [24, 40] {
        service.post("/reports", &json!({"features": {"age": age}, "external_id": "-7"})).expect(201);
    }
    service.post("/retractions", &json!({"reports": [3], "reason": "A duplicate."})).expect(201);
    let evidence = service.get("/groups");
    assert_eq!(evidence["reports"], 40);

    let evidence_in = |dir| folder.run(&["export", "evidence", "--format", "json", "--data-dir", dir]).json();
    for (file, dir) in [("out.csv", "from-csv"), ("out.json", "from-json")] {
        folder.run(&["export", "--all", "--output", file]).ok();
        folder.run(&["import", file, "--data-dir", dir]).ok();
        assert_eq!(evidence_in(dir), evidence);
        assert_eq!(folder.run(&["export", "--format", "json", "--data-dir", dir]).json()[0]["description"], "=1+1");
    }
    assert!(folder.read("out.csv").contains(",'=1+1,") && folder.read("out.csv").contains(",'-7,"));
    assert!(folder.run(&["export", "alarms"]).ok().stdout.contains("\"age=18-29,sex=male\",raised"));
    folder.run(&["backup", "all.dump"]).ok();
    folder.run(&["restore", "all.dump", "--data-dir", "restored"]).ok();
    assert_eq!(evidence_in("restored"), evidence);
    folder.run(&["restore", "all.dump", "--data-dir", "restored"]).fails_with(&["nothing was restored"]);
}
