//! `simulate`: turns flags into experiments for `crate::simulate`, and prints their results.
//!
//! [`Args`] holds all the flags. Without `--screen`, `groups` compares the tests of groups, on scenarios that `streams`
//! builds and `flaws` degrades. With it, `screen` simulates the screen. The results depend on `--seed`, and never on
//! `--threads`.

mod args;
mod flaws;
mod groups;
mod screen;
mod streams;

use anyhow::Result;

use super::options::Global;
use super::output;
pub use args::Args;

pub fn run(global: &Global, args: Args) -> Result<()> {
    let monitor = global.load_monitor()?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(args.threads.map_or(0, usize::from)).build()?;
    output::warn(&monitor.population.population.doubts);
    if args.screen.screen { screen::run(&monitor, &args, &pool) } else { groups::run(monitor, &args, &pool) }
}
