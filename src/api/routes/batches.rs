//! `/reports/batch`.

use anyhow::bail;
use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::task::block_in_place;
use utoipa::{IntoParams, ToSchema};

use crate::engine::{Entry, RowOrder};
use crate::http::App;
use crate::http::auth::{Caller, Submitter};
use crate::http::body::{invalid_upload, read_upload};
use crate::http::extract::{Query, Target};
use crate::http::problem::Result;
use crate::http::submission::IdempotencyKey;
use crate::input::{DateOrder, Layout, Parsed, Rejects, ReportFile, Sequencer, check_batch_size};
use crate::invalid::Invalid;
use crate::monitor::{BatchKey, Change, Changed, Draft, Monitor, Outcome, Tally};
use crate::secret;
use crate::store::tokens::Role;
use crate::table::{Remarks, Source};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct BatchOptions {
    /// Keeps the rows that meet a condition such as `COLUMN=VALUE`, `COLUMN>=VALUE` or `COLUMN~TEXT`.
    r#where: Option<String>,
    /// How to read 01/02/2021, where the date column does not show it.
    #[param(inline)]
    date_order: Option<DateOrder>,
    /// The sheet to read, if the body is a workbook.
    sheet: Option<String>,
    /// The order in which to take the rows. By default the monitor's `order` applies.
    #[param(inline)]
    order: Option<RowOrder>,
}

impl BatchOptions {
    /// The options that were given, as an idempotency key covers them. A hash of this is stored, so the encoding must
    /// not change, and an option that is absent must add nothing.
    fn encoded(&self) -> String {
        // Every field is named, so that a new option does not compile until the key covers it.
        let Self { r#where, date_order, sheet, order } = self;
        let is_day_first = date_order.map(|order| order == DateOrder::DayFirst);
        let all = [
            ("where", json!(r#where)),
            ("day_first", json!(is_day_first)),
            ("sheet", json!(sheet)),
            ("order", json!(order)),
        ];
        all.iter().filter(|(_, value)| !value.is_null()).map(|(name, value)| format!("{name}={value};")).collect()
    }
}

#[derive(Serialize, ToSchema)]
pub struct BatchResult {
    #[serde(flatten)]
    tally: Tally,
    /// Anything about the file that the sender might not expect.
    notes: Vec<String>,
    /// Reasons to think that the rows were misread. If the rows were reordered without `order` asking for it, also why.
    warnings: Vec<String>,
}

/// A body's rows, in the order in which they are taken.
struct Rows {
    items: Vec<Entry<Draft>>,
    notes: Vec<String>,
    warnings: Vec<String>,
}

/// Add many reports, all or none
///
/// The body is a report file in any format that `import` reads except xls, of up to 32 MiB and 100,000 rows.
/// Its reports get no receipts. A `submit` token is told only of alarms that the monitor publishes.
#[utoipa::path(post, path = "/reports/batch", tag = "reports", security(("token" = [])),
    params(BatchOptions, ("Idempotency-Key" = Option<String>, Header, description = "A retry, with the same body and options, gets the same answer and counts once.")),
    request_body(content((Vec<super::intake::NewReport> = "application/json"), (String = "text/csv"))),
    responses((status = 201, description = "Stored.", body = BatchResult)))]
pub async fn add_batch(
    Submitter(caller): Submitter,
    State(app): State<App>,
    Target(monitor): Target,
    Query(options): Query<BatchOptions>,
    headers: HeaderMap,
    body: Body,
) -> Result<(StatusCode, Json<BatchResult>)> {
    let key = IdempotencyKey::from_header(&headers, &monitor, Some(&caller))?;
    let condition =
        options.r#where.as_deref().map(str::parse).transpose().map_err(|why: &str| Invalid::new("where", why))?;
    let sent_options = options.encoded();
    let layout = monitor.config.layout.with(Vec::from_iter(condition), options.date_order, options.sheet);
    let (_permit, body) = read_upload(&app, body).await?;
    let order = options.order.unwrap_or(monitor.model().order);
    let Rows { mut items, notes, mut warnings } =
        block_in_place(|| read_reports(&monitor, &body, layout, order, &caller)).map_err(invalid_upload)?;

    items.iter_mut().filter_map(Entry::report_mut).for_each(|draft| draft.sent_by(&caller.sender));
    let filter = options.r#where.unwrap_or_default();
    let key = key.map(|key| {
        let released_hash = secret::hash(&[key.batch_secret().as_bytes(), filter.as_bytes(), &body]);
        let request_hash = secret::hash(&[released_hash.as_bytes(), sent_options.as_bytes()]);
        BatchKey { key_hash: key.hash, request_hash, released_hash }
    });
    let act = caller.act("reports.batch", json!({"rows": items.len()}));
    let committed = monitor.writer.commit(Change::Batch { items, key, act }).await?;
    if committed.outcomes.contains(&Outcome::KeyReused) {
        return Err(IdempotencyKey::reused());
    }
    let mut tally = committed.tally;
    // Only admins learn of unpublished alarms: a sender who saw a few rows flag a small group could probe for who is in
    // it.
    if caller.role != Role::Admin {
        let mut alarms_raised = tally.changed.alarms_raised;
        if !alarms_raised.is_empty() {
            let published = monitor.reader.published(None).await?.unwrap_or_default();
            alarms_raised.retain(|id| published.iter().any(|finding| finding.id == *id));
        }
        tally.changed = Changed { alarms_raised, ..Changed::default() };
        warnings.extend(tally.withheld_warning());
    } else {
        warnings.extend(tally.warning());
    }
    Ok((StatusCode::CREATED, Json(BatchResult { tally, notes, warnings })))
}

fn read_reports(
    monitor: &Monitor,
    body: &[u8],
    layout: Layout,
    order: RowOrder,
    caller: &Caller,
) -> anyhow::Result<Rows> {
    let file = ReportFile::open(vec![Source::upload(body)?], monitor.model().clone(), layout)?;
    let mut items = Vec::new();
    let mut rejects = Rejects::new(&file.table);
    let mut sequencer = Sequencer::default();
    let Remarks { notes, doubts: mut warnings } = file.read(|row, parsed| {
        match parsed {
            Parsed::Entry(Entry::Report(report))
                if report.source.is_some_and(|source| {
                    caller.role != Role::Admin && Some(source) != caller.sender.source.as_deref()
                }) =>
            {
                bail!(
                    "line {} names another source than the token's, which needs a token with the role admin",
                    row.line
                )
            }
            Parsed::Entry(Entry::Report(report)) => {
                sequencer.report(items.len() as u64, &report)?;
                items.push(Some(Entry::Report(report.into())));
            }
            Parsed::Entry(Entry::Baseline(baseline)) if caller.role == Role::Admin => {
                sequencer.baseline(items.len() as u64)?;
                items.push(Some(Entry::Baseline(baseline)));
            }
            Parsed::Entry(Entry::Baseline(_)) => {
                bail!("line {} changes the population, which needs a token with the role admin", row.line)
            }
            Parsed::Bad(faults) => rejects.add(row.line, &faults),
            Parsed::Excluded => {}
        }
        check_batch_size(items.len())
    })?;
    rejects.into_result()?;
    let mut sequence = sequencer.finish(&file, order)?;
    let mut taken = Vec::with_capacity(items.len());
    while let Some((index, placement)) = sequence.next()? {
        taken.extend(items[index as usize].take().map(|item: Entry<Draft>| item.placed(placement)));
    }
    warnings.extend(sequence.arrangement.warning("The body"));
    Ok(Rows { items: taken, notes, warnings })
}
