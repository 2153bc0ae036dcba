//! The one statement that appends entries and their texts.
//!
//! It names only the columns and checks that these entries need. That keeps it quick to start, and lets Postgres
//! keep one plan for each shape, where with optional parts it would plan every batch anew.

use std::fmt::Write;

use chrono::{DateTime, Utc};
use sqlx::postgres::PgArguments;
use sqlx::{Arguments, Encode, Postgres, Result, Type};
use uuid::Uuid;

use super::log::{NewEntry, Origin, Precondition};
use super::{MonitorId, Seq};

/// The statement's values, each of which is known by its number.
#[derive(Default)]
struct Values(PgArguments);

impl Values {
    fn add<'a>(&mut self, value: impl Encode<'a, Postgres> + Type<Postgres>) -> Result<usize> {
        self.0.add(value).map_err(sqlx::Error::Encode)?;
        Ok(self.0.len())
    }
}

/// The columns of an insert that differ from row to row, and the arrays that fill them.
#[derive(Default)]
struct Columns {
    names: String,
    arrays: String,
}

impl Columns {
    /// Leaves out a column that has only nulls.
    fn add<'a, T>(
        &mut self,
        values: &mut Values,
        name: &str,
        rows: impl Iterator<Item = Option<T>> + Clone,
    ) -> Result<()>
    where
        Vec<Option<T>>: Encode<'a, Postgres> + Type<Postgres>,
    {
        if rows.clone().any(|value| value.is_some()) {
            self.names.extend([", ", name]);
            write!(self.arrays, ", unnest(${})", values.add(Vec::from_iter(rows))?).expect("writing to memory");
        }
        Ok(())
    }
}

/// A query whose one value says whether the entries were appended after entry `after`.
pub(super) fn statement(
    monitor: MonitorId,
    after: Seq,
    entries: &[NewEntry<'_>],
    received_at: DateTime<Utc>,
    origin: Origin,
    precondition: Precondition<'_>,
) -> Result<(String, PgArguments)> {
    let (mut values, numbered) = (Values::default(), || (after + 1..).zip(entries));
    values.add(monitor)?;
    values.add(after)?;
    values.add(after + entries.len() as Seq)?;
    values.add(numbered().filter(|(_, entry)| entry.rewinds_to.is_some()).map(|(seq, _)| seq).last())?;
    values.add(received_at)?;
    values.add(origin == Origin::File)?;
    let checks = match precondition {
        Precondition::Known => String::new(),
        Precondition::Assumed { tokens } => checks(&mut values, tokens, entries)?,
    };

    let (mut logged, all) = (Columns::default(), || entries.iter());
    logged.add(&mut values, "seq", numbered().map(|(seq, _)| Some(seq)))?;
    logged.add(&mut values, "kind", all().map(|entry| Some(entry.kind as i16)))?;
    logged.add(&mut values, "cell", all().map(|entry| entry.cell.map(|cell| cell.0 as i64)))?;
    logged.add(&mut values, "names", all().map(|entry| entry.names?.stored()))?;
    logged.add(&mut values, "occurred_at", all().map(|entry| entry.occurred_at))?;
    logged.add(&mut values, "report_seq", all().map(|entry| entry.report_seq))?;
    logged.add(&mut values, "rewinds_to", all().map(|entry| entry.rewinds_to))?;
    logged.add(&mut values, "receipt_hash", all().map(|entry| entry.receipt_hash))?;
    logged.add(&mut values, "key_hash", all().map(|entry| entry.key_hash))?;
    logged.add(&mut values, "external_id", all().map(|entry| entry.external_id))?;
    logged.add(&mut values, "source", all().map(|entry| entry.source))?;
    logged.add(&mut values, "sender", all().map(|entry| entry.sender))?;
    let Columns { names, arrays } = logged;
    let mut sql = format!(
        "WITH moved AS (
             UPDATE heads SET seq = $3, revised_seq = coalesce($4, revised_seq) WHERE monitor_id = $1 AND seq = $2{checks} RETURNING 1
         ), logged AS (INSERT INTO entries (monitor_id, received_at, from_file{names}) SELECT $1, $5, $6{arrays} FROM moved)"
    );

    let (mut texts, described) = (Columns::default(), || numbered().filter(|(_, entry)| entry.description.is_some()));
    texts.add(&mut values, "report_seq", described().map(|(seq, entry)| entry.report_seq.or(Some(seq))))?;
    texts.add(&mut values, "seq", described().map(|(seq, _)| Some(seq)))?;
    texts.add(&mut values, "description", described().map(|(_, entry)| entry.description))?;
    let Columns { names, arrays } = texts;
    if !names.is_empty() {
        sql += &format!(
            ", described AS (INSERT INTO texts (monitor_id, received_at{names}) SELECT $1, $5{arrays} FROM moved)"
        );
    }
    Ok((sql + " SELECT EXISTS (SELECT FROM moved)", values.0))
}

/// The conditions that the tokens are live and the external ids new.
fn checks(values: &mut Values, tokens: &[Uuid], entries: &[NewEntry<'_>]) -> Result<String> {
    let mut checks = String::new();
    if !tokens.is_empty() {
        // Through a subquery, so that their number does not make a plan for this batch alone look cheaper.
        let hashes = values.add(tokens)?;
        checks += &format!(
            " AND (SELECT count(*) FROM tokens WHERE hash = ANY((SELECT ${hashes})::uuid[]) AND revoked_at IS NULL) = cardinality(${hashes})"
        );
    }
    let (ids, sources): (Vec<_>, Vec<_>) =
        entries.iter().filter_map(|entry| Some((entry.external_id?, entry.source))).unzip();
    if !ids.is_empty() {
        let (ids, sources) = (values.add(ids)?, values.add(sources)?);
        checks += &format!(
            " AND NOT EXISTS (SELECT FROM entries WHERE external_id = ANY((SELECT ${ids})::text[]) AND monitor_id + 0 = $1
                              AND array_position(${sources}, source) > 0)"
        );
    }
    Ok(checks)
}
