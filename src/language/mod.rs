//! The languages of the public pages: our own messages, and a config's texts.

mod catalogue;
mod offer;
mod translated;

pub use catalogue::Language;
pub use offer::{Languages, Untranslated};
pub use translated::Translated;
