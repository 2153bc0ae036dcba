//! The range of numbers that a label such as `18 to 24 years` stands for.

use crate::text::folded;

/// Words that name the measure or its unit. Other units, such as months, make a label unreadable.
const UNIT_WORDS: [&str; 10] = ["age", "ages", "aged", "year", "years", "yr", "yrs", "y", "old", "of"];
const MAX_LABEL_BYTES: usize = 80;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Band {
    pub low: f64,
    /// The highest number as the label writes it: 24 for `18-24`.
    pub high: f64,
    /// The highest number that the band holds: just under 25 for `18-24`.
    pub reach: f64,
}

impl Band {
    pub fn parse(label: &str) -> Option<Self> {
        let (shape, numbers, has_unit) = tokens(label)?;
        let step = |number: f64| {
            if numbers.iter().all(|number| number.fract() == 0.0) { number + 1.0 } else { number.next_up() }
        };
        let through = |low: f64, high: f64| Self { low, high, reach: step(high).next_down().max(high) };
        let below = |low: f64, end: f64| Self { low, high: end.next_down(), reach: end.next_down() };
        let from = |low: f64| Self { low, high: f64::INFINITY, reach: f64::INFINITY };
        let band = match (shape.as_str(), &numbers[..]) {
            ("#", &[only]) if has_unit => through(only, only),
            ("# - #" | "# to #" | "# through #" | "from # to #" | "between # and #", &[low, high]) => {
                through(low, high)
            }
            ("# - < #" | "# to < #" | "# to under #" | "# to less than #", &[low, end]) => below(low, end),
            ("# +" | "# plus" | "> = #" | "≥ #" | "ge #" | "at least #", &[low]) => from(low),
            ("> #" | "over #" | "above #" | "gt #" | "more than #" | "older than #", &[last]) => from(step(last)),
            ("< #" | "under #" | "below #" | "lt #" | "less than #" | "younger than #", &[end]) => below(0.0, end),
            ("< = #" | "≤ #" | "le #" | "up to #", &[high]) => through(0.0, high),
            (shape, &[number]) => match shape.strip_prefix("# and ").or(shape.strip_prefix("# or "))? {
                "over" | "older" | "up" | "above" | "more" => from(number),
                "under" | "younger" | "below" | "less" => through(0.0, number),
                _ => return None,
            },
            _ => return None,
        };
        (band.low <= band.high).then_some(band)
    }
}

/// Splits a label into its shape, its numbers, and whether it has a unit word. The shape is the label's other words
/// and signs with `#` for each number, such as `# to #`.
fn tokens(label: &str) -> Option<(String, Vec<f64>, bool)> {
    if label.len() > MAX_LABEL_BYTES {
        return None;
    }
    let label = folded(label);
    let mut rest = label.as_str();
    let mut shape = Vec::new();
    let mut numbers = Vec::new();
    let mut has_unit = false;
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '0'..='9' => rest.find(|c: char| !c.is_ascii_digit() && c != ',' && c != '.'),
            'a'..='z' => rest.find(|c: char| !c.is_ascii_lowercase()),
            _ => Some(first.len_utf8()),
        };
        let (token, after) = rest.split_at(length.unwrap_or(rest.len()));
        match first {
            '0'..='9' => {
                let whole = token.split('.').next()?;
                whole.split(',').skip(1).all(|group| group.len() == 3).then_some(())?;
                numbers.push(token.replace(',', "").parse().ok()?);
                shape.push("#");
            }
            ' ' | '_' | '%' | '$' | '£' | '€' => {}
            '-' | '–' | '—' | '−' | '‐' => shape.push("-"),
            '#' => return None,
            _ if UNIT_WORDS.contains(&token) => has_unit = true,
            _ => shape.push(token),
        }
        rest = after;
    }
    Some((shape.join(" "), numbers, has_unit))
}
