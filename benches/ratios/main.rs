//! Each benchmark as a ratio to a baseline from the same run, with durability on.
//!
//! `scripts/bench [NAME]...` runs some or all, and its header has the other options. The data is generated.

mod engine;
mod files;
mod growth;
mod http;
mod log;
mod monitor;
mod pages;
mod revisions;
mod screen;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/support/mod.rs"]
mod support;

use std::time::Instant;

/// The allocator that the binary uses.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The number of rounds. It is odd so that the median is one of them, and the generated data lasts for five.
fn rounds() -> usize {
    match std::env::var("BENCH_ROUNDS").as_deref() {
        Ok("1") => 1,
        Ok("3") => 3,
        Ok("5") | Err(_) => 5,
        Ok(other) => panic!("BENCH_ROUNDS must be 1, 3 or 5, not {other}"),
    }
}

enum Target {
    AtLeast(f64),
    AtMost(f64),
}

/// Prints a row of the table. `scripts/bench --against` reads its columns by position.
fn row(work: &str, unit: &str, measured: f64, baseline: f64, target: Target) {
    let ratio = measured / baseline;
    let (goal, met) = match target {
        Target::AtLeast(goal) => (format!("≥ {goal}"), ratio >= goal),
        Target::AtMost(goal) => (format!("≤ {goal}"), ratio <= goal),
    };
    let figure = |value: f64| match value {
        100.0.. => format!("{} {unit}", indicatif::HumanCount(value.round() as u64)),
        _ => format!("{value:.*} {unit}", (2.0 - value.log10().floor()).min(4.0) as usize),
    };
    println!(
        "| {work} | {} | {} | {ratio:.2} | {goal} | {} |",
        figure(measured),
        figure(baseline),
        if met { "met" } else { "**missed**" }
    );
}

fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let start = Instant::now();
    let result = work();
    let elapsed = start.elapsed().as_secs_f64();
    drop(std::hint::black_box(result));
    elapsed
}

/// The median of each figure over the rounds. A round measures the work and its baseline back
/// to back, so that both meet the same noise.
fn medians<const N: usize>(mut round: impl FnMut() -> [f64; N]) -> [f64; N] {
    let results = Vec::from_iter((0..rounds()).map(|_| round()));
    std::array::from_fn(|index| {
        let mut figures = Vec::from_iter(results.iter().map(|figures| figures[index]));
        figures.sort_by(f64::total_cmp);
        figures[figures.len() / 2]
    })
}

type Benchmark = (&'static str, fn());

fn main() {
    let chosen: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    // `scripts/bench` names the groups that call the library and not the binary: `engine` and `screen`.
    let all: [Benchmark; _] = [
        ("senders", http::senders),
        ("engine", engine::run),
        ("simulate", engine::simulate),
        ("intake", http::intake),
        ("reads", http::reads),
        ("log", log::run),
        ("files", files::run),
        ("withdrawal", revisions::withdrawal),
        ("corrections", revisions::corrections),
        ("growth", growth::run),
        ("pages", pages::run),
        ("many-findings", pages::many_findings),
        ("screen", screen::engine),
        ("screened-intake", screen::intake),
        ("adjusted-intake", screen::adjusted_intake),
        ("large-screen", screen::large),
    ];
    if let Some(unknown) = chosen.iter().find(|chosen| all.iter().all(|(name, _)| name != chosen)) {
        eprintln!("there is no benchmark {unknown}; choose from {}", all.map(|(name, _)| name).join(", "));
        std::process::exit(2);
    }
    if std::env::args().any(|arg| arg == "--list") {
        return println!("{}", if chosen.is_empty() { all.map(|(name, _)| name).join(" ") } else { chosen.join(" ") });
    }
    println!("| work | measured | baseline | ratio | target | |\n|---|---|---|---|---|---|");
    for (_, run) in all.into_iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|chosen| chosen == name))
    {
        run();
    }
}
