//! `/baselines`.

use std::sync::Arc;

use anyhow::anyhow;
use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::task::block_in_place;
use utoipa::{IntoParams, ToSchema};

use crate::engine::Engine;
use crate::findings::{Assessment, Guarantee};
use crate::http::App;
use crate::http::auth::{Admin, Reader};
use crate::http::body::{invalid_upload, read_upload};
use crate::http::extract::{Query, Target};
use crate::http::paging::{Paging, truncate_page};
use crate::http::problem::Result;
use crate::input::read_population;
use crate::invalid::require;
use crate::monitor::{Change, Mode};
use crate::population::{Baseline, Movement, Sampling, ShareMove};
use crate::store::Seq;
use crate::store::baselines::{self, BaselineRecord};
use crate::table::Source;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct BaselineOptions {
    /// The sheet to read, if the body is a workbook.
    sheet: Option<String>,
    /// The size of the new sample, for a monitor whose population is a sample. By default the config's setting applies.
    #[param(minimum = 1, maximum = 10_000_000_000u64)]
    sample_size: Option<u64>,
    /// If true, nothing changes, and the response says how the shares would move.
    dry_run: Option<bool>,
}

#[derive(Serialize, ToSchema)]
pub struct BaselineResult {
    dry_run: bool,
    /// The baseline's position in the log, which is the id to undo it by. Null for a dry run.
    id: Option<Seq>,
    /// The position of the first report that the new population applies to.
    from_report: u64,
    warnings: Vec<String>,
    /// The shares of up to 10,000 groups before and after. The share that moves by the largest factor comes first.
    shares: Vec<ShareMove>,
    /// The monitor's guarantee under the new population.
    #[serde(flatten)]
    #[schema(inline)]
    guarantee: Guarantee,
}

/// Set a new population
///
/// The body is a population file in any format that the config takes. It applies from the next
/// report on. The groups stay the same, and so do the alarms so far.
#[utoipa::path(post, path = "/baselines", tag = "evidence", security(("token" = [])), params(BaselineOptions),
    request_body(content((String = "text/csv"), (Vec<Object> = "application/json"))),
    responses((status = 201, description = "Stored.", body = BaselineResult), (status = 200, description = "What a dry run would change.", body = BaselineResult)))]
pub async fn set_baseline(
    Admin(caller): Admin,
    State(app): State<App>,
    Target(monitor): Target,
    Query(options): Query<BaselineOptions>,
    body: Body,
) -> Result<(StatusCode, Json<BaselineResult>)> {
    let (_permit, body) = read_upload(&app, body).await?;
    let model = monitor.model();
    require!(
        model.has_population(),
        "population",
        "this monitor has none to replace; name its first in the config and run `groundswell redefine`"
    );
    let configured = model.groups.rules.sampling;
    let given = options.sample_size.map(|size| Sampling::of("sample_size", size)).transpose()?;
    require!(
        given.is_none() || configured.is_some(),
        "sample_size",
        "contradicts the monitor's config, which has neither population_is_sample nor population_sample_size, so its tests keep no part of alpha for a sample"
    );
    let read = || {
        let source = Source::upload(&body)?;
        let checksum = source.checksum()?;
        let file = read_population(
            source,
            &model.schema,
            &monitor.config.population_layout.for_replacement(options.sheet.clone()),
        )?;
        let baseline = Baseline::sampled(&model.schema, &model.groups, &file.population, given.or(configured));
        let hint = if configured.is_some() { " (here, the size of a sample is ?sample_size=)" } else { "" };
        Ok((baseline.map_err(|why| anyhow!("the body: {why}{hint}"))?, checksum, file.population.doubts))
    };
    let (baseline, checksum, mut warnings) = block_in_place(read).map_err(invalid_upload)?;
    if let (None, Some(Sampling::Of(size))) = (given, configured) {
        warnings.push(format!("This population is taken for a sample of {size} people, like the first. If it is not, send it again with ?sample_size=."));
    }
    let baseline = Arc::new(baseline);
    let mode = Mode::of(options.dry_run.unwrap_or(false));
    let current = monitor.read(|engine| engine.baseline().clone()).await?;
    let Movement { mut shares, warnings: doubts } =
        block_in_place(|| Movement::between(&model.schema, &model.groups, &current, &baseline));
    warnings.extend(doubts);
    shares.truncate(10_000);
    let (id, reports, guarantee) = if mode == Mode::DryRun {
        let mut engine = monitor.read(Engine::clone).await?;
        block_in_place(|| engine.rebase(baseline))?;
        (None, engine.detector().reports(), Assessment::of(&engine).guarantee())
    } else {
        let act = caller.act("baseline.set", json!({"sha256": checksum}));
        let committed = monitor.writer.commit(Change::Baseline { baseline, warnings: warnings.clone(), act }).await?;
        (committed.last_entry, committed.reports, monitor.read(|engine| Assessment::of(engine).guarantee()).await?)
    };
    let result = BaselineResult { dry_run: id.is_none(), id, from_report: reports + 1, warnings, shares, guarantee };
    Ok((super::status_of(mode), Json(result)))
}

#[derive(Serialize, ToSchema)]
pub struct BaselinePage {
    baselines: Vec<BaselineRecord>,
    next_cursor: Option<String>,
}

/// The baselines, standing or undone
///
/// Newest first.
#[utoipa::path(get, path = "/baselines", tag = "evidence", security(("token" = [])), params(Paging),
    responses((status = 200, description = "The baselines.", body = BaselinePage)))]
pub async fn list_baselines(
    _: Reader,
    Target(monitor): Target,
    Query(paging): Query<Paging>,
) -> Result<Json<BaselinePage>> {
    let limit = paging.limit()?;
    let before = paging.cursor.unwrap_or(Seq::MAX);
    let mut baselines = baselines::list(&mut *monitor.db.bulk().await?, monitor.id, before, limit + 1).await?;
    Ok(Json(BaselinePage { next_cursor: truncate_page(&mut baselines, limit, |one| one.id), baselines }))
}
