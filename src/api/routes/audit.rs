//! `/audit`.

use axum::extract::State;
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::App;
use crate::http::auth::Admin;
use crate::http::extract::Query;
use crate::http::paging::{Paging, truncate_page};
use crate::http::problem::Result;
use crate::store::audit::{self, AuditRecord};

#[derive(Serialize, ToSchema)]
pub struct AuditPage {
    records: Vec<AuditRecord>,
    next_cursor: Option<String>,
}

/// The audit trail
#[utoipa::path(get, path = "/audit", tag = "access", security(("token" = [])), params(Paging),
    responses((status = 200, description = "The records, newest first.", body = AuditPage)))]
pub async fn list_audit_records(
    _: Admin,
    State(app): State<App>,
    Query(paging): Query<Paging>,
) -> Result<axum::Json<AuditPage>> {
    let limit = paging.limit()?;
    let mut records = audit::list(&mut *app.db.quick().await?, paging.cursor, limit + 1).await?;
    Ok(axum::Json(AuditPage { next_cursor: truncate_page(&mut records, limit, |record| record.id), records }))
}
