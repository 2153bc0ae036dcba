//! Groups that are tested only on the reports that answer their questions.
//!
//! Groups with the same questions form a panel, which is an ordinary test with a clock of its own.
//! A report passes by the panels that it does not answer, so it still touches only its own groups.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::state::State;
use super::{Family, Flag, Settings, Shares};

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Panel {
    /// The bits that a report must have answered.
    questions: u64,
    /// Each of its groups' index among all groups.
    groups: Vec<u32>,
    state: State,
    /// The coming report's groups; empty between reports.
    #[serde(skip)]
    members: Vec<u32>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Panels {
    /// All reports, whatever they answer.
    pub reports: u64,
    panels: Vec<Panel>,
    /// Each group's panel, and its index there.
    places: Vec<(u32, u32)>,
    /// Each group's candidates for its onset, as the number of all reports before them.
    onsets: Vec<[u64; 4]>,
    /// Counted in all reports, where a panel's own count only its own.
    pub flags: BTreeMap<u32, Flag>,
    #[serde(skip)]
    pub crossed: Vec<u32>,
}

impl Panels {
    /// For groups that each need these bits answered. They have no shares yet.
    pub fn new(settings: Settings, questions: &[u64], family: Family) -> Self {
        let mut by_questions = BTreeMap::<u64, Vec<u32>>::new();
        (0..).zip(questions).for_each(|(group, &questions)| by_questions.entry(questions).or_default().push(group));
        let mut places = vec![(0, 0); questions.len()];
        let panels = (0..).zip(by_questions).map(|(panel, (questions, groups))| {
            (0..).zip(&groups).for_each(|(index, &group)| places[group as usize] = (panel, index));
            Panel { questions, state: State::new(settings, groups.len(), family), groups, members: Vec::new() }
        });
        Self {
            reports: 0,
            panels: panels.collect(),
            onsets: vec![[0; 4]; places.len()],
            places,
            flags: BTreeMap::new(),
            crossed: Vec::new(),
        }
    }

    pub fn groups(&self) -> usize {
        self.places.len()
    }

    /// The group's test, and its index there.
    pub fn locate(&self, group: u32) -> (&State, usize) {
        let (panel, index) = self.places[group as usize];
        (&self.panels[panel as usize].state, index as usize)
    }

    pub fn impossible_hits(&self) -> BTreeMap<u32, u64> {
        let panels = self.panels.iter();
        panels
            .flat_map(|panel| panel.state.impossible_hits.iter().map(|(&at, &hits)| (panel.groups[at as usize], hits)))
            .collect()
    }

    pub fn set_shares(&mut self, shares: Shares) {
        for Panel { groups, state, .. } in &mut self.panels {
            let pick = |all: &[f64]| groups.iter().map(|&group| all[group as usize]).collect::<Vec<_>>();
            state.set_shares(Shares { estimated: &pick(shares.estimated), tested: &pick(shares.tested) });
        }
    }

    /// Takes a report that has `answered` at least the questions of its `members`.
    pub fn observe(&mut self, answered: u64, members: &[u32]) {
        let before = self.reports;
        self.reports += 1;
        self.crossed.clear();
        for &group in members {
            let (panel, index) = self.places[group as usize];
            self.panels[panel as usize].members.push(index);
        }
        for Panel { questions, groups, state, members } in &mut self.panels {
            if *questions & !answered != 0 {
                continue;
            }
            state.observe(members);
            for index in members.drain(..) {
                let onsets = &mut self.onsets[groups[index as usize] as usize];
                for (onset, own) in onsets.iter_mut().zip(state.onset_candidates(index)) {
                    *onset = if own == state.reports - 1 { before } else { *onset };
                }
            }
            for &index in &state.crossed {
                let (group, own) = (groups[index as usize], state.flags[&index]);
                let chosen = state.onset_candidates(index).iter().position(|&reports| reports + 1 == own.onset_report);
                let onset_report = self.onsets[group as usize][chosen.expect("the onset is a candidate")] + 1;
                self.flags.insert(group, Flag { at_report: self.reports, onset_report, ..own });
                self.crossed.push(group);
            }
        }
    }
}
