//! The service under outages and overload, one fault at a time.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Stdio;
use std::time::Duration;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{Signal, kill};
use reqwest::Method;
use serde_json::json;

use crate::support::command::Ran;
use crate::support::helper::free_port;
use crate::support::postgres::{Postgres, program, url_at};
use crate::support::proxy::{Latency, Proxy};
use crate::support::receiver::Receiver;
use crate::support::service::{Ask, CLIENT, Service, eventually};
use crate::support::starter::{self, ordinary, young_man};

#[test]
fn an_outage_and_a_lost_reply_give_503_and_heal_without_a_restart() {
    let folder = starter::folder("", "");
    let mut postgres = Postgres::new();
    let proxy = Proxy::to(postgres.port);
    let service = Service::on(&folder, &url_at(proxy.port));
    let send = |words: &str| {
        service
            .admin(Method::POST, "/reports")
            .header("idempotency-key", words)
            .json(&json!({"features": {}, "description": words}))
            .reply()
    };
    proxy.lose_reply_to("committed unheard");
    send("committed unheard").refused(503, "database is unavailable");
    assert_eq!(service.get("/groups")["reports"], 1);
    send("committed unheard").expect(201);

    postgres.crash();
    let refused = send("while down");
    assert!(refused.status == 503 && refused.headers.contains_key("retry-after") && !service.is_ready());
    service.get("/healthz");
    postgres.start(&[]);
    eventually("readiness", || service.is_ready().then_some(()));
    assert_eq!(service.get("/groups")["reports"], 1);
    send("while down").expect(201);
}

#[test]
fn once_the_service_is_ready_no_request_gets_a_connection_that_was_cut() {
    let folder = starter::folder("", "");
    let postgres = Postgres::new();
    let proxy = Proxy::to(postgres.port);
    let service = Service::on(&folder, &url_at(proxy.port));
    let read_from_both_pools = || {
        std::thread::scope(|scope| {
            for path in ["/tokens", "/retractions"].repeat(4) {
                scope.spawn(|| service.get(path));
            }
        })
    };
    read_from_both_pools();
    for _ in 0..10 {
        proxy.cut_all();
        service.wait_for_recovery();
        read_from_both_pools();
    }
    // A single connection is cut, so readiness can pass on the others.
    for _ in 0..10 {
        postgres.query(
            "SELECT pg_terminate_backend(pid, 60000) FROM (SELECT pid FROM pg_stat_activity
             WHERE application_name = 'groundswell' ORDER BY query LIKE '%FROM tokens%' DESC LIMIT 1) AS one",
        );
        service.wait_for_recovery();
        read_from_both_pools();
    }
}

#[test]
fn a_slow_link_carries_reads_reports_and_deliveries_within_connect_timeout() {
    let receiver = Receiver::new("200 OK");
    let folder = starter::folder("", &receiver.config("local"));
    let postgres = Postgres::new();
    let proxy = Proxy::to(postgres.port);
    let service = Service::on(&folder, &format!("{}?connect_timeout=30", url_at(proxy.port)));
    proxy.set_latency(Latency { round_trip: Duration::from_millis(220), setup: Duration::from_millis(2_500) });
    proxy.cut_all();
    service.wait_for_recovery();
    service.report(young_man());
    assert_eq!(service.get("/groups")["reports"], 1);
    service.get("/retractions");
    service.post("/webhooks/test", &json!({})).expect(202);
    assert_eq!(receiver.wait_for(1).len(), 1);
    proxy.set_latency(Latency { setup: Duration::from_secs(2), ..Latency::default() });
    let impatient = format!("{}?connect_timeout=1", url_at(proxy.port));
    Ran::of(folder.command(&["monitors"]).env("DATABASE_URL", impatient)).fails_with(&["raise connect_timeout"]);
}

#[test]
fn the_process_is_alive_and_not_ready_while_a_migration_runs() {
    let folder = starter::folder("", "");
    let postgres = Postgres::new();
    let address = format!("127.0.0.1:{}", free_port());
    let get = |path: &str| CLIENT.get(format!("http://{address}{path}")).reply();
    let mut serve = Service::command(&folder);
    serve.env("DATABASE_URL", postgres.url()).env("GROUNDSWELL_LISTEN", &address);
    std::thread::scope(|scope| {
        // The migration waits to learn whether this table will exist.
        let obstacle = postgres.session("BEGIN; CREATE TABLE _sqlx_migrations (); SELECT 1");
        let starting = scope.spawn(|| Service::spawn(&folder, &mut serve));
        let waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted";
        eventually("the migration", || (postgres.query(waiting) == "1").then_some(()));
        let alive = get("/healthz").expect(200);
        for path in ["/readyz", "/schema"] {
            let refused = get(path);
            refused.refused(503, "starting");
            assert!(refused.headers.contains_key("retry-after"));
        }
        obstacle.end_with("ROLLBACK");
        let _service = starting.join().unwrap();
        assert_eq!(get("/healthz").expect(200), alive);
        (0..20).for_each(|_| drop(get("/schema").expect(200)));
    });
}

#[test]
fn a_full_queue_is_refused_and_every_acknowledged_report_is_stored() {
    // There are more clients than the queue and one batch can hold together.
    const CLIENTS: usize = 5_300;
    let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, most_files.min(20_000), most_files).unwrap();
    let folder = starter::folder("", "[server.rate_limit]\nenabled = false");
    let postgres = Postgres::new();
    let service = Service::on(&folder, &postgres.url());
    let mut holder = program("psql").args(["-Xq", &postgres.url()]).stdin(Stdio::piped()).spawn().unwrap();
    holder.stdin.as_ref().unwrap().write_all(b"BEGIN; LOCK entries IN SHARE MODE;\n").unwrap();
    let locks = "SELECT count(*) FROM pg_locks WHERE relation = 'entries'::regclass AND mode = 'ShareLock'";
    eventually("the lock", || (postgres.query(locks) == "1").then_some(()));

    let send = |_| {
        let mut stream = TcpStream::connect(service.url.trim_start_matches("http://")).unwrap();
        stream.write_all(b"POST /reports HTTP/1.1\r\nhost: x\r\ncontent-length: 16\r\n\r\n{\"features\": {}}").unwrap();
        stream
    };
    let streams: Vec<_> = (0..CLIENTS).map(send).collect();
    eventually("a refusal", || service.log().contains("too much work is waiting").then_some(()));
    drop(holder.stdin.take());
    holder.wait().unwrap();

    let mut acknowledged = 0;
    for mut stream in streams {
        let mut status = [0; 12];
        stream.read_exact(&mut status).unwrap();
        assert!(matches!(&status, b"HTTP/1.1 201" | b"HTTP/1.1 503"), "{}", status.escape_ascii());
        acknowledged += usize::from(status.ends_with(b"201"));
    }
    service.report(young_man());
    let stored = service.get("/groups")["reports"].as_u64().unwrap() as usize - 1;
    assert!(acknowledged <= stored && acknowledged < CLIENTS, "{acknowledged} acknowledged, {stored} stored");
}

#[test]
fn the_private_postgres_is_restarted_and_broken_clients_harm_nothing() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    let unfinished = || {
        let mut stream = TcpStream::connect(service.url.trim_start_matches("http://")).unwrap();
        stream.write_all(b"POST /reports HTTP/1.1\r\nhost: x\r\ncontent-length: 99\r\n\r\n{\"features\": {}}").unwrap();
        stream
    };
    let mut slow = unfinished();
    drop(unfinished());
    service.report(young_man());
    let server = || {
        std::fs::read_to_string(folder.path().join("groundswell-data/postgres/data/postmaster.pid"))
            .ok()?
            .lines()
            .next()?
            .parse()
            .ok()
    };
    let first = server().unwrap();
    kill(nix::unistd::Pid::from_raw(first), Signal::SIGKILL).unwrap();
    eventually("a new server", || server().filter(|&pid| pid != first && service.is_ready()));
    let mut status = [0; 12];
    slow.read_exact(&mut status).unwrap();
    assert_eq!((&status, &service.get("/groups")["reports"]), (b"HTTP/1.1 408", &json!(1)));
}

#[test]
fn damaged_checkpoints_change_no_answer_and_verify_finds_damage() {
    let folder = starter::folder("", "");
    let postgres = Postgres::new();
    let start = || Service::on(&folder, &postgres.url());
    let services =
        std::thread::scope(|scope| [(); 3].map(|()| scope.spawn(start)).map(|starting| starting.join().unwrap()));
    (0..60).for_each(|n| drop(services[n % 3].report(if n % 2 == 0 { young_man() } else { ordinary(n) })));
    let evidence = services[0].get("/groups");
    drop(services);
    let verify = || Ran::of(folder.command(&["verify"]).env("DATABASE_URL", postgres.url()));
    postgres.query("UPDATE checkpoints SET state = set_byte(state, 900, get_byte(state, 900) # 1)");
    verify().fails_with(&["checkpoint at entry 60 is damaged"]);
    assert_eq!(start().get("/groups"), evidence);
    postgres.query("UPDATE checkpoints SET version = 0, state = ''");
    assert_eq!(start().get("/groups"), evidence);
    verify().ok();
    postgres.query("UPDATE alarms SET flagged_at_report = 1");
    verify().fails_with(&["its alarm says 1"]);
    postgres.query("DELETE FROM entries WHERE seq = 7");
    verify().fails_with(&["has a gap"]);
}

#[test]
fn sigterm_lets_an_open_request_finish() {
    let folder = starter::folder("", "");
    let service = Service::start(&folder);
    let mut stream = TcpStream::connect(service.url.trim_start_matches("http://")).unwrap();
    let mut status = [0; 25];
    stream
        .write_all(b"POST /reports HTTP/1.1\r\nhost: x\r\nexpect: 100-continue\r\ncontent-length: 16\r\n\r\n")
        .unwrap();
    stream.read_exact(&mut status).unwrap();
    service.signal(Signal::SIGTERM);
    eventually("the port to close", || (!service.is_ready()).then_some(()));
    stream.write_all(b"{\"features\": {}}").unwrap();
    stream.read_exact(&mut status).unwrap();
    assert!(status.starts_with(b"HTTP/1.1 201") && service.stop(Signal::SIGTERM).success());
    assert_eq!(Service::start(&folder).get("/groups")["reports"], 1);
}
