//! The screen's questions as tables, and the evidence of one of its findings.

use askama::Template;

use super::display;
use super::fields::Fields;
use crate::chart::{Range, Ranges};
use crate::engine::Engine;
use crate::findings::profile::Name;
use crate::findings::{ScreenAssessment, ScreenFinding, Signal, group_title};
use crate::screen::{Against, Question};
use crate::stats::Interval;
use crate::text::{counted, listed, thousands};

/// The most questions that a table lists.
const MAX_ROWS: usize = 50;
/// The most signals of a finding that its chart shows.
const MAX_RANGES: usize = 12;

/// The query string with which `/admin/reports` lists a question's reports.
pub fn reports_query(signal: &Signal) -> String {
    Fields::default().query_with(&[
        ("harm", &signal.harm),
        ("product", signal.product.as_deref().unwrap_or_default()),
        ("group", signal.group.as_deref().unwrap_or_default()),
    ])
}

fn estimate(estimate: Option<f64>) -> String {
    estimate.map_or("–".into(), |estimate| format!("{estimate:.1}"))
}

struct QuestionRow {
    label: String,
    /// The link to the question's page, or empty for no link.
    href: String,
    signal: Signal,
}

impl QuestionRow {
    fn against(&self) -> &'static str {
        if self.signal.against == Against::Population { "the population" } else { "other harms" }
    }

    /// The adjusted odds ratio where there is an adjusted test, and otherwise the odds ratio or ratio.
    fn leading_estimate(&self) -> Option<f64> {
        self.signal.adjusted.map_or(self.signal.odds_ratio.or(self.signal.ratio), |adjusted| adjusted.odds_ratio)
    }

    /// When the question became a signal, or that it has not.
    fn flagged(&self) -> String {
        match self.signal {
            Signal { flagged_at: Some(at), .. } => display::date(&at),
            Signal { flagged_at_report: Some(report), .. } => format!("report {}", thousands(report)),
            Signal { crossed_at_report: Some(_), .. } => "held".into(),
            _ => "no".into(),
        }
    }
}

/// The figures of some questions. Either all of them have an adjusted test or none has, since the columns differ.
#[derive(Template)]
#[template(path = "question_table.html")]
pub struct QuestionTable {
    /// The table's name for screen readers.
    name: &'static str,
    /// The heading of the column of labels.
    corner: &'static str,
    rows: Vec<QuestionRow>,
    /// The number of questions, including those beyond [`MAX_ROWS`].
    pub total: usize,
}

impl QuestionTable {
    /// A table of questions that differ only in their groups. `href` maps a question's id to its page, or to an empty string.
    pub fn by_group(
        engine: &Engine,
        name: &'static str,
        questions: &[Question],
        href: impl Fn(&str) -> String,
    ) -> Self {
        let screen = ScreenAssessment::of(engine);
        let row = |&question: &Question| {
            let signal = screen.as_ref()?.signal(question)?;
            let label = question.group().map_or("Everyone".into(), |group| group_title(engine.model(), group));
            Some(QuestionRow { label, href: href(&signal.id), signal })
        };
        let rows = questions.iter().take(MAX_ROWS).filter_map(row).collect();
        Self { name, corner: "Who", rows, total: questions.len() }
    }

    /// A table of questions about different harms or products. `href` is as for [`Self::by_group`].
    pub fn by_title(
        screen: &ScreenAssessment,
        name: &'static str,
        questions: &[Question],
        href: impl Fn(&str) -> String,
    ) -> Self {
        let row = |&question: &Question| {
            let signal = screen.signal(question)?;
            Some(QuestionRow { label: screen.title(question), href: href(&signal.id), signal })
        };
        let rows = questions.iter().take(MAX_ROWS).filter_map(row).collect();
        Self { name, corner: "Question", rows, total: questions.len() }
    }

    fn is_adjusted(&self) -> bool {
        self.rows.first().is_some_and(|row| row.signal.adjusted.is_some())
    }

    /// What the columns mean.
    pub fn legend(&self) -> &'static str {
        if self.is_adjusted() {
            "“Times” is an odds ratio against other harms: adjusted, among like people, and plain, among all in the row. A dash stands where the reports are too one-sided for an estimate. Each test has its evidence and then its threshold. A signal needs both tests to reach theirs, and then stays flagged."
        } else {
            "Against other harms, “times” is an odds ratio, and against the population, reports over the number that the group's share predicts. A dash stands where the reports are too one-sided for an estimate. A signal is flagged when its evidence reaches the threshold, and stays flagged."
        }
    }
}

/// What a question's product was compared within, and its two odds ratios side by side.
#[derive(Template)]
#[template(path = "comparison.html")]
pub struct Comparison {
    like_people: String,
    is_in_group: bool,
    adjusted: String,
    plain: String,
}

impl Comparison {
    /// `None` unless the question has an adjusted test.
    pub fn new(screen: &ScreenAssessment, signal: &Signal) -> Option<Self> {
        let times = |estimate: Option<f64>| estimate.map_or("No estimate".into(), |times| format!("{times:.1} times"));
        Some(Self {
            adjusted: times(signal.adjusted?.odds_ratio),
            plain: times(signal.odds_ratio),
            like_people: screen.labelled_like_people(),
            is_in_group: signal.group.is_some(),
        })
    }
}

/// The summary, tables and chart of the questions in one of the screen's findings.
#[derive(Template)]
#[template(path = "signal_evidence.html")]
pub struct SignalEvidence {
    pub leading: Signal,
    /// The leading signal's comparison, which a page places apart from the rest.
    pub comparison: Option<Comparison>,
    /// The finding's harm, and its product if it has one.
    pub names: Vec<Name>,
    document: ScreenFinding,
    signals: QuestionTable,
    held: QuestionTable,
    ranges: Option<Ranges>,
}

impl SignalEvidence {
    /// The name and value of each of the usual measures; none for a finding without a product.
    fn measure_rows(&self) -> Vec<(&'static str, Option<Interval>)> {
        let rows = self.document.measures.iter().flat_map(|measures| {
            [
                ("Reporting odds ratio (ROR)", measures.ror),
                ("Proportional reporting ratio (PRR)", measures.prr),
                ("Information component (IC)", Some(measures.ic)),
            ]
        });
        rows.collect()
    }

    /// The evidence of the finding with this id; `None` if the screen has no such finding now. `href` is as for
    /// [`QuestionTable::by_group`].
    pub fn new(engine: &Engine, id: &str, href: impl Fn(&str) -> String) -> Option<Self> {
        let screen = ScreenAssessment::of(engine)?;
        let (harm, product) = Question::parse_finding(id)?;
        let finding = screen.finding(harm, product)?;
        let questions = Vec::from_iter(finding.signals());
        let leading = screen.signal(questions[0])?;
        let signals = QuestionTable::by_group(engine, "Its signals", &questions, &href);
        Some(Self {
            comparison: Comparison::new(&screen, &leading),
            names: screen.names_in(&leading),
            document: screen.document(&finding)?,
            ranges: signal_ranges(&signals, screen.plan.rules.beta),
            held: QuestionTable::by_group(engine, "Where it is held", &screen.held_with(questions[0]), &href),
            leading,
            signals,
        })
    }
}

/// A chart of the signals' leading estimates side by side. `None` unless at least two signals have one.
fn signal_ranges(signals: &QuestionTable, beta: f64) -> Option<Ranges> {
    let range = |row: &QuestionRow| {
        let estimate = row.leading_estimate()?;
        let basis = if signals.is_adjusted() { "adjusted".into() } else { format!("against {}", row.against()) };
        let text = format!("{estimate:.1} times, {basis}; {}", counted(row.signal.reports, "report"));
        Some(Range { label: row.label.clone(), href: String::new(), text, estimate, lower_bound: None, flagged: true })
    };
    let rows: Vec<_> = signals.rows.iter().filter_map(range).take(MAX_RANGES).collect();
    let mut description = format!(
        "Each dot is an estimate, and a rough one where reports are few. The grey line is no difference, and the dashed one the {beta} times that is tested for."
    );
    let undrawn = signals.rows.iter().filter(|row| row.leading_estimate().is_none());
    let undrawn = Vec::from_iter(undrawn.map(|row| &row.label));
    if !undrawn.is_empty() {
        description += &format!(" Also flagged, but too one-sided for an estimate: {}.", listed(undrawn));
    }
    (rows.len() > 1).then(|| Ranges::new("Among whom it shows", description, beta, rows))
}
