//! The two entry points to this folder. Their methods are in the files for each subject.

use std::cell::OnceCell;

use super::Caveat;
use crate::engine::{Engine, Model};
use crate::screen::{Plan, Screen};
use crate::stats::Detector;

/// An engine's evidence as readers get it. Making one is free, and one should serve many groups.
#[derive(Clone)]
pub struct Assessment<'a> {
    pub(super) engine: &'a Engine,
    pub(super) model: &'a Model,
    pub(super) detector: &'a Detector,
    /// Filled on first use by [`Self::monitor_caveats`].
    pub(super) monitor_caveats: OnceCell<Vec<(u64, Caveat)>>,
}

impl<'a> Assessment<'a> {
    pub fn of(engine: &'a Engine) -> Self {
        Self { engine, model: engine.model(), detector: engine.detector(), monitor_caveats: OnceCell::new() }
    }

    /// `None` unless the engine runs a screen.
    pub fn screen(&self) -> Option<ScreenAssessment<'a>> {
        let (plan, screen) = self.engine.screen()?;
        Some(ScreenAssessment { monitor: self.clone(), plan, screen })
    }
}

/// The evidence of an engine's screen as readers get it.
pub struct ScreenAssessment<'a> {
    pub(super) monitor: Assessment<'a>,
    pub plan: &'a Plan,
    pub(super) screen: &'a Screen,
}

impl<'a> ScreenAssessment<'a> {
    /// `None` unless the engine runs a screen.
    pub fn of(engine: &'a Engine) -> Option<Self> {
        Assessment::of(engine).screen()
    }
}
