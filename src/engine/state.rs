//! A model with the reports that it has seen.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::placement::Placements;
use super::populations::PastPopulations;
use super::{Entry, Flagged, Model, Observation, Placement};
use crate::invalid::Invalid;
use crate::population::{Baseline, Cell};
use crate::screen::{Plan, Screen};
use crate::stats::{Detector, Settings};

/// All that a checkpoint saves.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct State {
    #[serde(with = "Detector")]
    pub detector: Detector,
    pub baseline: Arc<Baseline>,
    pub earlier: PastPopulations,
    pub placements: Placements,
    /// For each feature, the reports that leave it unknown.
    pub unknown: Vec<u64>,
    /// The reports that say that they are serious: in all, and for each group. The list is empty until the first.
    serious_reports: u64,
    serious_hits: Vec<u64>,
    /// Reports in groups that the population says are empty, in all and by the group's id.
    pub reports_in_empty_groups: u64,
    pub hits_of_empty_groups: BTreeMap<String, u64>,
    pub flag_dates: BTreeMap<u32, DateTime<Utc>>,
    pub screen: Screen,
}

#[derive(Debug, Clone)]
pub struct Engine {
    model: Arc<Model>,
    /// `None` while no screen runs.
    plan: Option<Arc<Plan>>,
    pub(super) state: State,
    scratch: Vec<u32>,
}

impl Engine {
    /// The version of checkpoints and of the history cache. Raise it whenever the saved state, the arithmetic that leads
    /// to it, or [`super::Point`] changes.
    pub const SAVED_VERSION: i32 = 6;

    pub fn new(model: Arc<Model>) -> Self {
        let settings = model.settings;
        let plan = model.screen.clone();
        let engine = Self::with_settings(model, settings);
        engine.expect("a model's settings and shares are checked when it is made").screening(plan)
    }

    /// An engine that tests the model's groups in another way, and runs no screen.
    pub fn with_settings(model: Arc<Model>, settings: Settings) -> Result<Self, Invalid> {
        let state = State {
            detector: model.detector(settings, model.all_groups())?,
            baseline: model.baseline.clone(),
            earlier: PastPopulations::default(),
            placements: Placements::default(),
            unknown: vec![0; model.schema.features().len()],
            serious_reports: 0,
            serious_hits: Vec::new(),
            reports_in_empty_groups: 0,
            hits_of_empty_groups: BTreeMap::new(),
            flag_dates: BTreeMap::new(),
            screen: Screen::default(),
        };
        Ok(Self { model, plan: None, state, scratch: Vec::new() })
    }

    /// Gives an engine that has seen no report this screen, or none.
    pub fn screening(mut self, plan: Option<Arc<Plan>>) -> Self {
        self.plan = plan;
        self.rebase_screen();
        self
    }

    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// The population that the next report is tested against.
    pub fn baseline(&self) -> &Arc<Baseline> {
        &self.state.baseline
    }

    pub fn detector(&self) -> &Detector {
        &self.state.detector
    }

    /// Takes the next report, without its harms and products, and returns the groups that it flags.
    #[inline]
    pub fn observe(&mut self, cell: Cell) -> &[u32] {
        for (count, mask) in self.state.unknown.iter_mut().zip(self.model.schema.masks()) {
            *count += u64::from(cell.0 & mask == 0);
        }
        if !self.model.groups.empty.is_empty() {
            self.count_in_empty_groups(cell);
        }
        let State { detector, placements, .. } = &mut self.state;
        let members = self.model.index.members(cell, &mut self.scratch);
        if !detector.observe_answering(|| self.model.schema.mask_of(cell), members).is_empty() {
            placements.note_alarms(detector);
        }
        detector.crossed()
    }

    /// Marks every report so far with this placement.
    pub fn place_all(&mut self, placement: Placement) {
        self.state.placements.place_all(&self.state.detector, placement);
    }

    /// Takes the next entry, and adds what it flags to `flagged`. Only a baseline that does not fit can fail.
    #[inline]
    pub fn take(&mut self, entry: &Entry<Observation>, flagged: &mut Vec<Flagged>) -> Result<(), Invalid> {
        match entry {
            Entry::Report(report) => self.take_report(report, flagged),
            Entry::Baseline(baseline) => self.rebase(baseline.clone())?,
        }
        Ok(())
    }

    /// [`Self::take`] for a report.
    #[inline]
    pub fn take_report(&mut self, report: &Observation, flagged: &mut Vec<Flagged>) {
        let &Observation { cell, names, serious, date, placement } = report;
        if let Some(placement) = placement {
            self.state.placements.place_next(&self.state.detector, placement);
        }
        if serious {
            self.count_serious(cell);
        }
        let earlier = flagged.len();
        flagged.extend(self.observe(cell).iter().copied().map(Flagged::Group));
        if let Some(plan) = self.plan.as_deref().filter(|_| !names.is_empty()) {
            let groups = self.model.index.members(cell, &mut self.scratch);
            let signals = self.state.screen.observe(plan, self.state.detector.reports(), cell, groups, names, serious);
            flagged.extend(signals.iter().copied().map(Flagged::Signal));
        }
        if let Some(date) = date {
            flagged[earlier..].iter().for_each(|&one| self.date_flag(one, date));
        }
    }

    fn count_serious(&mut self, cell: Cell) {
        self.state.serious_reports += 1;
        self.state.serious_hits.resize(self.model.group_count() as usize, 0);
        for &group in self.model.index.members(cell, &mut self.scratch) {
            self.state.serious_hits[group as usize] += 1;
        }
    }

    /// How many reports say that they are serious.
    pub fn serious_reports(&self) -> u64 {
        self.state.serious_reports
    }

    /// How many of a group's reports say that they are serious.
    pub fn serious_reports_of(&self, group: u32) -> u64 {
        self.state.serious_hits.get(group as usize).copied().unwrap_or(0)
    }

    /// The screen's plan and state; `None` while no screen runs.
    pub fn screen(&self) -> Option<(&Plan, &Screen)> {
        Some((self.plan.as_deref()?, &self.state.screen))
    }

    pub fn placements(&self) -> &Placements {
        &self.state.placements
    }

    /// The reports that fell in groups whose population share is 0: how many in all, and by each group's id.
    pub fn reports_in_empty_groups(&self) -> (u64, &BTreeMap<String, u64>) {
        (self.state.reports_in_empty_groups, &self.state.hits_of_empty_groups)
    }

    /// A copy-on-write clone of the screen's state, for [`Self::adopt_screen`]. The readers' engine repeats only the
    /// groups' tests, and gets its screen this way.
    pub fn share_screen(&self) -> Option<Screen> {
        self.plan.as_ref().map(|_| self.state.screen.clone())
    }

    pub fn adopt_screen(&mut self, screen: Screen) {
        self.state.screen = screen;
    }

    pub fn is_screening(&self) -> bool {
        self.plan.is_some()
    }

    /// How many signals the screen has.
    pub fn signals(&self) -> usize {
        self.state.screen.flagged().len()
    }

    /// How many questions the screen has open.
    pub fn questions(&self) -> u64 {
        self.state.screen.questions()
    }

    /// Uses another population from the next report on.
    pub fn rebase(&mut self, baseline: Arc<Baseline>) -> Result<(), Invalid> {
        if !self.model.has_population() {
            return Ok(());
        }
        self.retire_baseline(&baseline);
        self.model.rebase(&mut self.state.detector, self.model.all_groups(), &baseline)?;
        self.state.baseline = baseline;
        self.rebase_screen();
        Ok(())
    }

    fn rebase_screen(&mut self) {
        if let Some(plan) = &self.plan {
            self.state.screen.set_shares(self.model.screen_shares(plan, &self.state.baseline));
        }
    }

    pub fn save(&self) -> Vec<u8> {
        postcard::to_stdvec(&self.state).expect("the state holds only numbers, text and sized collections")
    }

    /// The engine that was saved, unless the bytes are not one for this model.
    pub fn restore(model: Arc<Model>, saved: &[u8]) -> Option<Self> {
        let state: State = postcard::from_bytes(saved).ok()?;
        let fits = *state.detector.settings() == model.settings && state.baseline.fits(&model.schema, &model.groups);
        fits.then(|| Self { plan: model.screen.clone(), model, state, scratch: Vec::new() })
    }

    fn count_in_empty_groups(&mut self, cell: Cell) {
        let mut is_in_any = false;
        for &index in self.model.empty_index.members(cell, &mut self.scratch) {
            let id = &self.model.groups.empty[index as usize].id;
            if self.state.baseline.filled.binary_search(id).is_err() {
                *self.state.hits_of_empty_groups.entry(id.clone()).or_default() += 1;
                is_in_any = true;
            }
        }
        self.state.reports_in_empty_groups += u64::from(is_in_any);
    }
}
