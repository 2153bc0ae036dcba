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

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Quotes {
    /// A field that starts with one runs to the next, over delimiters and line ends.
    Enclose,
    Text,
}

/// Looks, a piece of text at a time, for a line whose quotation marks do not pair off as those around
/// fields do. Only such a line can leave a field open.
#[derive(Default)]
pub struct OddLine {
    open: bool,
    found: bool,
    last: Option<u8>,
}

impl OddLine {
    pub fn watch(&mut self, text: &[u8]) {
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

/// They are text if some line leaves a quote open, and every such line and the next are whole rows
/// of `width` fields as they stand. A quoted text of several lines leaves at least one of them short.
pub fn judge(text: impl Read, delimiter: u8, width: usize) -> Result<Quotes> {
    let (mut text, mut line) = (BufReader::with_capacity(1 << 16, text), Vec::new());
    let (mut verdict, mut after_open) = (Quotes::Enclose, false);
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
    let (mut open, mut closed_at) = (false, None);
    for at in memchr_iter(b'"', line) {
        if open {
            (open, closed_at) = (false, Some(at));
        } else {
            open = at == 0 || line[at - 1] == delimiter || closed_at == Some(at - 1);
        }
    }
    open
}

/// Whether a field holds line ends and just the delimiters that would make each of its lines a whole row.
pub fn swallows_rows(fields: &StringRecord, delimiter: u8) -> bool {
    let fits = |(column, field): (usize, &str)| {
        let counts: Vec<_> = field.split('\n').map(|line| memchr_iter(delimiter, line.as_bytes()).count()).collect();
        let [first, ref middle @ .., last] = counts[..] else { return false };
        (first + column + 1, last) == (fields.len(), column) && middle.iter().all(|count| count + 1 == fields.len())
    };
    fields.len() > 1 && fields.iter().enumerate().filter(|(_, field)| field.contains('\n')).any(fits)
}
