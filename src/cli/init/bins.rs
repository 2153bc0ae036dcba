//! Bin edges for a measure, and the ranges that labels such as `18 to 29` stand for.

use crate::text::folded;

const AGE_EDGES: [f64; 4] = [18.0, 30.0, 50.0, 65.0];
const QUANTILES: usize = 5;

/// The usual age bands, or else about equally full bins with round edges. `sorted` is not empty.
pub fn edges(sorted: &[f64], lowest: f64, is_age: bool) -> Vec<f64> {
    let highest = sorted[sorted.len() - 1];
    let inner = if is_age && (AGE_EDGES[0]..=130.0).contains(&highest) {
        AGE_EDGES.into()
    } else {
        Vec::from_iter((1..QUANTILES).map(|part| rounded(sorted[sorted.len() * part / QUANTILES])))
    };
    let mut edges = vec![floor(lowest)];
    edges.extend(inner.into_iter().filter(|&edge| edge > lowest && edge <= highest));
    edges.dedup();
    edges
}

/// A first edge that leaves room for values lower than any seen so far.
pub fn floor(lowest: f64) -> f64 {
    lowest.floor().min(0.0) + 0.0
}

/// To two significant digits.
fn rounded(number: f64) -> f64 {
    format!("{number:.1e}").parse().unwrap_or(number)
}

/// The lowest and highest value that a label covers.
pub fn range(label: &str) -> Option<(f64, f64)> {
    let label = folded(label);
    let numbers = label.split(|c: char| !c.is_ascii_digit() && c != '.').filter_map(|part| part.parse::<f64>().ok());
    let has = |marks: &[&str]| marks.iter().any(|mark| label.contains(mark));
    match numbers.collect::<Vec<_>>()[..] {
        _ if has(&["month", "week", "day", ","]) => None,
        [low, high] if low < high => Some((low, if has(&["<"]) { high.next_down() } else { high })),
        [low] if has(&["+", ">=", "≥", "and over", "or over", "older", "or more", "and up", "and above", "plus"]) => {
            Some((low, f64::INFINITY))
        }
        [high] if has(&["<=", "≤", "and under", "or under", "or younger", "or less"]) => Some((0.0, high)),
        [low] if has(&[">", "over", "above"]) => Some((low + 1.0, f64::INFINITY)),
        [high] if has(&["<", "under", "below", "less than"]) => Some((0.0, high.next_down())),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_give_their_ranges() {
        assert_eq!(range("18 to 29 years"), Some((18.0, 29.0)));
        assert_eq!(range(">74"), Some((75.0, f64::INFINITY)));
        assert_eq!(range("65 and over"), Some((65.0, f64::INFINITY)));
        assert_eq!(range("Under 5"), Some((0.0, 5f64.next_down())));
        assert_eq!(range("6-11 months"), None);
        assert_eq!(range("Exempt"), None);
    }
}
