//! Who is calling, and whether their role allows it. A handler's extractor is its access rule.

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

/// Marks tokens that we made, for secret scanners.
pub const TOKEN_PREFIX: &str = "gs_";

pub fn token_hash(token: &str) -> Uuid {
    secret::hash(&[b"token", token.as_bytes()])
}

pub fn new_token() -> String {
    format!("{TOKEN_PREFIX}{}", secret::random_token())
}

#[derive(Clone)]
pub struct Caller {
    pub sender: Arc<Sender>,
    pub role: Role,
    /// `None` for the admin token.
    pub token_id: Option<i32>,
    /// A secret of the caller's that nothing stored can give.
    pub pepper: Uuid,
}

impl Caller {
    /// Hashes are compared and not tokens, so timing tells nothing about a token.
    pub async fn with_token(service: &Service, token: &str) -> Result<Option<Self>> {
        let (hash, pepper) = (token_hash(token), secret::hash(&[b"pepper", token.as_bytes()]));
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
            Some(caller) => service.seen_tokens.write().insert(hash, caller.clone()),
            None => service.seen_tokens.write().remove(&hash),
        };
        Ok(caller)
    }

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

/// Anyone: within the rate limit, or with a token of any role.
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
        app.clients.admit(parts)?;
        if token.is_some() { Err(wrong_token()) } else { Ok(Self(None)) }
    }
}

/// [`Anyone`] who sends a report, with a named token taken on trust if this process has seen it live.
///
/// That spares the lookup. The writer checks the token in the statement that stores the report, so
/// a revocation still holds at once in every process.
#[derive(Default)]
pub struct Reporter {
    pub caller: Option<Caller>,
    /// The hash of a token that was taken on trust.
    pub unchecked_token: Option<Uuid>,
}

impl Reporter {
    /// What to answer for a report that was refused: a revoked token comes before any other fault.
    pub async fn refusal(&self, service: &Service, problem: Problem) -> Result<Problem> {
        if let Some(hash) = self.unchecked_token.filter(|_| problem.status.is_client_error())
            && tokens::find(&mut *service.db.quick().await?, hash).await?.is_none()
        {
            service.seen_tokens.write().remove(&hash);
            return Ok(wrong_token());
        }
        Ok(problem)
    }
}

impl FromRequestParts<App> for Reporter {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let hash = bearer_token(parts).map(token_hash);
        let seen = hash.and_then(|hash| app.seen_tokens.read().get(&hash).cloned());
        if seen.is_some() {
            return Ok(Self { caller: seen, unchecked_token: hash });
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

pub struct Reader;
pub struct Submitter(pub Caller);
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

/// A [`Reader`] of the metrics. They must be able to say that the database is down, so while a token cannot be
/// looked up, it is taken as this process last saw it.
pub enum Scraper {
    Checked,
    Remembered,
}

impl FromRequestParts<App> for Scraper {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let silent = |_| Err(Problem::unavailable("the database does not answer, so the token cannot be checked"));
        let lookup = tokio::time::timeout(Duration::from_secs(3), Reader::from_request_parts(parts, app));
        match lookup.await.unwrap_or_else(silent) {
            Err(outage) if outage.status == StatusCode::SERVICE_UNAVAILABLE => {
                let seen =
                    bearer_token(parts).and_then(|token| Some(app.seen_tokens.read().get(&token_hash(token))?.role));
                require_role(seen.ok_or(outage)?, Role::Read).map(|()| Self::Remembered)
            }
            checked => checked.map(|Reader| Self::Checked),
        }
    }
}
