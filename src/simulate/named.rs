//! Streams of reports that name harms and products, for experiments on the screen. The streams are built to have no
//! association between a harm and a product or group, so that the experiment can plant one.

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
/// Under drift, each weight follows a sine wave between 1/this and this times its base value. The wave has two
/// periods in a stream, and a random phase.
const DRIFT_FACTOR: f64 = 4.0;
/// The number of reports between updates of the drifting weights.
const DRIFT_STEP: u64 = 25;

pub struct NamedReport {
    pub cell: Cell,
    pub date: Option<DateTime<Utc>>,
    pub names: Names,
}

/// The sets of reports within which harms are shuffled.
#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Among {
    All,
    Month,
    Day,
}

/// Whether the frequencies of generated harms, products and levels change over a stream.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mix {
    Steady,
    Drifting,
}

pub enum NamedStream {
    /// A file's reports in their order, with the harms permuted among them.
    Shuffled { reports: Vec<NamedReport>, among: Among },
    /// Random reports. Reporters are drawn from `people`. Without it, a feature's levels are equally likely, apart
    /// from any drift.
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

    /// Draws one stream, and calls `visit` with each report in turn.
    pub(super) fn visit(
        &self,
        schema: &Schema,
        rng: &mut ChaCha8Rng,
        mut visit: impl FnMut(Cell, Names) -> Result<(), Invalid>,
    ) -> Result<(), Invalid> {
        match self {
            Self::Shuffled { reports, among } => {
                reports.iter().zip(donors(reports, *among, rng)).try_for_each(|(report, donor)| {
                    let mut names = Names::default();
                    let of = |kind| move |(key, _): &(Key, &str)| key.kind() == kind;
                    let harms = reports[donor].names.iter().filter(of(Kind::Harm));
                    let mut all = harms.chain(report.names.iter().filter(of(Kind::Product)));
                    all.try_for_each(|(key, spelling)| names.add(key, spelling))?;
                    visit(report.cell, names)
                })
            }
            Self::Generated { people, mix, reports } => {
                let mut zipf = |count, exponent| ZipfSampler::new(count, exponent, *mix, rng);
                let mut levels =
                    Vec::from_iter(schema.features().iter().map(|feature| zipf(feature.levels.len(), 0.0)));
                let mut named =
                    [(Kind::Harm, HARMS, 3), (Kind::Product, PRODUCTS, 2)].map(|(kind, count, max_names)| {
                        let noun = kind.field().trim_end_matches('s');
                        let names = (1..=count)
                            .map(|number| format!("{noun} {number}"))
                            .map(|name| (Key::of(kind, &name), name));
                        (Vec::from_iter(names), zipf(count, 1.0), max_names)
                    });
                (0..*reports).try_for_each(|report| {
                    if *mix == Mix::Drifting && report % DRIFT_STEP == 0 {
                        let all = levels.iter_mut().chain(named.iter_mut().map(|(_, zipf, _)| zipf));
                        all.for_each(|zipf| zipf.drift_to(report as f64 / *reports as f64));
                    }
                    let mut names = Names::default();
                    for (all, zipf, max_names) in &named {
                        for _ in 0..rng.random_range(1..=*max_names) {
                            let (key, name) = &all[zipf.sampler.sample(rng)];
                            names.add(*key, name)?;
                        }
                    }
                    let mut answer = |cell, (feature, zipf): (usize, &ZipfSampler)| {
                        schema.with(cell, feature, Some(zipf.sampler.sample(rng)))
                    };
                    let cell = levels.iter().enumerate().fold(Cell::default(), &mut answer);
                    visit(people.as_ref().map_or(cell, |people| people.draw(rng)), names)
                })
            }
        }
    }
}

/// For each report, the index of the report whose harms it gets.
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

/// Draws an index by Zipf's law: the k-th item is 1/k^`exponent` times as likely as the first, before any drift.
struct ZipfSampler {
    /// Each item's base weight, and the phase of its drift as a fraction of a period.
    items: Vec<(f64, f64)>,
    sampler: WeightedIndex<f64>,
}

impl ZipfSampler {
    fn new(count: usize, exponent: f64, mix: Mix, rng: &mut ChaCha8Rng) -> Self {
        let mut item =
            |rank| (libm::pow(rank as f64, -exponent), if mix == Mix::Drifting { rng.random() } else { 0.0 });
        let items = Vec::from_iter((1..=count).map(&mut item));
        Self {
            sampler: WeightedIndex::new(items.iter().map(|&(weight, _)| weight)).expect("weights are positive"),
            items,
        }
    }

    /// Sets the weights for the point `progress` of the stream, from 0 to 1.
    fn drift_to(&mut self, progress: f64) {
        let weights = self
            .items
            .iter()
            .map(|&(weight, start)| weight * libm::pow(DRIFT_FACTOR, libm::sin(TAU * (start + 2.0 * progress))));
        self.sampler = WeightedIndex::new(weights).expect("weights are positive");
    }
}
