//! The parsers' source files, included by path without the rest of Groundswell. That keeps a fuzz build small, and the
//! main crate need make nothing public for it. The modules here mirror those in `src`, so that `crate::` paths resolve.

#![allow(dead_code, unused_imports, reason = "the rest of Groundswell uses them")]

#[path = "../../src/text/mod.rs"]
mod text;

#[path = "../../src/population"]
mod population {
    mod band;
    pub use band::Band;
}

#[path = "../../src/input/values"]
pub mod input {
    mod condition;
    mod dates;
    mod numbers;
    pub mod properties;
}

#[path = "../../src/table"]
pub mod table {
    mod delimited;
    mod footer;
    mod header;
    mod json;
    mod names;
    pub mod properties;
    mod quotes;
    mod scan;
    mod write;
}
