//! Poolers, standbys, roles and signals.

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::json;

use super::run_on;
use crate::support::helper::{Helper, free_port, server_program};
use crate::support::postgres::{Postgres, url_at};
use crate::support::proxy::Proxy;
use crate::support::receiver::Receiver;
use crate::support::service::{Service, eventually};
use crate::support::small::assert_says;
use crate::support::starter::{self, young_man};

/// Starts PgBouncer with its defaults and these `settings`. Returns it with its URL.
fn pgbouncer(postgres: &Postgres, settings: &str) -> (Helper, String) {
    let port = free_port();
    let own = format!(
        "listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = trust\nauth_file = users"
    );
    postgres.folder.write("users", "\"test\" \"\"\n");
    postgres.folder.write(
        "pooler.ini",
        format!("[databases]\n* = host=127.0.0.1 port={}\n[pgbouncer]\n{own}\n{settings}\n", postgres.port),
    );
    (Helper::start(postgres.as_owner(server_program("pgbouncer")).arg("pooler.ini"), port), url_at(port))
}

#[test]
fn pgbouncer_works_in_session_mode_and_is_refused_untouched_in_others() {
    let folder = starter::folder("", "");
    let postgres = Postgres::new();
    for settings in
        ["pool_mode = transaction", "pool_mode = statement", "pool_mode = transaction\nserver_round_robin = 1"]
    {
        let (_pooler, url) = pgbouncer(&postgres, settings);
        // Two transactions at once leave the pool with two connections to alternate between.
        if settings.contains("round_robin") {
            let sessions = [(); 2].map(|()| Postgres::session_at(&url, "BEGIN; SELECT 1"));
            sessions.into_iter().for_each(|session| session.end_with("COMMIT"));
        }
        for line in ["monitors", "backup copy.dump"] {
            run_on(&folder, &url, line).fails_with(&["transaction mode", "session mode"]);
        }
        let traces = "SELECT current_setting('statement_timeout'), (SELECT count(*) FROM pg_prepared_statements),
                             (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'), to_regclass('_sqlx_migrations')";
        assert_eq!(Postgres::query_at(&url, traces), "0|0|0|");
    }

    let (_pooler, url) = pgbouncer(&postgres, "");
    let service = Service::on(&folder, &url);
    (0..30).for_each(|_| drop(service.report(young_man())));
    service.post("/retractions", &json!({"reports": [1], "reason": "A test."})).expect(201);
    assert!(!service.flagged().is_empty());
    for line in ["verify", "backup copy.dump"] {
        run_on(&folder, &url, line).ok();
    }
}

#[test]
fn no_connection_stays_on_a_server_that_takes_no_writes() {
    let receiver = Receiver::new("200 OK");
    let primary = Postgres::new();
    let folder = starter::folder("", &receiver.config("local"));
    let proxy = Proxy::to(primary.port);
    let service = Service::on(&folder, &url_at(proxy.port));
    let standby = primary.standby();
    run_on(&folder, &standby.url(), "monitors").fails_with(&["standby", "point DATABASE_URL at the primary"]);
    run_on(&folder, &standby.url(), "backup copy.dump").ok();
    let ours = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'groundswell'";
    let is_whole_again = |events: usize| {
        service.wait_for_recovery();
        service.post("/webhooks/test", &json!({})).expect(202);
        assert!((0..50).all(|_| service.is_ready()));
        let waiting = "SELECT count(*) FROM deliveries WHERE delivered_at IS NULL";
        eventually("the delivery", || (primary.query(waiting) == "0").then_some(()));
        assert_eq!(receiver.wait_for(events).len(), events);
    };

    // The address leads to the standby for a while, and connections made meanwhile are never cut.
    proxy.point_to(standby.port);
    proxy.cut_all();
    std::thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(|| assert!(!service.is_ready())))));
    proxy.point_to(primary.port);
    is_whole_again(1);
    eventually("the standby to be left", || (standby.query(ours) == "0").then_some(()));

    // Some hosts fence a primary by making it read-only, which cuts no connection.
    let fence = |state: &str| {
        primary.query(&format!("ALTER SYSTEM SET default_transaction_read_only = {state}"));
        primary.query("SELECT pg_reload_conf()");
    };
    fence("on");
    eventually("the fence to be noticed", || (!service.is_ready()).then_some(()));
    fence("off");
    is_whole_again(2);
}

#[test]
fn a_role_that_lacks_a_right_is_told_how_to_get_it() {
    let folder = starter::folder("", "");
    let postgres = Postgres::new();
    postgres.query("CREATE ROLE clerk LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC");
    let url = postgres.url().replace("test@", "clerk@");
    run_on(&folder, &url, "monitors").fails_with(&["GRANT CREATE ON SCHEMA \"public\" TO clerk"]);
    run_on(&folder, &format!("{url}?options=-csearch_path%3Dmissing"), "monitors").fails_with(&["search_path"]);

    run_on(&folder, &postgres.url(), "monitors").ok();
    run_on(&folder, &url, "monitors").fails_with(&["permission denied", "role that owns"]);
    postgres.query("GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO clerk");
    let service = Service::on(&folder, &url);
    (0..30).for_each(|_| drop(service.report(young_man())));
    assert!(!service.flagged().is_empty());
}

#[test]
fn only_a_process_on_the_same_schema_holds_up_a_migration() {
    let folder = starter::folder("", "");
    let postgres = Postgres::new();
    postgres.query("CREATE SCHEMA older");
    let _neighbour = Service::on(&folder, &postgres.url());
    let url = postgres.url() + "?options=-csearch_path%3Dolder";
    let backup = std::fs::read("tests/released/0.1.0/backup.dump");
    folder.write("older.dump", backup.unwrap());
    run_on(&folder, &url, "restore older.dump").ok();
    let release_0_1_0 = Postgres::session_at(&format!("{url}&application_name=groundswell"), "SELECT 1");
    run_on(&folder, &url, "monitors").fails_with(&["an older one is still connected"]);
    drop(release_0_1_0);
    assert_says(run_on(&folder, &url, "monitors").ok().stdout, "released");
}

#[test]
fn a_url_with_a_socket_may_leave_out_its_host() {
    let folder = starter::folder("", "");
    let _service = Service::start(&folder);
    let socket = folder.path().join("groundswell-data/postgres/data");
    for authority in ["groundswell@", "groundswell:a%2Bb@:5432"] {
        let url = format!("postgres://{authority}/postgres?host={}", socket.display());
        assert_says(run_on(&folder, &url, "monitors").ok().stdout, "example");
        run_on(&folder, &url, "backup copy.dump").ok();
    }
}

#[test]
fn a_signal_to_every_process_stops_the_private_postgres_for_good() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    service.report(young_man());
    let server = folder.read("groundswell-data/postgres/data/postmaster.pid").lines().next().unwrap().to_owned();
    let workers = std::fs::read_to_string(format!("/proc/{server}/task/{server}/children")).unwrap();
    for pid in workers.split_whitespace().chain([&*server]) {
        let _ = kill(Pid::from_raw(pid.parse().unwrap()), Signal::SIGTERM);
    }
    assert!(service.stop(Signal::SIGTERM).success());
    assert_eq!(folder.read("groundswell-data/postgres/postgres.log").matches("starting PostgreSQL").count(), 1);
    assert_eq!(Service::start(&folder).get("/groups")["reports"], 1);
}

#[test]
fn a_password_may_hold_the_marks_of_a_url() {
    let folder = starter::folder("", "");
    let mut postgres = Postgres::new();
    postgres.query("CREATE ROLE desk LOGIN SUPERUSER");
    postgres.folder.write("data/pg_hba.conf", "host all test all trust\nhost all desk all scram-sha-256\n");
    postgres.crash();
    postgres.start(&[]);
    let with_login = |login: &str| postgres.url().replace("test@", &format!("{login}@"));
    for password in ["a#b", "a?b", "12#3?4", "?", "a@b?c:d"] {
        postgres.query(&format!("ALTER ROLE desk PASSWORD '{password}'"));
        let url = with_login(&format!("desk:{password}"));
        run_on(&folder, &url, "monitors").ok();
        run_on(&folder, &url.replace("/postgres", "?dbname=postgres"), "backup copy.dump").ok();
        let in_query = format!("{}?password={password}", with_login("desk"));
        run_on(&folder, &in_query, "monitors").ok();
        run_on(&folder, &format!("{in_query}&sslmode=require"), "monitors").fails_with(&["does not support TLS"]);
    }
    for password in ["hidden/word", "1234/hidden", "hidden?word=1"] {
        let refused = run_on(&folder, &with_login(&format!("desk:{password}")), "monitors");
        assert!(!refused.stderr.contains("hidden") && !refused.stderr.contains("1234"), "{refused:?}");
        refused.fails_with(&["write / as %2F", "PGPASSWORD"]);
    }
}
