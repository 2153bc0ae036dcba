//! Seeing and withdrawing a report by its receipt.

use askama::Template;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};

use super::fields::Fields;
use super::figures;
use super::layout::{Layout, Page, base, render};
use crate::http::App;
use crate::http::auth::Anyone;
use crate::http::extract::{Id, Target};
use crate::http::holding::Holding;
use crate::http::problem::Result;
use crate::monitor::Finding;
use crate::secret::Receipt;
use crate::store::reports::{ReportState, StoredReport};

#[derive(Template)]
#[template(path = "ask_receipt.html")]
struct AskReceipt<'a> {
    layout: Layout,
    /// What was typed, if it matched nothing.
    rejected: Option<&'a str>,
}

pub async fn ask_for_receipt(State(app): State<App>, Target(monitor): Target) -> Page {
    render(AskReceipt { layout: Layout::public(&app, &monitor, "Your receipt", "/receipt"), rejected: None })
}

fn canonical(receipt: &str) -> String {
    Receipt::parse(receipt).map(|receipt| receipt.reveal()).unwrap_or_default()
}

pub async fn open_receipt(
    _: Anyone,
    State(app): State<App>,
    Target(monitor): Target,
    fields: Fields,
) -> Result<Response> {
    let receipt = fields.get("receipt");
    match Holding::find(&app, receipt).await {
        Ok(holding) => {
            Ok(Redirect::to(&format!("{}/receipt/{}", base(&app, &holding.monitor), canonical(receipt)))
                .into_response())
        }
        Err(problem) if problem.status == StatusCode::NOT_FOUND => {
            let layout = Layout::public(&app, &monitor, "Error: your receipt", "/receipt");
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
    erases_answers: bool,
    findings: Option<Vec<Finding>>,
}

pub async fn show_receipt(_: Anyone, State(app): State<App>, Id { id }: Id<String>) -> Page {
    let Holding { monitor, report, .. } = Holding::find(&app, &id).await?;
    render(ReceiptPage {
        layout: Layout::public(&app, &monitor, "Your report", "/receipt"),
        receipt: canonical(&id),
        answers: figures::answers(&monitor.model().schema, report.cell),
        findings: monitor.reader.findings(Some(report.cell)).await?,
        erases_answers: monitor.config.erase_withdrawn_answers,
        report,
    })
}

pub async fn withdraw(_: Anyone, State(app): State<App>, Id { id }: Id<String>) -> Result<Redirect> {
    let holding = Holding::find(&app, &id).await?;
    holding.withdraw().await?;
    Ok(Redirect::to(&format!("{}/receipt/{}", base(&app, &holding.monitor), canonical(&id))))
}
