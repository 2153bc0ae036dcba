//! Which reports are not in the order of time, and why. Consecutive reports with the same [`Placement`] are stored as
//! one run.

use std::ops::RangeInclusive;

use sqlx::Result;

use super::{Conn, MonitorId, Seq};
use crate::engine::Placement;

/// Runs in the order of the log, flattened to three numbers each: the first entry, the last, and the index in
/// [`Placement::ALL`].
#[derive(Default, sqlx::Type)]
#[sqlx(transparent, no_pg_array)]
pub struct Runs(Vec<i64>);

impl Runs {
    /// The report's placement, or `None` if it is in the order of time.
    #[inline]
    pub fn of(&self, report: Seq) -> Option<Placement> {
        let runs: &[[i64; 3]] = self.0.as_chunks().0;
        let &[_, last, number] = runs[..runs.partition_point(|&[first, ..]| first <= report)].last()?;
        (report <= last).then(|| Placement::ALL[number as usize])
    }
}

/// Stores the runs among newly appended reports. `reports` must be in order, and include those with no placement.
pub(super) async fn insert(conn: &mut Conn, monitor: MonitorId, reports: &[(Seq, Option<Placement>)]) -> Result<()> {
    let runs = reports.chunk_by(|a, b| a.1 == b.1).filter_map(|run| Some((run[0].0, run.last()?.0, run[0].1? as i16)));
    let (firsts, lasts, numbers): (Vec<_>, Vec<_>, Vec<_>) = runs.collect();
    sqlx::query(
        "INSERT INTO placements (monitor_id, first_seq, last_seq, placement)
         SELECT $1, unnest($2::int8[]), unnest($3::int8[]), unnest($4::int2[])",
    )
    .bind(monitor)
    .bind(firsts)
    .bind(lasts)
    .bind(numbers)
    .execute(conn)
    .await
    .map(drop)
}

/// The runs that hold any of these entries.
pub async fn among(conn: &mut Conn, monitor: MonitorId, entries: RangeInclusive<Seq>) -> Result<Runs> {
    sqlx::query_scalar(
        "SELECT ARRAY(SELECT unnest(ARRAY[first_seq, last_seq, placement]) FROM (
                          SELECT * FROM placements_among($1, $2, $3) ORDER BY first_seq) ordered)",
    )
    .bind(monitor)
    .bind(entries.start())
    .bind(entries.end())
    .fetch_one(conn)
    .await
}

/// Whether any of the monitor's reports has a placement.
pub async fn any(conn: &mut Conn, monitor: MonitorId) -> Result<bool> {
    sqlx::query_scalar("SELECT EXISTS (SELECT FROM placements WHERE monitor_id = $1)")
        .bind(monitor)
        .fetch_one(conn)
        .await
}
