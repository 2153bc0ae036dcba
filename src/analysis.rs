//! A configured monitor as a library, with no database.

use std::path::Path;
use std::sync::Arc;

use crate::Invalid;
use crate::config::Config;
use crate::engine::{Engine, Observation};
use crate::findings::{Assessment, FindingOrder};
use crate::input::Naming;
use crate::population::Cell;
use crate::screen::{Choice, Kind, Names};
use crate::stats::Detector;

/// One report's answers, checked against the [`Analysis`] that made them and meaningful only to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Answers(Cell);

/// One report's harms and products, checked against the [`Analysis`] that made them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Named(Names);

/// The groups and the test of one monitor, fed by the caller.
///
/// ```
/// let mut analysis = groundswell::Analysis::open("config/groundswell.toml".as_ref(), None)?;
/// let report = analysis.answers([("age", "24"), ("sex", "male")])?;
/// while analysis.observe(report).is_empty() {}
/// assert_eq!(analysis.evidence()["groups"][0]["id"], "age=18-29,sex=male");
/// # Ok::<(), groundswell::Invalid>(())
/// ```
#[derive(Debug, Clone)]
pub struct Analysis {
    engine: Engine,
    /// `None` without a screen.
    naming: Option<Arc<Naming>>,
}

impl Analysis {
    /// The named monitor of a config file, or its first, before any report.
    pub fn open(config: &Path, monitor: Option<&str>) -> Result<Self, Invalid> {
        let monitor = Config::load(config).and_then(|config| config.monitor(monitor).cloned());
        let monitor = monitor.map_err(|error| Invalid::new("config", format!("{error:#}")))?;
        Ok(Self { engine: Engine::new(monitor.model), naming: monitor.layout.naming })
    }

    /// Checks pairs of feature name and value. A feature left out is unknown.
    pub fn answers<'a>(&self, pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Answers, Invalid> {
        self.engine.model().schema.cell(pairs).map(Answers)
    }

    /// Takes the next report, and returns the indices of the groups that it flags.
    ///
    /// Reports must come in the order of time, or in a random one. Sorted ones raise false alarms.
    #[inline]
    pub fn observe(&mut self, answers: Answers) -> &[u32] {
        self.engine.observe(answers.0)
    }

    /// Checks a report's harms and products, for a monitor that has a screen.
    pub fn named(&self, harms: &[&str], products: &[&str]) -> Result<Named, Invalid> {
        let naming = self.naming.as_ref().ok_or_else(|| Invalid::new("harms", "the monitor has no screen"))?;
        let lists = Kind::ALL.into_iter().zip([harms, products]);
        naming
            .names(lists.flat_map(|(kind, names)| names.iter().map(move |&name| (kind, name))), Choice::Any)
            .map(Named)
    }

    /// [`Self::observe`] for a report that the screen takes too. The signals are in [`Self::evidence`].
    pub fn observe_named(&mut self, answers: Answers, named: &Named) -> &[u32] {
        self.engine.take_report(&Observation { names: &named.0, ..Observation::of(answers.0) }, &mut Vec::new());
        self.engine.detector().crossed()
    }

    /// The groups' ids, in the order of their indices.
    pub fn group_ids(&self) -> impl ExactSizeIterator<Item = &str> {
        self.engine.model().groups.formed.iter().map(|group| group.id.as_str())
    }

    /// The state of every group's test.
    pub fn detector(&self) -> &Detector {
        self.engine.detector()
    }

    /// The evidence document, as `groundswell analyze --format json` prints it. Its `caveats` say
    /// what is known to break the guarantee.
    pub fn evidence(&self) -> serde_json::Value {
        serde_json::json!(Assessment::of(&self.engine).whole_evidence(FindingOrder::Evidence))
    }
}
