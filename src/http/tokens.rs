//! Creating and revoking named tokens, for the API and the pages.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::auth::{new_token, token_hash};
use super::problem::{Problem, Result};
use crate::invalid::require;
use crate::store::Db;
use crate::store::audit::{self, Act};
use crate::store::senders::ADMIN_NAME;
use crate::store::tokens::{self, Role, Token};
use crate::text::{is_plain_name, listed, quoted};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewToken {
    /// The token's holder, as the audit trail will name them. A name cannot be used again, even after a revocation.
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$", example = "dashboard")]
    pub name: String,
    pub role: Role,
    /// The namespace of the token's `external_id`s. Tokens with the same source share one, as do all tokens without a
    /// source.
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
    pub source: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct CreatedToken {
    #[serde(flatten)]
    pub record: Token,
    /// The token's secret. It is not stored, and cannot be shown again.
    pub token: String,
    pub warnings: Vec<String>,
}

pub async fn create(db: &Db, actor: &str, NewToken { name, role, source }: NewToken) -> Result<CreatedToken> {
    require!(
        is_plain_name(&name) && name != ADMIN_NAME,
        "name",
        "use up to 64 letters, digits, `-`, `_` or `.`, other than \"{ADMIN_NAME}\""
    );
    require!(source.as_deref().is_none_or(is_plain_name), "source", "use up to 64 letters, digits, `-`, `_` or `.`");
    require!(source.is_none() || role != Role::Read, "source", "contradicts the role read, which sends no reports");
    let token = new_token();
    let mut tx = db.begin().await?;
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
    audit::record(
        &mut tx,
        None,
        &Act {
            actor: actor.into(),
            action: "token.create",
            details: json!({"name": name, "role": role, "source": source}),
        },
    )
    .await?;
    tx.commit().await?;
    Ok(CreatedToken { record, token, warnings: Vec::from_iter(warning) })
}

pub async fn revoke(db: &Db, actor: &str, name: &str) -> Result<()> {
    let mut tx = db.begin().await?;
    if !is_plain_name(name) || tokens::revoke(&mut tx, name).await?.is_none() {
        return Err(Problem::not_found(format!("there is no token named {}", quoted(name))));
    }
    audit::record(&mut tx, None, &Act { actor: actor.into(), action: "token.revoke", details: json!({"name": name}) })
        .await?;
    Ok(tx.commit().await?)
}
