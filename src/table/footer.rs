//! Recognising the footnotes and source lines that publishers put under a table.

use csv::StringRecord;

const MAX_LINES: usize = 1_000;
const MAX_LINE_BYTES: usize = 4_096;

/// Buffered rows, with their line numbers. They are the footer if the file ends here, and data if a row of data
/// follows.
#[derive(Default)]
pub struct Footer(Vec<(u64, StringRecord)>);

impl Footer {
    /// Buffers the row if it may belong to the footer of a table with this header, and returns whether it did.
    pub fn hold(&mut self, line: u64, fields: &StringRecord, header: &StringRecord) -> bool {
        let is_filled = |field: &str| !field.trim().is_empty();
        let is_full = fields.len() == header.len() && fields.iter().next_back().is_some_and(|last| !last.is_empty());
        if is_full || fields.as_slice().len() > MAX_LINE_BYTES || self.0.len() == MAX_LINES {
            return false;
        }
        let first_column = header.iter().position(is_filled).unwrap_or(0);
        let mut filled = fields.iter().take(first_column + 1).filter(|field| is_filled(field));
        let Some(text) = filled.next().map(str::trim) else { return false };
        let is_alone = || fields.iter().filter(|field| is_filled(field)).count() == 1;
        // A footnote with a comma in it is split into several fields.
        let held = (has_footnote_prefix(text) && (fields.len() != header.len() || is_alone()))
            || ((!self.0.is_empty() || is_sentence(text)) && is_alone());
        self.0.extend(held.then(|| (line, fields.clone())));
        held
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn take(&mut self) -> Vec<(u64, StringRecord)> {
        std::mem::take(&mut self.0)
    }
}

/// Whether `text` starts as footnotes do.
fn has_footnote_prefix(text: &str) -> bool {
    const PREFIXES: [&str; 12] =
        ["---", "source:", "sources:", "note:", "notes:", "footnote", "# ", "* ", "** ", "©", "[1]", "(1)"];
    PREFIXES.iter().any(|prefix| text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix)))
}

/// Whether `text` is too long to be the name of a level, or is punctuated as a sentence.
fn is_sentence(text: &str) -> bool {
    if !text.contains(' ') {
        return false;
    }
    let words = text.split_whitespace().count();
    words >= 9 || (words >= 3 && (text.ends_with('.') || text.contains(": ")))
}
