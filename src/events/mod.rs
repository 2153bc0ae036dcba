//! The events that endpoints receive.
