//! Tokens, reporting codes and the audit trail, which only admins may see.

use std::collections::HashMap;

use askama::Template;
use axum::extract::State;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Redirect, Response};
use serde::Deserialize;
use serde_json::Value;
use uuid::Uuid;

use super::navigation::{ACCESS, admin_layout};
use crate::events::kind_in_words;
use crate::http::App;
use crate::http::extract::{Id, Query, Target, from_pairs};
use crate::http::paging::{Paging, truncate_page};
use crate::http::problem::Result;
use crate::http::tokens::{CreatedToken, create, revoke};
use crate::monitor::Monitor;
use crate::store::alarms::{self, Alarm};
use crate::store::audit::{self, AuditRecord};
use crate::store::codes;
use crate::store::deliveries::{self, Delivery};
use crate::store::reviews::ReviewState;
use crate::store::tokens::{self, Role, Token};
use crate::text::thousands;
use crate::web::display;
use crate::web::fields::Fields;
use crate::web::layout::{Layout, Page, base, render};
use crate::web::session::Viewer;

const PAGE_SIZE: usize = 50;

/// The layout of a page under “Access”, or a 403 unless the viewer is an admin.
fn layout(viewer: &Viewer, app: &App, monitor: &Monitor, title: &str) -> Result<Layout> {
    viewer.require_admin().map(|_| admin_layout(app, monitor, title, ACCESS, viewer))
}

#[derive(Template)]
#[template(path = "admin/tokens.html")]
struct Tokens {
    layout: Layout,
    tokens: Vec<Token>,
    next: Option<String>,
    /// The values to show in the form again after an error.
    fields: Fields,
    /// After a post: the new token, or why it was refused.
    outcome: Option<Result<CreatedToken, String>>,
}

async fn tokens_page(
    app: &App,
    layout: Layout,
    after: i64,
    fields: Fields,
    outcome: Option<Result<CreatedToken, String>>,
) -> Page {
    let mut tokens = tokens::list(&mut *app.db.quick().await?, after, PAGE_SIZE + 1).await?;
    render(Tokens {
        layout,
        next: truncate_page(&mut tokens, PAGE_SIZE, |token| token.id.into()),
        tokens,
        fields,
        outcome,
    })
}

pub async fn list_tokens(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Query(paging): Query<Paging>,
) -> Page {
    tokens_page(&app, layout(&viewer, &app, &monitor, "Tokens")?, paging.cursor.unwrap_or(0), Fields::default(), None)
        .await
}

pub async fn create_token(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    fields: Fields,
) -> Result<Response> {
    let layout = layout(&viewer, &app, &monitor, "Tokens")?;
    match async { create(&app.db, &viewer.name, from_pairs(fields.0.clone())?).await }.await {
        Ok(created) => Ok(tokens_page(&app, layout, 0, Fields::default(), Some(Ok(created))).await?.into_response()),
        Err(problem) if problem.status.is_client_error() => {
            let page = tokens_page(&app, layout, 0, fields, Some(Err(problem.detail.clone()))).await?;
            Ok(problem.apply_to(page.into_response()))
        }
        Err(problem) => Err(problem),
    }
}

pub async fn revoke_token(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Id { id }: Id<String>,
) -> Result<Redirect> {
    revoke(&app.db, viewer.require_admin()?, &id).await?;
    Ok(Redirect::to(&format!("{}/admin/tokens", base(&app, &monitor))))
}

#[derive(Template)]
#[template(path = "admin/codes.html")]
struct Codes {
    layout: Layout,
    required: bool,
    unused: u64,
}

pub async fn show_codes(viewer: Viewer, State(app): State<App>, Target(monitor): Target) -> Page {
    let layout = layout(&viewer, &app, &monitor, "Reporting codes")?;
    let unused = codes::count(&mut *app.db.bulk().await?, monitor.id).await? as u64;
    render(Codes { layout, required: monitor.config.require_codes, unused })
}

#[derive(Deserialize)]
struct CodeOrder {
    count: usize,
}

/// Issues reporting codes as a download, because reloading a page that listed them would issue as many again.
pub async fn issue_codes(viewer: Viewer, Target(monitor): Target, fields: Fields) -> Result<Response> {
    let actor = viewer.require_admin()?;
    let codes = monitor.admin.issue_codes(actor, from_pairs::<CodeOrder>(fields.0)?.count).await?;
    let headers = [
        (CONTENT_TYPE, "text/plain; charset=utf-8".into()),
        (CONTENT_DISPOSITION, format!("attachment; filename=\"{}-codes.txt\"", monitor.name())),
    ];
    Ok((headers, codes.join("\n") + "\n").into_response())
}

pub async fn revoke_codes(viewer: Viewer, State(app): State<App>, Target(monitor): Target) -> Result<Redirect> {
    monitor.admin.revoke_codes(viewer.require_admin()?).await?;
    Ok(Redirect::to(&format!("{}/admin/codes", base(&app, &monitor))))
}

#[derive(Template)]
#[template(path = "admin/audit.html")]
struct Audit {
    layout: Layout,
    app: App,
    records: Vec<AuditRecord>,
    /// The alarms and deliveries that the records name by id. Those of a deleted monitor are gone.
    alarms: HashMap<i64, Alarm>,
    deliveries: HashMap<Uuid, Delivery>,
    next: Option<String>,
}

impl Audit {
    /// What was done, in words, or the action's code if it has none here.
    fn action<'a>(&self, record: &'a AuditRecord) -> &'a str {
        match record.action.as_str() {
            "alarm.acknowledge" => "Alarm acknowledged",
            "baseline.set" => "Population replaced",
            "baseline.undo" => "Change of population undone",
            "codes.issue" => "Reporting codes issued",
            "codes.revoke" => "Reporting codes revoked",
            "delivery.redeliver" => "Event sent again",
            "finding.review" => "Decision on a finding recorded",
            "monitor.delete" => "Monitor deleted",
            "monitor.redefine" => "Monitor redefined",
            "reports.amend" => "Follow-ups sent",
            "reports.batch" => "Batch of reports sent",
            "reports.import" => "File imported",
            "reports.retract" => "Reports retracted",
            "retraction.undo" => "Retraction undone",
            "text.erase" => "Text of a report erased",
            "token.create" => "Token created",
            "token.revoke" => "Token revoked",
            "webhook.test" => "Test event sent",
            unknown => unknown,
        }
    }

    /// The record's details as labels and texts, with names in place of ids.
    fn details(&self, record: &AuditRecord) -> Vec<(String, String)> {
        let given = record.details.as_object().into_iter().flatten();
        let has_title = record.details.get("title").is_some();
        let shown = given.filter(|(key, _)| !(has_title && *key == "finding"));
        let worded = shown.map(|(key, value)| {
            let label = match key.as_str() {
                "title" => "finding",
                "ids" => "reports",
                "was" => "earlier state",
                "first_entry" => "first entry in the log",
                "sha256" => "SHA-256 of the file",
                other => other,
            };
            (label.replace('_', " "), self.name(record, key, value).unwrap_or_else(|| plain_text(value)))
        });
        worded.filter(|(_, text)| !text.is_empty()).collect()
    }

    /// The words for a detail that is an id or a code; `None` for any other.
    fn name(&self, record: &AuditRecord, key: &str, value: &Value) -> Option<String> {
        let alarm_title = |id| {
            let monitor = self.app.monitors.find(|monitor| record.monitor.as_deref() == Some(monitor.name()));
            Some(self.alarms.get(&id)?.title(monitor.as_deref().map(|monitor| &**monitor.model())))
        };
        match key {
            "alarm" => alarm_title(value.as_i64()?),
            "delivery" => {
                let delivery = self.deliveries.get(&Uuid::deserialize(value).ok()?)?;
                let report = delivery.report_seq.map(|report| format!("report {report}"));
                let about = delivery.alarm_id.and_then(alarm_title).or(report).map(|about| format!(" ({about})"));
                Some(format!(
                    "{}{} to {}",
                    kind_in_words(&delivery.event),
                    about.unwrap_or_default(),
                    delivery.endpoint
                ))
            }
            "state" | "was" => Some(ReviewState::deserialize(value).ok()?.label().into()),
            "count" | "entries" | "rows" => value.as_u64().map(thousands),
            _ => None,
        }
    }
}

/// A JSON value without JSON's punctuation.
fn plain_text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::Bool(true) => "yes".into(),
        Value::Bool(false) => "no".into(),
        Value::Number(number) => number.to_string(),
        Value::String(text) => text.clone(),
        Value::Array(items) if items.iter().all(Value::is_number) => {
            Vec::from_iter(items.iter().map(plain_text)).join(", ")
        }
        Value::Array(items) => Vec::from_iter(items.iter().map(plain_text)).join("\n"),
        Value::Object(fields) => {
            let given = fields.iter().filter(|(_, value)| !value.is_null());
            Vec::from_iter(given.map(|(key, value)| format!("{}: {}", key.replace('_', " "), plain_text(value))))
                .join("; ")
        }
    }
}

pub async fn list_audit_records(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Query(paging): Query<Paging>,
) -> Page {
    let layout = layout(&viewer, &app, &monitor, "Audit trail")?;
    let mut conn = app.db.quick().await?;
    let mut records = audit::list(&mut conn, paging.cursor, PAGE_SIZE + 1).await?;
    let next = truncate_page(&mut records, PAGE_SIZE, |record| record.id);
    let ids = Vec::from_iter(records.iter().filter_map(|record| Uuid::deserialize(&record.details["delivery"]).ok()));
    let deliveries = deliveries::with_ids(&mut conn, &ids).await?;
    let acknowledged = records.iter().filter_map(|record| record.details["alarm"].as_i64());
    let ids = Vec::from_iter(acknowledged.chain(deliveries.iter().filter_map(|delivery| delivery.alarm_id)));
    let alarms = alarms::with_ids(&mut conn, &ids).await?;
    drop(conn);
    render(Audit {
        layout,
        app,
        records,
        alarms: alarms.into_iter().map(|alarm| (alarm.id, alarm)).collect(),
        deliveries: deliveries.into_iter().map(|delivery| (delivery.id, delivery)).collect(),
        next,
    })
}
