//! The screen's evidence, for readers.

mod brief;
mod caveats;
mod findings;
mod history;
mod sentence;

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

pub use findings::ScreenFinding;
pub use history::{SignalHistory, SignalPoint, SignalRecorder};

use super::caveats::Shared;
use super::{Caveat, Engine, Guarantee};
use crate::screen::{Against, Key, Plan, Question, Screen, Standing};

/// The state of a monitor's screen.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct ScreenEvidence {
    /// The highest chance of ever raising a false signal. It is apart from the alpha of the monitor's groups.
    pub alpha: f64,
    pub beta: f64,
    #[serde(flatten)]
    #[schema(inline)]
    pub guarantee: Guarantee,
    /// The reports that count and name a harm.
    pub reports: u64,
    /// How many questions are open.
    pub questions: u64,
    /// Reasons why a signal could be missed.
    pub warnings: Vec<String>,
    /// What the figures assume.
    pub notes: Vec<String>,
    /// How many signals there are on all pages together.
    pub total_signals: usize,
    /// Furthest towards, or past, the threshold first.
    pub signals: Vec<Signal>,
    /// The findings that the flagged ones among these belong to.
    pub findings: Vec<ScreenFinding>,
    /// Pass as `cursor` for the next page; null on the last.
    pub next_cursor: Option<String>,
}

/// The evidence about one question of the screen.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Signal {
    /// It depends only on the names and the group, so it is the same in every run.
    pub id: String,
    pub harm: String,
    pub product: Option<String>,
    /// With a product, the group whose reports are looked at; without, the group that reports the harm.
    pub group: Option<String>,
    pub against: Against,
    /// The reports that have the harm, and the product or the group or both.
    pub reports: u64,
    /// The Mantel-Haenszel estimate against other reports. Null if no report without the product or group had a control with it.
    pub odds_ratio: Option<f64>,
    /// Against the population: the group's reports of the harm, after its first, over the number that its share predicts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ratio: Option<f64>,
    pub statistic: f64,
    pub threshold: f64,
    pub flagged: bool,
    /// The position of the report that crossed, counted from 1.
    pub flagged_at_report: Option<u64>,
    /// That report's `occurred_at`, or else the time it was received.
    pub flagged_at: Option<DateTime<Utc>>,
    /// The id of the finding that it is part of once it is flagged.
    pub finding: String,
    /// A flagged one in one sentence.
    pub summary: Option<String>,
    #[serde(flatten)]
    #[schema(inline)]
    pub guarantee: Guarantee,
    #[serde(skip)]
    pub question: Question,
}

/// Which questions a reader is shown.
#[derive(Debug, Clone, Default)]
pub struct SignalSelection {
    /// Those that are not flagged, in place of those that are.
    pub unflagged: bool,
    pub harm: Option<Key>,
    pub product: Option<Key>,
    pub group: Option<u32>,
    pub offset: usize,
    pub limit: Option<usize>,
}

impl SignalSelection {
    fn wants(&self, question: &Question) -> bool {
        self.harm.is_none_or(|harm| question.harm == harm)
            && self.product.is_none_or(|product| question.product() == Some(product))
            && self.group.is_none_or(|group| question.group() == Some(group))
    }
}

/// An engine's screen.
pub struct Screening<'a> {
    engine: &'a Engine,
    pub plan: &'a Plan,
    screen: &'a Screen,
    shared: Shared,
}

impl Engine {
    pub fn screen(&self) -> Option<Screening<'_>> {
        Some(Screening {
            engine: self,
            plan: self.plan.as_ref()?,
            screen: &self.state.screen,
            shared: self.shared_caveats(),
        })
    }
}

/// How far past its threshold a question is. It ranks questions.
fn margin(standing: &Standing) -> f64 {
    standing.statistic - standing.threshold
}

/// The furthest first.
fn rank(questions: &mut [(Question, Standing)]) {
    questions.sort_unstable_by(|a, b| margin(&b.1).total_cmp(&margin(&a.1)).then(a.0.cmp(&b.0)));
}

/// Takes a finding's ranked signals, and puts the one among everyone first.
fn lead_with_everyone(signals: &mut [(Question, Standing)]) {
    signals.sort_by_key(|(question, _)| question.group().is_some());
}

impl Screening<'_> {
    pub fn evidence(&self, selection: &SignalSelection) -> ScreenEvidence {
        let end = selection.offset.saturating_add(selection.limit.unwrap_or(usize::MAX));
        let (mut kept, mut total_signals) = (Vec::new(), 0);
        let consider = |question| {
            // There can be millions, of which one page is wanted.
            if kept.len() > end.saturating_mul(2).max(1_000) {
                rank(&mut kept);
                kept.truncate(end);
            }
            kept.push(question);
            total_signals += 1;
        };
        if selection.unflagged {
            self.screen
                .asked(self.plan, |question| selection.wants(question))
                .filter(|(_, standing)| !standing.flagged)
                .for_each(consider);
        } else {
            let flagged = self.screen.flagged().map(|(question, _)| question);
            self.standings(flagged.filter(|question| selection.wants(question))).for_each(consider);
        }
        rank(&mut kept);
        let page = kept.into_iter().take(end).skip(selection.offset);
        let signals: Vec<_> = page.map(|(question, standing)| self.described(question, standing)).collect();
        ScreenEvidence {
            alpha: self.plan.rules.alpha,
            beta: self.plan.rules.beta,
            guarantee: self.guarantee(),
            reports: self.screen.reports(),
            questions: self.screen.questions(),
            warnings: self.warnings(),
            notes: self.notes(),
            total_signals,
            findings: self.findings_of(signals.iter().map(|signal| signal.question)),
            signals,
            next_cursor: (end < total_signals).then(|| end.to_string()),
        }
    }

    /// How many questions are flagged.
    pub fn signal_count(&self) -> usize {
        self.screen.flagged().len()
    }

    /// The question that a signal's id stands for, which need not be open.
    pub fn find(&self, id: &str) -> Option<Question> {
        Question::parse(id, self.plan)
    }

    /// `None` unless the question is open.
    pub fn signal(&self, question: Question) -> Option<Signal> {
        Some(self.described(question, self.standing(question)?))
    }

    fn standing(&self, question: Question) -> Option<Standing> {
        self.screen.standing(self.plan, question)
    }

    fn standings(&self, questions: impl Iterator<Item = Question>) -> impl Iterator<Item = (Question, Standing)> {
        questions.filter_map(|question| Some((question, self.standing(question)?)))
    }

    fn described(&self, question: Question, standing: Standing) -> Signal {
        let (model, flag, against) = (self.engine.model(), self.screen.flag(question), question.against());
        let caveats: Vec<Caveat> = self.caveats(question);
        let (odds_ratio, ratio) = standing.estimates(against);
        Signal {
            id: question.id(&model.groups.formed),
            harm: self.screen.spelling(question.harm).into(),
            product: question.product().map(|product| self.screen.spelling(product).into()),
            group: question.group().map(|group| model.group(group).id.clone()),
            against,
            reports: standing.reports,
            odds_ratio,
            ratio,
            statistic: standing.statistic,
            threshold: standing.threshold,
            flagged: standing.flagged,
            flagged_at_report: flag.map(|flag| flag.at_report),
            flagged_at: flag.and_then(|flag| flag.date),
            finding: question.finding_id(),
            summary: flag.map(|_| sentence::conclude(&[self.claim(question, standing)], &caveats)),
            guarantee: Guarantee::despite(caveats),
            question,
        }
    }
}
