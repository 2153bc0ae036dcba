//! The report form.

use askama::Template;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};

use super::fields::Fields;
use super::layout::{Layout, Page, render};
use super::receipts::to_receipt;
use crate::config::MonitorConfig;
use crate::http::auth::Reporter;
use crate::http::extract::Target;
use crate::http::language::LanguagePreference;
use crate::http::problem::{Problem, Result};
use crate::http::submission::{self, IdempotencyKey, KEY_HEADER, Submission};
use crate::http::{App, Service};
use crate::input::{MAX_DESCRIPTION_CHARS, read_serious};
use crate::language::Language;
use crate::monitor::{Draft, Monitor};
use crate::screen::Kind;
use crate::secret::{self, random_token};
use crate::text::thousands;

/// A list with more checkboxes than this scrolls, and can be searched.
const MAX_SHORT_LIST: usize = 12;

struct Choice<'a> {
    name: &'a str,
    label: &'a str,
    ticked: bool,
}

/// The checkboxes for the harms, or for the products, that the config lists.
struct Choices<'a> {
    field: &'static str,
    question: String,
    all: Vec<Choice<'a>>,
}

impl<'a> Choices<'a> {
    /// The list of harms and the list of products, in the config's order, leaving out a list that is empty.
    fn offered(config: &'a MonitorConfig, language: &Language, fields: &Fields) -> Vec<Self> {
        let list = |kind: Kind| {
            let ticked: Vec<_> = fields.all(kind.field()).collect();
            let choice = |name: &'a String| Choice {
                name,
                label: config.label(kind, name, language),
                ticked: ticked.contains(&name.as_str()),
            };
            let mut list = Self {
                field: kind.field(),
                question: language.message(&format!("form-{}", kind.field())),
                all: config.listed(kind).iter().map(choice).collect(),
            };
            // When the form is shown again after an error, ticked boxes go first so that they need no scrolling.
            if list.is_long() {
                list.all.sort_by_key(|choice| !choice.ticked);
            }
            list
        };
        Kind::ALL.into_iter().map(list).filter(|list| !list.all.is_empty()).collect()
    }

    fn is_long(&self) -> bool {
        self.all.len() > MAX_SHORT_LIST
    }
}

#[derive(Template)]
#[template(path = "form.html")]
struct Form<'a> {
    layout: Layout,
    config: &'a MonitorConfig,
    fields: &'a Fields,
    /// The idempotency key, in a hidden field, so that a form that is sent twice counts once.
    key: String,
    /// The [`questions_id`], in a hidden field.
    questions: String,
    /// Each error's field and message. The field is empty for an error about the whole form.
    errors: Vec<(String, String)>,
}

impl Form<'_> {
    fn error(&self, field: &str) -> Option<&str> {
        self.errors.iter().find(|(name, _)| name == field).map(|(_, message)| message.as_str())
    }

    fn lists(&self) -> Vec<Choices<'_>> {
        Choices::offered(self.config, &self.layout.language, self.fields)
    }

    fn retention(&self) -> Option<String> {
        let days = self.config.text_retention_days?;
        Some(self.layout.language.message_with_args("form-stored-days", [("days", days.into())]))
    }

    fn question_name(&self, index: &usize) -> String {
        question_name(*index)
    }
}

/// The name of the field that holds the answer for the feature at this position.
fn question_name(index: usize) -> String {
    format!("q{index}")
}

/// Identifies a form's monitor, its features in order, and the levels that each offers. Answers go by position, and mean
/// something only beside the levels on offer, so they are taken only from a form that asked the present questions.
fn questions_id(monitor: &Monitor) -> String {
    let features = monitor.model().schema.features().iter().map(|feature| (&feature.name, &feature.levels));
    let questions = serde_json::to_vec(&(monitor.name(), Vec::from_iter(features))).expect("text");
    secret::hash(&[&questions]).simple().to_string()
}

/// Whether a posted form asked the monitor's present questions. A form from a release up to 0.2.0 does not say what it
/// asked, and passes unless a redefinition has moved a feature.
async fn is_current(monitor: &Monitor, fields: &Fields) -> Result<bool> {
    Ok(match fields.get("questions") {
        "" => !monitor.has_moved_a_feature().await?,
        asked => asked == questions_id(monitor),
    })
}

fn page(
    service: &Service,
    monitor: &Monitor,
    preference: &LanguagePreference,
    fields: &Fields,
    key: String,
    errors: Vec<(String, String)>,
) -> Page {
    let layout = Layout::public(service, monitor, preference, "form-title", "");
    render(Form {
        layout: if errors.is_empty() { layout } else { layout.in_error() },
        config: &monitor.config,
        fields,
        key,
        questions: questions_id(monitor),
        errors,
    })
}

pub async fn show(State(app): State<App>, Target(monitor): Target, preference: LanguagePreference) -> Page {
    page(&app, &monitor, &preference, &Fields::default(), random_token(), Vec::new())
}

pub async fn send(
    State(app): State<App>,
    Target(monitor): Target,
    parts: Parts,
    mut fields: Fields,
) -> Result<Response> {
    let mut key = fields.get("key").to_owned();
    let preference = LanguagePreference::of(&parts);
    let language = preference.negotiate(&monitor.config.languages);
    let parsed = if is_current(&monitor, &fields).await? {
        parse(&monitor, language, &fields)
    } else {
        // The page that is sent back asks the present questions, so it must hold no answers to others.
        let positional = Vec::from_iter((0..monitor.model().schema.features().len()).map(question_name));
        fields.0.retain(|(name, _)| !positional.contains(name));
        Err(vec![(String::new(), language.message("error-changed"))])
    };
    let (problem, errors) = match parsed {
        Err(errors) => (Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "the form has errors"), errors),
        Ok(draft) => {
            let submitted = async {
                app.rate_limiter.check(&parts)?;
                let key = (!key.is_empty()).then(|| IdempotencyKey::new(&key, &monitor, None)).transpose()?;
                let submission = Submission { draft, external_id: None, code: Some(fields.get("code")), key };
                submission.store(&monitor, &Reporter::default()).await
            };
            let problem = match submitted.await {
                Ok((receipt, _)) => {
                    return Ok(to_receipt(&app, &monitor, &preference, &receipt.reveal()).into_response());
                }
                Err(problem) => problem,
            };
            let (field, message) = match problem.field.as_deref() {
                Some("code") => ("code", "error-code"),
                Some(KEY_HEADER) => {
                    key = random_token();
                    ("", "error-sent")
                }
                _ => ("", "error-busy"),
            };
            (problem, vec![(field.into(), language.message(message))])
        }
    };
    Ok(problem.apply_to(page(&app, &monitor, &preference, &fields, key, errors)?.into_response()))
}

/// Validates the posted form. Returns the report, or each faulty field with its message.
fn parse(monitor: &Monitor, language: &Language, fields: &Fields) -> Result<Draft, Vec<(String, String)>> {
    let schema = &monitor.model().schema;
    let mut draft = Draft::default();
    let mut errors = Vec::new();
    for (index, feature) in schema.features().iter().enumerate() {
        let name = question_name(index);
        // No level can be `*`, so it is free to stand for "prefer not to say".
        match (fields.get(&name), feature.level(fields.get(&name))) {
            ("*", _) => {}
            ("", _) | (_, Err(_)) => {
                errors.push((name, language.message_with("error-answer", "question", language.pick(&feature.label))))
            }
            (_, Ok(level)) => draft.cell = schema.with(draft.cell, index, level),
        }
    }
    let named = Kind::ALL.into_iter().flat_map(|kind| fields.all(kind.field()).map(move |name| (kind, name)));
    match submission::names(monitor, &Reporter::default(), named) {
        Ok(names) => draft.names = names,
        Err(error) => {
            let kind = if error.field() == Kind::Harm.field() { Kind::Harm } else { Kind::Product };
            errors.push((kind.field().into(), language.message_with("error-names", "limit", kind.limit())));
        }
    }
    if monitor.config.ask_serious && fields.get("serious") != "*" {
        match read_serious(fields.get("serious")) {
            Ok(serious) => draft.serious = serious,
            Err(_) => errors.push(("serious".into(), language.message("error-serious"))),
        }
    }
    match submission::description(Some(fields.get("description").replace("\r\n", "\n"))) {
        Ok(text) => draft.description = text,
        Err(_) => {
            let id =
                if fields.get("description").contains('\0') { "error-account-character" } else { "error-account-long" };
            let limit = language.number(thousands(MAX_DESCRIPTION_CHARS as u64));
            errors.push(("description".into(), language.message_with(id, "limit", limit)));
        }
    }
    match submission::date(fields.get("occurred_at")) {
        Ok(time) => draft.occurred_at = time,
        Err(_) => errors.push(("occurred_at".into(), language.message("error-date"))),
    }
    if errors.is_empty() { Ok(draft) } else { Err(errors) }
}
