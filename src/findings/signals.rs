//! The screen's evidence document: its signals, and the findings that they form.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Finding, FindingOrder, Guarantee, Priority, ScreenAssessment};
use crate::engine::{Adjusted, Flagged, Model, SignalHistory, SignalRecorder};
use crate::screen::{Against, Figures, FirstSignal, Key, Plan, Question};
use crate::stats::{Counts, Interval};

/// The state of a monitor's screen.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct ScreenEvidence {
    /// The highest chance of ever raising a false signal. It is apart from the alpha of the monitor's groups.
    pub alpha: f64,
    pub beta: f64,
    /// The features within which each product is compared a second time; empty if there is no adjusted test.
    pub adjust_for: Vec<String>,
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
    /// How many questions are held: their first test has crossed, and their adjusted test has not let them pass.
    pub total_held: usize,
    /// The held questions. Only the whole document has them; the API gives them as `signals` with `held=true`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(ignore)]
    pub held: Option<Vec<Signal>>,
    /// Pass as `cursor` for the next page; null on the last.
    pub next_cursor: Option<String>,
}

/// The evidence about one question of the screen.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Signal {
    /// The question's id, which depends only on the names and the group, so it is the same in every run.
    pub id: String,
    pub harm: String,
    pub product: Option<String>,
    /// With a product, the group whose reports are looked at; without, the group that reports the harm.
    pub group: Option<String>,
    pub against: Against,
    /// The reports that have the harm, and the product or the group or both.
    pub reports: u64,
    /// How many of those say that they are serious.
    #[serde(default)]
    pub serious_reports: u64,
    /// For a question about a product: its plain table, within its group if it has one.
    pub counts: Option<Counts>,
    pub measures: Option<Measures>,
    /// The Mantel-Haenszel estimate against other reports. Null if no report without the product or group had a control with it.
    pub odds_ratio: Option<f64>,
    /// Against the population: the group's reports of the harm, after its first, over the number that its share predicts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ratio: Option<f64>,
    pub statistic: f64,
    pub threshold: f64,
    /// The second test of a question about a product; null without `adjust_for`, and for a group alone.
    pub adjusted: Option<Adjusted>,
    /// Whether the question is a signal. With `adjusted`, that takes both tests.
    pub flagged: bool,
    /// The position of the report at which the first test crossed, counted from 1. A question that has one and is not flagged is held.
    pub crossed_at_report: Option<u64>,
    /// The position of the report at which the question became a signal.
    pub flagged_at_report: Option<u64>,
    /// That report's `occurred_at`, or else the time it was received.
    pub flagged_at: Option<DateTime<Utc>>,
    /// The id of the finding that it is part of once it is flagged.
    pub finding: String,
    /// A signal in one sentence, or a held question with what may explain it.
    pub summary: Option<String>,
    #[serde(flatten)]
    #[schema(inline)]
    pub guarantee: Guarantee,
    /// What its history needs to know of the other products. It is not stored.
    #[serde(skip)]
    first_signals: Vec<FirstSignal>,
}

impl Signal {
    /// A recorder for this signal's history under a plan; `None` if the plan lacks its group.
    pub fn recorder(&self, model: &Arc<Model>, plan: &Plan) -> Option<SignalRecorder> {
        let Self { threshold, crossed_at_report, flagged_at_report, .. } = *self;
        let history =
            SignalHistory { id: self.id.clone(), threshold, crossed_at_report, flagged_at_report, points: Vec::new() };
        Some(SignalRecorder::new(model, plan, Question::parse(&self.id, plan)?, &self.first_signals, history))
    }
}

/// The signals of one harm and one product, or of one harm and no product.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct ScreenFinding {
    pub id: String,
    pub harm: String,
    pub product: Option<String>,
    /// A few words that name the finding.
    pub headline: String,
    /// One sentence about its leading signal.
    pub summary: String,
    /// The reports that name the harm and the product; without a product, those of its leading signal.
    pub reports: u64,
    #[serde(flatten)]
    #[schema(inline)]
    pub priority: Priority,
    /// For a product: the plain table of the harm and the product among everyone.
    pub counts: Option<Counts>,
    pub measures: Option<Measures>,
    /// The ids of its signals. The leading one comes first: that among everyone, or else the strongest.
    pub signals: Vec<String>,
    /// The report that flagged its earliest signal.
    pub flagged_at_report: u64,
    pub flagged_at: Option<DateTime<Utc>>,
    /// A product with stronger evidence for this harm, if most of these reports name it too.
    pub given_with: Option<Companion>,
    /// With `adjust_for`: a product with no signal for this harm that nearly all of these reports name too, and that
    /// is seldom reported without this one. The reports cannot tell the two apart.
    pub inseparable_from: Option<Companion>,
    /// The features within which its product was compared; empty if it has no adjusted test.
    #[serde(default)]
    pub adjusted_for: Vec<String>,
    /// The guarantee for its leading signal.
    #[serde(flatten)]
    #[schema(inline)]
    pub guarantee: Guarantee,
}

/// The usual measures of pharmacovigilance, from `counts`, each with its 95% interval.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Measures {
    /// The reporting odds ratio; null if a count is 0.
    pub ror: Option<Interval>,
    /// The proportional reporting ratio; null if no other product is named with the harm.
    pub prr: Option<Interval>,
    /// The information component, in bits.
    pub ic: Interval,
    /// What these measures do not show.
    pub note: String,
}

impl From<Counts> for Measures {
    fn from(counts: Counts) -> Self {
        Self {
            ror: counts.reporting_odds_ratio(),
            prr: counts.proportional_reporting_ratio(),
            ic: counts.information_component(),
            note: "These intervals hold for one look at one pair. They are not adjusted for anything, and raise no signal.".into(),
        }
    }
}

/// A product that is named together with another.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Companion {
    pub product: String,
    /// The id that its own finding has, or would have.
    pub finding: String,
    /// At least this many of the reports name it.
    pub reports: u64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum QuestionKind {
    #[default]
    Signal,
    Held,
    /// Every question that is not a signal, held or not.
    NotFlagged,
    /// The questions whose first test has not crossed.
    NotCrossed,
}

/// Which questions a reader is shown.
#[derive(Debug, Clone, Default)]
pub struct SignalSelection {
    pub kind: QuestionKind,
    /// `None` is by evidence. Any other order is for signals, which go by their findings, and for held questions.
    pub order: Option<FindingOrder>,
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

/// Sorts questions so that the one furthest towards, or past, its threshold comes first.
pub(super) fn rank(questions: &mut [(Question, Figures)]) {
    questions.sort_unstable_by(|a, b| b.1.margin().total_cmp(&a.1.margin()).then(a.0.cmp(&b.0)));
}

/// The harm and the product that the signals of one finding share.
pub(super) fn pair(question: Question) -> (Key, Option<Key>) {
    (question.harm, question.product())
}

/// The finding of these ranked signals. The one among everyone leads it, or else the strongest.
fn finding_of(ranked: &[(Question, Figures)]) -> Finding {
    let mut signals = Vec::from_iter(ranked.iter().map(|&(question, _)| question));
    signals.sort_by_key(|question| question.group().is_some());
    Finding::new(signals.into_iter().map(Flagged::Signal))
}

impl ScreenAssessment<'_> {
    /// The screen's evidence document with one page of questions.
    pub fn evidence(&self, selection: &SignalSelection) -> ScreenEvidence {
        let end = selection.offset.saturating_add(selection.limit.unwrap_or(usize::MAX));
        let order = selection.order.filter(|&order| order != FindingOrder::Evidence);
        let mut kept = Vec::new();
        let mut total_signals = 0;
        let consider = |question| {
            // There can be millions of questions, so those that cannot reach the page are dropped on the way.
            if order.is_none() && kept.len() > end.saturating_mul(2).max(1_000) {
                rank(&mut kept);
                kept.truncate(end);
            }
            kept.push(question);
            total_signals += 1;
        };
        let wanted = |question: &Question| selection.wants(question);
        let not_flagged = || self.screen.open_questions(self.plan, wanted).filter(|(_, figures)| !figures.flagged);
        match selection.kind {
            QuestionKind::Signal => self.with_figures(self.screen.flagged().filter(wanted)).for_each(consider),
            QuestionKind::Held => self.with_figures(self.screen.held().filter(wanted)).for_each(consider),
            QuestionKind::NotFlagged => not_flagged().for_each(consider),
            QuestionKind::NotCrossed => {
                not_flagged().filter(|(_, figures)| figures.held_since.is_none()).for_each(consider)
            }
        }
        rank(&mut kept);
        if let Some(order) = order {
            self.sort(&mut kept, order);
        }
        let page = Vec::from_iter(kept.into_iter().take(end).skip(selection.offset));
        let mut seen = HashSet::new();
        let pairs = page.iter().filter(|(_, figures)| figures.flagged).map(|&(question, _)| pair(question));
        let findings =
            pairs.filter(|&pair| seen.insert(pair)).filter_map(|(harm, product)| self.finding(harm, product));
        ScreenEvidence {
            alpha: self.plan.rules.alpha,
            beta: self.plan.rules.beta,
            adjust_for: self.plan.rules.adjust_for.clone(),
            guarantee: self.guarantee(),
            reports: self.screen.reports(),
            questions: self.screen.questions(),
            warnings: self.warnings(),
            notes: self.notes(),
            total_signals,
            findings: findings.filter_map(|finding| self.document(&finding)).collect(),
            signals: page.iter().map(|&(question, figures)| self.signal_with(question, figures)).collect(),
            total_held: self.held_count(),
            held: None,
            next_cursor: (end < total_signals).then(|| end.to_string()),
        }
    }

    /// Sorts questions, which are in the order of evidence, by the rank of their findings or else by their own.
    fn sort(&self, questions: &mut [(Question, Figures)], order: FindingOrder) {
        let findings = self.findings();
        let of_findings: HashMap<_, _> =
            findings.iter().filter_map(|finding| Some((pair(finding.lead().signal()?), self.rank(finding)))).collect();
        let rank = |&(question, figures): &(Question, Figures)| {
            let of_finding = of_findings.get(&pair(question)).copied().filter(|_| figures.flagged);
            (of_finding.or_else(|| self.question_rank(question)).expect("it is open"), (question, figures))
        };
        let mut ranked = Vec::from_iter(questions.iter().map(rank));
        ranked.sort_by(|a, b| a.0.compare(&b.0, order));
        questions.iter_mut().zip(ranked).for_each(|(place, (_, question))| *place = question);
    }

    /// The screen's evidence document with every signal and every held question.
    pub fn whole_evidence(&self, order: FindingOrder) -> ScreenEvidence {
        let all = SignalSelection { order: Some(order), ..SignalSelection::default() };
        let held = self.evidence(&SignalSelection { kind: QuestionKind::Held, ..all }).signals;
        ScreenEvidence { held: Some(held), ..self.evidence(&all) }
    }

    pub fn held_count(&self) -> usize {
        self.screen.held().len()
    }

    /// The question that a signal's id stands for, which need not be open.
    pub fn find(&self, id: &str) -> Option<Question> {
        Question::parse(id, self.plan)
    }

    /// The evidence about a question; `None` unless it is open.
    pub fn signal(&self, question: Question) -> Option<Signal> {
        Some(self.signal_with(question, self.figures(question)?))
    }

    /// The screen's findings. The one with the strongest signal comes first.
    pub(super) fn findings(&self) -> Vec<Finding> {
        let mut signals = Vec::from_iter(self.with_figures(self.screen.flagged()));
        rank(&mut signals);
        signals.sort_by_key(|&(question, _)| pair(question));
        let mut by_pair = Vec::from_iter(signals.chunk_by(|a, b| pair(a.0) == pair(b.0)));
        by_pair.sort_by(|a, b| b[0].1.margin().total_cmp(&a[0].1.margin()));
        by_pair.into_iter().map(finding_of).collect()
    }

    /// The finding of a harm and a product, or of a harm alone; `None` unless they have a signal.
    pub fn finding(&self, harm: Key, product: Option<Key>) -> Option<Finding> {
        let signals = self.ranked_signals(harm, product);
        (!signals.is_empty()).then(|| finding_of(&signals))
    }

    /// A finding as `/signals` and events give it; `None` if it is about groups.
    pub fn document(&self, finding: &Finding) -> Option<ScreenFinding> {
        let lead = finding.lead().signal()?;
        let figures = self.figures(lead)?;
        let (harm, product) = pair(lead);
        let first =
            finding.signals().filter_map(|question| self.screen.flag(question)).min_by_key(|flag| flag.at_report)?;
        let rank = self.rank(finding);
        let reports = rank.reports;
        let counts = product.and_then(|product| self.screen.counts(Question::of_product(harm, product)));
        let mut document = ScreenFinding {
            id: lead.finding_id(),
            harm: self.screen.spelling(harm).into(),
            product: product.map(|product| self.screen.spelling(product).into()),
            headline: self.headline(lead),
            summary: String::new(),
            reports,
            priority: rank.into(),
            counts,
            measures: counts.map(Measures::from),
            signals: finding.member_ids(self.monitor.model),
            flagged_at_report: first.at_report,
            flagged_at: first.date,
            given_with: product.and_then(|product| self.stronger_companion(harm, product, reports)),
            inseparable_from: product.and_then(|product| self.inseparable_companion(harm, product, reports)),
            adjusted_for: figures.adjusted.map(|_| self.plan.rules.adjust_for.clone()).unwrap_or_default(),
            guarantee: Guarantee::from_caveats(self.caveats(lead)),
        };
        document.summary = self.finding_summary(lead, figures, &document);
        Some(document)
    }

    pub(super) fn figures(&self, question: Question) -> Option<Figures> {
        self.screen.figures(self.plan, question)
    }

    pub(super) fn with_figures(
        &self,
        questions: impl Iterator<Item = Question>,
    ) -> impl Iterator<Item = (Question, Figures)> {
        questions.filter_map(|question| Some((question, self.figures(question)?)))
    }

    /// The signals of a harm and a product, or of a harm alone, the strongest first.
    fn ranked_signals(&self, harm: Key, product: Option<Key>) -> Vec<(Question, Figures)> {
        let flagged = self.screen.flagged_for(harm).filter(|question| question.product() == product);
        let mut signals = Vec::from_iter(self.with_figures(flagged));
        rank(&mut signals);
        signals
    }

    /// Of the products that over half of a finding's `reports` also name, the one with the strongest signal for the
    /// harm, if that is stronger than the finding's own.
    fn stronger_companion(&self, harm: Key, product: Key, reports: u64) -> Option<Companion> {
        let strength = |product| Some(self.ranked_signals(harm, Some(product)).first()?.1.margin());
        let own = strength(product)?;
        let frequent = self.screen.companions(harm, product).filter(|&(_, together)| together * 2 > reports);
        let rivals = frequent.filter_map(|(other, together)| Some((strength(other)?, other, together)));
        let (_, other, reports) = rivals.filter(|rival| rival.0 > own).max_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(self.companion(harm, other, reports))
    }

    /// A product with no signal for the harm that at least four in five of a finding's `reports` also name, if at least
    /// four in five of all its own reports name the finding's product. Its adjusted test then has little left to go on.
    fn inseparable_companion(&self, harm: Key, product: Key, reports: u64) -> Option<Companion> {
        let is_nearly_all = |part: u64, whole: u64| 5 * part >= 4 * whole;
        let is_inseparable = |&(other, together): &(Key, u64)| {
            is_nearly_all(together, reports)
                && !self.plan.covers(other, product)
                && self.screen.first_signals(harm).iter().all(|first| first.product != other)
                && self.screen.named_together(other, product).is_some_and(|(all, both)| is_nearly_all(both, all))
        };
        let (other, together) = self.screen.companions(harm, product).filter(is_inseparable).max_by_key(|one| one.1)?;
        Some(self.companion(harm, other, together))
    }

    /// Of the products with an earlier signal for a question's harm, the one that most of the reports of its harm and
    /// product name, if at least a quarter do. It comes with the number of those reports.
    pub(super) fn earlier_companion(&self, question: Question) -> Option<(Companion, u64)> {
        let harm = question.harm;
        let product = question.product()?;
        let reports = self.figures(Question::of_product(harm, product))?.reports;
        let signalled = self.screen.first_signals(harm).iter().map(|first| first.product);
        let earlier =
            signalled.take_while(|&other| other != product).filter(|&other| !self.plan.covers(other, product));
        let earlier = Vec::from_iter(earlier);
        let companions = self.screen.companions(harm, product).filter(|(other, _)| earlier.contains(other));
        let (other, together) = companions.max_by_key(|one| one.1).filter(|one| 4 * one.1 >= reports)?;
        Some((self.companion(harm, other, together), reports))
    }

    fn companion(&self, harm: Key, product: Key, reports: u64) -> Companion {
        let finding = Question::of_product(harm, product).finding_id();
        Companion { product: self.screen.spelling(product).into(), finding, reports }
    }

    fn signal_with(&self, question: Question, figures: Figures) -> Signal {
        let model = self.monitor.model;
        let flag = self.screen.flag(question);
        let caveats = self.caveats(question);
        let counts = self.screen.counts(question);
        let (odds_ratio, ratio) = figures.estimates(question.against());
        Signal {
            id: question.id(&model.groups.formed),
            harm: self.screen.spelling(question.harm).into(),
            product: question.product().map(|product| self.screen.spelling(product).into()),
            group: question.group().map(|group| model.group(group).id.clone()),
            against: question.against(),
            reports: figures.reports,
            serious_reports: figures.serious_reports,
            counts,
            measures: counts.map(Measures::from),
            odds_ratio,
            ratio,
            statistic: figures.statistic,
            threshold: figures.threshold,
            adjusted: figures.adjusted.map(Adjusted::from),
            flagged: figures.flagged,
            crossed_at_report: flag.map(|flag| flag.crossed_at_report).or(figures.held_since),
            flagged_at_report: flag.map(|flag| flag.at_report),
            flagged_at: flag.and_then(|flag| flag.date),
            finding: question.finding_id(),
            summary: self.question_summary(question, figures, &caveats),
            first_signals: self.screen.first_signals(question.harm).into(),
            guarantee: Guarantee::from_caveats(caveats),
        }
    }
}
