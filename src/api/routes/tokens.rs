//! `/tokens`.

use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::http::App;
use crate::http::auth::{Admin, new_token, token_hash};
use crate::http::body::Json;
use crate::http::extract::{Id, Query};
use crate::http::paging::{Paging, cut_page};
use crate::http::problem::{Problem, Result};
use crate::invalid::require;
use crate::store::audit::{self};
use crate::store::senders::ADMIN_NAME;
use crate::store::tokens::{self, Role, Token};
use crate::text::is_plain_name;
use crate::text::{listed, quoted};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewToken {
    /// Who holds it, for the audit trail. A name is never used twice.
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$", example = "dashboard")]
    name: String,
    role: Role,
    /// Tokens with one source share a space of `external_id`s, and so do all those with none.
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
    source: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct CreatedToken {
    #[serde(flatten)]
    record: Token,
    /// Shown once.
    token: String,
    warnings: Vec<String>,
}

/// Make a named token
///
/// It holds for every monitor.
#[utoipa::path(post, path = "/tokens", tag = "access", security(("token" = [])), request_body = NewToken,
    responses((status = 201, description = "Made.", body = CreatedToken)))]
pub async fn create_token(
    Admin(caller): Admin,
    State(app): State<App>,
    Json(NewToken { name, role, source }): Json<NewToken>,
) -> Result<(StatusCode, axum::Json<CreatedToken>)> {
    require!(
        is_plain_name(&name) && name != ADMIN_NAME,
        "name",
        "use up to 64 letters, digits, `-`, `_` or `.`, other than \"{ADMIN_NAME}\""
    );
    require!(source.as_deref().is_none_or(is_plain_name), "source", "use up to 64 letters, digits, `-`, `_` or `.`");
    require!(source.is_none() || role != Role::Read, "source", "contradicts the role read, which sends no reports");
    let (token, mut tx) = (new_token(), app.db.begin().await?);
    let taken = || crate::Invalid::new("name", "belongs to another token, live or revoked; choose a new one");
    let mut others = tokens::without_source(&mut tx).await?;
    others.retain(|_| source.is_none() && role != Role::Read);
    let warning = (!others.is_empty()).then(|| {
        format!(
            "This token has no source, so it shares its external ids with {}: if both send the id 1001, the second report amends the first. Unless they are one sender, revoke it and make one with a `source`.",
            listed(others)
        )
    });
    let record =
        tokens::create(&mut tx, &name, role, source.as_deref(), token_hash(&token)).await?.ok_or_else(taken)?;
    audit::record(&mut tx, None, &caller.act("token.create", json!({"name": name, "role": role, "source": source})))
        .await?;
    tx.commit().await?;
    Ok((StatusCode::CREATED, axum::Json(CreatedToken { record, token, warnings: Vec::from_iter(warning) })))
}

#[derive(Serialize, ToSchema)]
pub struct TokenPage {
    tokens: Vec<Token>,
    next_cursor: Option<String>,
}

/// The named tokens
#[utoipa::path(get, path = "/tokens", tag = "access", security(("token" = [])), params(Paging),
    responses((status = 200, description = "Live and revoked, without their secrets.", body = TokenPage)))]
pub async fn list_tokens(
    _: Admin,
    State(app): State<App>,
    Query(paging): Query<Paging>,
) -> Result<axum::Json<TokenPage>> {
    let limit = paging.limit()?;
    let mut tokens = tokens::list(&mut *app.db.quick().await?, paging.cursor.unwrap_or(0), limit + 1).await?;
    Ok(axum::Json(TokenPage { next_cursor: cut_page(&mut tokens, limit, |token| token.id.into()), tokens }))
}

/// Revoke a token
///
/// It stops working at once in every process, and so do its sign-ins.
#[utoipa::path(delete, path = "/tokens/{id}", tag = "access", security(("token" = [])), params(("id" = String, Path, description = "The token's name.")),
    responses((status = 204, description = "Revoked.")))]
pub async fn revoke_token(
    Admin(caller): Admin,
    State(app): State<App>,
    Id { id: name }: Id<String>,
) -> Result<StatusCode> {
    let mut tx = app.db.begin().await?;
    if !is_plain_name(&name) || tokens::revoke(&mut tx, &name).await?.is_none() {
        return Err(Problem::not_found(format!("there is no token named {}", quoted(&name))));
    }
    audit::record(&mut tx, None, &caller.act("token.revoke", json!({"name": name}))).await?;
    tx.commit().await?;
    Ok(StatusCode::NO_CONTENT)
}
