//! What readers are told around the findings: the [`HeldPair`]s that are not findings.
//!
//! What must stay true:
//!
//! - A harm and a product that have a finding are never listed as held.
//! - No sentence says that a product is safe.

mod held;

pub use held::HeldPair;
