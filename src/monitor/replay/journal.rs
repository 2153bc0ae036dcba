//! What one engine has done, written down so that a copy of it can do the same, apart from its screen.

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
    pub fn repeat(self, engine: &mut Engine) {
        match self {
            Self::Take(entry) => engine.take(&entry, &mut Vec::new()).expect("the first engine took this entry"),
            Self::Date(flagged, date) => engine.date_flag(flagged, date),
        }
    }
}

pub enum Journal {
    /// The steps since the view was last brought level, or since the `start` that is to replace it.
    Kept { start: Option<Box<Engine>>, steps: Vec<Step> },
    /// Only a copy of the whole engine will do.
    Dropped,
}

impl Journal {
    /// For an engine that is level with the view.
    pub const EMPTY: Self = Self::Kept { start: None, steps: Vec::new() };

    /// For an engine that is to replace the view's, with the copying done now.
    pub fn starting_at(engine: &Engine) -> Self {
        Self::Kept { start: Some(Box::new(engine.clone())), steps: Vec::new() }
    }

    #[inline]
    pub fn note(&mut self, step: Step) {
        match self {
            Self::Kept { steps, .. } if steps.len() < MAX_STEPS => steps.push(step),
            Self::Kept { .. } => *self = Self::Dropped,
            Self::Dropped => {}
        }
    }
}
