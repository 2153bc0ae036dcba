//! A population to stand in until there is a real one.

use anyhow::Result;

use crate::input::columns::answers::{AnswerColumns, Rows};
use crate::input::population::file::PLACEHOLDER_MARK;
use crate::input::values::number_column::{NumberColumn, Quantity};
use crate::population::Schema;
use crate::table::{Table, Value, write_csv_row};

/// A population as CSV with the reports' own counts, against which no level stands out.
pub fn placeholder(table: &Table, schema: &Schema, count_column: Option<&str>) -> Result<Vec<u8>> {
    let (total, counts) = count_levels(table, schema, count_column)?;
    let mut csv = format!(
        "{PLACEHOLDER_MARK}: these are the reports' own counts. Put in those of the people who use the system and delete this line.\n"
    )
    .into_bytes();
    let features = schema.features();
    write_csv_row(&mut csv, features.iter().map(|feature| feature.name.as_str()).chain(["count"]).map(Value::from))?;
    write_csv_row(&mut csv, features.iter().map(|_| "*".into()).chain([total.into()]))?;
    for (index, counts) in counts.iter().enumerate() {
        for (level, &count) in features[index].levels.iter().zip(counts) {
            let answers = (0..features.len()).map(|other| if other == index { level.as_str() } else { "*" });
            write_csv_row(&mut csv, answers.map(Value::from).chain([count.into()]))?;
        }
    }
    Ok(csv)
}

/// The number of good reports in the table, and their number at each level of each feature.
fn count_levels(table: &Table, schema: &Schema, count_column: Option<&str>) -> Result<(u64, Vec<Vec<u64>>)> {
    let column = table.find(count_column.as_slice())?;
    let numbers = column.map(|column| (column, NumberColumn::new(table, column, Quantity::Count)));
    let mut answers =
        AnswerColumns::new(table, schema, if column.is_some() { Rows::CountsOfReports } else { Rows::Reports })?;
    let mut counts: Vec<_> = schema.features().iter().map(|feature| vec![0; feature.levels.len()]).collect();
    let mut total = 0;
    let full_mask = schema.masks().iter().sum::<u64>();
    table.rows(&answers.columns(), |row| {
        let mut faults = Vec::new();
        let (cell, mask) = answers.read(row, &mut faults)?;
        if row.fault.is_none() && faults.is_empty() && mask == full_mask {
            let count = numbers
                .as_ref()
                .map_or(Ok(Some(1.0)), |(column, numbers)| numbers.parse(row.get(*column), row.line))?;
            let count = count.unwrap_or(0.0) as u32 as u64;
            total += count;
            for (counts, (_, level)) in counts.iter_mut().zip(schema.answers(cell)) {
                level.into_iter().for_each(|level| counts[level] += count);
            }
        }
        Ok(())
    })?;
    Ok((total, counts))
}
