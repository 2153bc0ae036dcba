//! Bearer tokens and roles. A handler states its access rule by taking one of the extractors here: [`Anyone`],
//! [`Reporter`], [`Reader`], [`Submitter`], [`Admin`] or [`Scraper`].

use std::sync::Arc;
use std::time::Duration;

use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use serde_json::Value;
use uuid::Uuid;

use super::problem::{Problem, Result};
use super::{App, Service};
use crate::secret;
use crate::store::audit::Act;
use crate::store::senders::Sender;
use crate::store::tokens::{self, Role};

/// The start of every token that the service generates, so that secret scanners can recognize one.
pub const TOKEN_PREFIX: &str = "gs_";

pub fn token_hash(token: &str) -> Uuid {
    secret::hash(&[b"token", token.as_bytes()])
}

pub fn new_token() -> String {
    format!("{TOKEN_PREFIX}{}", secret::random_token())
}

/// The holder of a valid token.
#[derive(Clone)]
pub struct Caller {
    pub sender: Arc<Sender>,
    pub role: Role,
    /// `None` for the admin token.
    pub token_id: Option<i32>,
    /// A second hash of the token, which is never stored. It goes into receipts, so that guessing an
    /// idempotency key and a body is not enough to compute one.
    pub pepper: Uuid,
}

impl Caller {
    /// Looks a token up and refreshes the token cache. Returns `None` if the token is wrong or revoked.
    ///
    /// Only hashes are compared, so timing reveals nothing about a valid token.
    pub async fn with_token(service: &Service, token: &str) -> Result<Option<Self>> {
        let hash = token_hash(token);
        let pepper = secret::hash(&[b"pepper", token.as_bytes()]);
        if hash == service.admin_token_hash {
            return Ok(Some(Self { sender: Sender::admin_token().into(), role: Role::Admin, token_id: None, pepper }));
        }
        if !token.starts_with(TOKEN_PREFIX) {
            return Ok(None);
        }
        let found = tokens::find(&mut *service.db.quick().await?, hash).await?;
        let caller = found.map(|token| Self {
            sender: Sender::token(&token).into(),
            role: token.role,
            token_id: Some(token.id),
            pepper,
        });
        match &caller {
            Some(caller) => service.token_cache.write().insert(hash, caller.clone()),
            None => service.token_cache.write().remove(&hash),
        };
        Ok(caller)
    }

    /// A record for the audit trail, in this caller's name.
    pub fn act(&self, action: &'static str, details: Value) -> Act {
        Act { actor: self.sender.name.clone(), action, details }
    }
}

pub fn require_role(held: Role, needed: Role) -> Result<()> {
    let refusal = match needed {
        _ if held == needed || held == Role::Admin => return Ok(()),
        Role::Read => "this needs a token with the role read or admin",
        Role::Submit => "this needs a token with the role submit or admin",
        Role::Admin => "this needs a token with the role admin",
    };
    Err(Problem::new(StatusCode::FORBIDDEN, refusal))
}

fn unauthorized(message: &str) -> Problem {
    Problem::of_field(StatusCode::UNAUTHORIZED, "Authorization", message)
}

pub fn wrong_token() -> Problem {
    unauthorized("the token is wrong or has been revoked")
}

fn bearer_token(parts: &Parts) -> Option<&str> {
    let (scheme, token) = parts.headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

/// Access to a public route. A valid token of any role skips the rate limit, and a wrong token is refused.
pub struct Anyone(pub Option<Caller>);

impl FromRequestParts<App> for Anyone {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let token = bearer_token(parts);
        if let Some(token) = token
            && let Some(caller) = Caller::with_token(app, token).await?
        {
            return Ok(Self(Some(caller)));
        }
        app.rate_limiter.check(parts)?;
        if token.is_some() { Err(wrong_token()) } else { Ok(Self(None)) }
    }
}

/// Access to `POST /reports`: like [`Anyone`], but a token in the token cache is not looked up in the database.
///
/// The writer checks such a token in the statement that stores the report, so a revocation still takes effect at
/// once in every process.
#[derive(Default)]
pub struct Reporter {
    pub caller: Option<Caller>,
    /// The token's hash, if `caller` came from the cache and so the writer must check it.
    pub unchecked_token: Option<Uuid>,
}

impl Reporter {
    /// The error to send for a refused report: 401 if a cached token turns out to be revoked, and otherwise `problem`.
    pub async fn error_to_send(&self, service: &Service, problem: Problem) -> Result<Problem> {
        if let Some(hash) = self.unchecked_token.filter(|_| problem.status.is_client_error())
            && tokens::find(&mut *service.db.quick().await?, hash).await?.is_none()
        {
            service.token_cache.write().remove(&hash);
            return Ok(wrong_token());
        }
        Ok(problem)
    }
}

impl FromRequestParts<App> for Reporter {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let hash = bearer_token(parts).map(token_hash);
        let cached = hash.and_then(|hash| app.token_cache.read().get(&hash).cloned());
        if cached.is_some() {
            return Ok(Self { caller: cached, unchecked_token: hash });
        }
        Ok(Self { caller: Anyone::from_request_parts(parts, app).await?.0, unchecked_token: None })
    }
}

async fn caller_with(role: Role, parts: &mut Parts, app: &App) -> Result<Caller> {
    let caller = Anyone::from_request_parts(parts, app)
        .await?
        .0
        .ok_or_else(|| unauthorized("this route needs the header `Authorization: Bearer TOKEN`"))?;
    require_role(caller.role, role).map(|()| caller)
}

/// Requires a token with the role read or admin.
pub struct Reader;
/// Requires a token with the role submit or admin.
pub struct Submitter(pub Caller);
/// Requires a token with the role admin.
pub struct Admin(pub Caller);

impl FromRequestParts<App> for Reader {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        caller_with(Role::Read, parts, app).await.map(|_| Self)
    }
}

impl FromRequestParts<App> for Submitter {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        caller_with(Role::Submit, parts, app).await.map(Self)
    }
}

impl FromRequestParts<App> for Admin {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        caller_with(Role::Admin, parts, app).await.map(Self)
    }
}

/// Access to `/metrics`: like [`Reader`], but it falls back on the token cache while the database is unavailable,
/// because the metrics must be able to report that outage.
pub enum Scraper {
    Checked,
    Cached,
}

impl FromRequestParts<App> for Scraper {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let timed_out = |_| Err(Problem::unavailable("the database does not answer, so the token cannot be checked"));
        let lookup = tokio::time::timeout(Duration::from_secs(3), Reader::from_request_parts(parts, app));
        match lookup.await.unwrap_or_else(timed_out) {
            Err(outage) if outage.status == StatusCode::SERVICE_UNAVAILABLE => {
                let cached =
                    bearer_token(parts).and_then(|token| Some(app.token_cache.read().get(&token_hash(token))?.role));
                require_role(cached.ok_or(outage)?, Role::Read).map(|()| Self::Cached)
            }
            checked => checked.map(|Reader| Self::Checked),
        }
    }
}
