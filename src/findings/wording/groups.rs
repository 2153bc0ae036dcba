//! The sentences about a flagged group.

use super::{Wording, chance, summary};
use crate::engine::Model;
use crate::findings::{Assessment, Caveat, GroupEvidence};
use crate::language::Language;
use crate::population::UnknownAnswers;
use crate::stats::{Basis, Settings};
use crate::text::{at_least, capitalized, counted, percent, thousands};

/// A group's name for admins, in the config's labels.
pub fn group_title(model: &Model, index: u32) -> String {
    let group = model.group(index);
    let title = group.title(&model.schema, Language::english());
    if group.id == model.schema.id(group.cells[0]) { capitalized(&title) } else { format!("{} ({title})", group.id) }
}

/// A flagged group's summary, from its [claim](Assessment::group_claim).
pub fn group_summary(claim: &str, caveats: &[Caveat]) -> String {
    summary(claim, caveats, "this shows who reports, and does not by itself prove harm or its cause")
}

/// A group's part of the reports and of the population, which the summary and the wording both state.
struct Extent {
    /// Such as `12 of 40 reports with known answers`.
    reports: String,
    /// Such as `an estimated 5.0% of the population`.
    population: String,
    share_of_reports: f64,
    /// The group's estimated and tested share of the population, averaged over the reports.
    share: f64,
    tested: f64,
}

impl Assessment<'_> {
    fn leaves_unknown_out(&self) -> bool {
        self.model.groups.rules.unknown_answers == UnknownAnswers::LeftOut
    }

    fn extent(&self, group: u32) -> Extent {
        let hits = self.detector.hits(group);
        let total = self.detector.reports_seen(group);
        let [share, tested] =
            [Basis::Estimated, Basis::Tested].map(|basis| self.detector.expected(basis, group) / total as f64);
        let known = if self.leaves_unknown_out() { " with known answers" } else { "" };
        let estimated = if self.engine.baseline().is_imputed(group) || tested > share { "an estimated " } else { "" };
        Extent {
            reports: format!("{} of {}{known}", thousands(hits), counted(total, "report")),
            population: format!("{estimated}{} of the population", percent(share)),
            share_of_reports: hits as f64 / total as f64,
            share,
            tested,
        }
    }

    /// What a flagged group's figures say, as the start of its summary.
    pub(in crate::findings) fn group_claim(&self, group: u32, evidence: &GroupEvidence) -> String {
        let model = self.model;
        let settings = self.detector.settings();
        let Extent { reports, population, share_of_reports, share, tested } = self.extent(group);
        let mut sentence = format!(
            "People with {} made {reports} ({}) and are {population}{}",
            model.group(group).describe(&model.schema),
            percent(share_of_reports),
            if tested > share { format!(" (tested at {})", percent(tested)) } else { String::new() },
        );
        let bound = at_least(evidence.ratio_lower_bound);
        // A sample that holds nobody of the group gives no ratio, only a bound.
        sentence += &match (evidence.ratio, evidence.holds_overall == Some(true)) {
            (Some(ratio), true) => {
                format!(", which is {ratio:.1} times their share, and at least {bound} times after allowing for chance")
            }
            (Some(ratio), false) => {
                format!(", which is {ratio:.1} times their share overall (at least {bound} after allowing for chance)")
            }
            (None, _) => format!(", which is at least {bound} times their share after allowing for chance"),
        };
        if let (Some(false), Some(alarm)) = (evidence.holds_overall, evidence.flagged_at_report.map(thousands)) {
            sentence += &match (evidence.onset_report.map(thousands), evidence.ratio_since_onset) {
                (Some(onset), Some(since)) if since > settings.beta => format!(
                    " and an estimated {since:.1} times since about report {onset}, so the alarm is about that stretch and not the whole log"
                ),
                (Some(onset), _) => format!(
                    ", though it was above {} times over an earlier stretch, from about report {onset} to report {alarm}",
                    settings.beta
                ),
                (None, _) => format!(
                    ", though it was above {} times over a stretch of shuffled rows that ends at report {alarm}",
                    settings.beta
                ),
            };
        }
        let explaining = evidence.contains.first().and_then(|part| Some((part.group, part.remainder_ratio?)));
        if let Some((part, remainder)) = explaining.filter(|&(_, remainder)| remainder < settings.beta) {
            let part = model.group(part).describe(&model.schema);
            sentence += &format!("; without those with {part}, who are flagged too, it is {remainder:.1} times");
        }
        if let Some(risk) = evidence.relative_risk_lower_bound.filter(|&risk| risk >= 1.01) {
            sentence += &format!(
                "; if the assumed reporting bias holds, their risk of harm is at least {} times the average",
                at_least(risk)
            );
        }
        if let Some(incidence) = evidence.incidence_lower_bound.filter(|incidence| (0.001..=1.0).contains(incidence)) {
            sentence += &format!(
                "; if the assumed reporting rates hold, at least {:.1}% of them are harmed",
                (incidence * 1000.0).floor() / 10.0
            );
        }
        if self.leaves_unknown_out() {
            sentence += "; this assumes that they are no more willing to answer than others";
        }
        sentence
    }

    /// Fills in the wording of the finding that a group leads.
    pub(super) fn word_group(&self, group: u32, named: Wording) -> Wording {
        let detector = self.detector;
        let Settings { alpha, beta, .. } = *detector.settings();
        let caveats = self.group_caveats(group);
        let Extent { reports, population, share_of_reports, share, tested } = self.extent(group);
        let bound = at_least(detector.ratio_lower_bound(group));
        let (headline, own_certainty) = match (detector.ratio(group), self.engine.holds_overall(group)) {
            (Some(ratio), true) => (
                format!("{ratio:.1} times their share of the reports"),
                match self.engine.holds_at_upper_bound(group).filter(|_| self.engine.rests_on_product(group)) {
                    None => format!("Allowing for chance, it is at least {bound} times."),
                    Some(holds) => format!(
                        "Allowing for chance, it is at least {bound} times, if their share is estimated right. {}",
                        match holds {
                            true =>
                                format!("It is over {beta} times even if that estimate is as far off as it can be."),
                            false => format!(
                                "The finding needs them to be under about {} of the population.",
                                percent(tested * detector.ratio_lower_bound(group) / beta)
                            ),
                        }
                    ),
                },
            ),
            (None, true) => (
                format!("at least {bound} times their share of the reports"),
                "That allows for chance, and for a share that is not known exactly.".into(),
            ),
            (ratio, false) => (
                format!("over {beta} times their share of the reports, in one period"),
                format!(
                    "Over all reports it is {}at least {bound} times after allowing for chance, so an excess this large is shown only for that period.",
                    ratio.map(|ratio| format!("{ratio:.1} times, and ")).unwrap_or_default()
                ),
            ),
        };
        let promise = caveats.is_empty().then(|| {
            format!("If no group were above {beta} times, the chance of any alarm would be at most {}.", chance(alpha))
        });
        Wording {
            headline,
            extent: format!("They are {population}, and made {reports}."),
            own_certainty,
            common_cautions: Vec::from_iter(promise),
            caveats,
            flagged_at: self.engine.flag_date(group),
            bars: [("Of the population", share), ("Of the reports", share_of_reports)]
                .map(|(label, share)| (label.into(), share, percent(share)))
                .into(),
            ..named
        }
    }
}
