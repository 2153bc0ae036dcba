//! Large logs: import, replay, restart and memory.

use std::process::Stdio;

use nix::sys::signal::Signal;

use crate::Target::{AtLeast, AtMost};
use crate::http::BASELINE_TABLE;
use crate::monitor::GROUPS_115;
use crate::support::command::Ran;
use crate::support::postgres::{Postgres, program};
use crate::support::service::Service;
use crate::{medians, rounds, row, seconds};

const MILLION: usize = 1_000_000;

pub fn run() {
    let postgres = Postgres::new();
    let folder = GROUPS_115.folder("mixture");
    let people = || GROUPS_115.people().take(MILLION);
    folder.write(
        "reports.csv",
        format!(
            "a,b,c,occurred_at\n{}",
            people().map(|[a, b, c]| format!("{a},{b},{c},2021-03-04\n")).collect::<String>()
        ),
    );
    let baseline_row = |[a, b, c]: [usize; 3]| {
        format!("{:032x}\t2021-03-04\t{{\"a\": \"{a}\", \"b\": \"{b}\", \"c\": \"{c}\"}}\n", rand::random::<u128>())
    };
    folder.write("baseline.tsv", people().map(baseline_row).collect::<String>());
    let psql = |command: &str| {
        Ran::of(
            program("psql")
                .current_dir(folder.path())
                .args(["-X", "-d", &postgres.url(), "-c", command])
                .stdout(Stdio::null()),
        )
        .ok()
    };
    let import =
        || Ran::of(folder.command(&["import", "reports.csv", "--as-new"]).env("DATABASE_URL", postgres.url())).ok();

    // Returns the seconds from starting the service until it is ready, and its peak memory by then in MB.
    let start = |with_checkpoints: bool| {
        if !with_checkpoints {
            postgres.query("DELETE FROM checkpoints");
        }
        let mut service = None;
        let elapsed = seconds(|| service = Some(Service::on(&folder, &postgres.url())));
        let service = service.unwrap();
        let status = std::fs::read_to_string(format!("/proc/{}/status", service.pid())).unwrap();
        service.stop(Signal::SIGTERM);
        [
            elapsed,
            status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<f64>().unwrap() / 1e3,
        ]
    };

    let mut memory_at_one = None;
    let [ours, theirs] = medians(|| {
        postgres.query(&format!("DROP TABLE IF EXISTS baseline; {BASELINE_TABLE}"));
        let rates = [seconds(import), seconds(|| psql("\\copy baseline (receipt, at, features) from baseline.tsv"))]
            .map(|seconds| 1e6 / seconds);
        memory_at_one.get_or_insert_with(|| medians(|| start(false))[1]);
        rates
    });
    row("`import` of 1 million rows, against `COPY`", "rows/s", ours, theirs, AtLeast(0.5));

    // Each round has imported a million reports, and the next rows need ten million.
    (rounds()..10).for_each(|_| drop(import()));
    postgres.query("VACUUM ANALYZE entries");
    let [replay, memory, copy, restart] = medians(|| {
        let [replay, memory] = start(false);
        [replay, memory, seconds(|| psql("COPY entries (seq, kind, cell) TO STDOUT")), start(true)[0]]
    });
    row("full replay of 10 million, against `COPY … TO`", "rows/s", 1e7 / replay, 1e7 / copy, AtLeast(0.7));
    row("that replay against a restart from a checkpoint", "s", replay, restart, AtLeast(20.0));
    row("peak memory after replaying 10 million, against 1 million", "MB", memory, memory_at_one.unwrap(), AtMost(1.2));
}
