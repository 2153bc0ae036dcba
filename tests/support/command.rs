//! Running the real binary in a folder of its own.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A scratch folder that commands run in.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path().join(name);
        std::fs::write(&path, content).unwrap();
        path
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    /// A command for this build's binary, or the one in `GROUNDSWELL_TEST_BINARY`, with none of the caller's settings.
    pub fn command(&self, args: &[&str]) -> Command {
        let binary = std::env::var_os("GROUNDSWELL_TEST_BINARY").unwrap_or(env!("CARGO_BIN_EXE_groundswell").into());
        let mut command = Command::new(binary);
        command.args(args).current_dir(self.path()).env_remove("DATABASE_URL").env_remove("RUST_LOG");
        for (name, _) in
            std::env::vars().filter(|(name, _)| name.starts_with("GROUNDSWELL_") && name != "GROUNDSWELL_POSTGRES_BIN")
        {
            command.env_remove(name);
        }
        command
    }

    pub fn run(&self, args: &[&str]) -> Ran {
        Ran::of(&mut self.command(args))
    }

    /// The JSON result of a command line with no spaces inside its arguments.
    #[track_caller]
    pub fn result(&self, line: &str) -> Value {
        self.run(&[line.split(' ').collect(), vec!["--format", "json"]].concat()).json()
    }

    /// Runs `analyze --format json` on a file with this content.
    pub fn analyze(&self, content: impl AsRef<[u8]>, args: &[&str]) -> Ran {
        self.write("reports", content);
        self.run(&[&["analyze", "reports", "--format", "json"], args].concat())
    }
}

/// The outcome and output of a finished command.
#[derive(Debug)]
pub struct Ran {
    pub success: bool,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let Output { status, stdout, stderr } = command.output().unwrap();
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        Self { success: status.success(), stdout: text(stdout), stderr: text(stderr) }
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        assert!(self.success, "the command failed: {}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.ok().stdout).unwrap()
    }

    /// Asserts a clean failure whose message holds every one of `parts`.
    #[track_caller]
    pub fn fails_with(self, parts: &[&str]) {
        assert!(!self.success && !self.stderr.contains("panicked"), "expected a refusal: {self:?}");
        for part in parts {
            assert!(self.stderr.contains(part), "{part:?} is not in: {}", self.stderr);
        }
    }
}
