//! The service under outages and overload, one fault at a time.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Stdio;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{Signal, kill};
use reqwest::Method;
use serde_json::json;

use crate::support::command::Ran;
use crate::support::postgres::{Postgres, program, url_at};
use crate::support::proxy::Proxy;
use crate::support::service::{Ask, Service, eventually};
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
