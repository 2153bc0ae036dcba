//! Properties that the parsers must have for any text. The tests here and the targets in `fuzz/` check them.

use chrono::Datelike;

use super::condition::{Condition, Relation};
use super::dates::{could_be_date, parse_time, part_of_a_date, readings, whole_period};
use super::numbers::{Reading, is_number, read_number, without_flags};
use crate::population::Band;

pub fn dates(text: &str) {
    let (day_first, month_first) = readings(text);
    assert_eq!(readings(&format!(" {text}\t")), (day_first, month_first), "{text:?}");
    for time in day_first.into_iter().chain(month_first) {
        assert_eq!(parse_time(&time.to_rfc3339()), Some(time), "{text:?}");
        assert_eq!(whole_period(text, time).last.date_naive(), time.date_naive(), "{text:?}");
    }
    if let Some(period) = part_of_a_date(text) {
        assert!(period.start.day() == 1 && period.start.year() == period.last.year(), "{text:?}");
        assert!(period.start < period.last, "{text:?}");
    }
}

pub fn numbers(text: &str) {
    let (by_point, by_comma) = (read_number(text, Some('.')), read_number(text, Some(',')));
    match read_number(text, None) {
        Some(Reading::Ambiguous) => assert!(by_point != by_comma && is_number(text), "{text:?}"),
        settled => assert_eq!((by_point, by_comma), (settled, settled), "{text:?}"),
    }
    if let Some(Reading::Is(number)) = by_point {
        assert!(number.is_finite() && is_number(text), "{text:?}");
        assert_eq!(read_number(&number.to_string(), Some('.')), by_point, "{text:?}");
    }
    assert!(text.contains(without_flags(text)), "{text:?}");
}

pub fn bands(label: &str) {
    let Some(band) = Band::parse(label) else { return };
    assert!(band.low.is_finite() && 0.0 <= band.low && band.low <= band.high && band.high <= band.reach, "{label:?}");
    assert!(band.reach <= band.high + 1.0, "{label:?}");
    assert_eq!(Band::parse(&label.to_ascii_uppercase()), Some(band), "{label:?}");
}

pub fn conditions(written: &str) {
    let Ok(condition) = written.parse::<Condition>() else { return };
    let Condition { column, relation, value, .. } = &condition;
    assert!(!column.is_empty() && condition.to_string() == written, "{written:?}");
    assert!(written.trim().starts_with(column) && written.trim().ends_with(value), "{written:?}");
    assert!(column.len() + value.len() < written.len(), "{written:?}");
    if matches!(relation, Relation::Below | Relation::AtMost | Relation::Above | Relation::AtLeast) {
        assert!(is_number(value) || could_be_date(value) || part_of_a_date(value).is_some(), "{written:?}");
    }
}

#[cfg(test)]
mod tests {
    use chrono::DateTime;
    use rand::RngExt;

    use super::*;
    use crate::seeded::{generator, random_texts};
    use crate::text::thousands;

    #[test]
    fn any_day_is_read_back_from_each_spelling() {
        let mut rng = generator();
        for _ in 0..1_000 {
            let time = DateTime::from_timestamp(rng.random_range(0..36_000) * 86_400, 0).unwrap();
            let written = |pattern| time.format(pattern).to_string();
            for pattern in
                ["%F", "%Y/%-m/%-d", "%Y%m%d", "%-d %b %Y", "%d-%b-%y", "%A, %B %-d, %Y", "%F 12:00 AM", "%+"]
            {
                assert_eq!(parse_time(&written(pattern)), Some(time), "{}", written(pattern));
            }
            assert_eq!(readings(&written("%d.%m.%Y")).0, Some(time));
            assert_eq!(readings(&written("%-m/%-d/%y")).1, Some(time));
            for pattern in ["%Y", "%Y%m", "%Y-%m", "%-m/%Y", "%b %Y", "%Y%m.0"] {
                let period = part_of_a_date(&written(pattern)).unwrap();
                let days = (period.last - period.start).num_days();
                assert!((period.start..=period.last).contains(&time) && (days > 31) == (pattern == "%Y"), "{pattern}");
            }
        }
        let pieces = [
            "2021", "9999", "0", "1", "02", "13", "31", "-", "/", ".", " ", ":", "T", "Z", "+", "jan", "pm", "é", "60",
        ];
        random_texts(&pieces, 12, 30_000).for_each(|text| dates(&text));
    }

    #[test]
    fn any_number_is_read_back_from_each_way_of_grouping() {
        let mut rng = generator();
        for _ in 0..2_000 {
            let whole = rng.random_range(0..1u64 << 40) >> rng.random_range(0..40);
            let cents = rng.random_range(0..100);
            let number = Some(Reading::Is(format!("{whole}.{cents:02}").parse().unwrap()));
            for (group, mark) in [("", "."), (",", "."), (".", ","), (" ", ","), ("'", "."), ("\u{202f}", ",")] {
                let grouped = thousands(whole).replace(',', group);
                assert_eq!(read_number(&format!("{grouped}{mark}{cents:02}"), None), number, "{grouped}");
                assert_eq!(read_number(&grouped, mark.chars().next()), Some(Reading::Is(whole as f64)), "{grouped}");
            }
        }
        let pieces = ["0", "1", "23", "456", "000", ",", ".", " ", "'", "-", "+", "e", "%", " p", "\u{a0}", "é"];
        random_texts(&pieces, 8, 30_000).for_each(|text| numbers(&text));
    }

    #[test]
    fn any_band_is_read_back_from_each_wording() {
        let mut rng = generator();
        let holds = |label: String| Band::parse(&label).map(|band| (band.low, band.reach.floor()));
        for _ in 0..500 {
            let low = rng.random_range(1..90);
            let (high, end) = Some(low + rng.random_range(0..30)).map(|high| (high, high + 1)).unwrap();
            let (from, to) = (f64::from(low), f64::from(high));
            for label in [
                format!("{low}-{high}"),
                format!("{low} to {high} years"),
                format!("Ages_{low}–{high}_yrs"),
                format!("Y{low}-{high}"),
                format!("{low}%-<{end}%"),
            ] {
                assert_eq!(holds(label), Some((from, to)));
            }
            for label in
                [format!("{low}+"), format!("{low} years and over"), format!("Y_GE{low}"), format!(">{}", low - 1)]
            {
                assert_eq!(holds(label), Some((from, f64::INFINITY)));
            }
            for label in
                [format!("Under {end} years"), format!("<{end}"), format!("Y_LT{end}"), format!("{high} or younger")]
            {
                assert_eq!(holds(label), Some((0.0, to)));
            }
            for label in
                [format!("{low}-{high} months"), format!("{end}-{low}"), format!("{low}"), format!("Ward {low}-{high}")]
            {
                assert_eq!(holds(label), None);
            }
        }
        let pieces = [
            "0", "5", "18", "1,000", "2.5", "-", " to ", "<", ">", "=", "+", " and ", "over", "under ", " years", "#",
            "≥", "é",
        ];
        random_texts(&pieces, 5, 30_000).for_each(|text| bands(&text));
    }

    #[test]
    fn any_condition_is_read_back_from_its_parts() {
        use Relation::{Above, AtLeast, AtMost, Below, Contains, Has, Is, IsNot};
        let orderings = [("<", Below), ("<=", AtMost), (">", Above), (">=", AtLeast)];
        let others = [("=", Is), ("==", Is), ("!=", IsNot), ("<>", IsNot), ("~", Contains), (" has ", Has)];
        let names = random_texts(&["age", "_", "é", "1", ".", "-x", "a b"], 3, 100).map(|name| format!("c{name}"));
        for column in names {
            let parts = |sign, value| {
                let Condition { column, relation, value, .. } = format!("{column}{sign}{value}").parse().ok()?;
                Some((column, relation, value))
            };
            for (value, (sign, relation)) in ["17", "-2.5", "2024-02-01", "201703"]
                .into_iter()
                .flat_map(|value| orderings.iter().chain(&others).map(move |sign| (value, *sign)))
            {
                assert_eq!(parts(sign, value), Some((column.clone(), relation, value.into())));
            }
            assert_eq!(parts("=", "<25"), Some((column.clone(), Is, "<25".into())));
            assert_eq!(parts(">65=", "yes"), Some((format!("{column}>65"), Is, "yes".into())));
            assert_eq!(parts(" has pets=", "no"), Some((format!("{column} has pets"), Is, "no".into())));
            assert!(orderings.iter().all(|(sign, _)| parts(sign, "soon").is_none()));
        }
        random_texts(&["a", "é", " ", "=", "!", "<", ">", "~", " has ", "1", "2024-01"], 7, 30_000)
            .for_each(|text| conditions(&text));
    }
}
