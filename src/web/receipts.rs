//! Seeing and withdrawing a report by its receipt.

use askama::Template;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};

use super::fields::Fields;
use super::layout::{Layout, Page, base, render};
use super::published::PublishedFinding;
use crate::http::auth::Anyone;
use crate::http::extract::{Id, Target};
use crate::http::language::LanguagePreference;
use crate::http::problem::Result;
use crate::http::receipts::ReportByReceipt;
use crate::http::{App, Service};
use crate::monitor::Monitor;
use crate::screen::Kind;
use crate::secret::Receipt;
use crate::store::reports::{ReportState, StoredReport};

#[derive(Template)]
#[template(path = "ask_receipt.html")]
struct AskReceipt<'a> {
    layout: Layout,
    /// The receipt that was typed, if no report has it.
    rejected: Option<&'a str>,
}

pub async fn ask_for_receipt(State(app): State<App>, Target(monitor): Target, preference: LanguagePreference) -> Page {
    render(AskReceipt {
        layout: Layout::public(&app, &monitor, &preference, "receipt-title", "/receipt"),
        rejected: None,
    })
}

/// A receipt as it is printed, however it was typed.
fn canonical(receipt: &str) -> String {
    Receipt::parse(receipt).map(|receipt| receipt.reveal()).unwrap_or_default()
}

pub fn to_receipt(service: &Service, monitor: &Monitor, preference: &LanguagePreference, receipt: &str) -> Redirect {
    let query = preference.link_query(&monitor.config.languages);
    Redirect::to(&format!("{}/receipt/{}{query}", base(service, monitor), canonical(receipt)))
}

pub async fn open_receipt(
    _: Anyone,
    State(app): State<App>,
    Target(monitor): Target,
    preference: LanguagePreference,
    fields: Fields,
) -> Result<Response> {
    let receipt = fields.get("receipt");
    match ReportByReceipt::find(&app, receipt).await {
        Ok(found) => Ok(to_receipt(&app, &found.monitor, &preference, receipt).into_response()),
        Err(problem) if problem.status == StatusCode::NOT_FOUND => {
            let layout = Layout::public(&app, &monitor, &preference, "receipt-title", "/receipt").in_error();
            Ok(problem.apply_to(render(AskReceipt { layout, rejected: Some(receipt) })?.into_response()))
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
    answers_hidden: bool,
    text_hidden: bool,
    erases_answers: bool,
    findings: Option<Vec<PublishedFinding>>,
}

pub async fn show_receipt(
    _: Anyone,
    State(app): State<App>,
    Id { id }: Id<String>,
    preference: LanguagePreference,
) -> Page {
    let ReportByReceipt { monitor, report, follow_up_only, answers_hidden, text_hidden, .. } =
        ReportByReceipt::find(&app, &id).await?;
    let layout = Layout::public(&app, &monitor, &preference, "receipt-report", "/receipt");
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
    let serious = match report.serious {
        Some(true) => Some("form-yes"),
        Some(false) => Some("form-no"),
        None => monitor.config.ask_serious.then_some("receipt-not-given"),
    };
    let serious = serious.map(|answer| (language.message("receipt-serious"), language.message(answer)));
    render(ReceiptPage {
        receipt: canonical(&id),
        answers: answers.chain(named).chain(serious).collect(),
        findings: if answers_hidden {
            None
        } else {
            PublishedFinding::all(&monitor, language, Some(report.cell)).await?
        },
        follow_up_only,
        answers_hidden,
        text_hidden,
        erases_answers: monitor.config.erase_withdrawn_answers,
        report,
        layout,
    })
}

pub async fn withdraw(
    _: Anyone,
    State(app): State<App>,
    Id { id }: Id<String>,
    preference: LanguagePreference,
) -> Result<Redirect> {
    let found = ReportByReceipt::find(&app, &id).await?;
    found.withdraw().await?;
    Ok(to_receipt(&app, &found.monitor, &preference, &id))
}
