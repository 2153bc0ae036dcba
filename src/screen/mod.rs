//! The screen: a sequential test of every harm against every product and group, under one alpha.
//!
//! # The method
//!
//! A [`Question`] asks whether a *subject* (a product or a group) comes with a harm too often, within a *scope*
//! (everyone, or one group). A report that names the harm is compared with its *controls*: the scope's reports since
//! the last one that named that harm, at most the latest 200. Only reports that name some harm take part, and of those
//! only the ones that name a product or, for a group, answer its features. Let N count the controls *and the report
//! itself*, and let c of these have the subject. Under the null the report has it with chance at most
//! m = βc/(βc + N − c). The question's e-process bets that it does, and the question is flagged when the e-value
//! reaches 1/δ, where δ is the question's share of alpha. If c is 0 or N, there is no bet.
//!
//! Where there is a population, each group also has a question against it, among everyone. That needs no controls: m is
//! β times the group's tested share.
//!
//! With `adjust_for`, a question about a product has a second, *adjusted* test, and needs both to become a signal. It
//! makes the same bet on *matched controls*: those of the report's own *stratum* (its answers to those features), less
//! the reports that name a product which got a signal for the harm earlier. A question whose first test has crossed is
//! *held* until a report with its harm and product leaves the adjusted e-value at 100 or more. A product's first signal
//! for a harm sets the adjusted e-values of the products that have none back to 1, wherever they are above it.
//!
//! # The types
//!
//! - [`ScreenRules`] are the config's choices. A [`Plan`] is what follows from them and the monitor's groups. Neither changes.
//! - [`Screen`] is all the state, and [`Screen::observe`] takes one report. Read `observe.rs` first.
//! - A screen owns one `Scope` for each scope. It knows which of the scope's latest reports have each subject, as one
//!   `BitRing` for each, so N and c are counts of bits.
//! - A screen owns one `HarmTable` for each harm. Its `Row` for a scope remembers the harm's last report there, which
//!   bounds the controls, and owns a `QuestionTest` for each open question.
//! - A `QuestionTest` is one question's e-process and the sums of its odds ratio. [`Figures`] are its numbers for readers.
//! - A screen that adjusts also owns a `Stratum` for each scope and stratum, which is to matched controls what a `Scope`
//!   is to controls. Its rows own an `AdjustedTest` beside each `QuestionTest`.
//! - [`Names`] are one report's harms and products, each known by a [`Key`]. [`Lists`] are the names that a config offers.
//!
//! # What must stay true
//!
//! - The sets of controls of one harm and scope never overlap. That is what makes each bet fair.
//! - A question bets only on reports after the one that opened it, and its δ is fixed when it opens.
//! - Nothing about the adjusted test changes the first one, so alpha holds with it as without.
//! - There is no I/O, clock or random hashing: the same reports give the same state, and the same bytes when it is saved.
//! - A clone shares its memory with the original until either changes, so readers can be given one after each commit.
//! - Keys, the bytes of [`Names`] and the ids of questions are stored, and never change.

mod adjusted;
mod bit_ring;
mod companions;
mod harm_table;
mod lists;
mod names;
mod observe;
mod persistent;
mod plan;
mod question;
mod question_test;
mod rules;
mod scope;
mod state;
mod stratum;
#[cfg(test)]
mod tests;

pub use adjusted::{ADJUSTED_TARGET, FirstSignal};
pub use lists::{Choice, Lists};
pub use names::{Key, Kind, Names};
pub use plan::Plan;
pub use question::{Against, Question};
pub use question_test::{AdjustedFigures, Figures};
pub use rules::{ScreenRules, Wider};
pub use state::Screen;
