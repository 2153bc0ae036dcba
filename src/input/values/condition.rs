//! A condition on a column, as `--where` and `population_where` write it.

use std::fmt;
use std::str::FromStr;

use super::dates::{could_be_date, part_of_a_date};
use super::numbers::is_number;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Relation {
    Is,
    IsNot,
    Contains,
    /// The value is one of the field's names, which are separated by `|`.
    Has,
    Below,
    AtMost,
    Above,
    AtLeast,
}

#[derive(Debug, Clone, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Condition {
    written: String,
    pub column: String,
    pub relation: Relation,
    pub value: String,
}

impl FromStr for Condition {
    type Err = &'static str;

    /// Names and values may hold operators, as in `over>65=yes` and `age=<25`. So `<` and `>` count only
    /// before a number or a date, and `has` only where there is no other operator.
    fn from_str(written: &str) -> Result<Self, Self::Err> {
        use Relation::{Above, AtLeast, AtMost, Below, Contains, Has, Is, IsNot};
        let first = |signs: &[(&str, Relation)]| {
            let found = signs.iter().filter_map(|&(sign, relation)| Some((written.split_once(sign)?, relation)));
            found.min_by_key(|((column, _), _)| column.len())
        };
        let plain = first(&[
            ("!=", IsNot),
            ("<>", IsNot),
            ("==", Is),
            ("=", Is),
            ("~=", Contains),
            ("~", Contains),
            (" contains ", Contains),
        ]);
        let ordering = first(&[("<=", AtMost), (">=", AtLeast), ("<", Below), (">", Above)])
            .filter(|((column, _), _)| plain.is_none_or(|((other, _), _)| column.len() < other.len()));
        let is_ordered = |value: &str| is_number(value) || could_be_date(value) || part_of_a_date(value).is_some();
        let ((column, value), relation) = match (ordering, plain.or(first(&[(" has ", Has)]))) {
            (Some(ordering @ ((_, value), _)), _) if is_ordered(value) => ordering,
            (Some((_, AtMost | AtLeast)), _) | (Some(_), None) => {
                return Err("<, <=, > and >= take a number or a date");
            }
            (_, Some(plain)) => plain,
            (None, None) => (("", ""), Is),
        };
        if column.trim().is_empty() {
            return Err(
                "write COLUMN=VALUE, with =, !=, <, <=, > or >=, or COLUMN~TEXT for a column that contains the text",
            );
        }
        Ok(Self { written: written.into(), column: column.trim().into(), relation, value: value.trim().into() })
    }
}

impl TryFrom<String> for Condition {
    type Error = &'static str;

    fn try_from(written: String) -> Result<Self, Self::Error> {
        written.parse()
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written)
    }
}
