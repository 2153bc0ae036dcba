//! A loopback proxy to Postgres that cuts connections, or slows them down.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU16, Ordering::SeqCst};
use std::time::Duration;

use parking_lot::Mutex;

#[derive(Clone)]
pub struct Proxy {
    pub port: u16,
    upstream: Arc<AtomicU16>,
    clients: Arc<Mutex<Vec<TcpStream>>>,
    trigger: Arc<Mutex<Option<Vec<u8>>>>,
    latency: Arc<Mutex<Latency>>,
}

#[derive(Clone, Copy, Default)]
pub struct Latency {
    pub round_trip: Duration,
    /// What opening a connection takes beyond its round trips, as for a name lookup, TLS and a password.
    pub setup: Duration,
}

impl Proxy {
    pub fn to(upstream: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self {
            port: listener.local_addr().unwrap().port(),
            upstream: Arc::new(upstream.into()),
            clients: Arc::default(),
            trigger: Arc::default(),
            latency: Arc::default(),
        };
        let shared = proxy.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                if let Ok(server) = TcpStream::connect(("127.0.0.1", shared.upstream.load(SeqCst))) {
                    shared.join(client, server);
                }
            }
        });
        proxy
    }

    fn join(&self, client: TcpStream, server: TcpStream) {
        let copy = |stream: &TcpStream| stream.try_clone().unwrap();
        let must_cut = Arc::new(AtomicBool::new(false));
        let trigger = self.trigger.clone();
        let must_cut_reply = must_cut.clone();
        self.clients.lock().push(copy(&client));
        forward(copy(&server), copy(&client), move |_| !must_cut_reply.load(SeqCst));
        let latency = self.latency.clone();
        let mut setup = latency.lock().setup;
        forward(client, server, move |bytes| {
            let delay = latency.lock().round_trip + std::mem::take(&mut setup);
            std::thread::sleep(delay);
            must_cut.fetch_or(
                trigger.lock().take_if(|text| bytes.windows(text.len()).any(|window| window == text)).is_some(),
                SeqCst,
            );
            true
        });
    }

    /// Sends new connections to this port, and leaves open ones as they are.
    pub fn point_to(&self, upstream: u16) {
        self.upstream.store(upstream, SeqCst);
    }

    pub fn set_latency(&self, latency: Latency) {
        *self.latency.lock() = latency;
    }

    pub fn cut_all(&self) {
        self.clients.lock().drain(..).for_each(|client| drop(client.shutdown(Shutdown::Both)));
    }

    /// The next request that holds `text` reaches Postgres, and its connection is cut at the reply.
    pub fn lose_reply_to(&self, text: impl AsRef<[u8]>) {
        *self.trigger.lock() = Some(text.as_ref().into());
    }

    /// Whether the request that [`Self::lose_reply_to`] waits for is still to come.
    pub fn is_armed(&self) -> bool {
        self.trigger.lock().is_some()
    }
}

/// Copies bytes on a thread of its own, and closes both streams once either ends or `passes` refuses a read.
fn forward(mut from: TcpStream, mut to: TcpStream, mut passes: impl FnMut(&[u8]) -> bool + Send + 'static) {
    std::thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        let _ = to.set_nodelay(true);
        while let Ok(read @ 1..) = from.read(&mut buffer)
            && passes(&buffer[..read])
            && to.write_all(&buffer[..read]).is_ok()
        {}
        let _ = from.shutdown(Shutdown::Both);
        let _ = to.shutdown(Shutdown::Both);
    });
}
