//! One report from request to receipt, whether it comes as JSON or from the form.

use axum::http::{HeaderMap, StatusCode};

use super::auth::{Caller, wrong_token};
use super::problem::{Problem, Result};
use crate::invalid::{Invalid, require};
use crate::monitor::{Draft, Monitor, Outcome};
use crate::secret::{self, Code, Receipt};

pub const KEY_HEADER: &str = "Idempotency-Key";
pub const MAX_DESCRIPTION_CHARS: usize = 32_000;
/// Whoever has the key and the body gets the receipt, and a body can be guessed.
const MIN_PUBLIC_KEY: usize = 16;

/// An idempotency key: the hash by which it is stored, and the secret that is never stored.
pub struct Key {
    pub hash: uuid::Uuid,
    pub secret: Vec<u8>,
}

impl Key {
    pub fn from_header(
        headers: &HeaderMap,
        monitor: &Monitor,
        caller: Option<&Caller>,
    ) -> Result<Option<Self>, Invalid> {
        let Some(value) = headers.get(KEY_HEADER) else { return Ok(None) };
        let key = value.to_str().map_err(|_| Invalid::new(KEY_HEADER, "must be printable ASCII"))?;
        Self::new(key.trim().trim_matches('"'), monitor, caller).map(Some)
    }

    /// A short key is safe only with a token, whose secret makes up for it and keeps callers apart.
    pub fn new(key: &str, monitor: &Monitor, caller: Option<&Caller>) -> Result<Self, Invalid> {
        require!((1..=255).contains(&key.len()), KEY_HEADER, "must have 1 to 255 characters");
        let short = key.len() < MIN_PUBLIC_KEY;
        require!(
            !short || caller.is_some(),
            KEY_HEADER,
            "could be guessed, and with it the receipt; use at least {MIN_PUBLIC_KEY} random characters, such as a UUID"
        );
        let owner = caller.map_or("", |caller| &caller.name);
        let pepper = caller.filter(|_| short).map(|caller| caller.pepper).unwrap_or_default();
        let parts = [monitor.name().as_bytes(), owner.as_bytes(), key.as_bytes()];
        let secret = secret::hash(&[b"key secret", parts[0], parts[1], parts[2], pepper.as_bytes()]);
        Ok(Self { hash: secret::hash(&parts), secret: secret.as_bytes().to_vec() })
    }

    pub fn reused() -> Problem {
        Problem::of_field(
            StatusCode::UNPROCESSABLE_ENTITY,
            KEY_HEADER,
            "was already used for another body; use a new key for new content",
        )
    }
}

/// Stores a checked report, and returns its receipt and whether it amended an earlier one.
///
/// With a key, the receipt is derived from the key and the content. So a retry gets the same one
/// from any process, though only its hash was ever stored.
pub async fn submit(
    monitor: &Monitor,
    mut draft: Draft,
    code: Option<&str>,
    key: Option<Key>,
    trusted: bool,
) -> Result<(Receipt, bool)> {
    let refused = |message| Problem::of_field(StatusCode::FORBIDDEN, "code", message);
    let not_valid = || refused("this reporting code is mistyped, or has been used");
    draft.code_hash = match code.filter(|code| !code.trim().is_empty()) {
        Some(code) => Some(Code::parse(code).ok_or_else(not_valid)?.hash()),
        None if monitor.config.require_codes && !trusted => return Err(refused("a reporting code is needed")),
        None => None,
    };
    let receipt = match &key {
        // Retries across releases depend on this form staying as it is.
        Some(key) => {
            let content = serde_json::json!([
                draft.cell,
                draft.occurred_at.map(|time| time.timestamp_micros()),
                draft.description,
                draft.external_id
            ]);
            Receipt::derived(&key.secret, content.to_string().as_bytes())
        }
        None => Receipt::random(),
    };
    (draft.receipt_hash, draft.key_hash) = (Some(receipt.hash()), key.map(|key| key.hash));
    match monitor.writer.submit(draft).await? {
        Outcome::Added | Outcome::Repeated => Ok((receipt, false)),
        Outcome::Amended | Outcome::RepeatedFollowUp => Ok((receipt, true)),
        Outcome::TokenRevoked => Err(wrong_token()),
        Outcome::KeyReused => Err(Key::reused()),
        Outcome::CodeRefused => Err(not_valid()),
        Outcome::Deferred => unreachable!("a submission settles its own follow-up"),
    }
}
