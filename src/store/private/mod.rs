//! The private Postgres: a durable server that the service runs itself, from the installed programs.
//!
//! [`PrivatePostgres`] locks the data folder and starts a supervisor thread, which restarts the server if it dies. A
//! [`Cluster`] is the server's own folder, and builds the commands that run on it.
//!
//! What must stay true:
//!
//! - The only way in is a socket in a folder of mode 0700. The server asks for no password.
//! - Only the process that holds the lock file creates, starts or stops the server. Others may connect to it.
//! - The supervisor thread spawns the server, since on Linux the server is signalled when that thread ends.

mod cluster;

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::process::Child;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::Address;
use cluster::{Cluster, ROLE, wait_until};

const DATABASE: &str = "postgres";

/// The server's settings. They go on the command line, so that no edit to the cluster's files can undo them. The last
/// three keep what reporters wrote out of the server's log.
const SETTINGS: [&str; 9] = [
    "listen_addresses=",
    "port=5432",
    "fsync=on",
    "full_page_writes=on",
    "synchronous_commit=on",
    "log_checkpoints=off",
    "log_statement=none",
    "log_min_error_statement=panic",
    "log_error_verbosity=terse",
];

/// What to do when another process already runs the data folder's server.
#[derive(Clone, Copy, PartialEq)]
pub enum IfRunning {
    Refuse,
    Join,
}

/// A message to the supervisor thread.
enum Request {
    /// Leave the server running, but do not restart it if it stops.
    StopRestarting,
    Stop,
}

/// A running private server. Dropping this value stops the server, if this process started it.
pub struct PrivatePostgres {
    /// Keeps open the file descriptor that `socket_folder` goes through when the real path is too long.
    _cluster: Arc<Cluster>,
    socket_folder: PathBuf,
    supervisor: Option<(mpsc::Sender<Request>, JoinHandle<()>)>,
    _lock: File,
}

impl PrivatePostgres {
    pub fn start(data_dir: &Path, if_running: IfRunning) -> Result<Self> {
        let home = std::path::absolute(data_dir)?.join("postgres");
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&home)
            .with_context(|| format!("cannot make the data folder {}", data_dir.display()))?;
        let path = home.join("data");
        let lock = File::create(home.join("lock"))
            .with_context(|| format!("cannot write in {}; run as the user who made it", home.display()))?;
        let is_owner = lock.try_lock().is_ok();
        ensure!(
            is_owner || if_running == IfRunning::Join,
            "another groundswell is using {}; stop it, choose another --data-dir, or give both a DATABASE_URL",
            data_dir.display()
        );
        if is_owner && !path.exists() {
            tracing::info!("creating a private Postgres in {}", home.display());
            Cluster::create(&path)?;
        }
        wait_until(Duration::from_secs(30), || path.exists());
        let cluster = Arc::new(Cluster::open(&path)?);
        let mut postgres =
            Self { socket_folder: cluster.socket_folder()?, _cluster: cluster.clone(), supervisor: None, _lock: lock };
        if is_owner {
            let (requests, received) = mpsc::channel();
            let (report, started) = mpsc::channel();
            let log = home.join("postgres.log");
            postgres.supervisor =
                Some((requests, thread::spawn(move || supervise(&cluster, &log, &report, &received))));
            started.recv()??;
        } else {
            wait_until(Duration::from_secs(30), || cluster.status().is_some_and(|(_, ready)| ready));
        }
        Ok(postgres)
    }

    pub fn address(&self) -> Address {
        Address::socket(&self.socket_folder, ROLE, DATABASE)
    }

    /// Returns a function to call once the service is stopping. A service manager signals the server at the same time,
    /// and the supervisor must not then restart it.
    pub fn stop_restarting(&self) -> impl FnOnce() + Send + use<> {
        let requests = self.supervisor.as_ref().map(|(requests, _)| requests.clone());
        move || _ = requests.map(|requests| requests.send(Request::StopRestarting))
    }
}

impl Drop for PrivatePostgres {
    fn drop(&mut self) {
        if let Some((requests, supervisor)) = self.supervisor.take() {
            let _ = requests.send(Request::Stop);
            let _ = supervisor.join();
        }
    }
}

/// The supervisor thread. It reports how the first start went, then keeps the server running until a request arrives.
fn supervise(cluster: &Cluster, log: &Path, report: &mpsc::Sender<Result<()>>, requests: &mpsc::Receiver<Request>) {
    // Try twice: a killed server's backends hold its shared memory for a moment, and a new server will not start until
    // they let go.
    let first = launch(cluster, log).or_else(|_| {
        thread::sleep(Duration::from_secs(2));
        launch(cluster, log)
    });
    let mut server = match first {
        Ok(server) => server,
        Err(error) => return drop(report.send(Err(error))),
    };
    let _ = report.send(Ok(()));
    let mut ended = None;
    loop {
        // A server that has ended is restarted only after this wait, so that a signal to the whole service has time to
        // arrive.
        match requests.recv_timeout(Duration::from_millis(500)) {
            Err(RecvTimeoutError::Timeout) => {}
            Ok(Request::StopRestarting) => break drop(requests.recv()),
            Ok(Request::Stop) | Err(RecvTimeoutError::Disconnected) => break,
        }
        if let Some(status) = ended {
            tracing::error!(%status, "the private Postgres has stopped; starting it again");
            match launch(cluster, log) {
                Ok(restarted) => server = restarted,
                Err(error) => tracing::error!("{error:#}"),
            }
        }
        ended = server.try_wait().ok().flatten();
    }
    if matches!(server.try_wait(), Ok(None)) {
        let _ = kill(Pid::from_raw(server.id() as i32), Signal::SIGINT);
        let _ = server.wait();
    }
}

/// Starts the server and waits, for as long as its recovery takes, until it is ready.
fn launch(cluster: &Cluster, log: &Path) -> Result<Child> {
    cluster.clear_leftovers()?;
    let output = OpenOptions::new().create(true).append(true).open(log)?;
    let mut command = cluster.command("postgres")?;
    command
        .arg("-k")
        .arg(format!("\"{}\"", cluster.path_for_server().display()))
        .args(SETTINGS.into_iter().flat_map(|setting| ["-c", setting]));
    let mut server = command.stdout(output.try_clone()?).stderr(output).spawn().context("cannot run postgres")?;
    while cluster.status() != Some((Pid::from_raw(server.id() as i32), true)) {
        if server.try_wait()?.is_some() {
            let lines = fs::read_to_string(log).unwrap_or_default();
            let cause =
                lines.lines().rfind(|line| line.contains("FATAL") || line.contains("PANIC")).or(lines.lines().last());
            bail!("the private Postgres did not start: {} (see {})", cause.unwrap_or_default(), log.display());
        }
        thread::sleep(Duration::from_millis(5));
    }
    Ok(server)
}
