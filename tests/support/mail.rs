//! A real SMTP server, aiosmtpd, on loopback.

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};

use serde_json::Value;

use super::command::{Folder, Ran};
use super::service::eventually;

pub const PASSWORD: &str = "password-for-tests";

pub struct MailServer {
    folder: Folder,
    port: u16,
    tls: &'static str,
    login: &'static str,
    child: Option<Child>,
}

impl MailServer {
    /// A server that is down until [`Self::start`]. `tls` is `starttls`, `implicit` or `none`.
    pub fn new(tls: &'static str) -> Self {
        let folder = Folder::new();
        let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out cert.pem \
                       -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
        Ran::of(Command::new("openssl").args(request.split(' ')).current_dir(folder.path())).ok();
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        Self { folder, port, tls, login: "password", child: None }
    }

    /// The same server with another login: only `oauth`, a password that is `disabled`, or `open` to all.
    pub fn with_login(mut self, login: &'static str) -> Self {
        self.login = login;
        self
    }

    /// Keeps back the answer to `DATA` or `QUIT` until it is released. The message has arrived by then.
    pub fn hold(&self, command: &str) {
        self.folder.write(&format!("hold-{command}"), "");
    }

    pub fn release(&self, command: &str) {
        std::fs::remove_file(self.folder.path().join(format!("hold-{command}"))).unwrap();
    }

    pub fn start(&mut self) {
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/target/tools/bin/python"));
        command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/mail_server.py"));
        command
            .args([&self.port.to_string(), self.tls, "cert.pem", "key.pem", self.login])
            .current_dir(self.folder.path());
        let [out, errors] =
            ["mail", "errors"].map(|name| std::fs::File::create(self.folder.path().join(name)).unwrap());
        let child = self.child.insert(command.stdin(Stdio::piped()).stdout(out).stderr(errors).spawn().unwrap());
        eventually("the mail server", || {
            assert!(child.try_wait().unwrap().is_none(), "{}", self.folder.read("errors"));
            self.folder.read("mail").starts_with("ready").then_some(())
        });
    }

    /// An `[[email]]` table that sends to this server, with the password in `MAIL_PASSWORD`. Further keys may follow.
    pub fn config(&self, name: &str, to: &[&str]) -> String {
        format!(
            "[[email]]\nname = '{name}'\nhost = '127.0.0.1'\nport = {}\ntls = '{}'\nca_file = {:?}\nusername = 'groundswell'\n\
             password_env = 'MAIL_PASSWORD'\nfrom = 'Groundswell <alarms@example.org>'\nto = {to:?}\n",
            self.port,
            self.tls,
            self.folder.path().join("cert.pem")
        )
    }

    /// Waits for at least `count` messages, and returns all that have come.
    #[track_caller]
    pub fn wait_for(&self, count: usize) -> Vec<Value> {
        eventually("mail", || {
            let mail: Vec<_> =
                self.folder.read("mail").lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
            (mail.len() >= count).then_some(mail)
        })
    }
}

impl Drop for MailServer {
    fn drop(&mut self) {
        if let Some(child) = &mut self.child {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}
