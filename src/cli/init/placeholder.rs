//! A population to stand in until there is a real one.

use anyhow::Result;

use crate::input::PLACEHOLDER_MARK;
use crate::input::drafting::count_levels;
use crate::population::Schema;
use crate::table::{Table, Value, write_csv_row};

/// The reports' own counts, against which no level stands out.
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
