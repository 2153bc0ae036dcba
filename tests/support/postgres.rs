//! A Postgres on loopback, with fsync on, that a test can crash and look into.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, Uid, User};

use super::command::{Folder, Ran};
use super::helper::free_port;
use super::service::eventually;

pub struct Postgres {
    pub folder: Folder,
    server: Option<Child>,
    pub port: u16,
}

/// A command for one of Postgres's programs, such as `psql`.
pub fn program(name: &str) -> Command {
    let installed =
        std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten().map(|entry| entry.path().join("bin"));
    let folder = std::env::var_os("GROUNDSWELL_POSTGRES_BIN")
        .map(PathBuf::from)
        .or(installed.filter(|bin| bin.join("initdb").exists()).max());
    Command::new(folder.unwrap_or_default().join(name))
}

impl Postgres {
    pub fn new() -> Self {
        Self::create_with("initdb", &["-U", "test", "-A", "trust", "-E", "UTF8", "--locale=C"])
    }

    fn create_with(initializer: &str, args: &[&str]) -> Self {
        let mut postgres = Self { folder: Folder::new(), server: None, port: free_port() };
        if let Some(user) = Self::server_user() {
            nix::unistd::chown(postgres.folder.path(), Some(user.uid), Some(user.gid)).unwrap();
        }
        Ran::of(postgres.as_owner(program(initializer)).args(["-D", "data"]).args(args)).ok();
        postgres.start(&[]);
        postgres
    }

    /// Starts a synchronous standby, which every later commit waits for. The standby inherits that setting.
    pub fn standby(&self) -> Self {
        self.query("ALTER SYSTEM SET synchronous_standby_names = '*'");
        self.query("ALTER SYSTEM SET wal_retrieve_retry_interval = '50ms'");
        self.query("SELECT pg_reload_conf()");
        let standby =
            Self::create_with("pg_basebackup", &["-d", &self.url(), "--write-recovery-conf", "--checkpoint=fast"]);
        eventually("the standby", || {
            (self.query("SELECT sync_state FROM pg_stat_replication") == "sync").then_some(())
        });
        standby
    }

    pub fn promote(&self) {
        assert_eq!(self.query("SELECT pg_promote()"), "t");
    }

    /// The user to run the server as, if the tests run as root, which Postgres refuses.
    fn server_user() -> Option<User> {
        ["postgres", "nobody"]
            .into_iter()
            .find_map(|name| User::from_name(name).unwrap())
            .filter(|_| Uid::effective().is_root())
    }

    /// Makes the command run as the server's user, in its folder.
    pub fn as_owner(&self, mut command: Command) -> Command {
        if let Some(user) = Self::server_user() {
            command.uid(user.uid.as_raw()).gid(user.gid.as_raw());
        }
        command.current_dir(self.folder.path());
        command
    }

    pub fn start(&mut self, settings: &[&str]) {
        let mut command = self.as_owner(program("postgres"));
        command
            .args(["-D", "data", "-h", "127.0.0.1", "-k", "", "-p", &self.port.to_string()])
            .args(settings.iter().flat_map(|setting| ["-c", setting]));
        self.server = Some(command.stderr(Stdio::null()).spawn().unwrap());
        eventually("Postgres", || psql(&self.url(), "SELECT 1").success.then_some(()));
    }

    /// Stops the server with no checkpoint, so that the next start recovers from the write-ahead log.
    pub fn crash(&mut self) {
        if let Some(mut server) = self.server.take() {
            kill(Pid::from_raw(server.id() as i32), Signal::SIGQUIT).unwrap();
            server.wait().unwrap();
        }
    }

    pub fn url(&self) -> String {
        url_at(self.port)
    }

    /// A connection that has run `sql`, which must print one line, and stays open until it is dropped.
    pub fn session(&self, sql: &str) -> Session {
        Self::session_at(&self.url(), sql)
    }

    pub fn session_at(url: &str, sql: &str) -> Session {
        let mut psql = program("psql");
        let mut psql = psql.args(["-XqAt", "-d", url]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        writeln!(psql.stdin.as_mut().unwrap(), "{sql};").unwrap();
        BufReader::new(psql.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
        Session(psql)
    }

    #[track_caller]
    pub fn query(&self, sql: &str) -> String {
        Self::query_at(&self.url(), sql)
    }

    #[track_caller]
    pub fn query_at(url: &str, sql: &str) -> String {
        psql(url, sql).ok().stdout.trim().to_owned()
    }
}

fn psql(url: &str, sql: &str) -> Ran {
    Ran::of(program("psql").args(["-XqAt", "-d", url, "-c", sql]))
}

/// An open connection, held by a `psql` process.
pub struct Session(Child);

impl Session {
    pub fn end_with(mut self, sql: &str) {
        writeln!(self.0.stdin.as_mut().unwrap(), "{sql};").unwrap();
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // `wait` first closes psql's input, which ends it.
        self.0.wait().unwrap();
    }
}

pub fn url_at(port: u16) -> String {
    format!("postgres://test@127.0.0.1:{port}/postgres")
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.crash();
    }
}
