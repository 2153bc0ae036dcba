//! Tokens, reporting codes and the audit trail, which only admins may see.

use askama::Template;
use axum::extract::State;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Redirect, Response};
use serde::Deserialize;
use serde_json::Value;

use super::navigation::{ACCESS, admin_layout};
use crate::http::App;
use crate::http::extract::{Id, Query, Target, from_pairs};
use crate::http::paging::{Paging, truncate_page};
use crate::http::problem::Result;
use crate::http::tokens::{CreatedToken, create, revoke};
use crate::monitor::Monitor;
use crate::store::audit::{self, AuditRecord};
use crate::store::codes;
use crate::store::tokens::{self, Role, Token};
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
    records: Vec<AuditRecord>,
    next: Option<String>,
}

impl Audit {
    fn details(&self, record: &AuditRecord) -> Vec<(String, String)> {
        let given = record.details.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        given.map(|(key, value)| (key.replace('_', " "), text(value))).collect()
    }
}

pub async fn list_audit_records(
    viewer: Viewer,
    State(app): State<App>,
    Target(monitor): Target,
    Query(paging): Query<Paging>,
) -> Page {
    let layout = layout(&viewer, &app, &monitor, "Audit trail")?;
    let mut records = audit::list(&mut *app.db.quick().await?, paging.cursor, PAGE_SIZE + 1).await?;
    render(Audit { layout, next: truncate_page(&mut records, PAGE_SIZE, |record| record.id), records })
}
