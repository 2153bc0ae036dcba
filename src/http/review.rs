//! Adding a note to a finding's review, for the API and the pages.

use axum::http::StatusCode;
use serde::Deserialize;
use utoipa::ToSchema;

use super::body::{MAX_NOTE_CHARS, free_text};
use super::problem::{Problem, Result};
use crate::invalid::{Invalid, require};
use crate::monitor::{Decision, Monitor, Review};
use crate::store::reviews::ReviewState;
use crate::text::quoted;

const MAX_OWNER_CHARS: usize = 100;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewNote {
    /// The review's new state. If absent, the state is unchanged.
    pub state: Option<ReviewState>,
    /// The person responsible for the finding. If absent, the owner is unchanged; an empty string removes the owner.
    #[schema(max_length = 100)]
    pub owner: Option<String>,
    /// The reason for the decision. It is kept permanently, so it must not quote a report.
    #[schema(max_length = 2_000)]
    pub note: String,
}

/// The review of the finding that has this id, or that has a member with this id.
pub async fn find(monitor: &Monitor, id: &str) -> Result<Review> {
    let missing = || Problem::not_found(format!("there is no finding {}", quoted(id)));
    monitor.reader.review(id).await?.ok_or_else(missing)
}

impl NewNote {
    pub async fn add(self, monitor: &Monitor, id: &str, actor: &str) -> Result<()> {
        let note = free_text("note", Some(self.note), MAX_NOTE_CHARS)?;
        let note = note.ok_or_else(|| Invalid::new("note", "is required; say why, for the record"))?;
        let owner = self.owner.as_deref().map(str::trim);
        require!(!owner.is_some_and(|owner| owner.contains(char::is_control)), "owner", "must be a name on one line");
        let owner = owner.map(|owner| free_text("owner", Some(owner.into()), MAX_OWNER_CHARS)).transpose()?;
        let Review { finding, .. } = find(monitor, id).await?;
        if finding.id != id {
            let detail = format!("{} is part of the finding {}; review that one", quoted(id), quoted(&finding.id));
            return Err(Problem::new(StatusCode::CONFLICT, detail));
        }
        Ok(monitor.admin.review(actor, &finding, Decision { state: self.state, owner, note }).await?)
    }
}
