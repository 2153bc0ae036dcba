//! Turns the log into evidence, and holds this process's copies of it.
//!
//! [`scan()`] reads the log as a stream of reports and baselines. Its [`Snapshot`] says which revisions to apply: the
//! stored ones up to some entry, and an [`Overlay`] of any that are not committed yet. A [`Replica`] is an engine that
//! has taken that stream up to a known entry. [`checkpoints`] saves and loads replicas, so that few replays start at
//! the first entry.
//!
//! [`Live`], one for each monitor in a process, owns two engines:
//!
//! - The writer's is in a [`WriterSession`], with the writer's connection, behind a mutex whose guard is a
//!   [`WriterGuard`]. It runs ahead of a commit, to find the alarms that must be stored with it.
//! - The readers' is the [`View`](view::View). After a commit the writer *publishes*: it hands over its replica's
//!   [`Journal`](journal::Journal) of steps, which the view repeats later.
//!
//! Revisions, retests, dry runs and [`verify()`] each build a replica of their own.
//!
//! What must stay true:
//!
//! - An engine's state depends only on the log, bit for bit, whether it took the entries as they were written, in a
//!   replay, or from a checkpoint. Raise `Engine::SAVED_VERSION` when that state or its arithmetic changes.
//! - A replica only moves forward. Once a revision changes an entry that it has taken, it must be rebuilt.
//! - Only committed entries are published, and the writer's session is dropped after any error.
//! - [`Live::read`] checks the log's head first, so it sees every report that any process has acknowledged.

pub mod checkpoints;
mod journal;
mod live;
mod replica;
mod scan;
mod session;
mod verify;
mod view;

pub use live::{Live, WriterGuard};
pub use replica::Replica;
pub use scan::{Overlay, ReportContent, Snapshot, scan};
pub use session::WriterSession;
pub use verify::{Verification, verify};
