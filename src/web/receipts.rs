//! Seeing and withdrawing a report by its receipt.

use askama::Template;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};

use super::fields::Fields;
use super::findings::Published;
use super::layout::{Layout, Page, base, render};
use crate::http::auth::Anyone;
use crate::http::extract::{Id, Target};
use crate::http::holding::Holding;
use crate::http::language::Wish;
use crate::http::problem::Result;
use crate::http::{App, Service};
use crate::monitor::Monitor;
use crate::screen::Kind;
use crate::secret::Receipt;
use crate::store::reports::{ReportState, StoredReport};

#[derive(Template)]
#[template(path = "ask_receipt.html")]
struct AskReceipt<'a> {
    layout: Layout,
    /// What was typed, if it matched nothing.
    rejected: Option<&'a str>,
}

pub async fn ask_for_receipt(State(app): State<App>, Target(monitor): Target, wish: Wish) -> Page {
    render(AskReceipt { layout: Layout::public(&app, &monitor, &wish, "receipt-title", "/receipt"), rejected: None })
}

fn canonical(receipt: &str) -> String {
    Receipt::parse(receipt).map(|receipt| receipt.reveal()).unwrap_or_default()
}

pub fn to_receipt(service: &Service, monitor: &Monitor, wish: &Wish, receipt: &str) -> Redirect {
    let query = wish.query(&monitor.config.languages);
    Redirect::to(&format!("{}/receipt/{}{query}", base(service, monitor), canonical(receipt)))
}

pub async fn open_receipt(
    _: Anyone,
    State(app): State<App>,
    Target(monitor): Target,
    wish: Wish,
    fields: Fields,
) -> Result<Response> {
    let receipt = fields.get("receipt");
    match Holding::find(&app, receipt).await {
        Ok(holding) => Ok(to_receipt(&app, &holding.monitor, &wish, receipt).into_response()),
        Err(problem) if problem.status == StatusCode::NOT_FOUND => {
            let layout = Layout::public(&app, &monitor, &wish, "receipt-title", "/receipt").in_error();
            Ok(problem.stamp(render(AskReceipt { layout, rejected: Some(receipt) })?.into_response()))
        }
        Err(problem) => Err(problem),
    }
}

#[derive(Template)]
#[template(path = "receipt.html")]
struct ReceiptPage {
    layout: Layout,
    receipt: String,
    answers: Vec<(String, String)>,
    report: StoredReport,
    follow_up_only: bool,
    erases_answers: bool,
    findings: Option<Vec<Published>>,
}

pub async fn show_receipt(_: Anyone, State(app): State<App>, Id { id }: Id<String>, wish: Wish) -> Page {
    let Holding { monitor, report, follow_up_only, .. } = Holding::find(&app, &id).await?;
    let layout = Layout::public(&app, &monitor, &wish, "receipt-report", "/receipt");
    let language = &layout.language;
    let answers = monitor.model().schema.answers(report.cell).map(|(feature, level)| {
        let answer = level.map(|level| language.pick(&feature.labels[level]).to_owned());
        (language.pick(&feature.label).to_owned(), answer.unwrap_or_else(|| language.message("receipt-not-given")))
    });
    let named = Kind::ALL.into_iter().filter_map(|kind| {
        let names = report.names.list(kind);
        let labels: Vec<_> = names.iter().map(|name| monitor.config.label(kind, name, language)).collect();
        (!labels.is_empty()).then(|| (language.message(&format!("receipt-{}", kind.field())), labels.join(" · ")))
    });
    render(ReceiptPage {
        receipt: canonical(&id),
        answers: answers.chain(named).collect(),
        findings: Published::all(&monitor, language, Some(report.cell)).await?,
        follow_up_only,
        erases_answers: monitor.config.erase_withdrawn_answers,
        report,
        layout,
    })
}

pub async fn withdraw(_: Anyone, State(app): State<App>, Id { id }: Id<String>, wish: Wish) -> Result<Redirect> {
    let holding = Holding::find(&app, &id).await?;
    holding.withdraw().await?;
    Ok(to_receipt(&app, &holding.monitor, &wish, &id))
}
