//! The screen's evidence on the command line.

use std::io::Write;

use anyhow::Result;

use super::output::{Format, caveat, csv, figure, json, rows_left_out, table, warn, warn_with_caveats};
use crate::findings::{ScreenEvidence, ScreenFinding};
use crate::text::{counted, printable, thousands};

pub const NO_SCREEN: &str = "the monitor has no screen; add [monitor.screen] to its config";
/// Findings beyond these are in the table, without their sentences.
const MAX_SENTENCES: usize = 10;
const MAX_ROWS: usize = 200;

pub fn print(out: &mut dyn Write, format: Format, monitor: &str, screen: &ScreenEvidence) -> Result<()> {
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
    if format == Format::Table {
        warn(&screen.warnings);
    } else {
        warn_with_caveats(&screen.guarantee, &screen.warnings);
    }
    match format {
        Format::Json => json(out, &serde_json::json!({"monitor": monitor, "screen": screen})),
        Format::Csv => csv(out, &COLUMNS, &screen.signals),
        Format::Table => findings_table(out, monitor, screen),
    }
}

fn findings_table(out: &mut dyn Write, monitor: &str, screen: &ScreenEvidence) -> Result<()> {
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
    for finding in findings.iter().take(MAX_SENTENCES) {
        writeln!(out, "\n{}", printable(&finding.summary))?;
    }
    if !screen.guarantee.alpha_guaranteed {
        writeln!(out, "\nalpha is not guaranteed for this screen:")?;
        screen.guarantee.caveats.iter().try_for_each(|shared| writeln!(out, "  {}", caveat(shared)))?;
    }
    Ok(out.flush()?)
}
