//! The steps that a replica has taken since it was last published, for the view's engine to repeat. The screen is left
//! out.

use chrono::{DateTime, Utc};

use crate::engine::{Engine, Entry, Flagged, Observation};

/// Past this many steps, copying the engine is cheaper than repeating them.
const MAX_STEPS: usize = 100_000;

pub enum Step {
    /// An entry without its harms and products, which only the screen needs.
    Take(Entry<Observation<'static>>),
    /// The date of what an undated entry flagged, once it has been looked up.
    Date(Flagged, DateTime<Utc>),
}

impl Step {
    pub fn apply(self, engine: &mut Engine) {
        match self {
            Self::Take(entry) => engine.take(&entry, &mut Vec::new()).expect("the first engine took this entry"),
            Self::Date(flagged, date) => engine.date_flag(flagged, date),
        }
    }
}

pub enum Journal {
    /// The steps to apply to the view's engine, or to `start` if that is to replace it.
    Kept { start: Option<Box<Engine>>, steps: Vec<Step> },
    /// No steps are recorded, so publishing must copy the whole engine.
    Dropped,
}

impl Journal {
    /// The journal of an engine that is in the same state as the view.
    pub const EMPTY: Self = Self::Kept { start: None, steps: Vec::new() };

    /// The journal of an engine that is to replace the view's. Copies the engine now, so that publishing need not.
    pub fn starting_at(engine: &Engine) -> Self {
        Self::Kept { start: Some(Box::new(engine.clone())), steps: Vec::new() }
    }

    #[inline]
    pub fn record(&mut self, step: Step) {
        match self {
            Self::Kept { steps, .. } if steps.len() < MAX_STEPS => steps.push(step),
            Self::Kept { .. } => *self = Self::Dropped,
            Self::Dropped => {}
        }
    }
}
