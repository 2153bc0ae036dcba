//! Printing the evidence of a monitor's groups and of its screen, for `analyze` and `export`.

use std::io::Write;

use anyhow::Result;

use super::output::{Format, caveat, csv, figure, json, note, rows_left_out, table, warn, warn_with_caveats};
use crate::findings::{Evidence, GroupEvidence, Guarantee, ScreenEvidence, ScreenFinding};
use crate::text::{at_least, counted, percent, printable, thousands};

pub const NO_SCREEN: &str = "the monitor has no screen; add [monitor.screen] to its config";

/// Prints the groups' evidence and the screen's. CSV holds only one: the groups', or without a population the screen's.
pub fn print(out: &mut dyn Write, format: Format, evidence: &Evidence) -> Result<()> {
    const COLUMNS: [&str; 23] = [
        "id",
        "reports",
        "base_share",
        "imputed",
        "testable",
        "ratio",
        "ratio_lower_bound",
        "statistic",
        "threshold",
        "flagged",
        "flagged_at_report",
        "flagged_at",
        "onset_report",
        "ratio_since_onset",
        "relative_risk_lower_bound",
        "incidence_lower_bound",
        "summary",
        "alpha_guaranteed",
        "holds_overall",
        "share_margin",
        "holds_at_upper_bound",
        "tested_share",
        "out_of",
    ];
    print_warnings(format, &evidence.guarantee, &evidence.warnings);
    match (format, &evidence.screen) {
        (Format::Json, screen) => {
            warn(screen.as_ref().map_or(&[], |screen| &screen.warnings));
            json(out, evidence)
        }
        (_, Some(screen)) if !evidence.has_population => print_screen(out, format, &evidence.monitor, screen),
        (Format::Csv, screen) => {
            let other = "These are the groups. For the screen's signals, use `analyze --signals` or `export signals`.";
            note(&Vec::from_iter(screen.as_ref().map(|_| other.into())));
            csv(out, &COLUMNS, &evidence.groups)
        }
        (Format::Table, None) => groups_table(out, evidence),
        (Format::Table, Some(screen)) => {
            groups_table(out, evidence)?;
            writeln!(out)?;
            print_screen(out, format, &evidence.monitor, screen)
        }
    }
}

fn groups_table(out: &mut dyn Write, evidence: &Evidence) -> Result<()> {
    const MAX_ROWS: usize = 40;
    let Evidence { monitor, test, alpha, beta, groups, .. } = evidence;
    let flagged: Vec<_> = groups.iter().filter(|group| group.flagged).collect();
    let reports = counted(evidence.reports, "report");
    let all = counted(groups.len() as u64, "group");
    writeln!(out, "{monitor}: {reports}, {} of {all} flagged ({test}, alpha {alpha}, beta {beta})\n", flagged.len())?;
    let shows_tested_share = groups.iter().any(|group| group.tested_share != group.base_share);
    let row = |group: &GroupEvidence| {
        let date = group.flagged_at.map(|date| date.format(" (%F)").to_string()).unwrap_or_default();
        let mut cells = vec![
            group.id.clone(),
            thousands(group.reports),
            format!("{}{}", if group.imputed { "~" } else { "" }, percent(group.base_share)),
            figure(group.ratio),
            at_least(group.ratio_lower_bound),
            figure(group.statistic),
            figure(group.threshold),
            group.flagged_at_report.map(|report| thousands(report) + &date).unwrap_or_default(),
        ];
        cells.splice(3..3, shows_tested_share.then(|| percent(group.tested_share)));
        cells
    };
    let shown: Vec<_> = groups
        .iter()
        .enumerate()
        .filter(|&(rank, group)| rank < MAX_ROWS || group.flagged)
        .map(|(_, group)| group)
        .collect();
    let mut header =
        vec!["group", "reports", "share", "ratio", "at least", "statistic", "threshold", "flagged at report"];
    header.splice(3..3, shows_tested_share.then_some("tested at"));
    table(out, &header, 1, shown.iter().copied().map(row))?;
    rows_left_out(out, groups.len() - shown.len())?;
    if shown.iter().any(|group| group.imputed) {
        writeln!(out, "~ imputed from wider shares")?;
    }
    // A note that the screen has too is printed once, under the screen's table.
    let is_own = |note: &&String| evidence.screen.as_ref().is_none_or(|screen| !screen.notes.contains(note));
    evidence.notes.iter().filter(is_own).try_for_each(|note| writeln!(out, "{note}"))?;
    for group in flagged {
        writeln!(out, "\n{}", printable(group.summary.as_deref().unwrap_or_default()))?;
        group.caveats.iter().flatten().try_for_each(|own| writeln!(out, "  {}", caveat(own)))?;
    }
    write_caveats(out, "monitor", &evidence.guarantee)?;
    Ok(out.flush()?)
}

pub fn print_screen(out: &mut dyn Write, format: Format, monitor: &str, screen: &ScreenEvidence) -> Result<()> {
    const COLUMNS: [&str; 16] = [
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
    ];
    print_warnings(format, &screen.guarantee, &screen.warnings);
    match format {
        Format::Json => json(out, &serde_json::json!({"monitor": monitor, "screen": screen})),
        Format::Csv => csv(out, &COLUMNS, &screen.signals),
        Format::Table => findings_table(out, monitor, screen),
    }
}

fn findings_table(out: &mut dyn Write, monitor: &str, screen: &ScreenEvidence) -> Result<()> {
    const MAX_ROWS: usize = 200;
    const MAX_SUMMARIES: usize = 10;
    let ScreenEvidence { alpha, beta, findings, .. } = screen;
    writeln!(
        out,
        "{monitor}, screened: {} from {} among {} (alpha {alpha}, beta {beta}; {} name a harm)",
        counted(findings.len() as u64, "finding"),
        counted(screen.total_signals as u64, "signal"),
        counted(screen.questions, "question"),
        counted(screen.reports, "report"),
    )?;
    let row = |finding: &ScreenFinding| {
        let leading = screen.signals.iter().find(|signal| signal.id == finding.signals[0]);
        let date = finding.flagged_at.map(|date| date.format(" (%F)").to_string()).unwrap_or_default();
        vec![
            finding.harm.clone(),
            finding.product.clone().unwrap_or_default(),
            leading.and_then(|signal| signal.group.clone()).unwrap_or_default(),
            finding.given_with.as_ref().map(|other| other.product.clone()).unwrap_or_default(),
            leading.map(|signal| thousands(signal.reports)).unwrap_or_default(),
            match leading.and_then(|signal| signal.ratio) {
                Some(ratio) => format!("{ratio:.2} × share"),
                None => figure(leading.and_then(|signal| signal.odds_ratio)),
            },
            finding.signals.len().to_string(),
            thousands(finding.flagged_at_report) + &date,
        ]
    };
    if !findings.is_empty() {
        writeln!(out)?;
        let header =
            ["harm", "product", "group", "mostly with", "reports", "odds ratio", "signals", "flagged at report"];
        table(out, &header, 4, findings.iter().take(MAX_ROWS).map(row))?;
        rows_left_out(out, findings.len().saturating_sub(MAX_ROWS))?;
    }
    screen.notes.iter().try_for_each(|note| writeln!(out, "{note}"))?;
    for finding in findings.iter().take(MAX_SUMMARIES) {
        writeln!(out, "\n{}", printable(&finding.summary))?;
    }
    write_caveats(out, "screen", &screen.guarantee)?;
    Ok(out.flush()?)
}

/// Prints the warnings to standard error. The caveats go there too, except for a table, which ends with them.
fn print_warnings(format: Format, guarantee: &Guarantee, warnings: &[String]) {
    match format {
        Format::Table => warn(&guarantee.other_warnings(warnings)),
        Format::Json | Format::Csv => warn_with_caveats(guarantee, warnings),
    }
}

/// Writes the caveats that end a table, if there are any. `subject` is `monitor` or `screen`.
fn write_caveats(out: &mut dyn Write, subject: &str, guarantee: &Guarantee) -> Result<()> {
    if !guarantee.alpha_guaranteed {
        writeln!(out, "\nalpha is not guaranteed for this {subject}:")?;
        guarantee.caveats.iter().try_for_each(|shared| writeln!(out, "  {}", caveat(shared)))?;
    }
    Ok(())
}
