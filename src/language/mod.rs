//! The languages of the public pages: Groundswell's own messages, and a config's texts.
//!
//! [`Languages`] is the list that a monitor offers, and picks one for a reader. A [`Language`] formats the Fluent
//! messages from `templates/languages` or an operator's file, and picks its version of a [`Translated`], which is a
//! text in the config. [`Untranslated`] lists what a language lacks.
//!
//! A missing translation is never an error: a message falls back to English, and a config's text to the monitor's first
//! language. So `en.ftl` must have every message, with all of its variables on the message's first line.

mod catalogue;
mod languages;
mod tag;
mod translated;

pub use catalogue::Language;
pub use languages::{Languages, Untranslated};
pub use translated::Translated;
