//! What breaks the screen's guarantee, and what else a reader of its signals should know.

use super::caveats::{ALL_FEATURES, INFLATED, ORDER_FIX};
use super::guarantee::CaveatKind;
use super::{Caveat, Guarantee, ScreenAssessment};
use crate::engine::{Model, Placement};
use crate::screen::{Against, Question, Screen};
use crate::text::{counted, in_words, listed, percent, quoted, thousands};

/// Whether a caveat of the monitor applies to the screen, which has a test and a correction of its own.
fn applies_to_screen(caveat: &Caveat) -> bool {
    !matches!(caveat.kind, CaveatKind::Test | CaveatKind::Correction)
}

/// With more strata than this, a log of a few thousand reports leaves most of them nearly empty.
const MANY_STRATA: u64 = 500;

/// What `check` says of a screen that could adjust for its monitor's features and does not, or that has too many strata.
pub fn adjustment_warning(model: &Model) -> Option<String> {
    let adjust_for = &model.screen.as_ref()?.rules.adjust_for;
    let features = model.schema.features();
    if adjust_for.is_empty() {
        return (!features.is_empty()).then(|| {
            format!(
                "The screen compares a report with reports about anyone, so a product is flagged for the harms of those who get it, as a vaccine for infants is for the harms of infancy. If reports name products, set screen.adjust_for to some of the features: {}.",
                listed(features.iter().map(|feature| quoted(&feature.name)))
            )
        });
    }
    let adjusted = features.iter().filter(|feature| adjust_for.contains(&feature.name));
    let strata = adjusted.fold(1u64, |strata, feature| strata.saturating_mul(feature.levels.len() as u64 + 1));
    (strata > MANY_STRATA).then(|| {
        format!(
            "screen.adjust_for makes {} strata, counting unknown as an answer. A report is compared only within its own, so until there are many times that many reports, few will have controls, and true signals will be held. Name fewer features, or give them wider levels.",
            thousands(strata)
        )
    })
}

impl ScreenAssessment<'_> {
    /// The guarantee for all questions together.
    pub fn guarantee(&self) -> Guarantee {
        if !self.monitor.model.has_population() || self.plan.groups() == 0 {
            return Guarantee::from_caveats(self.against_other_reports());
        }
        let shared = self.monitor.monitor_caveats(ALL_FEATURES).filter(|caveat| applies_to_screen(caveat)).cloned();
        let is_doubted = self.screen.flagged().any(|question| self.unvouched_order(question).is_some());
        let order = is_doubted.then(order_caveat);
        let of_shares = self.monitor.imputed_caveat().into_iter().chain(self.unknown_answer_caveats(ALL_FEATURES));
        Guarantee::from_caveats(shared.chain(of_shares).chain(order).chain(self.shuffled()).collect())
    }

    pub(super) fn caveats(&self, question: Question) -> Vec<Caveat> {
        let Some(group) = question.group().filter(|_| question.against() == Against::Population) else {
            return self.against_other_reports();
        };
        let mut caveats = self.monitor.share_caveats(group);
        caveats.retain(applies_to_screen);
        caveats.extend(
            self.unknown_answer_caveats(self.monitor.model.group(group).mask).chain(self.unvouched_order(question)),
        );
        caveats
    }

    fn against_other_reports(&self) -> Vec<Caveat> {
        self.monitor
            .monitor_caveats(ALL_FEATURES)
            .filter(|caveat| caveat.kind.holds_without_population())
            .cloned()
            .chain(self.shuffled())
            .collect()
    }

    fn shuffled(&self) -> Option<Caveat> {
        let message = "Some rows were shuffled, so their controls are not from their own time, and a harm and a product that are only common in the same season can make a signal. Give the file a date column and set order = \"date\".";
        self.monitor
            .engine
            .placements()
            .any(Placement::Shuffled)
            .then(|| Caveat { kind: CaveatKind::Order, message: message.into() })
    }

    /// A caveat for each feature in `mask` that reporters leave unknown more often than the population does. The
    /// screen leaves such reports out, though the config counts them.
    fn unknown_answer_caveats(&self, mask: u64) -> impl Iterator<Item = Caveat> {
        let schema = &self.monitor.model.schema;
        let features = schema.masks().iter().enumerate().filter(move |&(_, bits)| bits & mask != 0);
        features.filter_map(|(feature, _)| {
            let gap = self.monitor.engine.unknown_gap(feature).filter(|gap| gap.factor() * INFLATED < 1.0)?;
            let message = format!(
            "{} is unknown in {} of the reports but for {} of the population. Against the population, the screen leaves those reports out, so a group that is more willing to answer looks over-represented. If none is, say so with unknown_answers = \"left-out\".",
                schema.features()[feature].name,
                percent(gap.in_reports),
                percent(gap.in_population)
            );
            Some(Caveat { kind: CaveatKind::Population, message })
        })
    }

    /// The caveat for a signal against the population that a stretch of an undated file could have raised by itself.
    fn unvouched_order(&self, question: Question) -> Option<Caveat> {
        let figures = self.figures(question).filter(|figures| figures.flagged)?;
        let holds_overall = figures.estimate > Some(self.plan.rules.beta) && figures.statistic >= figures.threshold;
        let is_exposed =
            question.against() == Against::Population && self.monitor.engine.placements().any(Placement::Undated);
        (is_exposed && !holds_overall).then(order_caveat)
    }

    /// Reasons why a signal could be missed.
    pub fn warnings(&self) -> Vec<String> {
        let full = self.screen.full_at().map(|report| {
            format!(
                "The screen reached its limit of {} at report {}. Reports are still stored and the open questions go on, but no new harm, product or group is screened. Raise screen.max_questions or lower screen.max_depth, and run `redefine`.",
                counted(self.plan.rules.max_questions, "question"),
                thousands(report)
            )
        });
        let reports = self.monitor.detector.reports();
        let unnamed = (reports > 0 && self.screen.reports() == 0).then(|| {
            "No report names a harm, so the screen has nothing to test. Send `harms`, or set screen.harm_columns for files.".into()
        });
        let crowded = self.screen.mostly_without_controls().map(|(runs, all)| {
            format!(
                "{} of the {} harms named came right after a report of the same harm, which leaves no controls, so they count for nothing. If a file is sorted by harm, take it with order = \"date\" or \"shuffle\"; if nearly every report names one harm, the screen cannot test it against other reports.",
                thousands(runs),
                thousands(all)
            )
        });
        let oversized = (self.screen.oversized() > 0).then(|| {
            format!(
                "The screen has passed over {} whose harms, products and groups make more than {} questions each. Lower screen.max_depth, or send fewer names.",
                counted(self.screen.oversized(), "report"),
                thousands(Screen::MAX_QUESTIONS_OF_A_REPORT as u64)
            )
        });
        full.into_iter().chain(oversized).chain(unnamed).chain(crowded).chain(self.strata_warnings()).collect()
    }

    /// Reasons why the adjusted test has few controls, or compares people who may not be alike.
    fn strata_warnings(&self) -> Vec<String> {
        let sparse = self.screen.mostly_in_sparse_strata().map(|reports| {
            format!(
                "{} of the {} had hardly any earlier report of the same {} to be compared with, so a true signal can be held for long. Name fewer features in screen.adjust_for, or give them wider levels.",
                thousands(reports),
                counted(self.screen.reports(), "report"),
                in_words(&self.plan.rules.adjust_for)
            )
        });
        let reports = self.monitor.detector.reports();
        let features = self.monitor.model.schema.features().iter().enumerate();
        let adjusted = features.filter(|(_, feature)| self.plan.rules.adjust_for.contains(&feature.name));
        let mostly_unknown = adjusted.filter_map(|(index, feature)| {
            let unknown = self.monitor.engine.unknown_answers(index);
            (reports >= 100 && 2 * unknown > reports).then(|| {
                format!(
                    "{name} is unknown in {} of the reports. Those are compared with each other, whatever their {name}, so a signal may still come from it.",
                    percent(unknown as f64 / reports as f64),
                    name = feature.name
                )
            })
        });
        sparse.into_iter().chain(mostly_unknown).collect()
    }

    /// What the screen's figures assume.
    pub fn notes(&self) -> Vec<String> {
        let model = self.monitor.model;
        let mut notes = Vec::from_iter(self.monitor.two_families_note(self.plan.rules.alpha));
        if model.has_population() && self.plan.groups() > 0 {
            notes.push("Against the population, a group is tested on the reports that answer its features. This assumes that no group is more willing to answer than others.".into());
        }
        if model.groups.rules.sampling.is_some() {
            notes
                .push("The population is a sample, so half of the screen's alpha allows for the sample's luck.".into());
        }
        notes.extend(self.monitor.afresh_note());
        notes
    }
}

fn order_caveat() -> Caveat {
    let message = "A signal against the population holds only for a stretch of a file whose order no dates vouch for. A file sorted by something unseen, such as a county, raises such signals.";
    Caveat { kind: CaveatKind::Order, message: format!("{message} {ORDER_FIX}") }
}
