//! Texts that stand in for a value: missing, withheld, or the total of other rows.

use crate::text::folded;

/// Whether a field is blank, or is how some program writes a missing value.
pub fn is_missing(field: &str) -> bool {
    const MARKS: [&str; 15] =
        ["", "null", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "\\n", "unknown", "missing", "-", ".", "?"];
    let field = field.trim();
    !field.starts_with(|c: char| c.is_ascii_digit()) && MARKS.iter().any(|mark| field.eq_ignore_ascii_case(mark))
}

/// Whether a field is how a publisher marks a count that is too small or too unsure to give.
pub fn is_withheld(field: &str) -> bool {
    const MARKS: [&str; 14] = [
        "suppressed",
        "withheld",
        "redacted",
        "masked",
        "unreliable",
        "confidential",
        "not applicable",
        "c",
        "d",
        "s",
        "x",
        "n",
        "np",
        "low",
    ];
    let field = field.trim().trim_matches(['(', ')', '[', ']']).trim_start_matches(": ");
    let is_under =
        field.strip_prefix(['<', '≤']).is_some_and(|bound| bound.trim_start_matches(['=', ' ']).parse::<u32>().is_ok());
    is_under
        || is_missing(field)
        || field.chars().all(|c| "*.:-–…".contains(c))
        || MARKS.iter().any(|mark| field.eq_ignore_ascii_case(mark))
}

/// Whether a field is a label, such as `All ages`, for the total of other rows.
pub fn is_total_word(text: &str) -> bool {
    const WORDS: [&str; 16] = [
        "total",
        "totals",
        "grand total",
        "all",
        "overall",
        "all ages",
        "all persons",
        "all people",
        "persons",
        "both",
        "both sexes",
        "all sexes",
        "all genders",
        "all races",
        "total population",
        "all areas",
    ];
    text.len() < 30 && WORDS.contains(&folded(&text.replace('_', " ")).as_str())
}
