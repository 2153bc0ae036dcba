//! Reads a column of numbers, and infers from the column what `1,234` means.

use std::cell::OnceCell;

use anyhow::{Result, bail};

use super::numbers::{Decimal, NumberText, other_separator};
use crate::table::{Line, Table};
use crate::text::quoted;

/// What a column holds, which decides an ambiguous number where the column's other values do not.
#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Share,
    Count,
    Measure,
}

/// Reads one column's numbers. An ambiguous number may cause a scan of the whole column, at most once.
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

    /// `None` if the text is not a number; an error if the column does not show its decimal mark.
    pub fn parse(&self, text: &str, line: Line) -> Result<Option<f64>> {
        // Most numbers are digits with at most a point, and too few or many decimals to be thousands.
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        if fraction.len() != 3 && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
            return Ok(text.parse().ok().filter(|number: &f64| number.is_finite()));
        }
        let Some(written) =
            NumberText::new(text).filter(|written| !written.percent || self.quantity == Quantity::Share)
        else {
            return Ok(None);
        };
        let decimal = match (written.decimal(), self.decimal.get()) {
            (Decimal::NoSeparator, _) => '.',
            (Decimal::Is(decimal), _) => decimal,
            // No share reaches a thousand, and JSON and xlsx store their numbers with a point.
            (Decimal::Ambiguous(separator), _) if self.quantity == Quantity::Share => separator,
            (Decimal::Ambiguous('.'), _) if self.table.delimiter().is_none() => '.',
            (Decimal::Ambiguous(_), Some(&inferred)) => inferred,
            (Decimal::Ambiguous(separator), None) => {
                let inferred = self.infer_decimal_mark(separator, text, line)?;
                *self.decimal.get_or_init(|| inferred)
            }
        };
        Ok(written.value(decimal))
    }

    fn infer_decimal_mark(&self, separator: char, text: &str, line: Line) -> Result<char> {
        let mut proven = Vec::new();
        let mut ambiguous = Vec::new();
        self.table.rows(&[], |row| {
            let (seen, mark) = match NumberText::new(row.get(self.column)).map(|written| written.decimal()) {
                Some(Decimal::Is(decimal)) => (&mut proven, decimal),
                Some(Decimal::Ambiguous(separator)) => (&mut ambiguous, separator),
                Some(Decimal::NoSeparator) => (&mut ambiguous, ' '),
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
            ([], Quantity::Count, _) if ambiguous.len() == 1 => other_separator(separator),
            ([], Quantity::Count, ',') if !semicolons && !ambiguous.contains(&'.') => '.',
            ([], Quantity::Count, '.') if semicolons && !ambiguous.contains(&',') => ',',
            ([], Quantity::Measure, _) if commas => '.',
            _ => bail!(
                "{}, line {line}, column {}: {} could have a decimal mark or a thousands separator, and the rest of the column does not settle it; write the column without thousands separators, or give one value more or fewer than three decimals",
                self.table.name,
                quoted(self.table.column_name(self.column)),
                quoted(text)
            ),
        })
    }
}
