//! The manual's walk-throughs, run as a reader runs them.
//!
//! A page's `sh` blocks run in order in one bash, and all must succeed. A `text` block is what the `sh`
//! block before it prints. Spacing does not count, and `…` stands for any text, or alone for any lines.

use std::net::TcpListener;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use wildmatch::WildMatchPattern;

use crate::support::command::Folder;
use crate::support::data;
use crate::support::service::eventually;

const DEFAULT_ADDRESS: &str = "127.0.0.1:8080";

struct Step {
    commands: String,
    shown: Option<String>,
}

fn steps(page: &str) -> Vec<Step> {
    let mut steps = Vec::new();
    for block in page.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", commands) => steps.push(Step { commands: commands.into(), shown: None }),
            ("text", shown) => assert!(steps.last_mut().unwrap().shown.replace(shown.into()).is_none()),
            (kind, _) => panic!("a block of kind {kind:?} would go unchecked"),
        }
    }
    steps
}

fn agrees(shown: &str, printed: &str) -> bool {
    let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let pattern = words(shown).replace(" …", "…").replace("… ", "…");
    WildMatchPattern::<'…', '\0'>::new(&pattern).matches(&words(printed))
}

/// When dropped, stops whatever the page left in the background.
struct Shell(Child);

impl Drop for Shell {
    fn drop(&mut self) {
        let _ = killpg(Pid::from_raw(self.0.id() as i32), Signal::SIGKILL);
        let _ = self.0.wait();
    }
}

fn follow(page: &str, folder: &Folder) {
    // No other test binds this address, so its port stays free.
    let address = TcpListener::bind("127.0.0.2:0").unwrap().local_addr().unwrap().to_string();
    let steps = steps(&std::fs::read_to_string(page).unwrap().replace(DEFAULT_ADDRESS, &address));
    assert!(steps.iter().any(|step| step.shown.is_some()), "{page} shows no output");
    let outputs = Folder::new();
    let blocks = steps.iter().enumerate().map(|(n, step)| format!("{{\n{}}} >\"$1/{n}\" 2>&1\n", step.commands));
    let script = outputs.write("script", blocks.collect::<String>());

    let binaries = Path::new(env!("CARGO_BIN_EXE_groundswell")).parent().unwrap();
    let mut bash = Command::new("bash");
    bash.args(["-euo", "pipefail"]).arg(script).arg(outputs.path()).current_dir(folder.path());
    bash.env_clear().envs(std::env::vars().filter(|(name, _)| name == "GROUNDSWELL_POSTGRES_BIN"));
    bash.env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()));
    bash.env("GROUNDSWELL_LISTEN", &address).stdin(Stdio::null()).process_group(0);
    let mut shell = Shell(bash.spawn().unwrap());

    for (n, Step { commands, shown }) in steps.iter().enumerate() {
        let succeeded = eventually(commands, || {
            let ended = shell.0.try_wait().unwrap();
            let next_began = outputs.path().join((n + 1).to_string()).exists();
            next_began.then_some(true).or(ended.map(|status| status.success()))
        });
        let printed = outputs.read(&n.to_string());
        assert!(succeeded, "{page}:\n{commands}failed with:\n{printed}");
        if let Some(shown) = shown {
            assert!(agrees(shown, &printed), "{page}:\n{commands}shows:\n{shown}but prints:\n{printed}");
        }
    }
}

#[test]
fn an_operator_gets_from_nothing_to_an_alarm_and_a_backup() {
    follow("docs/getting-started/first-service.md", &Folder::new());
}

#[test]
#[ignore = "needs the reference data"]
fn an_analyst_gets_from_a_download_to_a_finding() {
    let folder = Folder::new();
    for name in ["1998VAERSData.zip", "1999VAERSData.zip"] {
        std::os::unix::fs::symlink(data::path(&format!("vaers-1990s/{name}")), folder.path().join(name)).unwrap();
    }
    follow("docs/getting-started/first-analysis.md", &folder);
}

#[test]
fn only_spacing_and_marked_gaps_may_differ_from_a_page() {
    assert!(agrees("a  1\n…\nid \"…\"\n", "a 1\nb 2\nid \"x7\""));
    assert!(!agrees("a 1\n…", "a 2\nb 2"));
    assert!(!agrees("a 1", "warning: b\na 1"));
}
