//! `--where`: which rows of a file are meant.

use std::str::FromStr;

use anyhow::Result;

use crate::population::{Feature, Schema};
use crate::table::{Row, Table};
use crate::text::folded;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Relation {
    Is,
    IsNot,
    Contains,
}

/// `COLUMN=VALUE`, `COLUMN!=VALUE` or `COLUMN~TEXT`.
#[derive(Debug, Clone)]
pub struct Condition {
    written: String,
    column: String,
    relation: Relation,
    value: String,
}

impl FromStr for Condition {
    type Err = &'static str;

    fn from_str(written: &str) -> Result<Self, Self::Err> {
        use Relation::{Contains, Is, IsNot};
        let signs = [("!=", IsNot), ("==", Is), ("=", Is), ("~=", Contains), ("~", Contains), (" contains ", Contains)];
        let found = signs.into_iter().filter_map(|(sign, relation)| Some((written.find(sign)?, sign, relation)));
        let first = found.min_by_key(|&(at, ..)| at).filter(|&(at, ..)| at > 0);
        let (at, sign, relation) =
            first.ok_or("write COLUMN=VALUE, COLUMN!=VALUE, or COLUMN~TEXT for a column that contains the text")?;
        let value = &written[at + sign.len()..];
        let value = if relation == Contains { folded(value) } else { Feature::canonical(value) };
        Ok(Self { written: written.into(), column: written[..at].into(), relation, value })
    }
}

impl std::fmt::Display for Condition {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.written)
    }
}

struct Bound {
    column: usize,
    condition: Condition,
    /// Where the value names a level of the feature that the column holds, any spelling of it matches.
    level: Option<(Feature, usize)>,
}

/// Conditions tied to a table's columns. All must hold, but `=` on one column means any of its values.
pub struct Filter(Vec<Bound>);

impl Filter {
    pub fn new(table: &Table, schema: &Schema, conditions: &[Condition]) -> Result<Self> {
        let bind = |condition: &Condition| {
            let holds = |feature: &&Feature| feature.column.as_deref().map(folded) == Some(folded(&condition.column));
            let named = schema.find(&condition.column).ok().map(|index| &schema.features()[index]);
            let feature = named.or_else(|| schema.features().iter().find(holds));
            let names: Vec<_> = [Some(&condition.column), feature.and_then(|feature| feature.column.as_ref())]
                .into_iter()
                .flatten()
                .collect();
            let column = table.require(&names, &format!("Correct the condition {condition}."))?;
            let level = feature.and_then(|feature| {
                // A numeric alias is one of the file's own codes, and stands for itself alone.
                let is_code = condition.value.parse::<f64>().is_ok();
                let level = feature.declared_level("where", &condition.value).ok()?;
                (!is_code || Feature::canonical(&feature.levels[level]) == condition.value)
                    .then(|| (feature.clone(), level))
            });
            Ok(Bound { column, condition: condition.clone(), level })
        };
        Ok(Self(conditions.iter().map(bind).collect::<Result<_>>()?))
    }

    pub fn keeps(&self, row: &Row) -> bool {
        self.0.iter().all(|bound| match bound.condition.relation {
            Relation::Is => self.0.iter().any(|other| {
                other.column == bound.column && other.condition.relation == Relation::Is && other.equals(row)
            }),
            Relation::IsNot => !bound.equals(row),
            Relation::Contains => folded(row.get(bound.column)).contains(&bound.condition.value),
        })
    }
}

impl Bound {
    fn equals(&self, row: &Row) -> bool {
        let field = row.get(self.column);
        match &self.level {
            Some((feature, level)) => feature.level(field) == Ok(Some(*level)),
            None => field == self.condition.value || Feature::canonical(field) == self.condition.value,
        }
    }
}
