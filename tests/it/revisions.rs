//! Revisions share their replays, and keep nobody who reports waiting.

use nix::sys::signal::Signal;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::command::{Folder, Ran};
use crate::support::postgres::Postgres;
use crate::support::service::{Ask, Service, eventually};
use crate::support::small::{self, CELLS};

fn import(folder: &Folder, postgres: &Postgres, file: &str) -> Value {
    folder.write("reports.csv", file);
    let mut command = folder.command(&["import", "reports.csv", "--format", "json"]);
    Ran::of(command.env("DATABASE_URL", postgres.url())).json()
}

fn verify(folder: &Folder, postgres: &Postgres) {
    Ran::of(folder.command(&["verify"]).env("DATABASE_URL", postgres.url())).ok();
}

/// A report file whose external ids count from 0.
fn file(people: &[[&str; 2]]) -> String {
    let rows = people.iter().enumerate().map(|(id, [age, sex])| format!("{id},{age},{sex},2021-03-04\n"));
    format!("external_id,age,sex,occurred_at\n{}", rows.collect::<String>())
}

fn follow_up(service: &Service, id: usize) {
    let report = json!({"external_id": id, "features": {}});
    assert_eq!(service.post("/reports", &report).expect(201)["amended"], true);
}

/// The number of transactions that have changed the evidence of earlier ones.
fn revisions(postgres: &Postgres) -> usize {
    postgres.query("SELECT count(DISTINCT received_at) FROM entries WHERE rewinds_to IS NOT NULL").parse().unwrap()
}

#[test]
fn follow_ups_that_wait_hold_up_no_report_and_share_a_replay() {
    let postgres = Postgres::new();
    let folder = small::folder("", CELLS);
    import(&folder, &postgres, &file(&small::people(1, 300, 0.3)));
    let service = Service::on(&folder, &postgres.url());
    std::thread::scope(|scope| {
        // Hold the revision lock, as another process would while its own revision replays.
        let turn = postgres.session("SELECT pg_advisory_lock(1735619190, 1)");
        let service = &service;
        scope.spawn(|| follow_up(service, 0));
        eventually("the first to wait", || {
            (postgres.query("SELECT count(*) FROM pg_locks WHERE NOT granted") == "1").then_some(())
        });
        (1..20).for_each(|id| drop(scope.spawn(move || follow_up(service, id))));
        eventually("the others to wait", || {
            let metrics = service.admin(Method::GET, "/metrics").reply().text;
            metrics.contains("groundswell_queued_reports{monitor=\"small\"} 19").then_some(())
        });
        service.report(json!({"age": "old"}));
        assert!(service.is_ready());
        assert_eq!(revisions(&postgres), 0);
        drop(turn);
    });
    assert!(revisions(&postgres) <= 3);
    assert_eq!(service.get("/reports?features.age=null")["reports"].as_array().unwrap().len(), 20);
    verify(&folder, &postgres);
}

#[test]
fn corrections_all_over_a_file_take_one_replay_and_keep_their_order() {
    let postgres = Postgres::new();
    let folder = small::folder("", CELLS);
    let mut people = small::people(2, 45_000, 0.1);
    // The last version of report 3 falls in another part of the import than its first.
    let with_repeat = |people: &[[&str; 2]]| file(people) + "3,old,,2021-03-04\n";
    assert_eq!(import(&folder, &postgres, &with_repeat(&people))["added"], 45_000);
    let before = revisions(&postgres);
    people.iter_mut().skip(7).step_by(500).for_each(|person| *person = ["", "M"]);
    people.extend([["young", "M"]; 200]);
    let summary = import(&folder, &postgres, &with_repeat(&people));
    assert_eq!([&summary["added"], &summary["amended"]], [200, 92]);
    assert_eq!(revisions(&postgres), before + 1);

    let service = Service::on(&folder, &postgres.url());
    assert_eq!(service.get("/reports/4")["features"], json!({"age": "old", "sex": null}));
    assert_eq!(service.get("/groups"), folder.analyze(with_repeat(&people), &[]).json());
    assert_eq!(import(&folder, &postgres, &with_repeat(&people))["unchanged"], 45_201);
    verify(&folder, &postgres);
}

#[test]
fn an_import_and_a_revision_of_the_first_report_each_leave_checkpoints_near_the_end() {
    let postgres = Postgres::new();
    let folder = small::folder("", CELLS);
    import(&folder, &postgres, &file(&small::people(3, 90_000, 0.2)));
    let to_replay = "SELECT 90000 - max(seq) FROM checkpoints WHERE seq < 89900";
    let is_near = || (1..45_000).contains(&postgres.query(to_replay).parse().unwrap());
    assert!(is_near());
    let services = [(); 2].map(|()| Service::on(&folder, &postgres.url()));
    follow_up(&services[0], 0);
    assert!(is_near());
    follow_up(&services[1], 89_900);
    assert_eq!(services[0].get("/groups"), services[1].get("/groups"));
    verify(&folder, &postgres);
}

#[test]
fn a_revision_leaves_checkpoints_while_another_waits_for_its_turn() {
    let postgres = Postgres::new();
    let folder = small::folder("", CELLS);
    import(&folder, &postgres, &file(&small::people(3, 45_000, 0.1)));
    let service = Service::on(&folder, &postgres.url());
    let take_turn = "SELECT pg_advisory_lock(1735619190, 1)";
    let wait_for = |waiting: &str| {
        eventually("a wait", || {
            (postgres.query("SELECT count(*) FROM pg_locks WHERE NOT granted") == waiting).then_some(())
        })
    };
    std::thread::scope(|scope| {
        let turn = postgres.session(take_turn);
        scope.spawn(|| follow_up(&service, 0));
        wait_for("1");
        let next = scope.spawn(|| postgres.session(take_turn));
        wait_for("2");
        drop(turn);
        // While this session holds the revision lock, the service saves no checkpoint in the background.
        let _turn = next.join().unwrap();
        assert_ne!(postgres.query("SELECT count(*) FROM checkpoints WHERE as_of = 45001"), "0");
    });
}

#[test]
fn baselines_that_together_pass_the_limit_on_one_value_can_be_replayed_and_exported() {
    let postgres = Postgres::new();
    let folder = small::folder("", CELLS);
    let service = Service::on(&folder, &postgres.url());
    for _ in 0..30 {
        service.admin(Method::POST, "/baselines").body(CELLS).reply().expect(201);
        service.report(json!({"age": "young", "sex": "M"}));
    }
    let evidence = service.get("/groups");
    service.stop(Signal::SIGKILL);
    // Pad the baseline to the size that 400,000 groups would give it, which would be slow to build.
    postgres.query("UPDATE baselines SET baseline = baseline || jsonb_build_object('padding', repeat('x', 10000000))");
    postgres.query("DELETE FROM checkpoints");
    let service = Service::on(&folder, &postgres.url());
    assert_eq!(service.get("/groups"), evidence);
    assert_eq!(service.admin(Method::GET, "/reports?format=csv").reply().text.lines().count(), 61);
}
