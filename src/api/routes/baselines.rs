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

use crate::http::App;
use crate::http::auth::Admin;
use crate::http::extract::{Query, Target};
use crate::http::problem::Result;
use crate::http::upload::{receive, unusable};
use crate::input::read_population;
use crate::monitor::Change;
use crate::population::Baseline;
use crate::table::Source;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct BaselineOptions {
    /// The sheet of a workbook.
    sheet: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct BaselineResult {
    /// The position of the first report that the new population holds for.
    from_report: u64,
    warnings: Vec<String>,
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
    let read = || {
        let source = Source::upload(&body)?;
        let checksum = source.checksum()?;
        let file = read_population(source, &model.schema, options.sheet.as_deref())?;
        let baseline = Baseline::new(&model.schema, &model.groups, &file.population);
        Ok((baseline.map_err(|why| anyhow!("the body: {why}"))?, checksum, file.warnings))
    };
    let (baseline, checksum, mut warnings) = block_in_place(read).map_err(unusable)?;
    let emptied = baseline.shares.iter().filter(|&&share| share == 0.0).count();
    let act = caller.act("baseline.set", json!({"sha256": checksum}));
    let committed = monitor.writer.commit(Change::Baseline { baseline: Arc::new(baseline), act }).await?;
    warnings.extend((emptied > 0).then(|| {
        format!("This population has nobody in {emptied} of the groups. They are not tested while it holds.")
    }));
    Ok((StatusCode::CREATED, Json(BaselineResult { from_report: committed.reports + 1, warnings })))
}
