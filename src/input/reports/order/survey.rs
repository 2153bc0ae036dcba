//! Detects, in constant memory, whether a file's rows are sorted by a feature, and which way their dates run.

use anyhow::Result;
use chrono::{DateTime, NaiveDate, Utc};

use crate::input::reports::file::ReportFile;
use crate::population::{Cell, Schema};
use crate::screen::{Kind, Names};

/// The number of times that a feature's level changes from row to row is put on a scale from 0, the fewest possible,
/// to 1, the number expected in a random order. Up to this value the rows count as sorted. Real drift stays near 1.
const MAX_SORTED_SCORE: f64 = 0.25;
/// The ends of that scale must be this many changes apart, or chance could make rows look sorted.
const MIN_CHANGES: f64 = 8.0;
/// Dates run one way if their rank correlation with the rows' order, ignoring ties, is at least this far from 0.
const MIN_CORRELATION: f64 = 0.8;
/// Fewer dates than this can run backwards by chance.
const MIN_BACKWARD_DATES: u64 = 10;
/// Between half this many dates and this many are kept, evenly spaced.
const MAX_SAMPLED_DATES: usize = 256;

/// The two scopes in which rows can be sorted: the file, and each run of rows of one day.
const WHOLE: usize = 0;
const DAILY: usize = 1;

/// Harms and products are hashed into this many levels, so that they can be surveyed as features are.
const NAME_LEVELS: u64 = 251;

/// A report's first harm and first product as levels, a byte each, with 0 for none.
#[derive(Debug, Clone, Copy, Default)]
pub struct Leading(pub u64);

impl Leading {
    #[inline]
    pub fn of(names: &Names) -> Self {
        let level = |kind| names.keys(kind).next().map_or(0, |key| 1 + key.0 % NAME_LEVELS);
        Self(if names.is_empty() { 0 } else { level(Kind::Harm) | level(Kind::Product) << 8 })
    }
}

/// How often neighbouring rows differ in one feature, summed over blocks of rows: the whole file, or each day's.
#[derive(Debug, Clone, Default)]
struct Changes {
    /// The current block's number of rows at each level.
    counts: Vec<u64>,
    /// The levels that occur in the current block, and the level of its latest row.
    levels: Vec<usize>,
    last: Option<usize>,
    /// The changes of level that were observed.
    observed: u64,
    /// The changes that the closed blocks would have if each were sorted.
    fewest: u64,
    /// The changes expected in the closed blocks if each were shuffled.
    expected: f64,
}

impl Changes {
    #[inline]
    fn push(&mut self, level: usize) {
        self.observed += u64::from(self.last.replace(level).is_some_and(|last| last != level));
        self.counts[level] += 1;
        if self.counts[level] == 1 {
            self.levels.push(level);
        }
    }

    #[inline]
    fn close_block(&mut self) {
        let mut rows = 0.0;
        let mut squares = 0.0;
        for &level in &self.levels {
            let count = std::mem::take(&mut self.counts[level]) as f64;
            rows += count;
            squares += count * count;
        }
        if self.levels.len() > 1 {
            self.fewest += self.levels.len() as u64 - 1;
            self.expected += rows - squares / rows;
        }
        self.levels.clear();
        self.last = None;
    }

    fn is_sorted(&self) -> bool {
        let mut all = self.clone();
        all.close_block();
        let range = all.expected - all.fewest as f64;
        range >= MIN_CHANGES && (all.observed - all.fewest) as f64 <= MAX_SORTED_SCORE * range
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum DateTrend {
    /// No row has a date, or all dates are the same.
    Constant,
    OldestFirst,
    NewestFirst,
    /// The dates follow no order, or most rows have none.
    Unordered,
}

/// Statistics on the order of a file's reports, gathered one report at a time.
pub struct Survey<'a> {
    schema: &'a Schema,
    /// One entry for each feature and then each kind of name, indexed by [`WHOLE`] or [`DAILY`].
    changes: Vec<[Changes; 2]>,
    day: Option<NaiveDate>,
    /// The current day's first report, until a second comes.
    first_of_day: Option<(Cell, Leading)>,
    rows: u64,
    dated: u64,
    /// A sample of the dates in file order.
    sample: Vec<DateTime<Utc>>,
    /// One date in this many is sampled. Always a power of two.
    stride: u64,
    dates_differ: bool,
    /// Whether the file has a count column. It then counts as sorted, since the reports of a row come together.
    has_counts: bool,
}

impl<'a> Survey<'a> {
    pub fn new(schema: &'a Schema) -> Self {
        let levels = schema.features().iter().map(|feature| feature.levels.len()).chain([NAME_LEVELS as usize; 2]);
        let changes =
            levels.map(|levels| [(); 2].map(|()| Changes { counts: vec![0; levels], ..Changes::default() })).collect();
        Self {
            schema,
            changes,
            day: None,
            first_of_day: None,
            rows: 0,
            dated: 0,
            sample: Vec::new(),
            stride: 1,
            dates_differ: false,
            has_counts: false,
        }
    }

    pub fn of(file: &'a ReportFile) -> Result<Self> {
        Ok(Self { has_counts: file.has_counts()?, ..Self::new(&file.model.schema) })
    }

    /// Takes the next report.
    #[inline]
    pub fn push(&mut self, cell: Cell, leading: Leading, date: Option<DateTime<Utc>>) {
        let report = (cell, leading);
        let day = date.map(|date| date.naive_utc().date());
        self.count(WHOLE, report);
        // A day's block is opened only by its second row, since in an unordered file most have just one.
        if std::mem::replace(&mut self.day, day) != day {
            if self.first_of_day.replace(report).is_none() {
                self.changes.iter_mut().for_each(|changes| changes[DAILY].close_block());
            }
        } else {
            self.first_of_day.take().inspect(|&first| self.count(DAILY, first));
            self.count(DAILY, report);
        }
        self.rows += 1;
        let Some(date) = date else { return };
        self.dates_differ |= self.sample.first().is_some_and(|&first| first != date);
        if self.dated & (self.stride - 1) == 0 {
            self.sample.push(date);
        }
        self.dated += 1;
        if self.sample.len() > MAX_SAMPLED_DATES {
            self.sample = self.sample.iter().copied().step_by(2).collect();
            self.stride *= 2;
        }
    }

    #[inline]
    fn count(&mut self, scope: usize, (cell, Leading(leading)): (Cell, Leading)) {
        let (of_features, of_names) = self.changes.split_at_mut(self.schema.features().len());
        for (changes, level) in of_names.iter_mut().zip(leading.to_le_bytes()).filter(|&(_, level)| level > 0) {
            changes[scope].push(usize::from(level) - 1);
        }
        for (feature, changes) in of_features.iter_mut().enumerate() {
            // Unknowns are passed over, since a question that was added late leaves a long run of them.
            if let Some(level) = self.schema.level(cell, feature) {
                changes[scope].push(level);
            }
        }
    }

    /// What the rows are plainly sorted by, in words.
    pub(super) fn sorted_by(&self) -> Option<String> {
        if self.has_counts {
            return Some("its answers, as any table of counts is".into());
        }
        [(WHOLE, ""), (DAILY, " within each date")].into_iter().find_map(|(scope, words)| {
            let mut names = self.schema.features().iter().map(|feature| &*feature.name).chain(["harm", "product"]);
            let sorted = self.changes.iter().position(|changes| changes[scope].is_sorted())?;
            Some(format!("{}{words}", names.nth(sorted)?))
        })
    }

    pub(super) fn dates(&self) -> DateTrend {
        let (mut rising, mut falling) = (0.0, 0.0);
        for (index, earlier) in self.sample.iter().enumerate() {
            for later in &self.sample[index + 1..] {
                rising += f64::from(later > earlier);
                falling += f64::from(later < earlier);
            }
        }
        let direction = if self.dated * 2 >= self.rows { (rising - falling) / (rising + falling) } else { 0.0 };
        match direction {
            _ if !self.dates_differ => DateTrend::Constant,
            MIN_CORRELATION.. => DateTrend::OldestFirst,
            _ if direction <= -MIN_CORRELATION && self.dated >= MIN_BACKWARD_DATES => DateTrend::NewestFirst,
            _ => DateTrend::Unordered,
        }
    }
}
