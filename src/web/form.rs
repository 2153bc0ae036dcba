//! The report form.

use askama::Template;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect, Response};

use super::fields::Fields;
use super::layout::{Layout, Page, base, render};
use crate::config::MonitorConfig;
use crate::http::auth::Reporter;
use crate::http::extract::Target;
use crate::http::problem::{Problem, Result};
use crate::http::submission::{self, KEY_HEADER, Key, Submission};
use crate::http::{App, Service};
use crate::monitor::{Draft, Monitor};
use crate::secret::random_word;

#[derive(Template)]
#[template(path = "form.html")]
struct Form<'a> {
    layout: Layout,
    config: &'a MonitorConfig,
    fields: &'a Fields,
    /// Sent back with the answers, so that sending them twice counts once.
    key: String,
    /// By the name of the field, which is empty for the form as a whole.
    errors: Vec<(String, String)>,
}

impl Form<'_> {
    fn error(&self, field: &str) -> Option<&str> {
        self.errors.iter().find(|(name, _)| name == field).map(|(_, message)| message.as_str())
    }

    fn question_name(&self, index: &usize) -> String {
        format!("q{index}")
    }
}

fn page(service: &Service, monitor: &Monitor, fields: &Fields, key: String, errors: Vec<(String, String)>) -> Page {
    let title = if errors.is_empty() { "Make a report" } else { "Error: make a report" };
    render(Form { layout: Layout::public(service, monitor, title, ""), config: &monitor.config, fields, key, errors })
}

pub async fn show(State(app): State<App>, Target(monitor): Target) -> Page {
    page(&app, &monitor, &Fields::default(), random_word(), Vec::new())
}

pub async fn send(State(app): State<App>, Target(monitor): Target, parts: Parts, fields: Fields) -> Result<Response> {
    let mut key = fields.get("key").to_owned();
    let (problem, errors) = match read(&monitor, &fields) {
        Err(errors) => (Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "the form has errors"), errors),
        Ok(draft) => {
            let submitted = async {
                app.clients.admit(&parts)?;
                let key = (!key.is_empty()).then(|| Key::new(&key, &monitor, None)).transpose()?;
                let submission = Submission { draft, external_id: None, code: Some(fields.get("code")), key };
                submission.store(&monitor, &Reporter::default()).await
            };
            let problem = match submitted.await {
                Ok((receipt, _)) => {
                    return Ok(
                        Redirect::to(&format!("{}/receipt/{}", base(&app, &monitor), receipt.reveal())).into_response()
                    );
                }
                Err(problem) => problem,
            };
            let (field, message) = match problem.field.as_deref() {
                Some("code") => ("code", "Enter the reporting code you were given. Each code works once."),
                Some(KEY_HEADER) => {
                    key = random_word();
                    (
                        "",
                        "This form has already been sent with other answers. Send it again only if this is a different person's report.",
                    )
                }
                _ => (
                    "",
                    "We cannot take your report just now. Your answers are still here: wait a moment, then send them again. They will count once.",
                ),
            };
            (problem, vec![(field.into(), message.into())])
        }
    };
    Ok(problem.stamp(page(&app, &monitor, &fields, key, errors)?.into_response()))
}

fn read(monitor: &Monitor, fields: &Fields) -> Result<Draft, Vec<(String, String)>> {
    let (schema, mut draft, mut errors) = (&monitor.model().schema, Draft::default(), Vec::new());
    for (index, feature) in schema.features().iter().enumerate() {
        let name = format!("q{index}");
        // No level can be `*`, so it is free to stand for "prefer not to say".
        match (fields.get(&name), feature.level(fields.get(&name))) {
            ("*", _) => {}
            ("", _) | (_, Err(_)) => {
                errors.push((name, format!("Choose an answer to “{}”, or “Prefer not to say”.", feature.label)))
            }
            (_, Ok(level)) => draft.cell = schema.with(draft.cell, index, level),
        }
    }
    match submission::description(Some(fields.get("description").replace("\r\n", "\n"))) {
        Ok(text) => draft.description = text,
        Err(error) => errors.push(("description".into(), format!("Your account {}.", error.message()))),
    }
    match submission::date(fields.get("occurred_at")) {
        Ok(time) => draft.occurred_at = time,
        Err(_) => errors.push(("occurred_at".into(), "Enter a date such as 2025-03-23, or leave it empty.".into())),
    }
    if errors.is_empty() { Ok(draft) } else { Err(errors) }
}
