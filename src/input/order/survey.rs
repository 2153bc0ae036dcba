//! What the order of a file's rows shows, in constant memory.

use anyhow::Result;
use chrono::{DateTime, NaiveDate, Utc};

use crate::input::reports::ReportFile;
use crate::population::{Cell, Schema};
use crate::screen::{Kind, Names};

/// Rows are sorted by a feature if their level changes at most this far along the way from as
/// seldom as it can to as often as chance would have it. Real drift leaves it near the far end.
const SORTED_WITHIN: f64 = 0.25;
/// The way must be this many changes long, or chance could make rows look sorted.
const MIN_CHANGES: f64 = 8.0;
/// Dates run one way if the pairs that do outnumber the others by this part of both.
const ONE_WAY: f64 = 0.8;
/// Fewer dates than this can run backwards by chance.
const MIN_BACKWARD_DATES: u64 = 10;
/// Between half this many dates and this many are kept, evenly spaced.
const MAX_KEPT_DATES: usize = 256;

/// The two scopes in which rows can be sorted: the file, and each run of rows of one day.
const WHOLE: usize = 0;
const DAILY: usize = 1;

/// Names are told apart by this many remainders of their keys.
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

/// How often neighbouring rows differ in one feature, summed over blocks of rows.
#[derive(Debug, Clone, Default)]
struct Changes {
    /// The open block's rows at each level, the levels that it has, and its last.
    counts: Vec<u64>,
    levels: Vec<usize>,
    last: Option<usize>,
    seen: u64,
    fewest: u64,
    by_chance: f64,
}

impl Changes {
    #[inline]
    fn push(&mut self, level: usize) {
        self.seen += u64::from(self.last.replace(level).is_some_and(|last| last != level));
        self.counts[level] += 1;
        if self.counts[level] == 1 {
            self.levels.push(level);
        }
    }

    #[inline]
    fn close_block(&mut self) {
        let (mut rows, mut squares) = (0.0, 0.0);
        for &level in &self.levels {
            let count = std::mem::take(&mut self.counts[level]) as f64;
            (rows, squares) = (rows + count, squares + count * count);
        }
        if self.levels.len() > 1 {
            self.fewest += self.levels.len() as u64 - 1;
            self.by_chance += rows - squares / rows;
        }
        self.levels.clear();
        self.last = None;
    }

    fn is_sorted(&self) -> bool {
        let mut all = self.clone();
        all.close_block();
        let way = all.by_chance - all.fewest as f64;
        way >= MIN_CHANGES && (all.seen - all.fewest) as f64 <= SORTED_WITHIN * way
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Dates {
    /// There are none, or all are the same.
    Alike,
    OldestFirst,
    NewestFirst,
    /// They follow no order, or most rows have none.
    Jumbled,
}

pub struct Survey<'a> {
    schema: &'a Schema,
    /// For each feature, and then each kind of name, and for each scope.
    changes: Vec<[Changes; 2]>,
    day: Option<NaiveDate>,
    /// While it is the only one.
    first_of_day: Option<(Cell, Leading)>,
    rows: u64,
    dated: u64,
    kept: Vec<DateTime<Utc>>,
    /// A power of two.
    stride: u64,
    dates_differ: bool,
    /// The reports of a row with a count come together, however the rows are ordered.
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
            kept: Vec::new(),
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
        // A day's block is opened only by its second row, since in a jumbled file most have just one.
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
        self.dates_differ |= self.kept.first().is_some_and(|&first| first != date);
        if self.dated & (self.stride - 1) == 0 {
            self.kept.push(date);
        }
        self.dated += 1;
        if self.kept.len() > MAX_KEPT_DATES {
            self.kept = self.kept.iter().copied().step_by(2).collect();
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

    pub(super) fn dates(&self) -> Dates {
        let (mut rising, mut falling) = (0.0, 0.0);
        for (index, earlier) in self.kept.iter().enumerate() {
            for later in &self.kept[index + 1..] {
                rising += f64::from(later > earlier);
                falling += f64::from(later < earlier);
            }
        }
        let direction = if self.dated * 2 >= self.rows { (rising - falling) / (rising + falling) } else { 0.0 };
        match direction {
            _ if !self.dates_differ => Dates::Alike,
            ONE_WAY.. => Dates::OldestFirst,
            _ if direction <= -ONE_WAY && self.dated >= MIN_BACKWARD_DATES => Dates::NewestFirst,
            _ => Dates::Jumbled,
        }
    }
}
