//! Comparing what people type.

use unicode_normalization::UnicodeNormalization;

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
    // macOS writes a letter and its accent as two characters, and East Asian keyboards have full-width forms.
    spaced.nfkc().collect::<String>().to_lowercase()
}

/// [`folded`], with plain dashes and apostrophes.
pub fn unified(text: &str) -> String {
    let text = folded(text);
    if text.is_ascii() { text } else { text.replace(['–', '—', '−', '‑'], "-").replace(['‘', '’'], "'") }
}

/// Whether `name` is an item of a list such as `Rash|Fever`, when both are [`folded`].
pub fn has_name(list: &str, separator: &str, name: &str) -> bool {
    let name = folded(name);
    list.split(separator).any(|item| folded(item) == name)
}

/// The words of a name such as `AGE_YRS` or `caseId`, in lower case.
pub fn words(name: &str) -> Vec<String> {
    let letters: Vec<_> = name.chars().collect();
    let runs =
        letters.chunk_by(|a, b| a.is_alphabetic() && b.is_alphabetic() && !(a.is_lowercase() && b.is_uppercase()));
    runs.filter(|run| run[0].is_alphabetic()).map(|run| String::from_iter(run).to_lowercase()).collect()
}

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = folded(word).chars().take(100).collect();
    let likeness = |candidate: &str| strsim::jaro_winkler(&word, &folded(candidate));
    candidates.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// Whether a name is safe in a URL, a log line and a metric's label: up to 64 ASCII letters, digits, `-`, `_` or `.`,
/// starting with a letter or digit.
pub fn is_plain_name(name: &str) -> bool {
    let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    name.starts_with(|c: char| c.is_ascii_alphanumeric()) && name.len() <= 64 && name.bytes().all(plain)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_that_look_alike_fold_alike() {
        for (typed, plain) in
            [(" Fie\u{300}VRE\u{a0} ", "fièvre"), ("ＭＡＬＥ", "male"), ("Vie\u{323}\u{302}t", "việt")]
        {
            assert_eq!(folded(typed), plain);
        }
    }
}
