//! Which rows of files, and which batches, have been imported, so that none is imported twice.

use std::ops::Range;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::Result;
use sqlx::types::Json;
use uuid::Uuid;

use super::{Conn, MonitorId};
use crate::findings::Progress;

/// One file of an import, identified by its rows.
#[derive(Clone, Default)]
pub struct ImportedFile {
    /// The hash of the rows' fields, which is the same whatever the encoding, delimiter or line ends.
    pub content: Uuid,
    pub rows: u64,
    pub name: String,
    /// The id of this run of the file. It equals `content`, except that `--as-new` makes it random.
    pub digest: Uuid,
    /// The digests of the earlier runs whose rows this file shares.
    pub lineage: Vec<Uuid>,
    /// The file's bits in the import's [`Taken`]: one for each row, or for each report of a row with a count. The range
    /// starts at a multiple of 8, since each file's bytes are stored apart.
    pub slots: Range<u64>,
}

impl ImportedFile {
    fn bytes(&self) -> Range<usize> {
        (self.slots.start / 8) as usize..self.slots.end.div_ceil(8) as usize
    }

    fn digests(&self) -> impl Iterator<Item = Uuid> {
        self.lineage.iter().copied().chain([self.digest])
    }
}

/// A bitmap over the slots of an import's files. A bit is set once its row has been imported.
#[derive(Debug, Clone, Default)]
pub struct Taken(Vec<u8>);

impl Taken {
    pub fn contains(&self, row: u64) -> bool {
        self.0.get(row as usize / 8).is_some_and(|byte| byte >> (row % 8) & 1 == 1)
    }

    pub fn insert(&mut self, row: u64) {
        let index = row as usize / 8;
        self.0.resize(self.0.len().max(index + 1), 0);
        self.0[index] |= 1 << (row % 8);
    }
}

/// An earlier run of `import` on one file.
#[derive(Clone, sqlx::FromRow)]
pub struct Run {
    pub digest: Uuid,
    pub content: Uuid,
    pub row_count: i64,
    /// The file's name, if it was recorded.
    pub name: Option<String>,
    pub finished: bool,
    /// A later run has a higher position.
    pub position: i64,
}

/// Every run so far, shortest file first.
pub async fn runs(conn: &mut Conn, monitor: MonitorId) -> Result<Vec<Run>> {
    sqlx::query_as("SELECT digest, content, row_count, name, finished, position FROM imports WHERE monitor_id = $1 ORDER BY row_count")
        .bind(monitor)
        .fetch_all(conn)
        .await
}

/// The slots that have been imported from these files, or from the earlier files that they start with.
pub async fn taken(conn: &mut Conn, monitor: MonitorId, files: &[ImportedFile]) -> Result<Taken> {
    let stored: Vec<(Uuid, Vec<u8>)> =
        sqlx::query_as("SELECT digest, taken FROM imports WHERE monitor_id = $1 AND digest = ANY($2)")
            .bind(monitor)
            .bind(Vec::from_iter(files.iter().flat_map(ImportedFile::digests)))
            .fetch_all(conn)
            .await?;
    let mut union = vec![0; files.last().map_or(0, |last| last.bytes().end)];
    for file in files {
        for (_, bits) in stored.iter().filter(|(digest, _)| file.digests().any(|own| own == *digest)) {
            union[file.bytes()].iter_mut().zip(bits).for_each(|(all, one)| *all |= one);
        }
    }
    Ok(Taken(union))
}

/// Saves an import's progress. Each file gets its own row, so that it is recognised whichever files come with it next
/// time.
pub async fn save(
    conn: &mut Conn,
    monitor: MonitorId,
    files: &[ImportedFile],
    taken: &Taken,
    progress: Progress,
) -> Result<()> {
    sqlx::query(
        "INSERT INTO imports (monitor_id, finished, digest, row_count, taken, content, name)
         SELECT DISTINCT ON (digest) $1, $7, * FROM unnest($2::uuid[], $3::bigint[], $4::bytea[], $5::uuid[], $6::text[]) AS file (digest)
         ON CONFLICT (monitor_id, digest) DO UPDATE SET taken = excluded.taken, finished = $7, saved_at = now()
         WHERE imports.taken <> excluded.taken OR $7 AND NOT imports.finished",
    )
    .bind(monitor)
    .bind(Vec::from_iter(files.iter().map(|file| file.digest)))
    .bind(Vec::from_iter(files.iter().map(|file| file.rows as i64)))
    .bind(Vec::from_iter(files.iter().map(|file| &taken.0[file.bytes()])))
    .bind(Vec::from_iter(files.iter().map(|file| file.content)))
    .bind(Vec::from_iter(files.iter().map(|file| &file.name)))
    .bind(progress == Progress::Whole)
    .execute(conn)
    .await
    .map(drop)
}

/// The hash of the request and the tally of the batch that came with this idempotency key, if any did.
pub async fn find_batch<T: DeserializeOwned + Send + Unpin + 'static>(
    conn: &mut Conn,
    monitor: MonitorId,
    key_hash: Uuid,
) -> Result<Option<(Uuid, Json<T>)>> {
    sqlx::query_as("SELECT body_hash, tally FROM batches WHERE monitor_id = $1 AND key_hash = $2")
        .bind(monitor)
        .bind(key_hash)
        .fetch_optional(conn)
        .await
}

/// Stores a batch's tally under its idempotency key, unless the key already has one.
pub async fn save_batch(
    conn: &mut Conn,
    monitor: MonitorId,
    key_hash: Uuid,
    body_hash: Uuid,
    tally: &impl Serialize,
) -> Result<()> {
    sqlx::query(
        "INSERT INTO batches (monitor_id, key_hash, body_hash, tally) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING",
    )
    .bind(monitor)
    .bind(key_hash)
    .bind(body_hash)
    .bind(Json(tally))
    .execute(conn)
    .await
    .map(drop)
}
