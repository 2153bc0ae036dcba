//! The part of `evidence.rs` that prints the screen.

pub use super::evidence::NO_SCREEN;
