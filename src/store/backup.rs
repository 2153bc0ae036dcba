//! The database's side of a backup and of a restore.
//!
//! A restore takes only rows from the file. The tables are made by our own migrations, up to the backup's
//! last, so neither the schema nor the version of Postgres that it came from matters.

use std::io::BufRead;

use anyhow::{Context, Result, ensure};
use sqlx::{AssertSqlSafe, Connection, Postgres, Transaction};

use super::Conn;
use super::schema::{self, MIGRATIONS_TABLE, MIGRATOR, Schema};

/// The tables whose rows a backup leaves out: a cache, and sign-ins.
const TRANSIENT: [&str; 2] = ["checkpoints", "sessions"];
/// The encoding in which a backup is written.
pub const ENCODING: &str = "UTF8";
/// About how many bytes of a table's rows go to the server at a time.
const CHUNK_BYTES: usize = 1 << 20;

/// The flags that make `pg_dump` take our tables, and leave out whatever else the database holds.
pub async fn selection(conn: &mut Conn) -> Result<Vec<String>> {
    let target = Schema::find(conn).await?;
    ensure!(
        target.has_tables,
        "the schema {} of this database has no tables of Groundswell's to back up",
        target.schema
    );
    let query = sqlx::query_scalar(
        "SELECT format('--exclude-schema=%I', nspname) FROM pg_namespace
         WHERE nspname NOT IN ($1, 'information_schema') AND nspname !~ '^pg_'
         UNION ALL
         SELECT format('--exclude-table%s=%I.%I', CASE WHEN relname = ANY($3) THEN '-data' END, nspname, relname)
         FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
         WHERE nspname = $1 AND relkind IN ('r', 'p', 'v', 'm', 'f', 'S') AND (relname <> ALL($2) OR relname = ANY($3))
           AND NOT EXISTS (SELECT FROM pg_depend JOIN pg_class owner ON owner.oid = refobjid
                           WHERE objid = c.oid AND deptype = 'i' AND owner.relname = ANY($2))",
    );
    Ok(query.bind(&target.schema).bind(schema::relations()).bind(TRANSIENT).fetch_all(conn).await?)
}

/// Whether a schema with these tables is one of Groundswell's.
pub fn is_ours(tables: &[&str]) -> bool {
    [MIGRATIONS_TABLE, "heads", "entries"].iter().all(|needed| tables.contains(needed))
}

/// Reads a script from `pg_restore` to its end as a restore would, and fails unless every table is whole and in UTF-8.
pub fn check_script(mut script: impl BufRead) -> Result<()> {
    let mut line = Vec::new();
    while script.read_until(b'\n', &mut line)? > 0 {
        if let Some(Statement::Copy { table, .. }) = Statement::parse(&String::from_utf8_lossy(&line)) {
            let mut has_more = true;
            while has_more {
                let mut rows = Vec::new();
                has_more = read_rows(&mut script, &mut rows)?;
                ensure!(str::from_utf8(&rows).is_ok(), "the table {table} has text that is not UTF-8");
            }
        }
        line.clear();
    }
    Ok(())
}

/// A restore in one transaction. If it is dropped before [`Self::commit`], it leaves nothing behind.
pub struct Restore<'a> {
    tx: Transaction<'a, Postgres>,
    /// The schema that the restore fills.
    pub schema: String,
}

impl<'a> Restore<'a> {
    /// The table of applied migrations, whose rows [`Self::create_tables`] needs.
    pub const MIGRATIONS_TABLE: &'static str = MIGRATIONS_TABLE;

    pub async fn begin(conn: &'a mut Conn) -> Result<Self> {
        let target = Schema::find(conn).await?;
        ensure!(
            !target.has_tables,
            "the schema {} already holds Groundswell's tables; the database, schema or data folder must be a new one",
            target.schema
        );
        target.require_create()?;
        let mut tx = conn.begin().await?;
        let settings = "SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0; SET LOCAL client_min_messages = warning";
        sqlx::raw_sql(settings).execute(&mut *tx).await?;
        Ok(Self { tx, schema: target.schema })
    }

    /// Makes the tables as they were when the backup was taken. `script` is what `pg_restore` prints of [`Self::MIGRATIONS_TABLE`].
    pub async fn create_tables(&mut self, script: &str) -> Result<()> {
        let versions = script.lines().filter_map(|row| row.split_once('\t')?.0.parse::<i64>().ok());
        let version = versions.max().context("it does not say which release made it")?;
        ensure!(MIGRATOR.version_exists(version), "it {}", schema::too_new_message(version));
        MIGRATOR.run_to(version, &mut *self.tx).await?;
        sqlx::raw_sql("DELETE FROM _sqlx_migrations").execute(&mut *self.tx).await?;
        Ok(())
    }

    /// Loads the rows and sequence values in a script from `pg_restore`. Returns the names of the tables that it
    /// skipped because they are not ours.
    pub async fn load(&mut self, mut script: impl BufRead) -> Result<Vec<String>> {
        let ours = schema::relations();
        let mut others = Vec::new();
        // Release 0.2.0 and earlier wrote a backup in whichever encoding the environment asked for.
        let mut encoding = ENCODING.to_owned();
        let mut line = Vec::new();
        // The script does not order tables by their foreign keys, so those are dropped now and added back at the end.
        let foreign_keys = sqlx::query_as(
            "SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname),
                    format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid))
             FROM pg_constraint WHERE contype = 'f' AND conrelid IN (SELECT to_regclass(unnest($1::text[])))",
        );
        let (drop_constraints, add_constraints): (Vec<String>, Vec<String>) =
            foreign_keys.bind(&ours).fetch_all(&mut *self.tx).await?.into_iter().unzip();
        sqlx::raw_sql(AssertSqlSafe(drop_constraints.join(";"))).execute(&mut *self.tx).await?;
        while script.read_until(b'\n', &mut line)? > 0 {
            match Statement::parse(&String::from_utf8_lossy(&line)) {
                Some(Statement::Copy { table, columns }) if ours.contains(&table) => {
                    self.copy(table, columns, &encoding, &mut script).await.with_context(|| format!("table {table}"))?
                }
                Some(Statement::Copy { table, .. }) => {
                    others.push(table.to_owned());
                    while read_rows(&mut script, &mut Vec::new())? {}
                }
                Some(Statement::Sequence { name, value, is_used }) => {
                    let query = sqlx::query(
                        "SELECT setval(c.oid, $2, $3) FROM pg_class c JOIN pg_depend ON objid = c.oid AND deptype = 'i'
                         WHERE relname = $1 AND relkind = 'S' AND refobjid IN (SELECT to_regclass(unnest($4::text[])))",
                    );
                    query.bind(name).bind(value).bind(is_used).bind(&ours).execute(&mut *self.tx).await?;
                }
                Some(Statement::Encoding(name)) => encoding = name.into(),
                None => {}
            }
            line.clear();
        }
        sqlx::raw_sql(AssertSqlSafe(add_constraints.join(";"))).execute(&mut *self.tx).await?;
        Ok(others)
    }

    async fn copy(&mut self, table: &str, columns: &str, encoding: &str, script: &mut impl BufRead) -> Result<()> {
        let is_plain = columns.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_\", ".contains(&byte));
        ensure!(is_plain, "its columns are not Groundswell's");
        let statement = format!("COPY {table} ({columns}) FROM STDIN (ENCODING '{encoding}')");
        let mut copy = self.tx.copy_in_raw(&statement).await?;
        let mut rows = Vec::new();
        let mut has_more = true;
        while has_more {
            has_more = read_rows(script, &mut rows)?;
            copy.send(&*rows).await?;
            rows.clear();
        }
        Ok(copy.finish().await.map(drop)?)
    }

    pub async fn commit(self) -> Result<()> {
        Ok(self.tx.commit().await?)
    }
}

/// Reads the next chunk of a table's rows, and returns whether more follow.
fn read_rows(script: &mut impl BufRead, rows: &mut Vec<u8>) -> Result<bool> {
    while rows.len() < CHUNK_BYTES {
        let start = rows.len();
        ensure!(script.read_until(b'\n', rows)? > 0, "the file is cut short or damaged");
        if &rows[start..] == b"\\.\n" {
            rows.truncate(start);
            return Ok(false);
        }
    }
    Ok(true)
}

/// A line of `pg_restore`'s script that a restore acts on. Names are without their schema.
enum Statement<'a> {
    Copy {
        table: &'a str,
        columns: &'a str,
    },
    Sequence {
        name: &'a str,
        value: i64,
        is_used: bool,
    },
    /// The encoding of the rows that follow. Its name is safe to put in SQL.
    Encoding(&'a str),
}

impl<'a> Statement<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let bare = |name: &'a str| name.rsplit('.').next();
        if let Some(copy) = line.strip_prefix("COPY ") {
            let head = copy.strip_suffix(" FROM stdin;\n")?;
            let (table, columns) = head.rsplit_once(" (").unwrap_or((head, ""));
            return Some(Self::Copy { table: bare(table)?, columns: columns.trim_end_matches(')') });
        }
        if let Some(name) = line.strip_prefix("SET client_encoding = '") {
            let name = name.strip_suffix("';\n")?;
            return name
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
                .then_some(Self::Encoding(name));
        }
        let arguments = line.strip_prefix("SELECT pg_catalog.setval('")?.strip_suffix(");\n")?;
        let (name, numbers) = arguments.rsplit_once("', ")?;
        let (value, is_used) = numbers.split_once(", ")?;
        Some(Self::Sequence { name: bare(name)?, value: value.parse().ok()?, is_used: is_used.parse().ok()? })
    }
}
