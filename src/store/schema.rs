//! Bringing the database's tables up to date.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use sqlx::Connection;
use sqlx::migrate::{MigrateError, Migrator};

use super::Conn;

pub(super) static MIGRATOR: Migrator = sqlx::migrate!();
/// The table in which sqlx records the migrations that it has applied.
pub(super) const MIGRATIONS_TABLE: &str = "_sqlx_migrations";

/// The first key of a shared advisory lock that every connection of a running process holds. The second is the schema's
/// oid.
const IN_USE_LOCK: i32 = 0x6773_7363;

/// The names of all the tables and views that any release has made.
pub(super) fn relations() -> Vec<&'static str> {
    let lines = MIGRATOR.iter().flat_map(|migration| migration.sql.as_str().lines());
    let created = lines.filter_map(|line| line.strip_prefix("CREATE TABLE ").or(line.strip_prefix("CREATE VIEW ")));
    created.filter_map(|rest| rest.split(' ').next()).chain([MIGRATIONS_TABLE]).collect()
}

/// The Postgres schema that holds our tables, or will: the first in the role's `search_path`.
pub(super) struct Schema {
    pub schema: String,
    role: String,
    may_create: bool,
    pub has_tables: bool,
}

impl Schema {
    pub async fn find(conn: &mut Conn) -> Result<Self> {
        let query = sqlx::query_as(
            "SELECT current_schema()::text, quote_ident(current_user), has_schema_privilege(current_schema(), 'CREATE'),
                    EXISTS (SELECT FROM pg_tables WHERE schemaname = current_schema() AND tablename = $1)",
        );
        let (schema, role, may_create, has_tables): (Option<_>, String, Option<_>, _) =
            query.bind(MIGRATIONS_TABLE).fetch_one(conn).await?;
        let schema = schema.with_context(|| {
            format!("the search_path names no schema that the role {role} may use; correct it, or run: CREATE SCHEMA AUTHORIZATION {role}")
        })?;
        Ok(Self { schema, role, may_create: may_create == Some(true), has_tables })
    }

    pub fn require_create(&self) -> Result<()> {
        let Self { schema, role, .. } = self;
        ensure!(
            self.may_create,
            "the role {role} may not create tables in the schema {schema}. As the database's owner, run: GRANT CREATE ON SCHEMA \"{schema}\" TO {role}"
        );
        Ok(())
    }

    /// Rewords an error about missing privileges to say how to fix it. Other errors pass through.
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
    let settings = "SET idle_session_timeout = '5s'; SET lock_timeout = 0; SET statement_timeout = 0; SET client_min_messages = warning;
                    SET default_transaction_isolation = 'read committed'";
    sqlx::raw_sql(settings).execute(&mut conn).await?;
    let target = Schema::find(&mut conn).await?;
    update(&mut conn, &target).await.map_err(|error| target.explain(error))?;
    Ok(conn.close().await?)
}

/// Applies any missing migrations. An up-to-date schema is only read, so that the service can run as a role that may
/// not create tables.
async fn update(conn: &mut Conn, target: &Schema) -> Result<()> {
    if target.has_tables {
        let applied: Vec<(i64, Vec<u8>)> =
            sqlx::query_as("SELECT version, checksum FROM _sqlx_migrations ORDER BY 1").fetch_all(&mut *conn).await?;
        if applied.into_iter().eq(MIGRATOR.iter().map(|migration| (migration.version, migration.checksum.to_vec()))) {
            return Ok(());
        }
        wait_for_older_releases(conn).await?;
    }
    target.require_create()?;
    match MIGRATOR.run(conn).await {
        Err(MigrateError::VersionMissing(version)) => bail!("the database {}", too_new_message(version)),
        migrated => migrated.context("cannot migrate the database"),
    }
}

pub(super) fn too_new_message(version: i64) -> String {
    format!("has migration {version}, from a later release of Groundswell; run that release or a newer one")
}

/// The statement that takes [`IN_USE_LOCK`], by which a later release can tell which schema a connection uses.
pub(super) fn mark_schema_in_use() -> String {
    format!(
        "SELECT pg_advisory_lock_shared({IN_USE_LOCK}, oid::int) FROM pg_namespace WHERE nspname = current_schema()"
    )
}

/// Waits about three seconds for processes of an older release to disconnect, and fails if any remain. A process that
/// outlived the migration would write under rules that no longer hold.
async fn wait_for_older_releases(conn: &mut Conn) -> Result<()> {
    let latest = MIGRATOR.iter().map(|migration| migration.version).max();
    for _ in 0..30 {
        let is_older_connected = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM _sqlx_migrations HAVING max(version) < $1)
                AND EXISTS (SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'groundswell'
                            AND pid NOT IN (SELECT pid FROM pg_locks JOIN pg_namespace n ON n.oid = objid
                                            WHERE locktype = 'advisory' AND classid = $2::oid AND nspname <> current_schema()))",
        );
        if !is_older_connected.bind(latest).bind(IN_USE_LOCK).fetch_one(&mut *conn).await? {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    bail!("this release must migrate the database, but an older one is still connected to it; stop that first")
}
