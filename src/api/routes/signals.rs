//! `/signals`.

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::groups::{Caveated, Retest};
use crate::engine::SignalHistory;
use crate::findings::{FindingOrder, QuestionKind, ScreenEvidence, Signal, SignalSelection};
use crate::http::auth::Reader;
use crate::http::extract::{Id, Query, Target};
use crate::http::paging::page_size;
use crate::http::problem::{Problem, Result};
use crate::invalid::Invalid;
use crate::monitor::Monitor;
use crate::screen::{Key, Kind};
use crate::text::quoted;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Listing {
    /// False gives the questions that are not flagged, those nearest to it first.
    flagged: Option<bool>,
    /// True gives the held questions, whose first test has crossed and whose adjusted test has not let them pass.
    held: Option<bool>,
    /// The order of the findings, and of their signals with them; by evidence unless given.
    #[param(inline)]
    sort: Option<FindingOrder>,
    /// A harm's name, in any spelling.
    harm: Option<String>,
    product: Option<String>,
    /// A group's id.
    group: Option<String>,
    /// Screen the whole log again at this beta. A retest raises no signal.
    #[param(minimum = 1, maximum = 1_000_000)]
    beta: Option<f64>,
    /// The most signals on a page; 1,000 by default.
    #[param(minimum = 1)]
    limit: Option<u64>,
    /// The previous page's `next_cursor`.
    #[param(value_type = Option<String>, pattern = "^[0-9]{1,18}$")]
    cursor: Option<usize>,
}

#[derive(Serialize, ToSchema)]
pub struct Signals {
    monitor: String,
    #[serde(flatten)]
    #[schema(inline)]
    screen: ScreenEvidence,
}

fn no_screen() -> Problem {
    Problem::not_found("this monitor has no screen; add [monitor.screen] to its config and run `groundswell redefine`")
}

/// The screen's signals and findings
///
/// Strongest first, unless `sort` says otherwise. The order can shift between pages while reports arrive. 404 unless the monitor has a screen.
#[utoipa::path(get, path = "/signals", tag = "evidence", security(("token" = [])), params(Listing),
    responses((status = 200, description = "The screen's evidence.", body = Signals)))]
pub async fn list_signals(_: Reader, Target(monitor): Target, Query(listing): Query<Listing>) -> Result<Json<Signals>> {
    let find = |id: String| {
        monitor.model().find(&id).ok_or_else(|| Invalid::new("group", format!("there is no group {}", quoted(&id))))
    };
    let kind = match (listing.flagged, listing.held) {
        (None | Some(true), None | Some(false)) => QuestionKind::Signal,
        (None | Some(false), Some(true)) => QuestionKind::Held,
        (Some(false), None) => QuestionKind::NotFlagged,
        (Some(false), Some(false)) => QuestionKind::NotCrossed,
        (Some(true), Some(true)) => {
            Err(Invalid::new("held", "a held question is not flagged; leave out flagged=true"))?
        }
    };
    if matches!(kind, QuestionKind::NotFlagged | QuestionKind::NotCrossed)
        && listing.sort.is_some_and(|sort| sort != FindingOrder::Evidence)
    {
        Err(Invalid::new(
            "sort",
            "questions that are not flagged come only by evidence; leave out sort, or ask for held=true",
        ))?;
    }
    let selection = SignalSelection {
        kind,
        order: listing.sort,
        harm: listing.harm.map(|name| Key::of(Kind::Harm, &name)),
        product: listing.product.map(|name| Key::of(Kind::Product, &name)),
        group: listing.group.map(find).transpose()?,
        offset: listing.cursor.unwrap_or(0),
        limit: Some(page_size(listing.limit, 10_000)?),
    };
    let screen = monitor.reader.screen_at(listing.beta, move |screen| screen.evidence(&selection)).await?;
    Ok(Json(Signals { monitor: monitor.name().into(), screen: screen.ok_or_else(no_screen)? }))
}

async fn find(monitor: &Monitor, id: String, beta: Option<f64>) -> Result<Signal> {
    let unknown = Problem::not_found(format!("there is no signal {}; GET /signals lists them", quoted(&id)));
    let found = monitor.reader.screen_at(beta, move |screen| screen.signal(screen.find(&id)?)).await?;
    found.ok_or_else(no_screen)?.ok_or(unknown)
}

/// The evidence for one question of the screen
///
/// The question need not be flagged.
#[utoipa::path(get, path = "/signals/{id}", tag = "evidence", security(("token" = [])), params(("id" = String, Path), Retest),
    responses((status = 200, description = "The signal.", body = Signal)))]
pub async fn get_signal(
    _: Reader,
    Target(monitor): Target,
    Id { id }: Id<String>,
    Query(Retest { beta }): Query<Retest>,
) -> Result<Json<Signal>> {
    Ok(Json(find(&monitor, id, beta).await?))
}

/// One signal's evidence over the log
///
/// At most about 400 points.
#[utoipa::path(get, path = "/signals/{id}/history", tag = "evidence", security(("token" = [])), params(("id" = String, Path), Retest),
    responses((status = 200, description = "The history.", body = Caveated<SignalHistory>)))]
pub async fn get_signal_history(
    _: Reader,
    Target(monitor): Target,
    Id { id }: Id<String>,
    Query(Retest { beta }): Query<Retest>,
) -> Result<Json<Caveated<SignalHistory>>> {
    let signal = find(&monitor, id, beta).await?;
    let guarantee = signal.guarantee.clone();
    Ok(Json(Caveated { subject: monitor.reader.signal_history(signal, beta).await?, guarantee }))
}
