//! CSV in which text stays text: a spreadsheet opens it without running any of it as a formula.

use std::io::{self, Write};

pub use serde_json::Value;

/// Text that a spreadsheet would run, or that would lose an apostrophe on being read back.
fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// The text as it was before [`write_csv_row`] guarded it.
pub fn unguarded(field: &str) -> &str {
    field.strip_prefix('\'').filter(|text| needs_guard(text)).unwrap_or(field)
}

/// Writes numbers as they are, null as an empty field, and text behind an apostrophe where needed.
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
        let guard = if needs_guard(&text) { "'" } else { "" };
        if text.contains([',', ';', '\t', '"', '\n', '\r']) {
            write!(out, "\"{guard}{}\"", text.replace('"', "\"\""))?;
        } else {
            write!(out, "{guard}{text}")?;
        }
    }
    out.write_all(b"\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_are_guarded_and_come_back_unchanged() {
        let texts = ["=1+1", " @SUM(A1)", "-2", "\tx", "'=quoted", "'tis", "a;=b", "say \"hi\",\nthen go"];
        let mut csv = Vec::new();
        write_csv_row(&mut csv, texts.into_iter().map(Value::from).chain([Value::from(-2.5)])).unwrap();
        assert!(
            csv.starts_with(b"'=1+1,' @SUM(A1),'-2,\"'\tx\",''=quoted,'tis,\"a;=b\",") && csv.ends_with(b",-2.5\n")
        );
        let record = csv::Reader::from_reader(&csv[..]).headers().unwrap().clone();
        assert_eq!(record.iter().map(unguarded).take(texts.len()).collect::<Vec<_>>(), texts);
    }
}
