//! Reading `/reports`, and erasing their texts. New reports arrive in `intake.rs` and `batches.rs`.

use axum::extract::RawQuery;
use axum::http::header::{ACCEPT, CONTENT_TYPE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::http::auth::{Admin, Reader};
use crate::http::download::{self, CSV};
use crate::http::extract::{self, Id, Target};
use crate::http::filters::ReportFilter;
use crate::http::paging::{Paging, truncate_page};
use crate::http::problem::{Problem, Result};
use crate::monitor::{Features, ReportRecord};
use crate::screen::Kind;
use crate::store::Seq;
use crate::store::search::Direction;
use crate::table::{Value, write_csv_row};

#[derive(Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum ListFormat {
    Json,
    Csv,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Presentation {
    /// The response's format. CSV with no `limit`, `cursor` or `order` has every matching report, and is not paged.
    #[param(inline)]
    format: Option<ListFormat>,
    /// The order of the reports by id; `asc` by default.
    #[param(inline)]
    order: Option<Direction>,
}

#[derive(Serialize, ToSchema)]
pub struct ReportPage {
    reports: Vec<ReportRecord>,
    next_cursor: Option<String>,
}

/// Browse reports
///
/// Besides these parameters, `features.NAME=LEVEL` keeps the reports with that answer. A page of
/// CSV has its `next_cursor` in the header `X-Next-Cursor`.
#[utoipa::path(get, path = "/reports", tag = "reports", security(("token" = [])), params(ReportFilter, Presentation, Paging),
    responses((status = 200, description = "The reports.", content((ReportPage = "application/json"), (String = "text/csv")))))]
pub async fn list_reports(
    _: Reader,
    Target(monitor): Target,
    headers: HeaderMap,
    RawQuery(query): RawQuery,
) -> Result<Response> {
    let mut pairs = extract::pairs(query.unwrap_or_default().as_bytes());
    let chosen = ReportFilter::take(monitor.model(), &mut pairs)?;
    let Presentation { format, order } =
        extract::from_pairs(pairs.extract_if(.., |(key, _)| key == "format" || key == "order").collect())?;
    let paged = !pairs.is_empty() || order.is_some();
    let paging: Paging = extract::from_pairs(pairs)?;
    let csv = format.map_or_else(
        || headers.get(ACCEPT).is_some_and(|accept| accept.as_bytes().starts_with(b"text/csv")),
        |format| format == ListFormat::Csv,
    );
    let mut filter = chosen.resolve(monitor.model())?;
    if csv && !paged {
        return download::reports(&monitor, filter).await;
    }

    let limit = paging.limit()?;
    let direction = order.unwrap_or(Direction::Asc);
    let schema = &monitor.model().schema;
    if direction == Direction::Desc {
        filter.before = filter.before.into_iter().chain(paging.cursor).min();
    } else {
        filter.after = paging.cursor;
    }
    let mut stored = monitor.reader.reports(&filter, direction, limit + 1).await?;
    let next_cursor = truncate_page(&mut stored, limit, |report| report.seq);
    let mut records = stored.into_iter().map(|report| ReportRecord::new(schema, report));
    if !csv {
        return Ok(axum::Json(ReportPage { reports: records.collect(), next_cursor }).into_response());
    }
    let mut body = Vec::new();
    let serious_column = monitor.reader.serious_column().await?;
    let row = |record: ReportRecord| {
        let serious = serious_column.map(|_| Value::from(record.serious));
        record.into_row().chain(serious)
    };
    let written = write_csv_row(&mut body, ReportRecord::header(schema).chain(serious_column.map(Value::from)))
        .and_then(|()| records.try_for_each(|record| write_csv_row(&mut body, row(record))));
    written.expect("writing to memory cannot fail");
    Ok((next_cursor.map(|cursor| [("x-next-cursor", cursor)]), [(CONTENT_TYPE, CSV)], body).into_response())
}

#[derive(Serialize, ToSchema)]
pub struct ReportVersion {
    received_at: DateTime<Utc>,
    occurred_at: Option<DateTime<Utc>>,
    features: Features,
    harms: Vec<String>,
    products: Vec<String>,
    /// Whether this version says that it is serious. Null if it does not say.
    serious: Option<bool>,
    description: Option<String>,
    /// Whether this version is a follow-up that its sender withdrew.
    withdrawn: bool,
}

#[derive(Serialize, ToSchema)]
pub struct ReportWithVersions {
    #[serde(flatten)]
    report: ReportRecord,
    /// The report as it was first sent, and then each follow-up.
    versions: Vec<ReportVersion>,
}

/// See a report and its versions
#[utoipa::path(get, path = "/reports/{id}", tag = "reports", security(("token" = [])), params(("id" = i64, Path, example = 1)),
    responses((status = 200, description = "The report.", body = ReportWithVersions)))]
pub async fn get_report(
    _: Reader,
    Target(monitor): Target,
    Id { id }: Id<Seq>,
) -> Result<axum::Json<ReportWithVersions>> {
    let (report, versions) = monitor.reader.report(id).await?.ok_or_else(|| Problem::no_report(id))?;
    let schema = &monitor.model().schema;
    let versions = versions.into_iter().map(|version| ReportVersion {
        withdrawn: version.withdrawn,
        received_at: version.received_at,
        occurred_at: version.occurred_at,
        features: Features::new(schema, version.cell),
        harms: version.names.list(Kind::Harm),
        products: version.names.list(Kind::Product),
        serious: version.serious,
        description: version.description,
    });
    Ok(axum::Json(ReportWithVersions { report: ReportRecord::new(schema, report), versions: versions.collect() }))
}

/// Erase a report's text
///
/// Every version loses its text. The report still counts.
#[utoipa::path(delete, path = "/reports/{id}/description", tag = "reports", security(("token" = [])), params(("id" = i64, Path, example = 1)),
    responses((status = 204, description = "Erased.")))]
pub async fn erase_text(Admin(caller): Admin, Target(monitor): Target, Id { id }: Id<Seq>) -> Result<StatusCode> {
    monitor
        .admin
        .erase_text(&caller.sender.name, id)
        .await?
        .then_some(StatusCode::NO_CONTENT)
        .ok_or_else(|| Problem::no_report(id))
}
