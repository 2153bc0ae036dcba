//! Numbers as people write them: `12%`, `1,234`, `1.234,5`, `1 234`.

use std::cell::OnceCell;

use anyhow::{Result, bail};

use crate::table::Table;
use crate::text::quoted;

/// What a column holds, which decides a number that the column itself leaves open.
#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Share,
    Count,
    Measure,
}

/// A number without its spacing and percent sign.
struct Written {
    digits: String,
    percent: bool,
}

enum Decimal {
    /// No separator.
    Either,
    Is(char),
    /// One separator with three digits after it: `1,234`.
    Open(char),
}

fn is_spacing(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\'' | '’')
}

fn other(separator: char) -> char {
    if separator == '.' { ',' } else { '.' }
}

impl Written {
    fn new(text: &str) -> Option<Self> {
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

    fn decimal(&self) -> Decimal {
        let Some(at) = self.digits.rfind(['.', ',']) else { return Decimal::Either };
        let last = char::from(self.digits.as_bytes()[at]);
        let (whole, fraction) = (self.digits[..at].trim_start_matches(['+', '-']), &self.digits[at + 1..]);
        if whole.contains(last) {
            Decimal::Is(other(last))
        } else if is_group(fraction) && (1..=3).contains(&whole.len()) && !whole.starts_with('0') {
            Decimal::Open(last)
        } else {
            Decimal::Is(last)
        }
    }

    fn value(&self, decimal: char) -> Option<f64> {
        let (whole, fraction) = self.digits.split_once(decimal).unwrap_or((&self.digits, ""));
        let groups: Vec<_> = whole.split(other(decimal)).skip(1).collect();
        // Indian grouping has twos before the last three.
        let grouped = groups
            .split_last()
            .is_none_or(|(last, rest)| is_group(last) && rest.iter().all(|group| (2..=3).contains(&group.len())));
        let plain = whole.replace(other(decimal), "") + if fraction.is_empty() { "" } else { "." } + fraction;
        // Shifting the exponent in the text gives the very double that the fraction would.
        let shifted = || format!("{plain}e-2").parse().or_else(|_| plain.parse::<f64>().map(|value| value / 100.0));
        let value = if self.percent { shifted() } else { plain.parse() };
        value.ok().filter(|value| grouped && value.is_finite())
    }
}

pub fn is_number(text: &str) -> bool {
    Written::new(text).is_some_and(|written| written.value('.').or(written.value(',')).is_some())
}

fn is_group(digits: &str) -> bool {
    digits.len() == 3 && digits.bytes().all(|byte| byte.is_ascii_digit())
}

/// Reads one column's numbers. The first open one sends it through the whole column, once.
pub struct NumberColumn<'a> {
    table: &'a Table,
    column: usize,
    quantity: Quantity,
    decimal: OnceCell<char>,
}

impl<'a> NumberColumn<'a> {
    pub fn new(table: &'a Table, column: usize, quantity: Quantity) -> Self {
        Self { table, column, quantity, decimal: OnceCell::new() }
    }

    /// `None` if the text is not a number; an error if the column does not settle which it is.
    pub fn parse(&self, text: &str, line: u64) -> Result<Option<f64>> {
        // Most numbers are digits with at most a point, and too few or many decimals to be thousands.
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        if fraction.len() != 3 && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
            return Ok(text.parse().ok().filter(|number: &f64| number.is_finite()));
        }
        let Some(written) = Written::new(text).filter(|written| !written.percent || self.quantity == Quantity::Share)
        else {
            return Ok(None);
        };
        let decimal = match (written.decimal(), self.decimal.get()) {
            (Decimal::Either, _) => '.',
            (Decimal::Is(decimal), _) => decimal,
            // No share reaches a thousand, and JSON and xlsx store their numbers with a point.
            (Decimal::Open(separator), _) if self.quantity == Quantity::Share => separator,
            (Decimal::Open('.'), _) if self.table.delimiter().is_none() => '.',
            (Decimal::Open(_), Some(&settled)) => settled,
            (Decimal::Open(separator), None) => {
                let settled = self.settle(separator, text, line)?;
                *self.decimal.get_or_init(|| settled)
            }
        };
        Ok(written.value(decimal))
    }

    fn settle(&self, separator: char, text: &str, line: u64) -> Result<char> {
        let (mut proven, mut open) = (Vec::new(), Vec::new());
        self.table.rows(|row| {
            let (seen, mark) = match Written::new(row.get(self.column)).map(|written| written.decimal()) {
                Some(Decimal::Is(decimal)) => (&mut proven, decimal),
                Some(Decimal::Open(separator)) => (&mut open, separator),
                Some(Decimal::Either) => (&mut open, ' '),
                None => return Ok(()),
            };
            if !seen.contains(&mark) {
                seen.push(mark);
            }
            Ok(())
        })?;
        // Semicolons are how spreadsheets save CSV where the comma is the decimal mark.
        let semicolons = self.table.delimiter() == Some(b';');
        let commas = matches!(self.table.delimiter(), Some(b',') | None);
        Ok(match (&proven[..], self.quantity, separator) {
            (&[decimal], ..) => decimal,
            // When every count has the separator, both readings give the same shares.
            ([], Quantity::Count, _) if open.len() == 1 => other(separator),
            ([], Quantity::Count, ',') if !semicolons && !open.contains(&'.') => '.',
            ([], Quantity::Count, '.') if semicolons && !open.contains(&',') => ',',
            ([], Quantity::Measure, _) if commas => '.',
            _ => bail!(
                "{}, line {line}, column {}: {} could have a decimal mark or a thousands separator, and the rest of the column does not settle it; write the column without thousands separators, or give one value more or fewer than three decimals",
                self.table.source.name,
                quoted(self.table.column_name(self.column)),
                quoted(text)
            ),
        })
    }
}
