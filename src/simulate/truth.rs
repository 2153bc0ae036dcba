//! The true shares and rates of a model's groups in a scenario, against which alarms and bounds are judged.

use std::sync::Arc;

use foldhash::HashMap;

use super::Scenario;
use crate::engine::Model;
use crate::population::{Cell, UnknownAnswers};

/// The groups' true shares and chances of reporting in one phase.
pub struct Rates {
    /// The number of reports before the phase.
    pub start: u64,
    /// Each group's true share of the population.
    pub shares: Vec<f64>,
    /// Each group's chance of making the next report.
    pub chances: Vec<f64>,
}

impl Rates {
    /// Whether the group's null is false, by more than the rounding of a table's figures could explain.
    pub fn exceeds(&self, group: usize, beta: f64) -> bool {
        self.chances[group] > beta * self.shares[group] * (1.0 + 1e-6)
    }
}

pub struct Truth {
    pub model: Arc<Model>,
    pub phases: Vec<Rates>,
    /// Each group's share of the harmed over its share of the population.
    pub relative_risks: Vec<f64>,
}

impl Truth {
    pub fn new(model: Arc<Model>, scenario: &Scenario) -> Self {
        let rates = scenario.phases.iter().map(|phase| Rates {
            start: phase.start,
            shares: match &scenario.flaws.population_view {
                Some(population_view) => group_shares(&model, &population_view.people),
                None => phase.baseline.shares.clone(),
            },
            chances: group_shares(&model, &phase.people),
        });
        let phases: Vec<_> = rates.collect();
        let last = phases.last().expect("a scenario has a phase");
        let harmed =
            scenario.harmed.as_ref().map_or_else(|| last.chances.clone(), |harmed| group_shares(&model, harmed));
        let relative_risks = harmed.iter().zip(&last.shares).map(|(harmed, share)| harmed / share).collect();
        Self { model, phases, relative_risks }
    }
}

/// Each group's share of `people`. If unknown answers are left out, it is the share of those who answer the group's
/// features.
fn group_shares(model: &Model, people: &[(Cell, f64)]) -> Vec<f64> {
    let mut shares = vec![0.0; model.groups.formed.len()];
    let mut scratch = Vec::new();
    for &(cell, weight) in people {
        model.index.members(cell, &mut scratch).iter().for_each(|&group| shares[group as usize] += weight);
    }
    let left_out = model.groups.rules.unknown_answers == UnknownAnswers::LeftOut;
    let mut totals = HashMap::default();
    for (share, group) in shares.iter_mut().zip(&model.groups.formed).filter(|(share, _)| **share > 0.0) {
        let needed = if left_out { group.mask } else { 0 };
        let seen = people.iter().filter(|&&(cell, _)| needed & !model.schema.mask_of(cell) == 0);
        *share /= *totals.entry(needed).or_insert_with(|| seen.map(|(_, weight)| weight).sum::<f64>());
    }
    shares
}
