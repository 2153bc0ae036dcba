//! The published findings.

use askama::Template;
use axum::extract::State;

use super::layout::{Layout, Page, render};
use crate::http::App;
use crate::http::auth::Anyone;
use crate::http::extract::Target;
use crate::http::problem::Problem;
use crate::monitor::Finding;
use crate::stats::Settings;

#[derive(Template)]
#[template(path = "findings.html")]
struct Findings {
    layout: Layout,
    settings: Settings,
    findings: Vec<Finding>,
}

pub async fn show(_: Anyone, State(app): State<App>, Target(monitor): Target) -> Page {
    let findings = monitor.reader.findings(None).await?.ok_or_else(Problem::unpublished)?;
    render(Findings {
        layout: Layout::public(&app, &monitor, "Findings", "/findings"),
        settings: monitor.model().settings,
        findings,
    })
}
