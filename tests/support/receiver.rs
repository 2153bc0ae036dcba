//! A webhook receiver on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;

use parking_lot::Mutex;
use reqwest::header::{HeaderMap, HeaderName};
use serde_json::Value;

use super::service::eventually;

pub const SECRET: &str = "whsec_Z2VuZXJhdGVkLWZvci10ZXN0cy1vbmx5LTE=";

/// A request that the receiver got.
#[derive(Clone)]
pub struct Hook {
    pub headers: HeaderMap,
    pub body: String,
}

impl Hook {
    pub fn id(&self) -> &str {
        self.headers["webhook-id"].to_str().unwrap()
    }

    /// The event, once the Standard Webhooks library has accepted its signature.
    pub fn verified(&self, secret: &str) -> Value {
        standardwebhooks::Webhook::new(secret).unwrap().verify(self.body.as_bytes(), &self.headers).unwrap();
        serde_json::from_str(&self.body).unwrap()
    }
}

#[derive(Clone)]
pub struct Receiver {
    port: u16,
    hooks: Arc<Mutex<Vec<Hook>>>,
    answer: Arc<Mutex<&'static str>>,
}

impl Receiver {
    /// Starts a receiver that gives `answer` to every request: a status, then any header lines, then any body after
    /// a blank line. An empty `answer` keeps the sender waiting.
    pub fn new(answer: &'static str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let receiver = Self {
            port: listener.local_addr().unwrap().port(),
            hooks: Arc::default(),
            answer: Arc::new(Mutex::new(answer)),
        };
        let shared = receiver.clone();
        std::thread::spawn(move || {
            for (stream, receiver) in listener.incoming().flatten().zip(std::iter::repeat(shared)) {
                std::thread::spawn(move || receiver.handle(stream));
            }
        });
        receiver
    }

    fn handle(&self, stream: TcpStream) -> Option<()> {
        let mut reader = BufReader::new(stream);
        let lines = reader.by_ref().lines().map_while(Result::ok).skip(1).take_while(|line| !line.is_empty());
        let headers: HeaderMap = lines
            .filter_map(|line| {
                line.split_once(": ")
                    .and_then(|(name, value)| Some((name.parse::<HeaderName>().ok()?, value.parse().ok()?)))
            })
            .collect();
        let mut body = vec![0; headers.get("content-length")?.to_str().ok()?.parse().ok()?];
        reader.read_exact(&mut body).ok()?;
        let answer = *self.answer.lock();
        self.hooks.lock().push(Hook { headers, body: String::from_utf8(body).ok()? });
        match answer {
            "" => reader.read(&mut [0]).ok().map(drop),
            _ => {
                let (head, body) = answer.split_once("\r\n\r\n").unwrap_or((answer, ""));
                let length = body.len();
                write!(
                    reader.get_mut(),
                    "HTTP/1.1 {head}\r\ncontent-length: {length}\r\nconnection: close\r\n\r\n{body}"
                )
                .ok()
            }
        }
    }

    pub fn answer(&self, answer: &'static str) {
        *self.answer.lock() = answer;
    }

    /// A `[[webhook]]` table that sends to this receiver, signed with the secret in `HOOK_SECRET`.
    pub fn config(&self, name: &str) -> String {
        format!("[[webhook]]\nname = '{name}'\nurl = '{}'\nsecret_env = 'HOOK_SECRET'\n", self.url())
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}/hook", self.port)
    }

    /// Waits for at least `count` requests, and returns all that have come.
    #[track_caller]
    pub fn wait_for(&self, count: usize) -> Vec<Hook> {
        eventually("webhooks", || Some(self.hooks.lock().clone()).filter(|hooks| hooks.len() >= count))
    }
}
