//! Drafting a config for `init`, as TOML text with comments.
//!
//! A [`ReportDraft`] is guessed from report files. `profile` summarises the values of each chosen column, and `feature`
//! guesses its levels or bins from that. `columns` proposes the date, id and count columns, and `population` the keys
//! for a population file. Without such a file, `placeholder` makes one.
//!
//! A [`RecipeDraft`] starts from a [`Recipe`], a config written for a well-known download.
//!
//! What must stay true:
//! - Nothing here writes the config or loads it. `config` is a later layer, so the caller loads the text to try it.
//! - A key that may be wrong for these files is written commented out, with the reason.

mod columns;
mod feature;
mod placeholder;
mod population;
mod profile;
mod recipe;
mod reports;
mod toml_text;

pub use recipe::{Recipe, RecipeDraft};
pub use reports::{ReportDraft, Request};
