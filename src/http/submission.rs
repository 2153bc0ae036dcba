//! Validating and storing one report and making its receipt, for the API and the form.

use axum::http::{HeaderMap, StatusCode};
use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::auth::{Caller, Reporter, wrong_token};
use super::problem::{Problem, Result};
use crate::input::{check_description, read_date, read_id};
use crate::invalid::{Invalid, require};
use crate::monitor::{Draft, Monitor, Outcome};
use crate::population::Cell;
use crate::screen::{Choice, Kind, Names};
use crate::secret::{self, Code, Receipt};
use crate::store::log;
use crate::store::tokens::Role;
use crate::text::quoted;

pub const KEY_HEADER: &str = "Idempotency-Key";
/// The shortest idempotency key that is accepted without a token. Whoever sends the same key and body gets the
/// receipt, and a body can be guessed.
const MIN_PUBLIC_KEY_LENGTH: usize = 16;

/// The idempotency key that a client sent.
pub struct IdempotencyKey<'a> {
    /// The hash that is stored, to recognize a retry.
    pub hash: Uuid,
    /// The monitor's name, the caller's name and the key. The names keep callers' keys from colliding.
    parts: [&'a [u8]; 3],
    /// The token's [pepper](Caller::pepper), or nil without a token.
    pepper: Uuid,
}

impl<'a> IdempotencyKey<'a> {
    pub fn from_header(
        headers: &'a HeaderMap,
        monitor: &'a Monitor,
        caller: Option<&'a Caller>,
    ) -> Result<Option<Self>, Invalid> {
        let Some(value) = headers.get(KEY_HEADER) else { return Ok(None) };
        let key = value.to_str().map_err(|_| Invalid::new(KEY_HEADER, "must be printable ASCII"))?;
        Self::new(key.trim().trim_matches('"'), monitor, caller).map(Some)
    }

    pub fn new(key: &'a str, monitor: &'a Monitor, caller: Option<&'a Caller>) -> Result<Self, Invalid> {
        require!((1..=255).contains(&key.len()), KEY_HEADER, "must have 1 to 255 characters");
        require!(
            key.len() >= MIN_PUBLIC_KEY_LENGTH || caller.is_some(),
            KEY_HEADER,
            "could be guessed, and with it the receipt; use at least {MIN_PUBLIC_KEY_LENGTH} random characters, such as a UUID"
        );
        let owner = caller.map_or("", |caller| &caller.sender.name);
        let parts = [monitor.name().as_bytes(), owner.as_bytes(), key.as_bytes()];
        Ok(Self { hash: secret::hash(&parts), parts, pepper: caller.map(|caller| caller.pepper).unwrap_or_default() })
    }

    /// The secret that a receipt is derived from. It is never stored, and cannot be computed without the caller's
    /// token, however easy the key is to guess.
    fn receipt_secret(&self) -> Uuid {
        self.secret_with(self.pepper)
    }

    /// The secret that keys the hash of a batch. The token goes into it only for a short key. Releases up to 0.2.0
    /// derived receipts from it too.
    pub fn batch_secret(&self) -> Uuid {
        let [.., key] = self.parts;
        self.secret_with(if key.len() < MIN_PUBLIC_KEY_LENGTH { self.pepper } else { Uuid::nil() })
    }

    fn secret_with(&self, pepper: Uuid) -> Uuid {
        let [monitor, owner, key] = self.parts;
        secret::hash(&[b"key secret", monitor, owner, key, pepper.as_bytes()])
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
    pub key: Option<IdempotencyKey<'a>>,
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

        // With a key, the receipt is derived from it and the content. So a retry gets the same receipt from any
        // process, although only the receipt's hash is stored.
        let keyed = self.key.as_ref().map(|key| (key, Content::of(&self.draft, self.external_id)));
        let receipt =
            keyed.as_ref().map_or_else(Receipt::random, |(key, content)| content.receipt(key.receipt_secret()));
        match monitor.writer.submit(Draft { receipt_hash: Some(receipt.hash()), ..self.draft }).await? {
            Outcome::Added | Outcome::Repeated => Ok((receipt, false)),
            Outcome::Amended | Outcome::RepeatedFollowUp => Ok((receipt, true)),
            Outcome::TokenRevoked => Err(wrong_token()),
            Outcome::KeyReused => {
                let (key, content) = keyed.expect("only a report with a key can reuse one");
                earlier_receipt(monitor, key, content).await?.ok_or_else(IdempotencyKey::reused)
            }
            Outcome::CodeRefused => Err(not_valid()),
            Outcome::Deferred => unreachable!("a submission settles its own follow-up"),
        }
    }
}

/// What a report says, encoded for deriving its receipt. The encoding must not change, or a retry that spans an upgrade
/// would be refused.
struct Content {
    cell: Cell,
    /// A JSON array that starts with the cell, and after it the names and `serious`.
    bytes: Vec<u8>,
}

impl Content {
    fn of(draft: &Draft, external_id: Option<&str>) -> Self {
        let time = draft.occurred_at.map(|time| time.timestamp_micros());
        let array = serde_json::to_vec(&(draft.cell, time, &draft.description, external_id.map(str::trim)));
        let mut bytes = array.expect("numbers and text");
        // Harms and products go in by their keys, because a name's spelling can change when the config lists it.
        bytes.extend(draft.names.iter().flat_map(|(key, _)| key.bytes()));
        bytes.extend(draft.serious.map(u8::from));
        Self { cell: draft.cell, bytes }
    }

    fn with_cell(&self, cell: Cell) -> Self {
        let start = |cell: Cell| format!("[{}", cell.0);
        Self { cell, bytes: [start(cell).as_bytes(), &self.bytes[start(self.cell).len()..]].concat() }
    }

    fn receipt(&self, secret: Uuid) -> Receipt {
        Receipt::derived(secret.as_bytes(), &self.bytes)
    }
}

/// Recognizes a retry whose first try was given another receipt than it would get now, so that its key looks reused.
/// Returns that receipt, and whether the first try amended a report.
///
/// A redefinition can change the cell that the same answers pack into, and releases up to 0.2.0 used another secret.
async fn earlier_receipt(
    monitor: &Monitor,
    key: &IdempotencyKey<'_>,
    content: Content,
) -> Result<Option<(Receipt, bool)>> {
    let Some(used) = log::find_keys(&mut *monitor.db.quick().await?, &[key.hash]).await?.pop() else { return Ok(None) };
    let repacked = monitor.reader.earlier_cell(key.hash, content.cell).await?.map(|cell| content.with_cell(cell));
    let secrets = [key.receipt_secret(), key.batch_secret()];
    let mut receipts =
        repacked.iter().chain([&content]).flat_map(|content| secrets.map(|secret| content.receipt(secret)));
    Ok(receipts.find(|receipt| used.receipt_hash == Some(receipt.hash())).map(|receipt| (receipt, used.amended)))
}
