//! The real service, and a client for it.

use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder};
use reqwest::header::HeaderMap;
use serde_json::{Value, json};

use super::command::Folder;

pub const ADMIN_TOKEN: &str = "admin-token-for-tests-only";

pub static CLIENT: LazyLock<Client> = LazyLock::new(|| {
    #[allow(deprecated)]
    let _ = rustls::crypto::ring::default_provider().install_default();
    Client::builder()
        .no_proxy()
        .redirect(reqwest::redirect::Policy::none())
        .timeout(Duration::from_secs(60))
        .build()
        .unwrap()
});

/// Polls until `check` gives a value. The limit only ends a hang; it measures nothing.
#[track_caller]
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = check() {
            return value;
        }
        assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(5) + start.elapsed().min(Duration::from_secs(2)) / 20);
    }
}

/// A running `serve` or `demo`, stopped when dropped.
pub struct Service {
    child: Child,
    log: std::path::PathBuf,
    pub url: String,
}

impl Service {
    /// Starts `serve` on the folder's `groundswell.toml`, with a private Postgres.
    pub fn start(folder: &Folder) -> Self {
        Self::spawn(folder, &mut Self::command(folder))
    }

    /// The command that [`Self::start`] runs, to be adjusted and passed to [`Self::spawn`].
    pub fn command(folder: &Folder) -> Command {
        let mut command = folder.command(&["serve"]);
        command.env("GROUNDSWELL_LISTEN", "127.0.0.1:0").env("GROUNDSWELL_ADMIN_TOKEN", ADMIN_TOKEN);
        command.env("HOOK_SECRET", super::receiver::SECRET).env("MAIL_PASSWORD", super::mail::PASSWORD);
        command
    }

    /// Starts `serve` on a database of the test's own.
    pub fn on(folder: &Folder, database_url: &str) -> Self {
        Self::spawn(folder, Self::command(folder).env("DATABASE_URL", database_url))
    }

    /// Runs `command`, and returns once the service is ready.
    pub fn spawn(folder: &Folder, command: &mut Command) -> Self {
        Self::try_spawn(folder, command).unwrap_or_else(|log| panic!("the service did not start: {log}"))
    }

    /// The service once it is ready, or its log if it exits first.
    pub fn try_spawn(folder: &Folder, command: &mut Command) -> Result<Self, String> {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let log = folder.path().join(format!("service-{}.log", COUNT.fetch_add(1, Ordering::Relaxed)));
        let file = std::fs::File::create(&log).unwrap();
        let child = command.stdin(Stdio::null()).stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap();
        let mut service = Self { child, log, url: String::new() };
        let ready = eventually("the service to be ready", || {
            if service.child.try_wait().unwrap().is_some() {
                return Some(false);
            }
            let log = service.log();
            service.url = log.split_once("listening on ")?.1.split_once(['\n', '"'])?.0.to_owned();
            service.is_ready().then_some(true)
        });
        if ready { Ok(service) } else { Err(service.log()) }
    }

    pub fn is_ready(&self) -> bool {
        self.public(Method::GET, "/readyz").send().is_ok_and(|response| response.status() == 200)
    }

    /// Waits until the service is ready after its database connections were cut.
    pub fn wait_for_recovery(&self) {
        eventually("readiness", || self.is_ready().then_some(()));
    }

    /// Everything that the service has printed.
    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.pid() as i32), signal).unwrap();
    }

    /// Sends the signal and waits for the process to exit.
    pub fn stop(mut self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        self.child.wait().unwrap()
    }

    pub fn public(&self, method: Method, path: &str) -> RequestBuilder {
        CLIENT.request(method, format!("{}{path}", self.url))
    }

    pub fn admin(&self, method: Method, path: &str) -> RequestBuilder {
        self.public(method, path).bearer_auth(ADMIN_TOKEN)
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        self.admin(Method::GET, path).reply().expect(200)
    }

    pub fn post(&self, path: &str, body: &Value) -> Reply {
        self.admin(Method::POST, path).json(body).reply()
    }

    /// Signs in with the admin token, and returns the session's cookie.
    pub fn sign_in(&self) -> String {
        let signed_in = self.public(Method::POST, "/admin/sign-in").body(format!("token={ADMIN_TOKEN}")).reply();
        signed_in.headers["set-cookie"].to_str().unwrap().split(';').next().unwrap().into()
    }

    /// Sends a report as an admin, and returns its receipt.
    #[track_caller]
    pub fn report(&self, features: Value) -> String {
        self.post("/reports", &json!({"features": features})).expect(201)["receipt"].as_str().unwrap().to_owned()
    }

    /// Each flagged group with the report that crossed, earliest first.
    pub fn flagged(&self) -> Vec<(String, u64)> {
        let evidence = self.get("/groups/flagged");
        let groups = evidence["groups"].as_array().unwrap().iter();
        let mut flagged: Vec<_> = groups
            .map(|group| (group["id"].as_str().unwrap().to_owned(), group["flagged_at_report"].as_u64().unwrap()))
            .collect();
        flagged.sort_by_key(|(id, at)| (*at, id.clone()));
        flagged
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        if self.child.try_wait().unwrap().is_none() {
            self.signal(Signal::SIGCONT);
            self.signal(Signal::SIGTERM);
            let _ = self.child.wait();
        }
        if std::thread::panicking() {
            let log = std::fs::read_to_string(&self.log).unwrap_or_default();
            log.lines().skip(log.lines().count().saturating_sub(20)).for_each(|line| eprintln!("service: {line}"));
        }
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
}

/// Sends a request and reads its whole response.
pub trait Ask {
    fn reply(self) -> Reply;
}

impl Ask for RequestBuilder {
    #[track_caller]
    fn reply(self) -> Reply {
        let response = self.send().unwrap();
        Reply {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            text: response.text().unwrap(),
        }
    }
}

impl Reply {
    /// Asserts the status, and returns the body as JSON, or null if it is not.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        serde_json::from_str(&self.text).unwrap_or_default()
    }

    /// Asserts a problem document whose detail holds `part`.
    #[track_caller]
    pub fn refused(&self, status: u16, part: &str) {
        assert!(
            self.expect(status)["detail"].as_str().unwrap_or_default().contains(part),
            "{part:?} is not in {}",
            self.text
        );
        assert_eq!(self.headers["content-type"], "application/problem+json");
    }
}
