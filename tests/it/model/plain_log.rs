//! A monitor as plainly as it can be kept: names in lists, and the evidence from scratch every time.

use serde_json::Value;

use crate::support::plain::Plain;
use crate::support::plain_screen::{self, Adjustment, PlainScreen};

/// The levels of the one feature, each with its share in the config and the level, if any, that is its alias.
pub type Definition = &'static [(u8, f64, Option<u8>)];

/// A first definition, and three changes to it: another order with a new level, two levels merged, and a level dropped.
pub const DEFINITIONS: [Definition; 4] = [
    &[(0, 0.1, None), (1, 0.3, None), (2, 0.6, None)],
    &[(2, 0.5, None), (4, 0.1, None), (1, 0.3, None), (0, 0.1, None)],
    &[(1, 0.3, None), (0, 0.7, Some(2))],
    &[(1, 0.2, None), (2, 0.8, None)],
];

/// The screen's alpha is high, so that a short history raises signals.
pub const SCREEN_ALPHA: f64 = 0.9;

/// A report as it was first sent, or one of its follow-ups.
pub struct Version {
    pub sender: usize,
    /// The reporter's answer, or `None` if it is unknown.
    pub level: Option<u8>,
    pub harms: Vec<u32>,
    pub products: Vec<u32>,
    pub is_withdrawn: bool,
    pub receipt: Value,
    /// The idempotency key of the request that sent this version.
    pub key: String,
    pub body: Value,
}

pub struct Report {
    pub source: &'static str,
    pub id: usize,
    pub versions: Vec<Version>,
    pub is_withdrawn: bool,
    /// The ids of the report's retractions that have not been undone.
    pub retractions: Vec<u64>,
}

pub enum Entry {
    Report(Report),
    Baseline {
        id: u64,
        shares: Vec<(u8, f64)>,
    },
    /// A redefinition that started the tests afresh, with the config's population.
    Restart,
}

pub struct Log {
    pub entries: Vec<Entry>,
    pub definition: Definition,
    pub beta: f64,
    /// Whether the screen has `adjust_for`.
    pub is_adjusted: bool,
    /// How many of the entries came before the tests last started afresh.
    pub origin: usize,
}

/// The level of `definition` that an answer given under an earlier definition now counts as.
fn current_level(definition: Definition, level: u8) -> Option<u8> {
    definition.iter().find(|&&(name, _, alias)| name == level || alias == Some(level)).map(|&(name, ..)| name)
}

impl Report {
    pub fn level(&self, definition: Definition) -> Option<u8> {
        current_level(definition, self.latest()?.level?)
    }

    fn latest(&self) -> Option<&Version> {
        self.versions.iter().rfind(|version| !version.is_withdrawn)
    }

    pub fn counts(&self) -> bool {
        !self.is_withdrawn && self.retractions.is_empty()
    }

    /// Withdraws by one version's receipt: the whole report for its first sender, or else that sender's follow-ups.
    pub fn withdraw(&mut self, version: usize) {
        let Version { sender, is_withdrawn, .. } = self.versions[version];
        if sender == self.versions[0].sender {
            self.is_withdrawn = true;
        } else if !is_withdrawn {
            self.versions.iter_mut().for_each(|version| version.is_withdrawn |= version.sender == sender);
        }
    }
}

impl Log {
    pub fn reports(&mut self) -> impl Iterator<Item = &mut Report> {
        self.entries.iter_mut().filter_map(|entry| if let Entry::Report(report) = entry { Some(report) } else { None })
    }

    /// Runs one level's test over the log. Returns the test, and the level's number of reports.
    pub fn test(&self, test: &str, beta: f64, (group, configured): (u8, f64)) -> (Plain, u64) {
        let mut plain = Plain::new(test, beta, 0.1 / self.definition.len() as f64);
        let mut share = configured;
        let mut hits = 0;
        for entry in &self.entries[self.origin..] {
            match entry {
                Entry::Report(report) if report.counts() => {
                    let is_hit = report.level(self.definition) == Some(group);
                    plain.observe(is_hit, share);
                    hits += u64::from(is_hit);
                }
                Entry::Report(_) => {}
                Entry::Restart => share = configured,
                Entry::Baseline { shares, .. } => share = self.share(shares, (group, configured)),
            }
        }
        (plain, hits)
    }

    fn share(&self, baseline: &[(u8, f64)], (group, configured): (u8, f64)) -> f64 {
        let parts = baseline.iter().filter(|&&(level, _)| current_level(self.definition, level) == Some(group));
        parts.map(|&(_, share)| share).reduce(|a, b| a + b).unwrap_or(configured)
    }

    pub fn screen(&self) -> PlainScreen {
        let groups = self.definition.iter().map(|&(level, share, _)| (level, share));
        let mut screen = PlainScreen::new(SCREEN_ALPHA, self.beta, groups.clone().map(|(_, share)| share).collect());
        let levels = Vec::from_iter(0..self.definition.len());
        screen.adjustment = self.is_adjusted.then_some(Adjustment { groups: levels, covers: Vec::new() });
        for entry in &self.entries[self.origin..] {
            match entry {
                Entry::Report(report) if report.counts() => {
                    let level = report.level(self.definition);
                    let Version { harms, products, .. } = report.latest().unwrap();
                    let groups = groups.clone().map(|(group, _)| Some(level? == group)).collect();
                    screen.observe(plain_screen::Report { groups, harms: harms.clone(), products: products.clone() });
                }
                Entry::Report(_) => {}
                Entry::Restart => screen.shares = groups.clone().map(|(_, share)| share).collect(),
                Entry::Baseline { shares, .. } => {
                    screen.shares = groups.clone().map(|group| self.share(shares, group)).collect()
                }
            }
        }
        screen
    }
}
