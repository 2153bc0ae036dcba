//! Printing the screen's findings and its held questions, for `analyze` and `export`.

use std::collections::HashMap;
use std::io::Write;

use anyhow::{Context, Result, ensure};

use super::output::{Format, caveat, csv, json, print_warnings, rows_left_out, wrapped_table, write_caveats};
use crate::engine::Engine;
use crate::findings::alarms::HeldQuestion;
use crate::findings::{Evidence, FindingOrder, ScreenAssessment, ScreenEvidence, ScreenFinding, Signal};
use crate::screen::Against;
use crate::text::{counted, in_words, printable, thousands};

pub const NO_SCREEN: &str = "the monitor has no screen; add [monitor.screen] to its config";

/// The most rows in each table.
const MAX_ROWS: usize = 200;

/// Programs may read the CSV by position, so a new column goes at the end.
const COLUMNS: [&str; 34] = [
    "id",
    "harm",
    "product",
    "group",
    "against",
    "reports",
    "odds_ratio",
    "ratio",
    "statistic",
    "threshold",
    "flagged",
    "flagged_at_report",
    "flagged_at",
    "finding",
    "summary",
    "alpha_guaranteed",
    "adjusted/odds_ratio",
    "adjusted/statistic",
    "adjusted/threshold",
    "crossed_at_report",
    "serious_reports",
    "counts/both",
    "counts/harm_only",
    "counts/product_only",
    "counts/neither",
    "measures/ror/estimate",
    "measures/ror/lower",
    "measures/ror/upper",
    "measures/prr/estimate",
    "measures/prr/lower",
    "measures/prr/upper",
    "measures/ic/estimate",
    "measures/ic/lower",
    "measures/ic/upper",
];

/// The flags that say what to list of the screen, and in what order.
#[derive(Clone, Copy, clap::Args)]
pub struct Listing {
    /// The order of the screen's findings [default: priority for a table, else evidence]
    #[arg(long)]
    pub sort: Option<FindingOrder>,
    /// Print only the screen's held questions, with what may explain each
    #[arg(long)]
    pub held: bool,
}

impl Listing {
    pub fn order(self, format: Format) -> FindingOrder {
        self.sort.unwrap_or(match format {
            Format::Table => FindingOrder::Priority,
            Format::Json | Format::Csv => FindingOrder::Evidence,
        })
    }

    /// The held questions if `--held` asks for them. A screen that cannot hold any is an error, since an empty list
    /// would read as good news.
    pub fn held_questions(self, engine: &Engine, format: Format) -> Result<Option<Vec<HeldQuestion>>> {
        if !self.held {
            return Ok(None);
        }
        let screen = ScreenAssessment::of(engine).with_context(|| format!("--held: {NO_SCREEN}"))?;
        ensure!(screen.plan.adjusts(), "--held: only an adjusted test holds questions; set screen.adjust_for");
        Ok(Some(screen.held_questions(self.order(format))))
    }
}

/// Prints the screen's findings as a table, or its signals as JSON or CSV. They must already be in `order`.
pub fn print(out: &mut dyn Write, format: Format, evidence: &Evidence, order: FindingOrder) -> Result<()> {
    let screen = evidence.screen.as_ref().context(NO_SCREEN)?;
    print_warnings(format, &screen.guarantee, &screen.warnings);
    match format {
        Format::Json => json(out, &serde_json::json!({"monitor": evidence.monitor, "screen": screen})),
        Format::Csv => csv(out, &COLUMNS, &screen.signals),
        Format::Table => write_findings(out, evidence, screen, order),
    }
}

pub fn print_held(out: &mut dyn Write, format: Format, evidence: &Evidence, held: &[HeldQuestion]) -> Result<()> {
    let screen = evidence.screen.as_ref().context(NO_SCREEN)?;
    print_warnings(format, &screen.guarantee, &screen.warnings);
    match format {
        Format::Json => json(out, &serde_json::json!({"monitor": evidence.monitor, "held": held})),
        Format::Csv => csv(out, &[COLUMNS.as_slice(), &["may_be_explained_by"]].concat(), held),
        Format::Table => write_held(out, evidence, screen, held),
    }
}

/// The columns that give a question's size: counts first, and then odds.
#[derive(Clone, Copy)]
struct SizeColumns {
    /// False for held questions, whose adjusted odds ratio often leaves out most of their reports.
    has_expected: bool,
    /// False where no report says that it is serious, since a column of zeros would read as "none is".
    has_serious: bool,
    has_adjusted: bool,
}

impl SizeColumns {
    fn header(self) -> Vec<&'static str> {
        let mut header = vec!["reports"];
        header.extend(self.has_expected.then_some("expected"));
        header.extend(self.has_serious.then_some("serious"));
        header.extend(if self.has_adjusted { &["adjusted OR", "plain OR"][..] } else { &["odds ratio"] });
        header
    }

    fn cells(self, signal: &Signal) -> Vec<String> {
        let adjusted = signal.adjusted.as_ref().map(|adjusted| adjusted.odds_ratio);
        let leading = adjusted.unwrap_or(signal.odds_ratio.or(signal.ratio));
        let expected = match leading.filter(|&ratio| ratio > 0.0).map(|ratio| signal.reports as f64 / ratio) {
            None => "-".into(),
            Some(..0.5) => "<1".into(),
            Some(expected) => thousands(expected.round() as u64),
        };
        let odds = |ratio: Option<f64>| ratio.map_or("-".into(), |ratio| format!("{ratio:.1}"));
        let mut cells = vec![thousands(signal.reports)];
        cells.extend(self.has_expected.then_some(expected));
        cells.extend(self.has_serious.then(|| thousands(signal.serious_reports)));
        cells.extend(self.has_adjusted.then(|| odds(adjusted.flatten())));
        cells.push(signal.ratio.map_or_else(|| odds(signal.odds_ratio), |ratio| format!("{ratio:.1} × share")));
        cells
    }
}

/// A question's product, its group, or both.
fn subject(signal: &Signal) -> String {
    match (&signal.product, &signal.group) {
        (Some(product), Some(group)) => format!("{product} in {group}"),
        (Some(only), None) | (None, Some(only)) => only.clone(),
        (None, None) => String::new(),
    }
}

/// A finding with its leading signal.
#[derive(Clone, Copy)]
struct Row<'a> {
    finding: &'a ScreenFinding,
    lead: &'a Signal,
}

impl Row<'_> {
    const FADED_PRIORITY: u8 = 5;

    fn is_about_who_reports(&self) -> bool {
        self.lead.product.is_none() && self.lead.against == Against::OtherReports
    }

    fn priority(&self) -> &'static str {
        match &self.finding.priority {
            priority if priority.priority == Self::FADED_PRIORITY => "faded",
            priority if priority.serious => "serious",
            _ => "other",
        }
    }

    /// The other products that the finding's reports name.
    fn companions(&self) -> impl Iterator<Item = String> {
        let stronger = self.finding.given_with.iter().map(|other| format!(" (mostly with {})", other.product));
        stronger.chain(self.finding.inseparable_from.iter().map(|other| format!(" (or {})", other.product)))
    }

    fn cells(&self, sizes: SizeColumns, screen: &ScreenEvidence) -> Vec<String> {
        let ScreenFinding { harm, flagged_at, flagged_at_report, guarantee, .. } = self.finding;
        let has_own_caveat = guarantee.caveats.iter().any(|own| !screen.guarantee.caveats.contains(own));
        let mut cells = vec![
            self.priority().into(),
            format!("{harm}{}", if has_own_caveat { " *" } else { "" }),
            subject(self.lead) + &String::from_iter(self.companions()),
        ];
        cells.extend(sizes.cells(self.lead));
        cells.push(
            flagged_at.map_or(format!("report {}", thousands(*flagged_at_report)), |at| at.format("%F").to_string()),
        );
        cells
    }
}

fn write_findings(
    out: &mut dyn Write,
    evidence: &Evidence,
    screen: &ScreenEvidence,
    order: FindingOrder,
) -> Result<()> {
    let ScreenEvidence { alpha, beta, findings, .. } = screen;
    writeln!(
        out,
        "{}, screened: {} from {} among {} (alpha {alpha}, beta {beta}; {} name a harm)",
        evidence.monitor,
        counted(findings.len() as u64, "finding"),
        counted(screen.total_signals as u64, "signal"),
        counted(screen.questions, "question"),
        counted(screen.reports, "report"),
    )?;
    let has_serious = evidence.serious_reports > 0;
    if has_serious {
        writeln!(out, "Serious: {} of {}.", thousands(evidence.serious_reports), counted(evidence.reports, "report"))?;
    }
    let has_adjusted = !screen.adjust_for.is_empty();
    if has_adjusted {
        writeln!(out, "Products were compared among everyone (plain), and among {} (adjusted).", like_people(screen))?;
    } else if findings.iter().any(|finding| finding.product.is_some()) {
        writeln!(
            out,
            "Nothing was adjusted for, so who gets a product may explain its findings. To allow for that, set screen.adjust_for."
        )?;
    }

    let signals: HashMap<_, _> = screen.signals.iter().map(|signal| (&signal.id, signal)).collect();
    let rows = Vec::from_iter(findings.iter().map(|finding| Row { finding, lead: signals[&finding.signals[0]] }));
    let (about_who_reports, about_products): (Vec<Row>, Vec<Row>) =
        rows.iter().partition(|row| row.is_about_who_reports());
    let (heading, subjects) = match about_products.iter().all(|row| row.lead.product.is_some()) {
        true => ("About products", "product"),
        false => ("About products, and groups against their share of the population", "product or group"),
    };
    for (heading, subjects, rows, has_adjusted) in [
        (heading, subjects, about_products, has_adjusted),
        ("About who reports what, against the reports of other harms", "group", about_who_reports, false),
    ] {
        if !rows.is_empty() {
            writeln!(out, "\n{heading}:")?;
            let sizes = SizeColumns { has_expected: true, has_serious, has_adjusted };
            let header = [vec!["priority", "harm", subjects], sizes.header(), vec!["flagged"]].concat();
            wrapped_table(out, &header, 3, rows.iter().take(MAX_ROWS).map(|row| row.cells(sizes, screen)))?;
            rows_left_out(out, rows.len().saturating_sub(MAX_ROWS))?;
        }
    }
    if !rows.is_empty() {
        write_legend(out, screen, &rows, order)?;
    }
    if screen.total_held > 0 {
        writeln!(out)?;
        write_held_count(out, screen)?;
        writeln!(out, "--held lists them, with what may explain each.")?;
    }
    screen.notes.iter().try_for_each(|note| writeln!(out, "{note}"))?;
    write_caveats(out, "screen", &screen.guarantee)?;
    Ok(out.flush()?)
}

/// Explains the order of the rows, and those words in them that need it.
fn write_legend(out: &mut dyn Write, screen: &ScreenEvidence, rows: &[Row], order: FindingOrder) -> Result<()> {
    let order = match order {
        FindingOrder::Priority => "by priority, and then by how many more reports there are than expected",
        FindingOrder::Evidence => "by strength of evidence",
        FindingOrder::Newest => "newest first",
        FindingOrder::Excess => "by how many more reports there are than expected",
    };
    writeln!(out, "\nFindings come {order}. Expected is an estimate from the ratio.")?;
    let has = |priority| rows.iter().any(|row| row.priority() == priority);
    let faded = format!("faded: over all reports, its ratio is no longer above {}", screen.beta);
    for (is_used, meaning) in [
        (has("serious"), "serious: its harm is listed as serious, or at least half of its reports are serious"),
        (has("other"), "other: under half of its reports are known to be serious"),
        (has("faded"), &faded),
        (
            rows.iter().any(|row| row.finding.given_with.is_some()),
            "mostly with: most of its reports also name that product, for which the evidence is stronger",
        ),
        (
            rows.iter().any(|row| row.finding.inseparable_from.is_some()),
            "or: the two products are nearly always named together, so the reports cannot tell them apart",
        ),
    ] {
        if is_used {
            writeln!(out, "  {meaning}")?;
        }
    }
    let mut said = Vec::from_iter(&screen.guarantee.caveats);
    for own in rows.iter().flat_map(|row| &row.finding.guarantee.caveats) {
        if !said.contains(&own) {
            writeln!(out, "  * alpha is not guaranteed for it: {}", caveat(own))?;
            said.push(own);
        }
    }
    Ok(writeln!(out, "A finding is a pattern in unverified reports, and does not show what caused the harm.")?)
}

fn like_people(screen: &ScreenEvidence) -> String {
    format!("people of the same {}", printable(&in_words(&screen.adjust_for)))
}

fn write_held_count(out: &mut dyn Write, screen: &ScreenEvidence) -> Result<()> {
    let held = counted(screen.total_held as u64, "question");
    writeln!(out, "Held: {held} with enough evidence before adjusting, but not among {}.", like_people(screen))?;
    Ok(writeln!(
        out,
        "A held question is unsettled: it neither shows that the product is to blame nor that it is safe."
    )?)
}

fn write_held(out: &mut dyn Write, evidence: &Evidence, screen: &ScreenEvidence, held: &[HeldQuestion]) -> Result<()> {
    write!(out, "{}, screened. ", evidence.monitor)?;
    write_held_count(out, screen)?;
    let sizes = SizeColumns { has_expected: false, has_serious: evidence.serious_reports > 0, has_adjusted: true };
    let has_finding = |question: &Signal| screen.findings.iter().any(|finding| finding.id == question.finding);
    let row = |HeldQuestion { question, may_be_explained_by }: &HeldQuestion| {
        let subject = subject(question) + if has_finding(question) { " +" } else { "" };
        let explanation = may_be_explained_by.as_deref().unwrap_or("too little evidence yet");
        [vec![question.harm.clone(), subject, explanation.into()], sizes.cells(question)].concat()
    };
    let shown = &held[..held.len().min(MAX_ROWS)];
    if !shown.is_empty() {
        writeln!(out)?;
        let header = [vec!["harm", "product", "what may explain it"], sizes.header()].concat();
        wrapped_table(out, &header, 3, shown.iter().map(row))?;
        rows_left_out(out, held.len() - shown.len())?;
        writeln!(
            out,
            "\nOnce another product has a signal for the harm, the adjusted odds ratio leaves out the reports that name it."
        )?;
    }
    if shown.iter().any(|row| has_finding(&row.question)) {
        writeln!(out, "+ this harm and product have a signal among other people, and so are a finding")?;
    }
    write_caveats(out, "screen", &screen.guarantee)?;
    Ok(out.flush()?)
}
