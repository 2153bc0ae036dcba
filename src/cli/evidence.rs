//! Printing the evidence of a monitor's groups, and after it the screen's, for `analyze` and `export`.

use std::io::Write;

use anyhow::Result;

use super::output::{
    Format, caveat, csv, figure, json, note, print_warnings, rows_left_out, table, warn, write_caveats,
};
use super::signals;
use crate::findings::{Evidence, FindingOrder, GroupEvidence};
use crate::text::{at_least, counted, percent, printable, thousands};

/// Prints the groups' evidence and the screen's. CSV holds only one: the groups', or without a population the screen's.
/// `order` is the one that the screen's findings are in.
pub fn print(out: &mut dyn Write, format: Format, evidence: &Evidence, order: FindingOrder) -> Result<()> {
    const COLUMNS: [&str; 24] = [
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
        "serious_reports",
    ];
    print_warnings(format, &evidence.guarantee, &evidence.warnings);
    match (format, &evidence.screen) {
        (Format::Json, screen) => {
            warn(screen.as_ref().map_or(&[], |screen| &screen.warnings));
            json(out, evidence)
        }
        (_, Some(_)) if !evidence.has_population => signals::print(out, format, evidence, order),
        (Format::Csv, screen) => {
            let other = "These are the groups. For the screen's signals, use `analyze --signals` or `export signals`.";
            note(&Vec::from_iter(screen.as_ref().map(|_| other.into())));
            csv(out, &COLUMNS, &evidence.groups)
        }
        (Format::Table, None) => groups_table(out, evidence),
        (Format::Table, Some(_)) => {
            groups_table(out, evidence)?;
            writeln!(out)?;
            signals::print(out, format, evidence, order)
        }
    }
}

fn groups_table(out: &mut dyn Write, evidence: &Evidence) -> Result<()> {
    const MAX_ROWS: usize = 40;
    let Evidence { monitor, test, alpha, beta, groups, .. } = evidence;
    let flagged: Vec<_> = groups.iter().filter(|group| group.flagged).collect();
    let mut reports = counted(evidence.reports, "report");
    if evidence.serious_reports > 0 {
        reports += &format!(" ({} serious)", thousands(evidence.serious_reports));
    }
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
