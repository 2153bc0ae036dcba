//! Whether a file's quotation marks enclose fields or are just text.
//!
//! Files separated by tabs, bars or dollar signs are often written with no quoting at all. Read as
//! quoted, a text that starts with a quotation mark then swallows the rows up to the next one.

use std::io::{BufRead, BufReader, Read};

use anyhow::Result;
use csv::StringRecord;
use memchr::{memchr, memchr_iter, memchr2_iter};
use serde::Deserialize;

use super::scan::MAX_ROW_BYTES;

/// What quotation marks mean in a delimited file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Quotes {
    /// A field that starts with a quotation mark runs to the closing one, across delimiters and line ends.
    Enclose,
    /// Quotation marks are ordinary characters.
    Text,
}

/// Searches a text, a chunk at a time, for a line whose quotation marks do not pair up as those around fields do. Only
/// such a line can leave a field open, so a file with none needs no pass by [`infer_quotes`].
#[derive(Default)]
pub struct UnpairedQuotes {
    open: bool,
    found: bool,
    /// The last byte of the previous chunk.
    last: Option<u8>,
}

impl UnpairedQuotes {
    pub fn feed(&mut self, text: &[u8]) {
        if !self.found && (self.open || memchr(b'"', text).is_some()) {
            for at in memchr2_iter(b'"', b'\n', text) {
                let before = at.checked_sub(1).map_or(self.last, |before| Some(text[before]));
                let is_inside_field = before.is_some_and(|byte| byte.is_ascii_alphanumeric() || byte == b' ');
                self.found |= if text[at] == b'\n' { self.open } else { !self.open && is_inside_field };
                self.open ^= text[at] == b'"';
            }
        }
        self.last = text.last().copied().or(self.last);
    }

    pub fn found(&self) -> bool {
        self.found || self.open
    }
}

/// Infers what a file's quotation marks mean. They are text if some line leaves a quote open, and every such line and
/// the next have at least `width` fields when read without quoting. A real quoted field of several lines would leave
/// one of those lines short.
pub fn infer_quotes(text: impl Read, delimiter: u8, width: usize) -> Result<Quotes> {
    let mut text = BufReader::with_capacity(1 << 16, text);
    let mut line = Vec::new();
    let mut verdict = Quotes::Enclose;
    let mut after_open = false;
    while (&mut text).take(MAX_ROW_BYTES as u64).read_until(b'\n', &mut line)? > 0 {
        if !line.trim_ascii().is_empty() {
            let opens = leaves_open(&line, delimiter);
            if (opens || after_open) && memchr_iter(delimiter, &line).count() + 1 < width.max(2) {
                return Ok(Quotes::Enclose);
            }
            verdict = if opens { Quotes::Text } else { verdict };
            after_open = opens;
        }
        line.clear();
    }
    Ok(verdict)
}

fn leaves_open(line: &[u8], delimiter: u8) -> bool {
    let mut open = false;
    let mut closed_at = None;
    for at in memchr_iter(b'"', line) {
        if open {
            open = false;
            closed_at = Some(at);
        } else {
            open = at == 0 || line[at - 1] == delimiter || closed_at == Some(at - 1);
        }
    }
    open
}

/// Whether a field holds line ends and just the delimiters that would make each of its lines a whole row.
pub fn holds_whole_rows(fields: &StringRecord, delimiter: u8) -> bool {
    let fits = |(column, field): (usize, &str)| {
        let counts: Vec<_> = field.split('\n').map(|line| memchr_iter(delimiter, line.as_bytes()).count()).collect();
        let [first, ref middle @ .., last] = counts[..] else { return false };
        (first + column + 1, last) == (fields.len(), column) && middle.iter().all(|count| count + 1 == fields.len())
    };
    fields.len() > 1 && fields.iter().enumerate().filter(|(_, field)| field.contains('\n')).any(fits)
}
