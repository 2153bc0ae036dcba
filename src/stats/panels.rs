//! The tests under `unknown_answers = "left-out"`: a group sees only the reports that answer all of its features.
//!
//! Groups that depend on the same features see the same reports, and form a *panel*: a [`State`] with its own count
//! of reports, t. A report that leaves one of a panel's features unknown skips that panel, so a report still touches
//! only its own groups. [`Panels`] translates a panel's group indices and report numbers into the detector's.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::exposure::Shares;
use super::settings::{Family, Settings};
use super::state::{Flag, State};

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Panel {
    /// The bit mask of the features that a report must answer for the panel to see it.
    questions: u64,
    /// For each group of the panel, its index in the detector.
    groups: Vec<u32>,
    state: State,
    /// Scratch space for the current report's groups, as indices in the panel. It is empty between reports.
    #[serde(skip)]
    members: Vec<u32>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Panels {
    /// The number of all reports, whatever they answer.
    pub reports: u64,
    panels: Vec<Panel>,
    /// For each group, the index of its panel and its index in that panel.
    places: Vec<(u32, u32)>,
    /// Each group's candidate onsets, as the number of all reports before each.
    onsets: Vec<[u64; 4]>,
    /// The flags, with report numbers that count all reports. A panel's own flags count only the reports that it saw.
    pub flags: BTreeMap<u32, Flag>,
    /// The groups that the last report flagged.
    #[serde(skip)]
    pub crossed: Vec<u32>,
}

impl Panels {
    /// `required` has each group's bit mask of features. Call [`Self::set_shares`] before the first report.
    pub fn new(settings: Settings, required: &[u64], family: Family) -> Self {
        let mut by_mask = BTreeMap::<u64, Vec<u32>>::new();
        (0..).zip(required).for_each(|(group, &mask)| by_mask.entry(mask).or_default().push(group));
        let mut places = vec![(0, 0); required.len()];
        let panels = (0..).zip(by_mask).map(|(panel, (mask, groups))| {
            (0..).zip(&groups).for_each(|(index, &group)| places[group as usize] = (panel, index));
            Panel { questions: mask, state: State::new(settings, groups.len(), family), groups, members: Vec::new() }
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

    /// The state of the group's panel, and the group's index in that state.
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

    /// Takes the next report. `answered` is the bit mask of the features that it answers, which must include those of
    /// every group in `members`.
    pub fn observe(&mut self, answered: u64, members: &[u32]) {
        let reports_before = self.reports;
        self.reports += 1;
        self.crossed.clear();
        for &group in members {
            let (panel, index) = self.places[group as usize];
            self.panels[panel as usize].members.push(index);
        }
        for Panel { questions: required, groups, state, members } in &mut self.panels {
            if *required & !answered != 0 {
                continue;
            }
            state.observe(members);
            // A hit can move a candidate onset only to just before the current report. Record such moves in the count
            // of all reports.
            for index in members.drain(..) {
                let onsets = &mut self.onsets[groups[index as usize] as usize];
                for (onset, in_panel) in onsets.iter_mut().zip(state.onset_candidates(index)) {
                    *onset = if in_panel == state.reports - 1 { reports_before } else { *onset };
                }
            }
            for &index in &state.crossed {
                let group = groups[index as usize];
                let in_panel = state.flags[&index];
                let chosen =
                    state.onset_candidates(index).iter().position(|&reports| reports + 1 == in_panel.onset_report);
                let onset_report = self.onsets[group as usize][chosen.expect("the onset is a candidate")] + 1;
                self.flags.insert(group, Flag { at_report: self.reports, onset_report, ..in_panel });
                self.crossed.push(group);
            }
        }
    }
}
