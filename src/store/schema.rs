//! Bringing the database's tables up to date.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use sqlx::Connection;
use sqlx::migrate::{MigrateError, Migrator};

use super::Conn;

pub(super) static MIGRATOR: Migrator = sqlx::migrate!();
/// The table in which the migrator notes what it has done.
pub(super) const LEDGER: &str = "_sqlx_migrations";

/// With a schema's id, the advisory lock that every connection of a running process shares.
const IN_USE: i32 = 0x6773_7363;

/// The names of all the tables and views that any release has made.
pub(super) fn relations() -> Vec<&'static str> {
    let lines = MIGRATOR.iter().flat_map(|migration| migration.sql.as_str().lines());
    let created = lines.filter_map(|line| line.strip_prefix("CREATE TABLE ").or(line.strip_prefix("CREATE VIEW ")));
    created.filter_map(|rest| rest.split(' ').next()).chain([LEDGER]).collect()
}

/// The Postgres schema that holds our tables, or is to: the first in the role's `search_path`.
pub(super) struct Home {
    pub schema: String,
    role: String,
    may_create: bool,
    /// Whether the tables have been made.
    pub is_settled: bool,
}

impl Home {
    pub async fn find(conn: &mut Conn) -> Result<Self> {
        let query = sqlx::query_as(
            "SELECT current_schema()::text, quote_ident(current_user), has_schema_privilege(current_schema(), 'CREATE'),
                    EXISTS (SELECT FROM pg_tables WHERE schemaname = current_schema() AND tablename = $1)",
        );
        let (schema, role, may_create, is_settled): (Option<_>, String, Option<_>, _) =
            query.bind(LEDGER).fetch_one(conn).await?;
        let schema = schema.with_context(|| {
            format!("the search_path names no schema that the role {role} may use; correct it, or run: CREATE SCHEMA AUTHORIZATION {role}")
        })?;
        Ok(Self { schema, role, may_create: may_create == Some(true), is_settled })
    }

    pub fn require_create(&self) -> Result<()> {
        let Self { schema, role, .. } = self;
        ensure!(
            self.may_create,
            "the role {role} may not create tables in the schema {schema}. As the database's owner, run: GRANT CREATE ON SCHEMA \"{schema}\" TO {role}"
        );
        Ok(())
    }

    /// Adds the fix to an error that comes from a lack of rights.
    fn explain(&self, error: anyhow::Error) -> anyhow::Error {
        const INSUFFICIENT_PRIVILEGE: &str = "42501";
        let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<sqlx::Error>()?.as_database_error());
        let Some(refusal) = causes.find(|cause| cause.code().is_some_and(|code| code == INSUFFICIENT_PRIVILEGE)) else {
            return error;
        };
        let role = &self.role;
        anyhow::anyhow!(
            "{}. Connect as the role that owns Groundswell's tables, or run: GRANT that_role TO {role}",
            refusal.message()
        )
    }
}

pub async fn migrate(mut conn: Conn) -> Result<()> {
    // The migrator holds a session lock, which a frozen process must not keep.
    let patience = "SET idle_session_timeout = '5s'; SET lock_timeout = 0; SET statement_timeout = 0; SET client_min_messages = warning;
                    SET default_transaction_isolation = 'read committed'";
    sqlx::raw_sql(patience).execute(&mut conn).await?;
    let home = Home::find(&mut conn).await?;
    update(&mut conn, &home).await.map_err(|error| home.explain(error))?;
    Ok(conn.close().await?)
}

/// Tables that are up to date are left alone, so that the service can run as a role that may only use them.
async fn update(conn: &mut Conn, home: &Home) -> Result<()> {
    if home.is_settled {
        let applied: Vec<(i64, Vec<u8>)> =
            sqlx::query_as("SELECT version, checksum FROM _sqlx_migrations ORDER BY 1").fetch_all(&mut *conn).await?;
        if applied.into_iter().eq(MIGRATOR.iter().map(|migration| (migration.version, migration.checksum.to_vec()))) {
            return Ok(());
        }
        wait_for_older_releases(conn).await?;
    }
    home.require_create()?;
    match MIGRATOR.run(conn).await {
        Err(MigrateError::VersionMissing(version)) => bail!("the database {}", is_too_new(version)),
        migrated => migrated.context("cannot migrate the database"),
    }
}

pub(super) fn is_too_new(version: i64) -> String {
    format!("has migration {version}, from a later release of Groundswell; run that release or a newer one")
}

/// Lets a later release tell this process from one that uses another schema of the database.
pub(super) async fn mark_schema_in_use(conn: &mut Conn) -> sqlx::Result<()> {
    let lock =
        sqlx::query("SELECT pg_advisory_lock_shared($1, oid::int) FROM pg_namespace WHERE nspname = current_schema()");
    lock.bind(IN_USE).execute(conn).await.map(drop)
}

/// One that went on running after the migration would write under rules that no longer hold.
async fn wait_for_older_releases(conn: &mut Conn) -> Result<()> {
    let latest = MIGRATOR.iter().map(|migration| migration.version).max();
    for _ in 0..30 {
        let is_in_the_way = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM _sqlx_migrations HAVING max(version) < $1)
                AND EXISTS (SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'groundswell'
                            AND pid NOT IN (SELECT pid FROM pg_locks JOIN pg_namespace n ON n.oid = objid
                                            WHERE locktype = 'advisory' AND classid = $2::oid AND nspname <> current_schema()))",
        );
        if !is_in_the_way.bind(latest).bind(IN_USE).fetch_one(&mut *conn).await? {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    bail!("this release must migrate the database, but an older one is still connected to it; stop that first")
}
