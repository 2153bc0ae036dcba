//! A Postgres data folder, and running the server's programs on it. Postgres refuses to run as root, so under root they
//! run as the folder's owner.

use std::fs::{self, DirBuilder, File};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, Uid, User};

use crate::store::programs;

/// The superuser that `initdb` creates, and that the service connects as.
pub const ROLE: &str = "groundswell";
/// The longest path of a socket's folder, in bytes. A socket's path holds about 100, of which its own name takes 14.
const MAX_SOCKET_FOLDER: usize = 85;

pub struct Cluster {
    pub path: PathBuf,
    binaries: PathBuf,
    folder: File,
}

impl Cluster {
    pub fn open(path: &Path) -> Result<Self> {
        let major = fs::read_to_string(path.join("PG_VERSION")).ok().and_then(|version| version.trim().parse().ok());
        let folder =
            File::open(path).with_context(|| format!("cannot open {}; run as the user who made it", path.display()))?;
        Ok(Self { path: path.into(), binaries: programs::server(major)?, folder })
    }

    /// Makes a new cluster beside `path` and then moves it there, so a kill never leaves half of one.
    pub fn create(path: &Path) -> Result<()> {
        let draft = path.with_extension("new");
        // An `initdb` whose parent was killed may still be writing to the draft folder.
        wait_until(Duration::from_secs(10), || !draft.exists() || fs::remove_dir_all(&draft).is_ok());
        DirBuilder::new().mode(0o700).create(&draft)?;
        if Uid::effective().is_root() {
            let account = ["postgres", "nobody"].into_iter().find_map(|name| User::from_name(name).ok().flatten());
            let account = account.context(
                "Postgres refuses to run as root, and there is no account `postgres` or `nobody` to run it as",
            )?;
            nix::unistd::chown(&draft, Some(account.uid), Some(account.gid))?;
        }
        let cluster = Self::open(&draft)?;
        // `trust` authentication is safe because the only way in is a socket inside a folder of mode 0700.
        let options = [
            "--encoding=UTF8",
            "--locale=C",
            "--auth-local=trust",
            "--auth-host=reject",
            "--data-checksums",
            "--username",
            ROLE,
        ];
        let output = cluster.command("initdb")?.args(options).output().context("cannot run initdb")?;
        ensure!(output.status.success(), "initdb failed: {}", String::from_utf8_lossy(&output.stderr).trim());
        fs::rename(&draft, path)?;
        Ok(File::open(path.parent().unwrap_or(path))?.sync_all()?)
    }

    /// A command for `initdb` or `postgres`, with `-D` set. On Linux the program ends when the thread that spawned it
    /// does.
    pub fn command(&self, program: &str) -> Result<Command> {
        let mut command = Command::new(self.binaries.join(program));
        command.arg("-D").arg(self.path_for_server()).current_dir("/").stdin(Stdio::null());
        command
            .env_clear()
            .envs(std::env::vars_os().filter(|(name, _)| name == "PATH" || name == "LD_LIBRARY_PATH"))
            .env("LC_ALL", "C");
        // A process group of its own keeps Ctrl-C from stopping the server before the service has drained.
        command.process_group(0);
        if Uid::effective().is_root() {
            let owner = self.folder.metadata()?;
            command.uid(owner.uid()).gid(owner.gid());
        }
        #[cfg(target_os = "linux")]
        {
            use nix::fcntl::{FcntlArg, FdFlag, fcntl};
            let folder = self.folder.as_raw_fd();
            #[allow(unsafe_code)]
            // SAFETY: between fork and exec the closure makes two system calls and allocates
            // nothing, and `self.folder` stays open while commands made from it are spawned.
            unsafe {
                command.pre_exec(move || {
                    fcntl(std::os::fd::BorrowedFd::borrow_raw(folder), FcntlArg::F_SETFD(FdFlag::empty()))?;
                    Ok(nix::sys::prctl::set_pdeathsig(Signal::SIGINT)?)
                });
            }
        }
        Ok(command)
    }

    /// The path by which the server reaches its folder. On Linux it goes through an inherited descriptor, so it is
    /// short and works even if the server's account may not enter the folder's parents.
    pub fn path_for_server(&self) -> PathBuf {
        if cfg!(target_os = "linux") {
            format!("/proc/self/fd/{}", self.folder.as_raw_fd()).into()
        } else {
            self.path.clone()
        }
    }

    /// Where this process and its children find the socket.
    pub fn socket_folder(&self) -> Result<PathBuf> {
        if self.path.as_os_str().len() <= MAX_SOCKET_FOLDER && !self.path.to_string_lossy().contains(',') {
            return Ok(self.path.clone());
        }
        ensure!(
            cfg!(target_os = "linux"),
            "{} is too long for a socket's path; choose a shorter --data-dir",
            self.path.display()
        );
        Ok(format!("/proc/{}/fd/{}", std::process::id(), self.folder.as_raw_fd()).into())
    }

    /// The pid in the server's lock file, and whether that file says that the server takes connections.
    pub fn status(&self) -> Option<(Pid, bool)> {
        let lock = fs::read_to_string(self.path.join("postmaster.pid")).ok()?;
        let pid = lock.lines().next()?.parse().ok().filter(|&pid| pid > 1)?;
        Some((Pid::from_raw(pid), lock.lines().nth(7).is_some_and(|status| status.trim() == "ready")))
    }

    /// Stops a server left by a killed run, and removes its lock files. The pid in a stale lock may have gone to
    /// another program since, so only a process whose working directory is this folder is signalled.
    pub fn clear_leftovers(&self) -> Result<()> {
        if let Some((pid, _)) = self.status().filter(|&(pid, _)| self.is_served_by(pid)) {
            let _ = kill(pid, Signal::SIGINT);
            ensure!(
                wait_until(Duration::from_secs(120), || !self.is_served_by(pid)),
                "an earlier Postgres (pid {pid}) in {} does not stop",
                self.path.display()
            );
        }
        for lock in ["postmaster.pid", ".s.PGSQL.5432.lock"] {
            let _ = fs::remove_file(self.path.join(lock));
        }
        Ok(())
    }

    fn is_served_by(&self, pid: Pid) -> bool {
        let identity = |metadata: fs::Metadata| (metadata.dev(), metadata.ino());
        match fs::metadata(format!("/proc/{pid}/cwd")) {
            Ok(working) => self.folder.metadata().is_ok_and(|ours| identity(ours) == identity(working)),
            // Where `/proc` does not show the process, a socket that answers shows that the server is running.
            Err(_) => self
                .socket_folder()
                .is_ok_and(|folder| std::os::unix::net::UnixStream::connect(folder.join(".s.PGSQL.5432")).is_ok()),
        }
    }
}

/// Polls until `holds` returns true. Returns false if `limit` passes first.
pub fn wait_until(limit: Duration, mut holds: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !holds() {
        if start.elapsed() > limit {
            return false;
        }
        thread::sleep(Duration::from_millis(20));
    }
    true
}
