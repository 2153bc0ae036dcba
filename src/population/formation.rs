//! Which groups a monitor tests.

use std::collections::HashSet;
use std::ops::ControlFlow;

use serde::Deserialize;

use super::shares::Shares;
use super::{Cell, Group, NamedGroup, Population, Schema};
use crate::invalid::{Invalid, require};
use crate::text::{quoted, thousands};

const MAX_GROUPS: usize = 500_000;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scheme {
    /// Every combination of levels.
    #[default]
    Intersections,
    /// The rows of the population file.
    Listed,
}

#[derive(Debug, Clone, Default)]
pub struct Formation {
    pub scheme: Scheme,
    pub max_depth: Option<usize>,
    pub min_share: f64,
    pub named: Vec<NamedGroup>,
}

#[derive(Debug, Clone, Default)]
pub struct Groups {
    /// In an order that does not depend on the order of the population's rows or of named groups.
    pub formed: Vec<Group>,
    /// Not formed because the population holds nobody there, so no report should fall in them.
    pub empty: Vec<Group>,
    /// The ids of those not formed because the population gives no share for them.
    pub unstated: Vec<String>,
}

impl Formation {
    pub fn form(&self, schema: &Schema, population: &Population) -> Result<Groups, Invalid> {
        require!(
            (0.0..1.0).contains(&self.min_share),
            "min_share",
            "{} is out of range; use a share from 0 to below 1, such as 0.001",
            self.min_share
        );
        require!(self.max_depth != Some(0), "max_depth", "0 leaves no group; use 1 or more");
        let mut shares = Shares::new(schema, population);
        let mut groups = Groups::default();
        let (mut formed, mut empty) = (Vec::new(), Vec::new());
        let mut consider = |cell, share: Option<f64>| {
            match share {
                None if groups.unstated.len() < 100 => groups.unstated.push(schema.id(cell)),
                Some(0.0) if empty.len() < MAX_GROUPS => empty.push(cell),
                Some(share) if share > 0.0 && share >= self.min_share => formed.push(cell),
                _ => {}
            }
            if formed.len() > MAX_GROUPS { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let walked = match self.scheme {
            Scheme::Intersections => self.intersect(schema, &mut shares, Cell::default(), 0, &mut consider),
            Scheme::Listed => self
                .rows(schema, population)
                .try_for_each(|cell| consider(cell, shares.of(cell).map(|share| share.value))),
        };
        require!(
            walked.is_continue(),
            "groups",
            "the features make more than the limit of {} groups; lower max_depth, raise min_share or merge levels",
            thousands(MAX_GROUPS as u64)
        );
        formed.sort_by_cached_key(|&cell| (schema.depth(schema.mask_of(cell)), schema.mask_of(cell), cell));
        groups.formed = formed.into_iter().map(|cell| Group::matching(schema, cell)).collect();
        groups.empty = empty.into_iter().map(|cell| Group::matching(schema, cell)).collect();
        self.add_named(schema, &mut shares, &mut groups)?;

        require!(
            !groups.formed.is_empty(),
            "groups",
            "no group is formed; lower min_share, or check that the population file uses the features' levels"
        );
        let mut ids = HashSet::new();
        if let Some(twice) = groups.formed.iter().find(|group| !ids.insert(&group.id)) {
            return Err(Invalid::new("group", format!("two groups have the id {}; rename one", quoted(&twice.id))));
        }
        Ok(groups)
    }

    /// Visits `cell` narrowed by each feature from `first` on. A group too small to form has no
    /// part that is large enough, so the walk stops there.
    fn intersect(
        &self,
        schema: &Schema,
        shares: &mut Shares,
        cell: Cell,
        first: usize,
        visit: &mut impl FnMut(Cell, Option<f64>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let deeper = self.allows_depth(schema.depth(schema.mask_of(cell)) + 2);
        for (index, feature) in schema.features().iter().enumerate().skip(first) {
            for level in 0..feature.levels.len() {
                let narrowed = schema.with(cell, index, Some(level));
                let share = shares.of(narrowed).map(|share| share.value);
                if share.is_some() || cell == Cell::default() {
                    visit(narrowed, share)?;
                }
                if deeper && share.is_some_and(|share| share > 0.0 && share >= self.min_share) {
                    self.intersect(schema, shares, narrowed, index + 1, visit)?;
                }
            }
        }
        ControlFlow::Continue(())
    }

    /// The population's rows, less those for everyone and for unknown values.
    fn rows(&self, schema: &Schema, population: &Population) -> impl Iterator<Item = Cell> {
        let margins =
            population.margins.iter().filter(|&(&mask, _)| mask != 0 && self.allows_depth(schema.depth(mask)));
        margins.flat_map(move |(&mask, margin)| {
            margin.rows.keys().copied().filter(move |&cell| schema.mask_of(cell) == mask)
        })
    }

    fn allows_depth(&self, depth: usize) -> bool {
        self.max_depth.is_none_or(|max| depth <= max)
    }

    fn add_named(&self, schema: &Schema, shares: &mut Shares, groups: &mut Groups) -> Result<(), Invalid> {
        let mut named: Vec<_> = self.named.iter().collect();
        named.sort_by_key(|spec| &spec.name);
        for spec in named {
            let key = format!("group[{}]", quoted(&spec.name));
            let group = Group::named(schema, spec).map_err(|error| error.under(&key))?;
            let share = shares.of_group(&group).ok_or_else(|| {
                Invalid::new(key, "the population file gives no share for one of its levels; add the row")
            })?;
            if share.value > 0.0 { &mut groups.formed } else { &mut groups.empty }.push(group);
        }
        Ok(())
    }
}
