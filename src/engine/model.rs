//! What a monitor tests: everything that is settled before its first report.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::{Redefinition, RowOrder};
use crate::invalid::Invalid;
use crate::language::Translated;
use crate::population::{Baseline, CellIndex, Group, GroupingSpec, Groups, Population, Provenance, Rules, Schema};
use crate::screen::{Key, Plan};
use crate::stats::{Assumptions, Settings, Test};

#[derive(Debug, Clone)]
pub struct Model {
    pub name: String,
    pub settings: Settings,
    pub assumptions: Assumptions,
    pub schema: Schema,
    formation: GroupingSpec,
    pub groups: Groups,
    /// How files are taken unless a command or a request says otherwise.
    pub order: RowOrder,
    /// The population at the start of the log.
    pub baseline: Arc<Baseline>,
    /// Where the first population came from, as the config says now. Release 0.1.0 did not store that in `baseline`.
    pub(super) provenance: Provenance,
    /// How a stored monitor came to this definition, oldest first.
    pub redefinitions: Vec<Redefinition>,
    /// Answers that some of the tested reports had no way to give, as `region=east`.
    pub new_levels: Vec<String>,
    pub screen: Option<Arc<Plan>>,
    /// The wording of the screen's listed harms and products.
    pub labels: HashMap<Key, Translated>,
    /// The harms that count as serious whatever their reports say.
    pub serious_harms: HashSet<Key>,
    /// Finds the groups that hold a report.
    pub index: CellIndex,
    /// The same for the groups that were not formed because their population share is 0.
    pub(super) empty_index: CellIndex,
    /// How many sets of features groups depend on. A report belongs to about one group for each.
    feature_sets: u64,
}

impl Model {
    pub fn new(
        name: String,
        settings: Settings,
        assumptions: Assumptions,
        schema: Schema,
        formation: &GroupingSpec,
        population: &Population,
    ) -> Result<Self, Invalid> {
        settings.validate()?;
        assumptions.validate().map_err(|error| error.under("assumptions"))?;
        let groups = formation.form(&schema, population)?;
        let baseline = Baseline::new(&schema, &groups, population).map_err(|why| Invalid::new("population", why))?;
        Ok(Self {
            assumptions,
            formation: formation.clone(),
            ..Self::of_groups(name, settings, schema, groups, baseline)
        })
    }

    /// A model whose groups only a screen can test.
    pub fn without_population(
        name: String,
        settings: Settings,
        schema: Schema,
        formation: &GroupingSpec,
    ) -> Result<Self, Invalid> {
        settings.validate()?;
        let groups = formation.form_without_shares(&schema)?;
        let baseline = Baseline::none(&schema, &groups);
        Ok(Self::of_groups(name, settings, schema, groups, baseline))
    }

    pub(super) fn of_groups(
        name: String,
        settings: Settings,
        schema: Schema,
        groups: Groups,
        baseline: Baseline,
    ) -> Self {
        Self {
            name,
            settings,
            assumptions: Assumptions::default(),
            schema,
            formation: GroupingSpec::default(),
            order: RowOrder::default(),
            provenance: baseline.provenance.clone(),
            baseline: Arc::new(baseline),
            redefinitions: Vec::new(),
            new_levels: Vec::new(),
            screen: None,
            labels: HashMap::new(),
            serious_harms: HashSet::new(),
            index: CellIndex::new(&groups.formed),
            empty_index: CellIndex::new(&groups.empty),
            feature_sets: groups.formed.iter().map(|group| group.mask).collect::<HashSet<_>>().len() as u64,
            groups,
        }
    }

    /// The same monitor with its groups formed under other rules, or from another population.
    pub fn formed_anew(&self, rules: Rules, population: &Population) -> Result<Self, Invalid> {
        let formation = GroupingSpec { rules, ..self.formation.clone() };
        let model =
            Self::new(self.name.clone(), self.settings, self.assumptions, self.schema.clone(), &formation, population)?;
        Ok(Self { order: self.order, ..model })
    }

    /// Without a population, groups are not tested, and serve only the screen.
    #[inline]
    pub fn has_population(&self) -> bool {
        !self.groups.rules.without_population
    }

    pub fn group(&self, index: u32) -> &Group {
        &self.groups.formed[index as usize]
    }

    pub fn group_count(&self) -> u32 {
        self.groups.formed.len() as u32
    }

    /// The indices of all groups.
    pub fn all_groups(&self) -> std::ops::Range<u32> {
        0..self.group_count()
    }

    /// About how long the engine takes over this many reports. Batches and timeouts are sized by it.
    pub fn nanoseconds_for(&self, reports: usize) -> u64 {
        // Only `betting` visits every group. The others' first few groups are wide, and so cached and cheap.
        let sweep = if self.settings.test == Test::Betting { u64::from(self.group_count()) } else { 0 };
        let screen = self
            .screen
            .as_ref()
            .map_or(0, |plan| 2_000 * (2 + plan.groups_of_a_report() as u64) * (1 + u64::from(plan.adjusts())));
        reports as u64 * ((100 * self.feature_sets.saturating_sub(5)).max(200) + sweep + screen)
    }

    /// The index of the group with this id.
    pub fn find(&self, id: &str) -> Option<u32> {
        self.groups.formed.iter().position(|group| group.id == id).map(|index| index as u32)
    }
}
