//! Streams of reports that name harms and products, for experiments on the screen. In none of them does a product cause
//! a harm, so that the experiment can plant one that does.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use chrono::{DateTime, Datelike, Utc};
use clap::ValueEnum;
use rand::RngExt;
use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::Phase;
use crate::invalid::Invalid;
use crate::population::{Cell, Schema};
use crate::screen::{Key, Kind, Names, Question};

const HARMS: usize = 40;
const PRODUCTS: usize = 8;
/// Under drift, each weight follows a sine wave between 1/this and this times its base value. The wave has two
/// periods in a stream, and a random phase.
const DRIFT_FACTOR: f64 = 4.0;
/// The number of reports between updates of the drifting weights.
const DRIFT_STEP: u64 = 25;
/// The number of reports between one lot's launch and the next.
const LOT_STEP: u64 = 100;
/// How many harms and products [`Mix::Confounded`] adds.
const LINKED: [(Kind, usize); 2] = [(Kind::Harm, 5), (Kind::Product, 2)];
/// The chance that a report names each linked harm or product, at the first level of the first feature and elsewhere.
const LINKED_CHANCE_AT_FIRST_LEVEL: f64 = 0.25;
const LINKED_CHANCE_ELSEWHERE: f64 = 0.01;

pub struct NamedReport {
    pub cell: Cell,
    pub date: Option<DateTime<Utc>>,
    pub names: Names,
}

/// The periods within which harms are shuffled.
#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Among {
    All,
    Month,
    Day,
}

/// How the frequencies of generated harms and products vary, over time or between people.
#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Mix {
    /// Nothing changes, and nothing is linked
    Steady,
    /// The same as --drift
    Drifting,
    /// Five more harms and two more products are common at the first level of the first feature, and rare elsewhere
    Confounded,
    /// Eight products come out one after another, and each gets over a third of the mentions at once
    Launches,
    /// The products are lots: one comes out every 100 reports, and is gone 800 reports later
    Lots,
}

pub enum NamedStream {
    /// A file's reports in their order, with the harms permuted among those of the same period that give the same
    /// answers to the features at the indexes `within`.
    Shuffled { reports: Vec<NamedReport>, among: Among, within: Vec<usize> },
    /// Random reports. Reporters are drawn from `people`. Without it, a feature's levels are equally likely, apart
    /// from any drift.
    Generated { people: Option<Phase>, mix: Mix, reports: u64 },
}

impl NamedStream {
    pub fn name(&self, schema: &Schema) -> String {
        match self {
            Self::Shuffled { among, within, .. } => {
                let period = match among {
                    Among::All => None,
                    Among::Month => Some("months"),
                    Among::Day => Some("days"),
                };
                let features = within.iter().map(|&feature| schema.features()[feature].name.as_str());
                let sets = Vec::from_iter(period.into_iter().chain(features));
                if sets.is_empty() { "shuffled".into() } else { format!("shuffled within {}", sets.join(", ")) }
            }
            Self::Generated { mix, .. } => mix.to_possible_value().expect("no value is skipped").get_name().into(),
        }
    }

    /// Whether harms depend on features. Groups, and the products that they get, then truly come with harms, so a
    /// signal cannot be called false.
    pub(super) fn links_harms_to_features(&self) -> bool {
        match self {
            Self::Shuffled { within, .. } => !within.is_empty(),
            Self::Generated { mix, .. } => *mix == Mix::Confounded,
        }
    }

    /// The questions among everyone whose harm and product the stream links through the first feature alone.
    pub(super) fn linked_questions(&self) -> Vec<Question> {
        let Self::Generated { mix: Mix::Confounded, .. } = self else { return Vec::new() };
        let [harms, products] = linked_names();
        let pairs =
            harms.iter().flat_map(|harm| products.iter().map(|product| Question::of_product(harm.0, product.0)));
        pairs.collect()
    }

    /// Draws one stream, and calls `visit` with each report in turn.
    pub(super) fn visit(
        &self,
        schema: &Schema,
        rng: &mut ChaCha8Rng,
        mut visit: impl FnMut(Cell, Names) -> Result<(), Invalid>,
    ) -> Result<(), Invalid> {
        match self {
            Self::Shuffled { reports, among, within } => {
                let stratum_mask = within.iter().fold(0, |mask, &feature| mask | schema.masks()[feature]);
                reports.iter().zip(donors(reports, *among, stratum_mask, rng)).try_for_each(|(report, donor)| {
                    let mut names = Names::default();
                    let of = |kind| move |(key, _): &(Key, &str)| key.kind() == kind;
                    let harms = reports[donor].names.iter().filter(of(Kind::Harm));
                    let mut all = harms.chain(report.names.iter().filter(of(Kind::Product)));
                    all.try_for_each(|(key, spelling)| names.add(key, spelling))?;
                    visit(report.cell, names)
                })
            }
            Self::Generated { people, mix, reports } => generate(schema, people.as_ref(), *mix, *reports, rng, visit),
        }
    }
}

fn generate(
    schema: &Schema,
    people: Option<&Phase>,
    mix: Mix,
    reports: u64,
    rng: &mut ChaCha8Rng,
    mut visit: impl FnMut(Cell, Names) -> Result<(), Invalid>,
) -> Result<(), Invalid> {
    let mut zipf = |count, exponent| ZipfSampler::new(count, exponent, mix, rng);
    let mut levels = Vec::from_iter(schema.features().iter().map(|feature| zipf(feature.levels.len(), 0.0)));
    let mut named = [(Kind::Harm, HARMS, 3), (Kind::Product, PRODUCTS, 2)]
        .map(|(kind, count, max_names)| (kind, Vec::new(), zipf(count, 1.0), max_names));
    let linked = linked_names().concat();
    let launch_step = match mix {
        Mix::Launches => Some(reports.div_ceil(PRODUCTS as u64)),
        Mix::Lots => Some(LOT_STEP),
        Mix::Steady | Mix::Drifting | Mix::Confounded => None,
    };
    for report in 0..reports {
        if mix == Mix::Drifting && report % DRIFT_STEP == 0 {
            let all = levels.iter_mut().chain(named.iter_mut().map(|(_, _, zipf, _)| zipf));
            all.for_each(|zipf| zipf.drift_to(report as f64 / reports as f64));
        }
        let mut names = Names::default();
        for (kind, known, zipf, max_names) in &mut named {
            // Where products are launched, the newest has the first rank, and the first product takes the ranks left over.
            let newest = launch_step.filter(|_| *kind == Kind::Product).map(|step| (report / step) as usize);
            for _ in 0..rng.random_range(1..=*max_names) {
                let rank = zipf.sampler.sample(rng);
                let index = newest.map_or(rank, |newest| newest.saturating_sub(rank));
                known.extend((known.len()..=index).map(|index| numbered("", *kind, index)));
                let (key, name) = &known[index];
                names.add(*key, name)?;
            }
        }
        let answer =
            |cell, (feature, zipf): (usize, &ZipfSampler)| schema.with(cell, feature, Some(zipf.sampler.sample(rng)));
        let cell = levels.iter().enumerate().fold(Cell::default(), answer);
        let cell = people.map_or(cell, |people| people.draw(rng));
        if mix == Mix::Confounded {
            let at_first_level = schema.level(cell, 0) == Some(0);
            let chance = if at_first_level { LINKED_CHANCE_AT_FIRST_LEVEL } else { LINKED_CHANCE_ELSEWHERE };
            linked.iter().filter(|_| rng.random_bool(chance)).try_for_each(|(key, name)| names.add(*key, name))?;
        }
        visit(cell, names)?;
    }
    Ok(())
}

/// A generated name, such as `product 1` for the index 0, with its key.
fn numbered(prefix: &str, kind: Kind, index: usize) -> (Key, String) {
    let name = format!("{prefix}{} {}", kind.field().trim_end_matches('s'), index + 1);
    (Key::of(kind, &name), name)
}

/// The harms, and the products, that [`Mix::Confounded`] adds.
fn linked_names() -> [Vec<(Key, String)>; 2] {
    LINKED.map(|(kind, count)| (0..count).map(|index| numbered("linked ", kind, index)).collect())
}

/// For each report, the index of the report whose harms it gets. Both have the same bits of `stratum_mask` in their cells.
fn donors(reports: &[NamedReport], among: Among, stratum_mask: u64, rng: &mut ChaCha8Rng) -> Vec<usize> {
    let mut sets = BTreeMap::<_, Vec<usize>>::new();
    for (index, report) in reports.iter().enumerate() {
        let period = report.date.filter(|_| among != Among::All);
        let period = period.map(|date| (date.year(), date.month(), (among == Among::Day).then(|| date.day())));
        sets.entry((period, report.cell.0 & stratum_mask)).or_default().push(index);
    }
    let mut donors = vec![0; reports.len()];
    for places in sets.into_values() {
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
