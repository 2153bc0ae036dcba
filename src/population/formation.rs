//! Decides which groups a monitor tests, and in what order.

use std::collections::HashSet;
use std::ops::ControlFlow;

use serde::Deserialize;

use super::shares::{Share, ShareLookup};
use super::{Cell, Group, ImputedShares, NamedGroup, Population, Rules, Schema};
use crate::invalid::{Invalid, require};
use crate::text::{quoted, thousands};

const MAX_GROUPS: usize = 500_000;

/// Which groups are formed, besides the named ones: the config key `groups`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scheme {
    /// Every combination of levels.
    #[default]
    Intersections,
    /// The rows of the population file.
    Listed,
}

/// The config's choices of which groups to form.
#[derive(Debug, Clone, Default)]
pub struct GroupingSpec {
    pub scheme: Scheme,
    /// The most features that a group may depend on, unless it is named.
    pub max_depth: Option<usize>,
    /// The smallest share that a group may have, unless it is named.
    pub min_share: f64,
    pub named: Vec<NamedGroup>,
    pub rules: Rules,
}

/// The groups that a [`GroupingSpec`] gave, and those that it left out.
#[derive(Debug, Clone, Default)]
pub struct Groups {
    /// The groups that are tested, sorted by depth, mask and cell, and then the named groups by name. A group's index
    /// in this list identifies it in baselines and in the detector.
    pub formed: Vec<Group>,
    /// The groups that were not formed because the population has nobody in them. No report should fall in one.
    pub empty: Vec<Group>,
    /// The ids of up to 100 groups that were not formed because the population gives no share for them.
    pub unstated: Vec<String>,
    /// How many groups the features or the rows make, whatever their shares.
    pub candidates: usize,
    /// The rules that the groups were formed under, which hold for every later population too.
    pub rules: Rules,
}

impl GroupingSpec {
    pub fn form(&self, schema: &Schema, population: &Population) -> Result<Groups, Invalid> {
        require!(
            (0.0..1.0).contains(&self.min_share),
            "min_share",
            "{} is out of range; use a share from 0 to below 1, such as 0.001",
            self.min_share
        );
        require!(self.max_depth != Some(0), "max_depth", "0 leaves no group; use 1 or more");
        let mut shares = ShareLookup::new(schema, population);
        let candidates = self.candidates(schema, population);
        let mut groups = Groups { candidates, rules: self.rules, ..Groups::default() };
        let mut formed = Vec::new();
        let mut empty = Vec::new();
        let mut consider = |shares: &mut ShareLookup, cell, share: Option<Share>| {
            match share {
                None if groups.unstated.len() < 100 => groups.unstated.push(schema.id(cell)),
                Some(share) if self.is_empty(share) && empty.len() < MAX_GROUPS => empty.push(cell),
                Some(share) if self.is_large_enough(share) && !self.skips(shares, schema.mask_of(cell), share) => {
                    formed.push(cell)
                }
                _ => {}
            }
            if formed.len() > MAX_GROUPS { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let walked = match self.scheme {
            Scheme::Intersections => self.intersect(schema, &mut shares, Cell::default(), 0, &mut consider),
            Scheme::Listed => self.rows(schema, population).try_for_each(|cell| {
                let share = shares.of(cell);
                consider(&mut shares, cell, share)
            }),
        };
        require!(walked.is_continue(), "groups", "{}, raise min_share or merge levels", too_many_groups_message());
        groups.formed = sorted_groups(schema, formed);
        groups.empty = empty.into_iter().map(|cell| Group::matching(schema, cell)).collect();
        self.add_named(schema, &mut shares, &mut groups)?;

        require!(
            !groups.formed.is_empty(),
            "groups",
            "no group is formed; lower min_share, or check that the population file uses the features' levels{}",
            if self.rules.imputed_shares == ImputedShares::Skip {
                " and gives a share that imputed_shares = \"skip\" keeps"
            } else {
                ""
            }
        );
        check_ids(&groups.formed)?;
        Ok(groups)
    }

    /// The groups of a monitor with no population: every combination of levels up to `max_depth`, and the named
    /// groups.
    pub fn form_without_shares(&self, schema: &Schema) -> Result<Groups, Invalid> {
        let mut cells = vec![Cell::default()];
        for (index, feature) in schema.features().iter().enumerate() {
            for cell in
                cells.clone().into_iter().filter(|&cell| self.allows_depth(schema.depth(schema.mask_of(cell)) + 1))
            {
                cells.extend((0..feature.levels.len()).map(|level| schema.with(cell, index, Some(level))));
                require!(cells.len() <= MAX_GROUPS + 1, "groups", "{} or merge levels", too_many_groups_message());
            }
        }
        let mut formed = sorted_groups(schema, cells.split_off(1));
        for (key, spec) in self.named_in_order() {
            formed.push(Group::named(schema, spec).map_err(|error| error.under(&key))?);
        }
        check_ids(&formed)?;
        let rules = Rules { without_population: true, ..Rules::default() };
        Ok(Groups { candidates: formed.len(), formed, rules, ..Groups::default() })
    }

    /// Visits, depth first, each cell that adds to `cell` answers to features from the index `first` on. The walk
    /// does not descend into a group that is too small to form, since its parts are no larger.
    fn intersect(
        &self,
        schema: &Schema,
        shares: &mut ShareLookup,
        cell: Cell,
        first: usize,
        visit: &mut impl FnMut(&mut ShareLookup, Cell, Option<Share>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let deeper = self.allows_depth(schema.depth(schema.mask_of(cell)) + 2);
        for (index, feature) in schema.features().iter().enumerate().skip(first) {
            for level in 0..feature.levels.len() {
                let narrowed = schema.with(cell, index, Some(level));
                let share = shares.of(narrowed);
                if share.is_some() || cell == Cell::default() {
                    visit(shares, narrowed, share)?;
                }
                if deeper && share.is_some_and(|share| self.is_large_enough(share)) {
                    self.intersect(schema, shares, narrowed, index + 1, visit)?;
                }
            }
        }
        ControlFlow::Continue(())
    }

    /// The cells of the population's rows up to `max_depth`, without the row for everyone and rows with unknown
    /// values.
    fn rows(&self, schema: &Schema, population: &Population) -> impl Iterator<Item = Cell> {
        let margins =
            population.margins.iter().filter(|&(&mask, _)| mask != 0 && self.allows_depth(schema.depth(mask)));
        margins.flat_map(move |(&mask, margin)| {
            margin.rows.keys().copied().filter(move |&cell| schema.mask_of(cell) == mask)
        })
    }

    /// Computes [`Groups::candidates`].
    fn candidates(&self, schema: &Schema, population: &Population) -> usize {
        if self.scheme == Scheme::Listed {
            return self.rows(schema, population).count() + self.named.len();
        }
        // Count the groups of each depth. The counts cannot overflow, since all cells fit in 63 bits.
        let mut by_depth = vec![0; schema.features().len() + 1];
        by_depth[0] = 1;
        for feature in schema.features() {
            (1..by_depth.len()).rev().for_each(|depth| by_depth[depth] += by_depth[depth - 1] * feature.levels.len());
        }
        by_depth[1..].iter().take(self.max_depth.unwrap_or(usize::MAX)).sum::<usize>() + self.named.len()
    }

    /// Whether a group with this share holds nobody. A share of 0 in a sample does not show that, since a sample can
    /// miss people.
    fn is_empty(&self, share: Share) -> bool {
        share.value == 0.0 && self.rules.sampling.is_none()
    }

    fn is_large_enough(&self, share: Share) -> bool {
        !self.is_empty(share) && share.value >= self.min_share
    }

    /// Whether `imputed_shares = "skip"` leaves out a group with this mask and share.
    fn skips(&self, shares: &mut ShareLookup, mask: u64, share: Share) -> bool {
        self.rules.imputed_shares == ImputedShares::Skip
            && (share.imputed || shares.denominator(mask, self.rules.unknown_answers).share.imputed)
    }

    fn allows_depth(&self, depth: usize) -> bool {
        self.max_depth.is_none_or(|max| depth <= max)
    }

    /// The named groups sorted by name, each with the config key that an error about it should name.
    fn named_in_order(&self) -> impl Iterator<Item = (String, &NamedGroup)> {
        let mut named: Vec<_> = self.named.iter().collect();
        named.sort_by_key(|spec| &spec.name);
        named.into_iter().map(|spec| (format!("group[{}]", quoted(&spec.name)), spec))
    }

    fn add_named(&self, schema: &Schema, shares: &mut ShareLookup, groups: &mut Groups) -> Result<(), Invalid> {
        for (key, spec) in self.named_in_order() {
            let group = Group::named(schema, spec).map_err(|error| error.under(&key))?;
            let share = shares.of_group(&group).ok_or_else(|| {
                Invalid::new(&key, "the population file gives no share for one of its levels; add the row")
            })?;
            require!(
                !self.skips(shares, group.mask, share),
                key,
                "its share can only be imputed, which contradicts imputed_shares = \"skip\"; add its rows to the population, remove the group, or use \"upper-bound\""
            );
            if self.is_empty(share) { &mut groups.empty } else { &mut groups.formed }.push(group);
        }
        Ok(())
    }
}

fn too_many_groups_message() -> String {
    format!("the features make more than the limit of {} groups; lower max_depth", thousands(MAX_GROUPS as u64))
}

fn sorted_groups(schema: &Schema, mut cells: Vec<Cell>) -> Vec<Group> {
    cells.sort_by_cached_key(|&cell| (schema.depth(schema.mask_of(cell)), schema.mask_of(cell), cell));
    cells.into_iter().map(|cell| Group::matching(schema, cell)).collect()
}

fn check_ids(groups: &[Group]) -> Result<(), Invalid> {
    let mut ids = HashSet::new();
    let twice = groups.iter().find(|group| !ids.insert(&group.id));
    twice.map_or(Ok(()), |twice| {
        Err(Invalid::new("group", format!("two groups have the id {}; rename one", quoted(&twice.id))))
    })
}
