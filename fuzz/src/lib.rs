//! The parsers' own files, in their own places, without the rest of Groundswell. So a fuzz build is
//! small, and the crate makes nothing public for it.

#![allow(dead_code, unused_imports, reason = "the rest of Groundswell uses them")]

#[path = "../../src/text/mod.rs"]
mod text;

#[path = "../../src/population"]
mod population {
    mod band;
    pub use band::Band;
}

#[path = "../../src/input"]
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
