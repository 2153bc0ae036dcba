//! Findings, made from the evidence.
