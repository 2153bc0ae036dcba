//! `/tokens`.

use axum::extract::State;
use axum::http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::App;
use crate::http::auth::Admin;
use crate::http::body::Json;
use crate::http::extract::{Id, Query};
use crate::http::paging::{Paging, truncate_page};
use crate::http::problem::Result;
use crate::http::tokens::{CreatedToken, NewToken, create, revoke};
use crate::store::tokens::{self, Token};

/// Make a named token
///
/// The token is valid for every monitor.
#[utoipa::path(post, path = "/tokens", tag = "access", security(("token" = [])), request_body = NewToken,
    responses((status = 201, description = "Made.", body = CreatedToken)))]
pub async fn create_token(
    Admin(caller): Admin,
    State(app): State<App>,
    Json(new): Json<NewToken>,
) -> Result<(StatusCode, axum::Json<CreatedToken>)> {
    Ok((StatusCode::CREATED, axum::Json(create(&app.db, &caller.sender.name, new).await?)))
}

#[derive(Serialize, ToSchema)]
pub struct TokenPage {
    tokens: Vec<Token>,
    next_cursor: Option<String>,
}

/// The named tokens
#[utoipa::path(get, path = "/tokens", tag = "access", security(("token" = [])), params(Paging),
    responses((status = 200, description = "The tokens, valid and revoked, without their secrets.", body = TokenPage)))]
pub async fn list_tokens(
    _: Admin,
    State(app): State<App>,
    Query(paging): Query<Paging>,
) -> Result<axum::Json<TokenPage>> {
    let limit = paging.limit()?;
    let mut tokens = tokens::list(&mut *app.db.quick().await?, paging.cursor.unwrap_or(0), limit + 1).await?;
    Ok(axum::Json(TokenPage { next_cursor: truncate_page(&mut tokens, limit, |token| token.id.into()), tokens }))
}

/// Revoke a token
///
/// The token stops working at once in every process, and so do the sessions that were opened with it.
#[utoipa::path(delete, path = "/tokens/{id}", tag = "access", security(("token" = [])), params(("id" = String, Path, description = "The token's name.")),
    responses((status = 204, description = "Revoked.")))]
pub async fn revoke_token(
    Admin(caller): Admin,
    State(app): State<App>,
    Id { id: name }: Id<String>,
) -> Result<StatusCode> {
    revoke(&app.db, &caller.sender.name, &name).await?;
    Ok(StatusCode::NO_CONTENT)
}
