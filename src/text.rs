//! Comparing what people type, and writing values into messages.

/// The form in which names are compared: lower case, with single spaces and none at the ends.
pub fn folded(text: &str) -> String {
    let mut spaced = String::with_capacity(text.len());
    let words = text.split(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    for word in words.filter(|word| !word.is_empty()) {
        spaced.extend([if spaced.is_empty() { "" } else { " " }, word]);
    }
    if spaced.is_ascii() {
        spaced.make_ascii_lowercase();
        return spaced;
    }
    composed(&spaced.to_lowercase())
}

/// Lower-case text with one character for a Latin letter and its accent, which macOS writes as two,
/// and with ASCII for the full-width forms of East Asian keyboards.
fn composed(text: &str) -> String {
    const ACCENTS: [(char, &str, &str); 14] = [
        ('\u{300}', "aeiou", "àèìòù"),
        ('\u{301}', "aeiouyclnrsz", "áéíóúýćĺńŕśź"),
        ('\u{302}', "aeioucghjswy", "âêîôûĉĝĥĵŝŵŷ"),
        ('\u{303}', "anoiu", "ãñõĩũ"),
        ('\u{304}', "aeiou", "āēīōū"),
        ('\u{306}', "aegiou", "ăĕğĭŏŭ"),
        ('\u{307}', "cegz", "ċėġż"),
        ('\u{308}', "aeiouy", "äëïöüÿ"),
        ('\u{30a}', "au", "åů"),
        ('\u{30b}', "ou", "őű"),
        ('\u{30c}', "cdelnrstz", "čďěľňřšťž"),
        ('\u{326}', "st", "șț"),
        ('\u{327}', "cgklnrst", "çģķļņŗşţ"),
        ('\u{328}', "aeiu", "ąęįų"),
    ];
    let mut composed = String::with_capacity(text.len());
    for c in text.chars() {
        let accented = ACCENTS
            .iter()
            .find(|(accent, ..)| *accent == c)
            .and_then(|(_, letters, accented)| accented.chars().nth(letters.find(composed.chars().next_back()?)?));
        if accented.is_some() {
            composed.pop();
        }
        let narrow = ('！'..='～').contains(&c).then(|| char::from((c as u32 - 0xfee0) as u8));
        composed.push(accented.or(narrow).unwrap_or(c));
    }
    composed
}

/// The words of a name such as `AGE_YRS` or `caseId`, in lower case.
pub fn words(name: &str) -> Vec<String> {
    let letters: Vec<_> = name.chars().collect();
    let runs =
        letters.chunk_by(|a, b| a.is_alphabetic() && b.is_alphabetic() && !(a.is_lowercase() && b.is_uppercase()));
    runs.filter(|run| run[0].is_alphabetic()).map(|run| String::from_iter(run).to_lowercase()).collect()
}

/// Someone's text as it may stand in a message: quoted, escaped and cut short.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("{:?}…", &text[..cut]),
        None => format!("{text:?}"),
    }
}

/// Text with no character that could steer a terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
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

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = folded(word).chars().take(100).collect();
    let likeness = |candidate: &str| strsim::jaro_winkler(&word, &folded(candidate));
    candidates.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// `1234567` as `1,234,567`.
pub fn thousands(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// `1 report`, `2,000 reports`.
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", thousands(number), if number == 1 { "" } else { "s" })
}

/// A share as a percentage with at least two significant digits.
pub fn percent(share: f64) -> String {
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
