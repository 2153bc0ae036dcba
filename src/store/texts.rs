//! Erasing what reporters wrote. An erased text keeps its row, with a null description, which tells it from a report
//! that had none. Where a follow-up could send the text again, the row also keeps its [`fingerprint`].

use ring::digest;
use sqlx::Result;

use super::{Conn, MonitorId, Seq};

/// The first 32 bits of a SHA-256 over a report's id and a text. That is enough to recognize the text, and too little
/// to recover it. Spaces and line ends are left out, since files change them.
///
/// Fingerprints are stored, so the scheme must not change, and `erase_where!` must compute the same.
pub fn fingerprint(report: Seq, text: &str) -> i32 {
    let mut bytes = report.to_be_bytes().to_vec();
    bytes.extend(text.bytes().filter(|byte| !b" \t\r\n".contains(byte)));
    let hash = digest::digest(&digest::SHA256, &bytes);
    i32::from_be_bytes(*hash.as_ref().first_chunk().expect("a SHA-256 has 32 bytes"))
}

/// The statement that erases the texts of the monitor `$1` that meet a condition.
macro_rules! erase_where {
    ($condition:literal) => {
        concat!(
            r"UPDATE texts t SET description = NULL, fingerprint = (
                  SELECT ('x' || left(encode(sha256(int8send(e.seq) || convert_to(translate(t.description, E' \t\r\n', ''), 'UTF8')), 'hex'), 8))::bit(32)::int4
                  FROM entries e WHERE e.monitor_id = $1 AND e.seq = t.report_seq AND e.external_id IS NOT NULL)
              WHERE ",
            $condition
        )
    };
}

/// Erases the texts of every version of the reports.
pub async fn erase(conn: &mut Conn, monitor: MonitorId, reports: &[Seq]) -> Result<()> {
    let query = sqlx::query(erase_where!("monitor_id = $1 AND report_seq = ANY($2) AND description IS NOT NULL"));
    query.bind(monitor).bind(reports).execute(conn).await.map(drop)
}

/// Erases the texts of every version of withdrawn reports, and their fingerprints too: no follow-up gives such a report
/// a text.
pub(super) async fn erase_withdrawn(conn: &mut Conn, monitor: MonitorId, reports: &[Seq]) -> Result<()> {
    let query = sqlx::query(
        "UPDATE texts SET description = NULL, fingerprint = NULL
         WHERE monitor_id = $1 AND report_seq = ANY($2) AND (description IS NOT NULL OR fingerprint IS NOT NULL)",
    );
    query.bind(monitor).bind(reports).execute(conn).await.map(drop)
}

/// Erases a batch of the texts that are older than `days`, and returns how many. More may remain.
pub async fn expire(conn: &mut Conn, monitor: MonitorId, days: f64) -> Result<u64> {
    let erased = sqlx::query(erase_where!(
        "(monitor_id, report_seq, seq) IN (
             SELECT monitor_id, report_seq, seq FROM texts
             WHERE monitor_id = $1 AND description IS NOT NULL AND received_at < now() - $2 * interval '1 day'
             LIMIT 5000 FOR UPDATE SKIP LOCKED)"
    ));
    Ok(erased.bind(monitor).bind(days).execute(conn).await?.rows_affected())
}
