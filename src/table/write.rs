//! Writing CSV that a spreadsheet can open without running any of its text as a formula.

use std::io::{self, Write};

pub use serde_json::Value;

/// Whether a spreadsheet would run `text` as a formula. Leading apostrophes are ignored, so that text which only looks
/// escaped is escaped too, and is read back unchanged.
fn needs_escape(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// Removes the apostrophe with which [`write_csv_row`] escapes a formula.
pub fn unescape_formula(field: &str) -> &str {
    field.strip_prefix('\'').filter(|text| needs_escape(text)).unwrap_or(field)
}

/// Writes one row: numbers as they are, null as an empty field, and text with a leading apostrophe if it could be taken
/// for a formula.
///
/// Text with a semicolon or tab is quoted too, for spreadsheets that split on those.
pub fn write_csv_row(out: &mut impl Write, values: impl IntoIterator<Item = Value>) -> io::Result<()> {
    for (index, value) in values.into_iter().enumerate() {
        if index > 0 {
            out.write_all(b",")?;
        }
        let text = match value {
            Value::Null => continue,
            Value::Number(_) | Value::Bool(_) => {
                write!(out, "{value}")?;
                continue;
            }
            Value::String(text) => text,
            nested => nested.to_string(),
        };
        let prefix = if needs_escape(&text) { "'" } else { "" };
        if text.contains([',', ';', '\t', '"', '\n', '\r']) {
            write!(out, "\"{prefix}{}\"", text.replace('"', "\"\""))?;
        } else {
            write!(out, "{prefix}{text}")?;
        }
    }
    out.write_all(b"\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_are_escaped_and_come_back_unchanged() {
        let texts = ["=1+1", " @SUM(A1)", "-2", "\tx", "'=quoted", "'tis", "a;=b", "say \"hi\",\nthen go"];
        let mut csv = Vec::new();
        write_csv_row(&mut csv, texts.into_iter().map(Value::from).chain([Value::from(-2.5)])).unwrap();
        assert!(
            csv.starts_with(b"'=1+1,' @SUM(A1),'-2,\"'\tx\",''=quoted,'tis,\"a;=b\",") && csv.ends_with(b",-2.5\n")
        );
        let record = csv::Reader::from_reader(&csv[..]).headers().unwrap().clone();
        assert_eq!(record.iter().map(unescape_formula).take(texts.len()).collect::<Vec<_>>(), texts);
    }
}
