//! A column of numbers, which settles what `1,234` means.

use std::cell::OnceCell;

use anyhow::{Result, bail};

use super::numbers::{Decimal, Written, other};
use crate::table::{Line, Table};
use crate::text::quoted;

/// What a column holds, which decides a number that the column itself leaves open.
#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Share,
    Count,
    Measure,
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
    pub fn parse(&self, text: &str, line: Line) -> Result<Option<f64>> {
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

    fn settle(&self, separator: char, text: &str, line: Line) -> Result<char> {
        let (mut proven, mut open) = (Vec::new(), Vec::new());
        self.table.rows(&[], |row| {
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
                self.table.name,
                quoted(self.table.column_name(self.column)),
                quoted(text)
            ),
        })
    }
}
