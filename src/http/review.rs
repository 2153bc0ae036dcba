//! Searching findings and recording decisions about them, for the API and the pages.

use std::collections::HashSet;

use axum::http::StatusCode;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::body::{MAX_NOTE_CHARS, free_text};
use super::paging::page_size;
use super::problem::{Problem, Result};
use crate::engine::Model;
use crate::findings::{About, FindingKind, FindingOrder};
use crate::input::parse_time;
use crate::invalid::{Invalid, require};
use crate::monitor::{Decision, Monitor, Review, Search};
use crate::screen::{Key, Kind};
use crate::store::reviews::ReviewState;
use crate::text::{quoted, thousands};

const MAX_OWNER_CHARS: usize = 100;
/// The most findings on one page of the API, and so the most that one decision covers.
const MAX_FINDINGS: usize = 1_000;

#[derive(Clone, Copy, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum FindingTime {
    #[default]
    RaisedAt,
    FlaggedAt,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct ReviewQuery {
    /// Words that the title or the owner must contain.
    q: Option<String>,
    #[param(inline)]
    state: Option<ReviewState>,
    /// Only the findings that are new again after a decision, or only the others.
    reopened: Option<bool>,
    #[param(inline)]
    kind: Option<FindingKind>,
    #[param(inline)]
    about: Option<About>,
    /// The name of the finding's harm.
    harm: Option<String>,
    /// The name of the finding's product.
    product: Option<String>,
    /// The id of a group that any of the finding's alarms or signals is about.
    group: Option<String>,
    /// Only the serious findings, or only those that are not known to be serious.
    serious: Option<bool>,
    /// The owner's whole name, in any case.
    owner: Option<String>,
    /// The earliest time, in RFC 3339 or as a date.
    from: Option<String>,
    /// The latest time, included. A date means the end of that day.
    to: Option<String>,
    /// Which of a finding's times `from` and `to` apply to: `raised_at`, the default, when the service raised its
    /// alarm; or `flagged_at`, the date of the report that crossed. They differ after an import of old reports.
    #[param(inline)]
    by: Option<FindingTime>,
    /// The order among open findings, and among settled ones; `evidence` by default. `newest` goes by `raised_at`, and
    /// then by place in the log.
    #[param(inline)]
    sort: Option<FindingOrder>,
    /// The most items on a page: 1,000 by default, and never more.
    #[param(minimum = 1)]
    limit: Option<u64>,
    /// The previous page's `next_cursor`.
    #[param(value_type = Option<String>, pattern = "^[0-9]{1,18}$")]
    cursor: Option<usize>,
}

impl ReviewQuery {
    /// Checks the query against a monitor's model.
    pub fn resolve(self, model: &Model) -> Result<Search> {
        let time = |field, text: &String| {
            let why =
                || format!("{} is not a time such as 2021-03-23T14:00:00Z or a date such as 2021-03-23", quoted(text));
            parse_time(text).ok_or_else(|| Invalid::new(field, why()))
        };
        let from = self.from.as_ref().map(|text| time("from", text)).transpose()?;
        let mut to = self.to.as_ref().map(|text| time("to", text)).transpose()?;
        if self.to.is_some_and(|text| text.trim().parse::<NaiveDate>().is_ok()) {
            to = to.map(|midnight| midnight + TimeDelta::days(1) - TimeDelta::microseconds(1));
        }
        require!(from.zip(to).is_none_or(|(from, to)| from <= to), "from", "is later than `to`");
        let times =
            from.or(to).map(|_| from.unwrap_or(DateTime::<Utc>::MIN_UTC)..=to.unwrap_or(DateTime::<Utc>::MAX_UTC));
        let by = self.by.unwrap_or_default();
        let key = |field, kind, name: Option<String>| -> Result<_, Invalid> {
            require!(name.is_none() || model.screen.is_some(), field, "this monitor has no screen");
            Ok(name.map(|name| Key::of(kind, &name)))
        };
        let group = |id: String| {
            model.find(&id).ok_or_else(|| Invalid::new("group", format!("there is no group {}", quoted(&id))))
        };
        Ok(Search {
            words: self.q.unwrap_or_default(),
            state: self.state,
            is_reopened: self.reopened,
            kind: self.kind,
            about: Vec::from_iter(self.about),
            harm: key("harm", Kind::Harm, self.harm)?,
            product: key("product", Kind::Product, self.product)?,
            group: self.group.map(group).transpose()?,
            is_serious: self.serious,
            owner: self.owner,
            raised_at: times.clone().filter(|_| by == FindingTime::RaisedAt),
            flagged_at: times.filter(|_| by == FindingTime::FlaggedAt),
            order: self.sort,
            offset: self.cursor.unwrap_or(0),
            limit: page_size(self.limit, MAX_FINDINGS as u64)?,
            ..Search::default()
        })
    }
}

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
    monitor.reader.review(id).await?.ok_or_else(|| Problem::not_found(no_finding(id)))
}

fn no_finding(id: &str) -> String {
    format!("there is no finding {}", quoted(id))
}

impl NewNote {
    /// Records the decision about one finding, whose id is in the request's path.
    pub async fn add(self, monitor: &Monitor, id: &str, actor: &str) -> Result<()> {
        self.record(monitor, vec![id.into()], actor, Problem::not_found).await
    }

    /// Records the decision about all of these findings, or about none. Returns their ids, each once.
    pub async fn add_to_all(self, monitor: &Monitor, mut ids: Vec<String>, actor: &str) -> Result<Vec<String>> {
        let mut seen = HashSet::new();
        ids.retain(|id| seen.insert(id.clone()));
        require!(!ids.is_empty(), "findings", "choose at least one");
        require!(ids.len() <= MAX_FINDINGS, "findings", "choose at most {} at a time", thousands(MAX_FINDINGS as u64));
        self.record(monitor, ids.clone(), actor, |why| Invalid::new("findings", why).into()).await?;
        Ok(ids)
    }

    async fn record(
        self,
        monitor: &Monitor,
        ids: Vec<String>,
        actor: &str,
        missing: fn(String) -> Problem,
    ) -> Result<()> {
        let note = free_text("note", Some(self.note), MAX_NOTE_CHARS)?;
        let note = note.ok_or_else(|| Invalid::new("note", "is required; say why, for the record"))?;
        let owner = self.owner.as_deref().map(str::trim);
        require!(!owner.is_some_and(|owner| owner.contains(char::is_control)), "owner", "must be a name on one line");
        let owner = owner.map(|owner| free_text("owner", Some(owner.into()), MAX_OWNER_CHARS)).transpose()?;
        let mut reviews = Vec::new();
        for (id, review) in ids.iter().zip(monitor.reader.reviews_by_id(ids.clone()).await?) {
            let review = review.ok_or_else(|| missing(no_finding(id)))?;
            if review.finding.id != *id {
                let detail =
                    format!("{} is part of the finding {}; review that one", quoted(id), quoted(&review.finding.id));
                return Err(Problem::new(StatusCode::CONFLICT, detail));
            }
            reviews.push(review);
        }
        Ok(monitor.admin.review(actor, &reviews, Decision { state: self.state, owner, note }).await?)
    }
}
