//! A set of people, described by their answers.

use std::collections::{BTreeMap, HashSet};

use serde::Deserialize;

use super::{Cell, Feature, Scalar, Schema};
use crate::invalid::{Invalid, require};
use crate::language::{Language, Translated};
use crate::text::quoted;

/// A group as a config names it.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NamedGroup {
    pub name: String,
    #[serde(rename = "where")]
    pub conditions: BTreeMap<String, Choices>,
}

/// The levels of one feature that a named group accepts.
#[derive(Debug, Clone, Deserialize)]
#[serde(untagged, expecting = "expected a level or a list of levels")]
pub enum Choices {
    Many(Vec<Scalar>),
    One(Scalar),
}

/// The most combinations of levels that one named group may span.
const MAX_CELLS: usize = 100_000;

#[derive(Debug, Clone, PartialEq)]
pub struct Group {
    pub id: String,
    /// The mask of the features that the group depends on.
    pub mask: u64,
    /// The combinations of answers to the features in `mask` that put a report in the group, ascending.
    pub cells: Vec<Cell>,
}

impl Group {
    /// The group of everyone who gives the answers in `cell`.
    pub fn matching(schema: &Schema, cell: Cell) -> Self {
        Self { id: schema.id(cell), mask: schema.mask_of(cell), cells: vec![cell] }
    }

    pub fn named(schema: &Schema, spec: &NamedGroup) -> Result<Self, Invalid> {
        let name = spec.name.trim();
        let usable = !matches!(name, "" | "flagged" | "." | "..") && !name.contains(char::is_control);
        require!(usable, "name", "{} cannot be a group's id; choose another name", quoted(name));
        require!(
            !spec.conditions.is_empty(),
            "where",
            "is empty; name at least one feature, such as {{ age = [\"18-29\"] }}"
        );
        let mut mask = 0;
        let mut cells = vec![Cell::default()];
        for (feature, choices) in &spec.conditions {
            let index = schema.find(feature).map_err(|error| error.under("where"))?;
            let key = format!("where.{feature}");
            let choices = match choices {
                Choices::Many(choices) => choices.as_slice(),
                Choices::One(choice) => std::slice::from_ref(choice),
            };
            require!(
                !choices.is_empty() && mask & schema.masks()[index] == 0,
                key,
                "must be given once, with at least one level"
            );
            require!(
                cells.len() * choices.len() <= MAX_CELLS,
                key,
                "the group spans more than {MAX_CELLS} combinations of levels; leave out features that it does not narrow"
            );
            let levels = choices.iter().map(|choice| schema.features()[index].declared_level(&key, &choice.0));
            let levels = levels.collect::<Result<Vec<_>, _>>()?;
            cells = cells
                .iter()
                .flat_map(|&cell| levels.iter().map(move |&level| schema.with(cell, index, Some(level))))
                .collect();
            mask |= schema.masks()[index];
        }
        cells.sort_unstable();
        cells.dedup();
        Ok(Self { id: name.to_owned(), mask, cells })
    }

    pub fn contains(&self, cell: Cell) -> bool {
        self.cells.binary_search(&Cell(cell.0 & self.mask)).is_ok()
    }

    /// Whether every report of this group also belongs to `other`.
    pub fn is_within(&self, other: &Self) -> bool {
        other.mask & !self.mask == 0 && self.cells.iter().all(|&cell| other.contains(cell))
    }

    /// Whether one report can belong to both this group and `other`.
    pub fn overlaps(&self, other: &Self) -> bool {
        let shared = self.mask & other.mask;
        if let [only] = self.cells[..] {
            return other.cells.iter().any(|cell| (cell.0 ^ only.0) & shared == 0);
        }
        let answers: HashSet<_> = self.cells.iter().map(|cell| cell.0 & shared).collect();
        other.cells.iter().any(|cell| answers.contains(&(cell.0 & shared)))
    }

    /// The group in English, for the sentences of the API: `age 18-29 and sex M`. It uses the features' names and the
    /// levels' labels.
    pub fn describe(&self, schema: &Schema) -> String {
        let conditions = self.conditions(schema).map(|(feature, labels)| {
            format!("{} {}", feature.name, Vec::from_iter(labels.into_iter().map(Translated::as_str)).join(" or "))
        });
        conditions.collect::<Vec<_>>().join(" and ")
    }

    /// The group in `language`, for pages and messages. It uses the features' titles and the levels' labels.
    pub fn title(&self, schema: &Schema, language: &Language) -> String {
        let joined = |id, parts: Vec<String>| {
            let join =
                |a: String, b: String| language.message_with_args(id, [("first", a.into()), ("second", b.into())]);
            parts.into_iter().reduce(join).unwrap_or_default()
        };
        let conditions = self.conditions(schema).map(|(feature, labels)| {
            let levels = joined("group-or", labels.into_iter().map(|label| language.pick(label).into()).collect());
            language.message_with_args(
                "group-condition",
                [("feature", language.pick(&feature.title).into()), ("levels", levels.into())],
            )
        });
        joined("group-and", conditions.collect())
    }

    /// Each feature that the group depends on, with the labels of the levels that the group accepts.
    fn conditions<'a>(&self, schema: &'a Schema) -> impl Iterator<Item = (&'a Feature, Vec<&'a Translated>)> {
        schema.features().iter().enumerate().filter_map(|(index, feature)| {
            let mut levels: Vec<_> = self.cells.iter().map(|&cell| schema.level(cell, index)).collect::<Option<_>>()?;
            levels.sort_unstable();
            levels.dedup();
            Some((feature, levels.into_iter().map(|level| &feature.labels[level]).collect()))
        })
    }
}
