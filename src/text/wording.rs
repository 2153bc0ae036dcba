//! Writing text and figures into messages.

/// Untrusted text made fit for a message: quoted, escaped and cut to 60 characters.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("{:?}…", &text[..cut]),
        None => format!("{text:?}"),
    }
}

/// The text with a space for each control character, so that it cannot send escape sequences to a terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// The text percent-encoded as one segment of a URL's path.
pub fn in_path(text: &str) -> String {
    percent_encoding::utf8_percent_encode(text, percent_encoding::NON_ALPHANUMERIC).to_string()
}

/// The text with its first letter in upper case.
pub fn capitalized(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// A comma-separated list that stops after 40 items.
pub fn listed<T: AsRef<str>>(items: impl IntoIterator<Item = T>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<_> =
        items.by_ref().take(40).map(|item| printable(item.as_ref()).chars().take(80).collect::<String>()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// A short list as in a sentence: `age`, `age and sex`, `age, sex and region`.
pub fn in_words(items: &[impl AsRef<str>]) -> String {
    match items {
        [rest @ .., last] if !rest.is_empty() => format!("{} and {}", listed(rest), last.as_ref()),
        _ => listed(items),
    }
}

/// A number with thousands separators: `1,234,567`.
pub fn thousands(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// A count with its noun, which must take a plain `s` in the plural: `1 report`, `2,000 reports`.
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", thousands(number), if number == 1 { "" } else { "s" })
}

/// A share as a percentage with at least two significant digits, or a dash for NaN.
pub fn percent(share: f64) -> String {
    if share.is_nan() {
        return "-".into();
    }
    let value = share * 100.0;
    let decimals = if value > 0.0 && value < 1.0 { (1.0 - value.log10().floor()).min(8.0) as usize } else { 1 };
    format!("{value:.decimals$}%")
}

/// A lower bound to two decimals, rounded down so that it stays a bound.
pub fn at_least(bound: f64) -> String {
    format!("{:.2}", (bound * 100.0).floor() / 100.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_written_without_overstating() {
        assert_eq!(at_least(3.289), "3.28");
        assert_eq!(percent(0.2284), "22.8%");
        assert_eq!(percent(0.000194), "0.019%");
        assert_eq!(counted(1, "report"), "1 report");
        assert_eq!(counted(3472, "report"), "3,472 reports");
    }

    #[test]
    fn quoting_defuses_control_characters() {
        assert_eq!(quoted("a\n\u{1b}[2J"), r#""a\n\u{1b}[2J""#);
        assert!(quoted(&"é".repeat(500)).chars().count() < 70);
    }
}
