//! `/codes`.

use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::http::auth::Admin;
use crate::http::body::Json;
use crate::http::extract::Target;
use crate::http::problem::Result;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CodeOrder {
    #[schema(minimum = 1, maximum = 100_000, example = 10)]
    count: usize,
}

#[derive(Serialize, ToSchema)]
pub struct IssuedCodes {
    /// The new codes. They are not stored, and cannot be shown again.
    codes: Vec<String>,
}

/// Issue single-use reporting codes
#[utoipa::path(post, path = "/codes", tag = "access", security(("token" = [])), request_body = CodeOrder,
    responses((status = 201, description = "Issued.", body = IssuedCodes)))]
pub async fn issue_codes(
    Admin(caller): Admin,
    Target(monitor): Target,
    Json(order): Json<CodeOrder>,
) -> Result<(StatusCode, axum::Json<IssuedCodes>)> {
    Ok((
        StatusCode::CREATED,
        axum::Json(IssuedCodes { codes: monitor.admin.issue_codes(&caller.sender.name, order.count).await? }),
    ))
}

#[derive(Serialize, ToSchema)]
pub struct RevokedCodes {
    revoked: u64,
}

/// Cancel all unused codes
#[utoipa::path(delete, path = "/codes", tag = "access", security(("token" = [])), responses((status = 200, description = "Cancelled.", body = RevokedCodes)))]
pub async fn revoke_codes(Admin(caller): Admin, Target(monitor): Target) -> Result<axum::Json<RevokedCodes>> {
    Ok(axum::Json(RevokedCodes { revoked: monitor.admin.revoke_codes(&caller.sender.name).await? }))
}
