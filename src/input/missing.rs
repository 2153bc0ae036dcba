//! How programs write a missing value.

/// Whether a field is blank, or is how some program writes a missing value.
pub fn is_missing(field: &str) -> bool {
    const MARKS: [&str; 15] =
        ["", "null", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "\\n", "unknown", "missing", "-", ".", "?"];
    let field = field.trim();
    !field.starts_with(|c: char| c.is_ascii_digit()) && MARKS.iter().any(|mark| field.eq_ignore_ascii_case(mark))
}
