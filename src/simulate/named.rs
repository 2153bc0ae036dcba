//! Streams of reports with harms and products, in which no harm comes with anything unless one is planted.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use chrono::{DateTime, Datelike, Utc};
use rand::RngExt;
use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::Phase;
use crate::invalid::Invalid;
use crate::population::{Cell, Schema};
use crate::screen::{Key, Kind, Names};

const HARMS: usize = 40;
const PRODUCTS: usize = 8;
/// Under drift, each weight swings by this factor either way, twice in a stream, each at its own time.
const SWING: f64 = 4.0;
/// The weights move at every so many reports.
const DRIFT_STEP: u64 = 25;

pub struct NamedReport {
    pub cell: Cell,
    pub date: Option<DateTime<Utc>>,
    pub names: Names,
}

/// Among which reports harms change places.
#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Among {
    All,
    Month,
    Day,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mix {
    Steady,
    Drifting,
}

pub enum NamedStream {
    /// A file's reports in their order, each with the harms of another.
    Shuffled { reports: Vec<NamedReport>, among: Among },
    /// People are drawn from the population, or without one, evenly or with the drift.
    Generated { people: Option<Phase>, mix: Mix, reports: u64 },
}

impl NamedStream {
    pub fn name(&self) -> String {
        match self {
            Self::Shuffled { among: Among::All, .. } => "shuffled".into(),
            Self::Shuffled { among: Among::Month, .. } => "shuffled within months".into(),
            Self::Shuffled { among: Among::Day, .. } => "shuffled within days".into(),
            Self::Generated { mix: Mix::Steady, .. } => "steady".into(),
            Self::Generated { mix: Mix::Drifting, .. } => "drifting".into(),
        }
    }

    pub(super) fn visit(
        &self,
        schema: &Schema,
        rng: &mut ChaCha8Rng,
        mut visit: impl FnMut(Cell, Names) -> Result<(), Invalid>,
    ) -> Result<(), Invalid> {
        match self {
            Self::Shuffled { reports, among } => {
                reports.iter().zip(donors(reports, *among, rng)).try_for_each(|(report, donor)| {
                    let (mut names, of) = (Names::default(), |kind| move |(key, _): &(Key, &str)| key.kind() == kind);
                    let harms = reports[donor].names.iter().filter(of(Kind::Harm));
                    let mut all = harms.chain(report.names.iter().filter(of(Kind::Product)));
                    all.try_for_each(|(key, spelling)| names.add(key, spelling))?;
                    visit(report.cell, names)
                })
            }
            Self::Generated { people, mix, reports } => {
                let mut lottery = |count, power| Lottery::new(count, power, *mix, rng);
                let mut levels =
                    Vec::from_iter(schema.features().iter().map(|feature| lottery(feature.levels.len(), 0.0)));
                let mut named = [(Kind::Harm, HARMS, 3), (Kind::Product, PRODUCTS, 2)].map(|(kind, count, most)| {
                    let noun = kind.field().trim_end_matches('s');
                    let names =
                        (1..=count).map(|number| format!("{noun} {number}")).map(|name| (Key::of(kind, &name), name));
                    (Vec::from_iter(names), lottery(count, 1.0), most)
                });
                (0..*reports).try_for_each(|report| {
                    if *mix == Mix::Drifting && report % DRIFT_STEP == 0 {
                        let all = levels.iter_mut().chain(named.iter_mut().map(|(_, lottery, _)| lottery));
                        all.for_each(|lottery| lottery.drift_to(report as f64 / *reports as f64));
                    }
                    let mut names = Names::default();
                    for (all, lottery, most) in &named {
                        for _ in 0..rng.random_range(1..=*most) {
                            let (key, name) = &all[lottery.sampler.sample(rng)];
                            names.add(*key, name)?;
                        }
                    }
                    let mut answer = |cell, (feature, lottery): (usize, &Lottery)| {
                        schema.with(cell, feature, Some(lottery.sampler.sample(rng)))
                    };
                    let cell = levels.iter().enumerate().fold(Cell::default(), &mut answer);
                    visit(people.as_ref().map_or(cell, |people| people.draw(rng)), names)
                })
            }
        }
    }
}

/// For each report, the one whose harms it gets.
fn donors(reports: &[NamedReport], among: Among, rng: &mut ChaCha8Rng) -> Vec<usize> {
    let mut periods = BTreeMap::<_, Vec<usize>>::new();
    for (index, report) in reports.iter().enumerate() {
        let period = report.date.filter(|_| among != Among::All);
        let period = period.map(|date| (date.year(), date.month(), (among == Among::Day).then(|| date.day())));
        periods.entry(period).or_default().push(index);
    }
    let mut donors = vec![0; reports.len()];
    for places in periods.into_values() {
        let mut shuffled = places.clone();
        shuffled.shuffle(rng);
        places.into_iter().zip(shuffled).for_each(|(place, donor)| donors[place] = donor);
    }
    donors
}

/// Draws one of some things, of which the k-th is 1/k^`power` as common as the first.
struct Lottery {
    /// Each one's weight, and where in its swing it starts.
    things: Vec<(f64, f64)>,
    sampler: WeightedIndex<f64>,
}

impl Lottery {
    fn new(count: usize, power: f64, mix: Mix, rng: &mut ChaCha8Rng) -> Self {
        let mut thing = |rank| (libm::pow(rank as f64, -power), if mix == Mix::Drifting { rng.random() } else { 0.0 });
        let things = Vec::from_iter((1..=count).map(&mut thing));
        Self {
            sampler: WeightedIndex::new(things.iter().map(|&(weight, _)| weight)).expect("weights are positive"),
            things,
        }
    }

    fn drift_to(&mut self, progress: f64) {
        let weights = self
            .things
            .iter()
            .map(|&(weight, start)| weight * libm::pow(SWING, libm::sin(TAU * (start + 2.0 * progress))));
        self.sampler = WeightedIndex::new(weights).expect("weights are positive");
    }
}
