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

use crate::engine::{Engine, Guarantee};
use crate::http::App;
use crate::http::auth::Admin;
use crate::http::extract::{Query, Target};
use crate::http::problem::Result;
use crate::http::upload::{receive, unusable};
use crate::input::read_population;
use crate::invalid::require;
use crate::monitor::Change;
use crate::population::{Baseline, Sampling};
use crate::table::Source;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct BaselineOptions {
    /// The sheet of a workbook.
    sheet: Option<String>,
    /// Where the monitor's population is a sample: the size of this one. By default it is found as the config finds it.
    #[param(minimum = 1, maximum = 10_000_000_000u64)]
    sample_size: Option<u64>,
}

#[derive(Serialize, ToSchema)]
pub struct BaselineResult {
    /// The position of the first report that the new population holds for.
    from_report: u64,
    warnings: Vec<String>,
    /// The monitor's, under this population.
    #[serde(flatten)]
    #[schema(inline)]
    guarantee: Guarantee,
}

/// Set a new population
///
/// The body is a population file in any format that the config takes. It holds from the next
/// report on. The groups stay the same.
#[utoipa::path(post, path = "/baselines", tag = "evidence", security(("token" = [])), params(BaselineOptions),
    request_body(content((String = "text/csv"), (Vec<Object> = "application/json"))),
    responses((status = 201, description = "Stored.", body = BaselineResult)))]
pub async fn set_baseline(
    Admin(caller): Admin,
    State(app): State<App>,
    Target(monitor): Target,
    Query(options): Query<BaselineOptions>,
    body: Body,
) -> Result<(StatusCode, Json<BaselineResult>)> {
    let ((_turn, body), model) = (receive(&app, body).await?, monitor.model());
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
            &monitor.config.population_layout.for_successor(options.sheet.clone()),
        )?;
        let baseline = Baseline::sampled(&model.schema, &model.groups, &file.population, given.or(configured));
        let hint = if configured.is_some() { " (here, the size of a sample is ?sample_size=)" } else { "" };
        Ok((baseline.map_err(|why| anyhow!("the body: {why}{hint}"))?, checksum, file.population.doubts))
    };
    let (baseline, checksum, mut warnings) = block_in_place(read).map_err(unusable)?;
    if let (None, Some(Sampling::Of(size))) = (given, configured) {
        warnings.push(format!("This population is taken for a sample of {size} people, like the first. If it is not, send it again with ?sample_size=."));
    }
    let emptied = baseline.shares.iter().filter(|&&share| share == 0.0 && configured.is_none()).count();
    let act = caller.act("baseline.set", json!({"sha256": checksum}));
    let committed = monitor.writer.commit(Change::Baseline { baseline: Arc::new(baseline), act }).await?;
    warnings.extend((emptied > 0).then(|| {
        format!("This population has nobody in {emptied} of the groups. They are not tested while it holds.")
    }));
    let guarantee = monitor.read(Engine::guarantee).await?;
    Ok((StatusCode::CREATED, Json(BaselineResult { from_report: committed.reports + 1, warnings, guarantee })))
}
