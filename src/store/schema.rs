//! Checking that a server will do, and bringing its schema up to date.

use std::time::Duration;

use anyhow::{Context, ensure};
use sqlx::Connection;

use super::Conn;

/// The oldest major version of Postgres that has all that the SQL uses.
pub const OLDEST_POSTGRES: u32 = 14;

pub async fn migrate(mut conn: Conn) -> anyhow::Result<()> {
    let (version, fsync, encoding): (i32, bool, String) = sqlx::query_as(
        "SELECT current_setting('server_version_num')::int, current_setting('fsync')::bool, current_setting('server_encoding')",
    )
    .fetch_one(&mut conn)
    .await?;
    let major = version as u32 / 10_000;
    ensure!(major >= OLDEST_POSTGRES, "the server is Postgres {major}; Groundswell needs {OLDEST_POSTGRES} or later");
    ensure!(
        matches!(&*encoding, "UTF8" | "SQL_ASCII"),
        "the database's encoding is {encoding}; create one with ENCODING 'UTF8'"
    );
    if !fsync {
        tracing::warn!("Postgres runs with fsync off, so a power cut can lose acknowledged reports");
    }
    // The migrator holds a session lock, which a frozen process must not keep.
    let patience = "SET idle_session_timeout = '5s'; SET lock_timeout = 0; SET statement_timeout = 0; SET client_min_messages = warning; SET application_name = 'groundswell migration'";
    sqlx::raw_sql(patience).execute(&mut conn).await?;
    let migrator = sqlx::migrate!();
    wait_for_older_releases(&mut conn, migrator.iter().map(|migration| migration.version).max()).await?;
    match migrator.run(&mut conn).await {
        Err(sqlx::migrate::MigrateError::VersionMissing(version)) => {
            anyhow::bail!(
                "the database has migration {version}, from a later release of Groundswell; run that release or a newer one"
            )
        }
        migrated => migrated.context("cannot migrate the database")?,
    }
    Ok(conn.close().await?)
}

/// One that went on running after the migration would write under rules that no longer hold.
async fn wait_for_older_releases(conn: &mut Conn, latest: Option<i64>) -> anyhow::Result<()> {
    if !sqlx::query_scalar("SELECT to_regclass('_sqlx_migrations') IS NOT NULL").fetch_one(&mut *conn).await? {
        return Ok(());
    }
    for _ in 0..30 {
        let is_in_the_way = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM _sqlx_migrations HAVING max(version) < $1)
                AND EXISTS (SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'groundswell')",
        );
        if !is_in_the_way.bind(latest).fetch_one(&mut *conn).await? {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    anyhow::bail!("this release must migrate the database, but an older one is still connected to it; stop that first")
}
