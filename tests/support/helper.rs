//! Another program's server on loopback, such as nginx or PgBouncer.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

use super::service::eventually;

/// A free port below the range of outgoing ports, so that nothing takes it while its server is down.
pub fn free_port() -> u16 {
    let mut ports = std::iter::repeat_with(|| rand::random_range(20_000..30_000));
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

/// A command that also looks in `/usr/sbin`, since Debian keeps servers off an ordinary user's PATH.
pub fn server_program(name: &str) -> Command {
    let mut command = Command::new(name);
    command.env("PATH", std::env::var("PATH").unwrap() + ":/usr/sbin");
    command
}

/// Another program's running server, killed when dropped.
pub struct Helper(Child);

impl Helper {
    /// Starts the server, and returns once it listens on `port`.
    pub fn start(command: &mut Command, port: u16) -> Self {
        let mut helper = Self(command.stdin(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
        eventually("a server", || {
            assert_eq!(helper.0.try_wait().unwrap(), None, "{command:?}");
            TcpStream::connect(("127.0.0.1", port)).ok()
        });
        helper
    }
}

impl Drop for Helper {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
