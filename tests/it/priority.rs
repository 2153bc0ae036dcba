//! Findings as people work through them: their order, size and measures.
