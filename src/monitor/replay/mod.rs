//! From the log to evidence: replicas, the checkpoints that shorten their way, and the view that readers see.

pub mod checkpoints;
mod feed;
mod journal;
mod live;
mod replica;
mod session;
mod verify;
mod view;

pub use feed::{Content, Overlay, Reading, feed};
pub use live::{Live, WriterGuard};
pub use replica::Replica;
pub use session::Session;
pub use verify::{Verdict, verify};
