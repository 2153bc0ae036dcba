//! Numbers as people write them: `12%`, `1,234`, `1.234,5`, `1 234`.

/// A number without its spacing and percent sign.
pub struct NumberText {
    digits: String,
    pub percent: bool,
}

/// The decimal mark that a number's text shows.
pub enum Decimal {
    NoSeparator,
    Is(char),
    /// One separator with three digits after it: `1,234`.
    Ambiguous(char),
}

fn is_spacing(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\'' | '’')
}

pub fn other_separator(separator: char) -> char {
    if separator == '.' { ',' } else { '.' }
}

impl NumberText {
    pub fn new(text: &str) -> Option<Self> {
        // A space or an apostrophe stands between thousands, so `18 29` is not 1829.
        let mut groups = text.trim().trim_end_matches('%').trim_end().split(is_spacing).skip(1);
        if groups.any(|group| group.bytes().take_while(u8::is_ascii_digit).count() != 3) {
            return None;
        }
        let digits: String = text.chars().filter(|&c| !is_spacing(c)).collect();
        let (digits, percent) = digits.strip_suffix('%').map_or((digits.as_str(), false), |digits| (digits, true));
        let numeric = digits.contains(|c: char| c.is_ascii_digit())
            && digits.bytes().all(|byte| byte.is_ascii_digit() || b"+-.,eE".contains(&byte));
        numeric.then(|| Self { digits: digits.into(), percent })
    }

    pub fn decimal(&self) -> Decimal {
        let Some(at) = self.digits.rfind(['.', ',']) else { return Decimal::NoSeparator };
        let last = char::from(self.digits.as_bytes()[at]);
        let whole = self.digits[..at].trim_start_matches(['+', '-']);
        let fraction = &self.digits[at + 1..];
        if whole.contains(last) {
            Decimal::Is(other_separator(last))
        } else if is_three_digits(fraction) && (1..=3).contains(&whole.len()) && !whole.starts_with('0') {
            Decimal::Ambiguous(last)
        } else {
            Decimal::Is(last)
        }
    }

    /// The number with this decimal mark. `None` if the other separator then does not group thousands.
    pub fn value(&self, decimal: char) -> Option<f64> {
        let (whole, fraction) = self.digits.split_once(decimal).unwrap_or((&self.digits, ""));
        let groups: Vec<_> = whole.split(other_separator(decimal)).skip(1).collect();
        // Indian grouping has twos before the last three.
        let grouped = groups.split_last().is_none_or(|(last, rest)| {
            is_three_digits(last) && rest.iter().all(|group| (2..=3).contains(&group.len()))
        });
        let plain = whole.replace(other_separator(decimal), "") + if fraction.is_empty() { "" } else { "." } + fraction;
        // Shifting the exponent in the text gives the very double that the fraction would.
        let shifted = || format!("{plain}e-2").parse().or_else(|_| plain.parse::<f64>().map(|value| value / 100.0));
        let value = if self.percent { shifted() } else { plain.parse() };
        value.ok().filter(|value| grouped && value.is_finite())
    }
}

pub fn is_number(text: &str) -> bool {
    NumberText::new(text).is_some_and(|written| written.value('.').or(written.value(',')).is_some())
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reading {
    Is(f64),
    /// The value depends on which separator is the decimal mark.
    Ambiguous,
}

/// Reads a number with no column to go by. `mark` is the decimal mark to take where the text does not show it.
pub fn read_number(text: &str, mark: Option<char>) -> Option<Reading> {
    let written = NumberText::new(text)?;
    let decimal = match (written.decimal(), mark) {
        (Decimal::NoSeparator, _) => '.',
        (Decimal::Is(decimal), _) | (Decimal::Ambiguous(_), Some(decimal)) => decimal,
        (Decimal::Ambiguous(_), None) => return is_number(text).then_some(Reading::Ambiguous),
    };
    written.value(decimal).map(Reading::Is)
}

/// Turns `520 p` into `520`. Eurostat marks a figure as provisional, estimated and so on with letters after it.
pub fn without_flags(text: &str) -> &str {
    let is_flags = |flags: &str| (1..=3).contains(&flags.len()) && flags.bytes().all(|flag| b"bdeprsu".contains(&flag));
    text.trim().rsplit_once(' ').filter(|(_, flags)| is_flags(flags)).map_or(text, |(figure, _)| figure)
}

fn is_three_digits(digits: &str) -> bool {
    digits.len() == 3 && digits.bytes().all(|byte| byte.is_ascii_digit())
}
