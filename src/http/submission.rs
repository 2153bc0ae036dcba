//! Validating and storing one report and making its receipt, for the API and the form.

use axum::http::{HeaderMap, StatusCode};
use chrono::{DateTime, Utc};

use super::auth::{Caller, Reporter, wrong_token};
use super::problem::{Problem, Result};
use crate::input::{check_description, read_date, read_id};
use crate::invalid::{Invalid, require};
use crate::monitor::{Draft, Monitor, Outcome};
use crate::population::Cell;
use crate::screen::{Choice, Kind, Names};
use crate::secret::{self, Code, Receipt};
use crate::store::tokens::Role;
use crate::text::quoted;

pub const KEY_HEADER: &str = "Idempotency-Key";
/// The shortest idempotency key that is accepted without a token. Whoever sends the same key and body gets the
/// receipt, and a body can be guessed.
const MIN_PUBLIC_KEY_LENGTH: usize = 16;

/// Two hashes of the idempotency key that a client sent.
pub struct IdempotencyKey {
    /// The hash that is stored, to recognize a retry.
    pub hash: uuid::Uuid,
    /// The hash that receipts are derived from. It is never stored.
    pub secret: Vec<u8>,
}

impl IdempotencyKey {
    pub fn from_header(
        headers: &HeaderMap,
        monitor: &Monitor,
        caller: Option<&Caller>,
    ) -> Result<Option<Self>, Invalid> {
        let Some(value) = headers.get(KEY_HEADER) else { return Ok(None) };
        let key = value.to_str().map_err(|_| Invalid::new(KEY_HEADER, "must be printable ASCII"))?;
        Self::new(key.trim().trim_matches('"'), monitor, caller).map(Some)
    }

    /// Hashes a key with the monitor's and the caller's names, so that callers' keys cannot collide. A short key needs
    /// a token, whose [pepper](Caller::pepper) goes into the secret.
    pub fn new(key: &str, monitor: &Monitor, caller: Option<&Caller>) -> Result<Self, Invalid> {
        require!((1..=255).contains(&key.len()), KEY_HEADER, "must have 1 to 255 characters");
        let short = key.len() < MIN_PUBLIC_KEY_LENGTH;
        require!(
            !short || caller.is_some(),
            KEY_HEADER,
            "could be guessed, and with it the receipt; use at least {MIN_PUBLIC_KEY_LENGTH} random characters, such as a UUID"
        );
        let owner = caller.map_or("", |caller| &caller.sender.name);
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

pub fn description(text: Option<String>) -> Result<Option<String>, Invalid> {
    let text = text.filter(|text| !text.trim().is_empty());
    text.as_deref().map_or(Ok(()), check_description).map_err(|why| Invalid::new("description", why))?;
    Ok(text)
}

pub fn date(text: &str) -> Result<Option<DateTime<Utc>>, Invalid> {
    read_date(text).map_err(|why| Invalid::new("occurred_at", format!("{} {why}", quoted(text))))
}

/// Validates a report's harms and products. Only a token that may submit can name one that the config does not list.
pub fn names<'a>(
    monitor: &Monitor,
    reporter: &Reporter,
    given: impl IntoIterator<Item = (Kind, &'a str)>,
) -> Result<Names, Invalid> {
    let Some(naming) = &monitor.config.layout.naming else {
        let refusal =
            |(kind, _): (Kind, _)| Invalid::new(kind.field(), "cannot be named, since this monitor has no screen");
        return given.into_iter().next().map_or(Ok(Names::default()), |first| Err(refusal(first)));
    };
    let is_trusted = reporter.caller.as_ref().is_some_and(|caller| caller.role != Role::Read);
    naming.names(given, if is_trusted { Choice::Any } else { Choice::Listed })
}

/// A report whose answers, date and text have been checked.
pub struct Submission<'a> {
    pub draft: Draft,
    /// The external id as the client wrote it, not yet validated.
    pub external_id: Option<&'a str>,
    pub code: Option<&'a str>,
    pub key: Option<IdempotencyKey>,
}

impl Submission<'_> {
    /// Stores the report. Returns its receipt, and whether it amended an earlier report.
    pub async fn store(mut self, monitor: &Monitor, reporter: &Reporter) -> Result<(Receipt, bool)> {
        let trusted = reporter.caller.as_ref().filter(|caller| caller.role != Role::Read);
        let forbidden = |field, message| Problem::of_field(StatusCode::FORBIDDEN, field, message);
        if let Some(id) = self.external_id {
            let caller =
                trusted.ok_or_else(|| forbidden("external_id", "needs a token with the role submit or admin"))?;
            self.draft.external_id = read_id(id).map_err(|why| Invalid::new("external_id", why))?.map(str::to_owned);
            self.draft.sent_by(&caller.sender);
        }
        let not_valid = || forbidden("code", "this reporting code is mistyped, or has been used");
        self.draft.code_hash = match self.code.filter(|code| !code.trim().is_empty()) {
            Some(code) => Some(Code::parse(code).ok_or_else(not_valid)?.hash()),
            None if monitor.config.require_codes && trusted.is_none() => {
                return Err(forbidden("code", "a reporting code is needed"));
            }
            None => None,
        };
        self.draft.key_hash = self.key.as_ref().map(|key| key.hash);
        self.draft.token_hash = reporter.unchecked_token;

        let mut receipt = self.receipt(self.draft.cell);
        // A redefinition can change the cell that the same answers pack into, and with it the derived receipt. A retry
        // then looks like a reused key, so it is submitted again with the receipt of its earlier cell.
        let may_be_repacked = self.key.is_some() && !monitor.model().redefinitions.is_empty();
        let draft = if may_be_repacked { self.draft.clone() } else { std::mem::take(&mut self.draft) };
        let mut outcome = monitor.writer.submit(Draft { receipt_hash: Some(receipt.hash()), ..draft }).await?;
        if let (Outcome::KeyReused, Some(key), true) = (outcome, &self.key, may_be_repacked)
            && let Some(cell) = monitor.reader.earlier_cell(key.hash, self.draft.cell).await?
        {
            receipt = self.receipt(cell);
            outcome = monitor.writer.submit(Draft { receipt_hash: Some(receipt.hash()), ..self.draft }).await?;
        }
        match outcome {
            Outcome::Added | Outcome::Repeated => Ok((receipt, false)),
            Outcome::Amended | Outcome::RepeatedFollowUp => Ok((receipt, true)),
            Outcome::TokenRevoked => Err(wrong_token()),
            Outcome::KeyReused => Err(IdempotencyKey::reused()),
            Outcome::CodeRefused => Err(not_valid()),
            Outcome::Deferred => unreachable!("a submission settles its own follow-up"),
        }
    }

    /// The report's receipt: random, or with an idempotency key, derived from the key and the content. So a retry gets
    /// the same receipt from any process, although only the receipt's hash is stored.
    fn receipt(&self, cell: Cell) -> Receipt {
        let Some(key) = &self.key else { return Receipt::random() };
        // This encoding must not change, or a retry that spans an upgrade would be refused.
        let time = self.draft.occurred_at.map(|time| time.timestamp_micros());
        let content = serde_json::to_vec(&(cell, time, &self.draft.description, self.external_id.map(str::trim)));
        let mut content = content.expect("numbers and text");
        // Harms and products go in by their keys, because a name's spelling can change when the config lists it.
        content.extend(self.draft.names.iter().flat_map(|(key, _)| key.bytes()));
        content.extend(self.draft.serious.map(u8::from));
        Receipt::derived(&key.secret, &content)
    }
}
