//! The evidence document on the command line.

use std::io::Write;

use anyhow::Result;

use super::output::{Format, csv, figure, json, rows_left_out, table, warn};
use crate::engine::{Evidence, GroupEvidence};
use crate::text::{at_least, counted, percent, printable, thousands};

pub fn print(out: &mut dyn Write, format: Format, evidence: &Evidence) -> Result<()> {
    const COLUMNS: [&str; 17] = [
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
    ];
    warn(&evidence.warnings);
    match format {
        Format::Json => json(out, evidence),
        Format::Csv => csv(out, &COLUMNS, &evidence.groups),
        Format::Table => evidence_table(out, evidence),
    }
}

fn evidence_table(out: &mut dyn Write, evidence: &Evidence) -> Result<()> {
    const MAX_ROWS: usize = 40;
    let Evidence { monitor, test, alpha, beta, groups, .. } = evidence;
    let summaries: Vec<_> = groups.iter().filter_map(|group| group.summary.as_deref()).collect();
    let (reports, all) = (counted(evidence.reports, "report"), counted(groups.len() as u64, "group"));
    writeln!(out, "{monitor}: {reports}, {} of {all} flagged ({test}, alpha {alpha}, beta {beta})\n", summaries.len())?;
    let row = |group: &GroupEvidence| {
        let date = group.flagged_at.map(|date| date.format(" (%F)").to_string()).unwrap_or_default();
        vec![
            group.id.clone(),
            thousands(group.reports),
            format!("{}{}", if group.imputed { "~" } else { "" }, percent(group.base_share)),
            figure(group.ratio),
            at_least(group.ratio_lower_bound),
            figure(group.statistic),
            figure(group.threshold),
            group.flagged_at_report.map(|report| thousands(report) + &date).unwrap_or_default(),
        ]
    };
    let shown: Vec<_> = groups
        .iter()
        .enumerate()
        .filter(|&(rank, group)| rank < MAX_ROWS || group.flagged)
        .map(|(_, group)| group)
        .collect();
    let header = ["group", "reports", "share", "ratio", "at least", "statistic", "threshold", "flagged at report"];
    table(out, &header, 1, shown.iter().copied().map(row))?;
    rows_left_out(out, groups.len() - shown.len())?;
    if shown.iter().any(|group| group.imputed) {
        writeln!(out, "~ imputed from wider shares")?;
    }
    summaries.iter().try_for_each(|summary| writeln!(out, "\n{}", printable(summary)))?;
    Ok(out.flush()?)
}
