//! The rate limit for requests without a valid token, by client address.

use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, SocketAddr};
use std::num::NonZeroU32;

use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use governor::clock::Clock;
use governor::{DefaultKeyedRateLimiter, Quota};
use ipnet::IpNet;

use super::problem::{Problem, Result};
use crate::config::ServerConfig;

/// Client addresses are hashed into this many buckets, each with its own quota. That bounds the limiter's memory, and
/// means that it holds no address.
const BUCKETS: u64 = 1 << 20;

/// The remote address of the connection, which may be a proxy's. The listener adds it to each request's extensions.
#[derive(Clone, Copy)]
pub struct Peer(pub IpAddr);

pub struct RateLimiter {
    proxies: Vec<IpNet>,
    limiter: Option<DefaultKeyedRateLimiter<u32>>,
    hasher: RandomState,
}

impl RateLimiter {
    pub fn new(config: &ServerConfig) -> Self {
        let limit = config.rate_limit;
        let quota = NonZeroU32::new(limit.per_minute)
            .zip(NonZeroU32::new(limit.burst))
            .map(|(rate, burst)| Quota::per_minute(rate).allow_burst(burst));
        Self {
            proxies: config.trusted_proxies.clone(),
            limiter: quota.filter(|_| limit.enabled).map(DefaultKeyedRateLimiter::keyed),
            hasher: RandomState::new(),
        }
    }

    /// Counts the request against its client's quota, and fails with 429 if that is used up.
    pub fn check(&self, parts: &Parts) -> Result<()> {
        let (Some(limiter), Some(&Peer(peer))) = (&self.limiter, parts.extensions.get()) else { return Ok(()) };
        let bucket = self.hasher.hash_one(self.client(peer, &parts.headers)) % BUCKETS;
        limiter.check_key(&(bucket as u32)).map_err(|refusal| {
            let seconds = refusal.wait_time_from(limiter.clock().now()).as_secs() + 1;
            Problem::new(
                StatusCode::TOO_MANY_REQUESTS,
                format!("too many requests have come from your network; try again in {seconds} s"),
            )
            .retry_after(seconds)
        })
    }

    pub(super) fn forget_idle(&self) {
        if let Some(limiter) = &self.limiter {
            limiter.retain_recent();
            limiter.shrink_to_fit();
        }
    }

    /// The client's address: the nearest hop that is not a trusted proxy. Entries further left in `X-Forwarded-For`
    /// could be forged. An IPv6 address is cut to its /56, since one subscriber can hold that whole range.
    fn client(&self, peer: IpAddr, headers: &HeaderMap) -> IpAddr {
        let lines = headers.get_all("x-forwarded-for").iter().rev();
        let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b',')).map(|hop| {
            let hop = str::from_utf8(hop).ok()?.trim();
            hop.parse().ok().or_else(|| hop.parse::<SocketAddr>().ok().map(|socket| socket.ip()))
        });
        let mut client = peer.to_canonical();
        while self.proxies.iter().any(|proxy| proxy.contains(&client)) {
            let Some(Some(hop)) = hops.next() else { break };
            client = IpAddr::to_canonical(&hop);
        }
        match client {
            IpAddr::V6(address) => IpAddr::V6((address.to_bits() >> 72 << 72).into()),
            address => address,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forwarded_addresses_count_only_from_proxies() {
        let limiter = RateLimiter::new(&toml::from_str("trusted_proxies = ['127.0.0.1', '192.0.2.0/24']").unwrap());
        let client = |peer: &str, forwarded: &str| {
            let headers = HeaderMap::from_iter([("x-forwarded-for".parse().unwrap(), forwarded.parse().unwrap())]);
            limiter.client(peer.parse().unwrap(), &headers).to_string()
        };
        assert_eq!(client("203.0.113.1", "198.51.100.1"), "203.0.113.1");
        assert_eq!(client("::ffff:127.0.0.1", "198.51.100.9, 198.51.100.1:443, 192.0.2.7"), "198.51.100.1");
        assert_eq!(client("127.0.0.1", "198.51.100.1, junk"), "127.0.0.1");
        assert_eq!(client("2001:db8:1:2ff::9", ""), "2001:db8:1:200::");
    }
}
