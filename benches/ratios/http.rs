//! The service under `wrk`, against `pgbench` on the same Postgres.

use std::process::{Command, Stdio};

use reqwest::Method;
use serde_json::json;

use crate::Target::{AtLeast, AtMost};
use crate::monitor::{GROUPS_100_000, GROUPS_115, Shape};
use crate::support::command::{Folder, Ran};
use crate::support::postgres::{Postgres, program};
use crate::support::service::{Ask, Service};
use crate::{medians, row, seconds};

pub const BASELINE_TABLE: &str =
    "CREATE TABLE baseline (id bigserial PRIMARY KEY, receipt uuid UNIQUE, at timestamptz, features jsonb)";

/// A generated description of 500 characters, as a reporter might write them.
fn description() -> String {
    "I felt a sharp pain in my chest two days after the second dose. ".repeat(8)[..500].to_owned()
}

/// What each request carries besides its answers.
#[derive(Clone, Copy)]
pub enum Sender<'a> {
    Anonymous,
    /// This named token, a new `Idempotency-Key` and a text.
    Token(&'a str),
    /// As `Token`, with 3 of 1,000 harms and 2 of 40 products, of which the k-th is about 1/k as common as the first.
    TokenAndNames(&'a str),
}

/// A `wrk` command that posts random reports. It ends by printing its rate, median latency and errors.
pub fn wrk(folder: &Folder, service: &Service, shape: Shape, sender: Sender, connections: u32) -> Command {
    let [a, b, c] = shape.levels().map(|levels| levels - 1);
    let (text, headers, request) = match sender {
        Sender::Anonymous => (String::new(), String::new(), "requests[count % 50000 + 1]".to_owned()),
        Sender::Token(token) | Sender::TokenAndNames(token) => (
            format!(r#","description":"{}""#, description()),
            format!(r#"["Authorization"] = "Bearer {token}""#),
            format!(
                r#"line .. "Idempotency-Key: {:016x}-" .. count .. "\r\n" .. requests[count % 50000 + 1]:sub(#line + 1)"#,
                rand::random::<u64>()
            ),
        ),
    };
    let names = if matches!(sender, Sender::TokenAndNames(_)) {
        r#","harms":["h%d","h%d","h%d"],"products":["p%d","p%d"]"#
    } else {
        ""
    };
    let script = format!(
        r#"local requests, count, line = {{}}, 0, "POST /reports HTTP/1.1\r\n"
        local function rank(count) return math.floor((count + 1) ^ math.random()) end
        function init() for i = 1, 50000 do
          local body = string.format('{{"features":{{"a":"%d","b":"%d","c":"%d"}}{text}{names}}}', math.random(0, {a}), math.random(0, {b}), math.random(0, {c}),
            rank(1000), rank(1000), rank(1000), rank(40), rank(40))
          requests[i] = wrk.format("POST", "/reports", {{["Content-Type"] = "application/json", {headers}}}, body)
        end end
        function request() count = count + 1; return {request} end
        function done(s, latency) print(s.requests / s.duration * 1e6, latency:percentile(50), s.errors.status + s.errors.timeout + s.errors.read) end"#
    );
    let mut command = Command::new("wrk");
    command.arg("-s").arg(folder.write("post.lua", script)).args([
        "-t1",
        &format!("-c{connections}"),
        "-d4s",
        &service.url,
    ]);
    command
}

/// The requests a second and the median latency in microseconds, from the output of [`wrk`].
pub fn wrk_figures(output: &str) -> [f64; 2] {
    let figures: Vec<f64> = output.lines().last().unwrap().split('\t').map(|figure| figure.parse().unwrap()).collect();
    assert_eq!(figures[2], 0.0, "some requests failed");
    [figures[0], figures[1]]
}

/// Runs `insert` under pgbench. Returns the inserts a second, and their median latency in microseconds.
fn pgbench(postgres: &Postgres, insert: &str, clients: &str) -> [f64; 2] {
    let folder = Folder::new();
    folder.write("insert.sql", insert);
    let mut command = program("pgbench");
    command.current_dir(folder.path()).args([
        "-n",
        "-Mprepared",
        "-finsert.sql",
        "-T4",
        "-j2",
        "-c",
        clients,
        "--log",
        "--sampling-rate=0.1",
        &postgres.url(),
    ]);
    let output = Ran::of(&mut command).ok().stdout;
    let logs = folder
        .path()
        .read_dir()
        .unwrap()
        .flatten()
        .filter(|entry| entry.file_name() != "insert.sql")
        .map(|entry| std::fs::read_to_string(entry.path()).unwrap());
    let latencies =
        logs.collect::<String>().lines().map(|line| line.split(' ').nth(2).unwrap().parse().unwrap()).collect();
    [output.split("tps = ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap(), quantile(latencies, 0.5)]
}

fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() as f64 * share) as usize]
}

const VALUES: &str = r#"gen_random_uuid(), now(), '{"a": "1", "b": "2", "c": "3"}'"#;

pub fn senders() {
    let postgres = Postgres::new();
    let folder = GROUPS_115.folder("mixture");
    postgres.query(&BASELINE_TABLE.replace(')', ", key uuid UNIQUE, description text)"));
    let service = Service::on(&folder, &postgres.url());
    let token = service.post("/tokens", &json!({"name": "clinic", "role": "submit"})).expect(201)["token"].take();
    let sender = Sender::Token(token.as_str().unwrap());
    let post = || wrk_figures(&Ran::of(&mut wrk(&folder, &service, GROUPS_115, sender, 64)).ok().stdout);
    let columns = "receipt, at, features, key, description";
    let insert = format!("INSERT INTO baseline ({columns}) VALUES ({VALUES}, gen_random_uuid(), '{}')", description());
    let [ours, theirs] = medians(|| [post()[0], pgbench(&postgres, &insert, "64")[0]]);
    let work = "`POST /reports` with a named token, a key and a text, 64 connections, against pgbench";
    row(work, "a second", ours, theirs, AtLeast(1.4));
}

pub fn intake() {
    let postgres = Postgres::new();
    let folder = GROUPS_115.folder("mixture");
    postgres.query(BASELINE_TABLE);
    let service = Service::on(&folder, &postgres.url());
    let post = |connections| {
        wrk_figures(&Ran::of(&mut wrk(&folder, &service, GROUPS_115, Sender::Anonymous, connections)).ok().stdout)
    };
    let insert = format!("INSERT INTO baseline (receipt, at, features) VALUES ({VALUES})");
    let [ours, theirs] = medians(|| [post(64)[0], pgbench(&postgres, &insert, "64")[0]]);
    row("`POST /reports` with answers alone, 64 connections, against pgbench", "a second", ours, theirs, AtLeast(1.2));
    let [ours, theirs] = medians(|| [post(1)[1], pgbench(&postgres, &insert, "1")[1]]);
    row("the same with 1 connection, median latency", "µs", ours, theirs, AtMost(3.0));
}

pub fn reads() {
    let postgres = Postgres::new();
    let folder = GROUPS_100_000.folder("mixture");
    let service = Service::on(&folder, &postgres.url());
    // One large group and its parts are flagged, so that the read has something to show.
    let harmed = GROUPS_100_000.people().map(|[_, b, c]| format!("0,{},{c}\n", b % 5));
    service
        .admin(Method::POST, "/reports/batch")
        .body(format!("a,b,c\n{}", harmed.take(20).collect::<String>()))
        .reply()
        .expect(201);
    let p99 = || {
        let start = std::time::Instant::now();
        let mut latencies = Vec::new();
        while start.elapsed().as_secs() < 3 {
            latencies
                .push(1e3 * seconds(|| assert_eq!(service.admin(Method::GET, "/groups/flagged").reply().status, 200)));
        }
        quantile(latencies, 0.99)
    };
    let [busy, idle] = medians(|| {
        let load =
            wrk(&folder, &service, GROUPS_100_000, Sender::Anonymous, 64).stdout(Stdio::piped()).spawn().unwrap();
        std::thread::sleep(std::time::Duration::from_millis(500));
        let busy = p99();
        wrk_figures(&String::from_utf8(load.wait_with_output().unwrap().stdout).unwrap());
        [busy, p99()]
    });
    row(
        &format!("`GET /groups/flagged` ({} of 100,000), p99 in full intake against idle", service.flagged().len()),
        "ms",
        busy,
        idle,
        AtMost(10.0),
    );
}
