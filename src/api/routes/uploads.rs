//! Routes whose body is a file: `/reports/batch` and `/baselines`.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{anyhow, bail, ensure};
use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::sync::SemaphorePermit;
use tokio::task::block_in_place;
use utoipa::{IntoParams, ToSchema};

use crate::api::App;
use crate::api::auth::{Admin, Submitter};
use crate::api::extract::{Query, Target, read_body};
use crate::api::problem::{Problem, Result};
use crate::api::submission::Key;
use crate::invalid::Invalid;
use crate::monitor::{self, Change, Monitor, Once, Outcome, Tally};
use crate::population::Baseline;
use crate::secret;
use crate::store::tokens::Role;
use crate::table::{DateOrder, Item, Layout, Rejects, ReportFile, Source, read_population};

const MAX_UPLOAD_BYTES: usize = 32 << 20;
const MAX_BATCH_ROWS: usize = 100_000;

async fn receive(app: &App, body: Body) -> Result<(SemaphorePermit<'_>, Vec<u8>)> {
    let turn = tokio::time::timeout(Duration::from_secs(10), app.uploads.acquire())
        .await
        .ok()
        .and_then(Result::ok)
        .ok_or(monitor::Error::Overloaded)?;
    Ok((turn, read_body(body, MAX_UPLOAD_BYTES, Duration::from_secs(60)).await?))
}

fn unusable(error: anyhow::Error) -> Problem {
    Problem { field: Some("body".into()), ..Problem::new(StatusCode::UNPROCESSABLE_ENTITY, format!("{error:#}")) }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct BatchOptions {
    /// Keeps the rows with `COLUMN=VALUE`, `COLUMN!=VALUE` or `COLUMN~TEXT`.
    r#where: Option<String>,
    /// How to read 01/02/2021, where the date column does not show it.
    #[param(inline)]
    date_order: Option<DateOrder>,
    /// The sheet of a workbook.
    sheet: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct BatchResult {
    #[serde(flatten)]
    tally: Tally,
    /// Anything about the file that the sender might not expect.
    notes: Vec<String>,
}

/// Add many reports, all or none
///
/// The body is a report file in any format that `import` reads, of up to 32 MiB and 100,000 rows.
/// Its reports get no receipts.
#[utoipa::path(post, path = "/reports/batch", tag = "reports", security(("token" = [])),
    params(BatchOptions, ("Idempotency-Key" = Option<String>, Header, description = "A retry gets the same answer and counts once.")),
    request_body(content((Vec<super::reports::NewReport> = "application/json"), (String = "text/csv"))),
    responses((status = 201, description = "Stored.", body = BatchResult)))]
pub async fn add_batch(
    Submitter(caller): Submitter,
    State(app): State<App>,
    Target(monitor): Target,
    Query(options): Query<BatchOptions>,
    headers: HeaderMap,
    body: Body,
) -> Result<(StatusCode, Json<BatchResult>)> {
    let key = Key::from_header(&headers, &monitor, Some(&caller))?;
    let condition =
        options.r#where.as_deref().map(str::parse).transpose().map_err(|why: &str| Invalid::new("where", why))?;
    let configured = monitor.config.layout.clone();
    let layout = Layout {
        conditions: Vec::from_iter(condition),
        date_order: options.date_order.or(configured.date_order),
        sheet: options.sheet,
        ..configured
    };
    let (_turn, body) = receive(&app, body).await?;
    let (items, notes) = block_in_place(|| read_reports(&monitor, &body, layout, caller.role)).map_err(unusable)?;

    let filter = options.r#where.unwrap_or_default();
    let once = key.map(|key| Once::Batch {
        key_hash: key.hash,
        body_hash: secret::hash(&[&key.secret, filter.as_bytes(), &body]),
    });
    let act = caller.act("reports.batch", json!({"rows": items.len()}));
    let committed =
        monitor.commit(Change { items, from_file: true, once, act: Some(act), ..Change::default() }).await?;
    if committed.outcomes.contains(&Outcome::KeyReused) {
        return Err(Key::reused());
    }
    Ok((StatusCode::CREATED, Json(BatchResult { tally: committed.tally, notes })))
}

fn read_reports(
    monitor: &Monitor,
    body: &[u8],
    layout: Layout,
    role: Role,
) -> anyhow::Result<(Vec<monitor::Item>, Vec<String>)> {
    let file = ReportFile::open(Source::upload(body)?, monitor.model().clone(), layout)?;
    let (mut items, mut rejects) = (Vec::new(), Rejects::new(&file.table));
    let notes = file.read(|row, item| {
        match item {
            Item::Report(report) => items.push(monitor::Item::Report(report.into())),
            Item::Baseline(baseline) if role == Role::Admin => items.push(monitor::Item::Baseline(baseline)),
            Item::Baseline(_) => {
                bail!("line {} changes the population, which needs a token with the role admin", row.line)
            }
            Item::Bad(faults) => rejects.add(row.line, &faults),
            Item::Excluded => {}
        }
        ensure!(
            items.len() <= MAX_BATCH_ROWS,
            "the body has more than the limit of 100,000 rows; split it, or use `groundswell import`"
        );
        Ok(())
    })?;
    rejects.into_result()?;
    Ok((items, notes))
}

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
        Ok((
            Baseline::new(&model.schema, &model.groups, &file.population).map_err(|why| anyhow!("the body: {why}"))?,
            checksum,
        ))
    };
    let (baseline, checksum) = block_in_place(read).map_err(unusable)?;
    let emptied = baseline.shares.iter().filter(|&&share| share == 0.0).count();
    let act = caller.act("baseline.set", json!({"sha256": checksum}));
    let committed = monitor
        .commit(Change {
            items: vec![monitor::Item::Baseline(Arc::new(baseline))],
            act: Some(act),
            ..Change::default()
        })
        .await?;
    let warnings = Vec::from_iter((emptied > 0).then(|| {
        format!("This population has nobody in {emptied} of the groups. They are not tested while it holds.")
    }));
    Ok((StatusCode::CREATED, Json(BaselineResult { from_report: committed.reports + 1, warnings })))
}
