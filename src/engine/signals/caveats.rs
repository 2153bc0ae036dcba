//! What breaks the screen's guarantee, and what else a reader of its signals should know.

use super::Screening;
use crate::engine::guarantee::CaveatKind;
use crate::engine::{Caveat, Guarantee, Placement};
use crate::screen::{Against, Question, Screen};
use crate::text::{counted, thousands};

/// The screen has a test and a correction of its own.
fn bears_on_screen(caveat: &Caveat) -> bool {
    !matches!(caveat.kind, CaveatKind::Test | CaveatKind::Correction)
}

impl Screening<'_> {
    /// For all questions together.
    pub fn guarantee(&self) -> Guarantee {
        if !self.engine.model().has_population() || self.plan.groups() == 0 {
            return Guarantee::despite(self.against_other_reports());
        }
        let shared = self.shared.all().filter(|caveat| bears_on_screen(caveat)).cloned();
        let is_doubted = self.screen.flagged().any(|(question, _)| self.unvouched_order(question).is_some());
        let order = is_doubted.then(order_caveat);
        let of_shares = self.engine.imputed_caveat().into_iter().chain(self.silences(u64::MAX));
        Guarantee::despite(shared.chain(of_shares).chain(order).chain(self.shuffled()).collect())
    }

    pub(super) fn caveats(&self, question: Question) -> Vec<Caveat> {
        let Some(group) = question.group().filter(|_| question.against() == Against::Population) else {
            return self.against_other_reports();
        };
        let mut caveats = self.engine.share_caveats(&self.shared, group);
        caveats.retain(bears_on_screen);
        caveats.extend(self.silences(self.engine.model().group(group).mask).chain(self.unvouched_order(question)));
        caveats
    }

    fn against_other_reports(&self) -> Vec<Caveat> {
        self.shared
            .all()
            .filter(|caveat| caveat.kind.holds_without_population())
            .cloned()
            .chain(self.shuffled())
            .collect()
    }

    fn shuffled(&self) -> Option<Caveat> {
        let message = "Some rows were shuffled, so their controls are not from their own time, and a harm and a product that are only common in the same season can make a signal. Give the file a date column and set order = \"date\".";
        self.engine
            .state
            .placements
            .any(Placement::Shuffled)
            .then(|| Caveat { kind: CaveatKind::Order, message: message.into() })
    }

    /// For the features in `mask` that reporters leave unknown more often than the population does.
    fn silences(&self, mask: u64) -> impl Iterator<Item = Caveat> {
        let features = self.engine.model().schema.masks().iter().enumerate().filter(move |&(_, bits)| bits & mask != 0);
        features.filter_map(|(feature, _)| {
            Some(Caveat { kind: CaveatKind::Population, message: self.engine.silence(feature)? })
        })
    }

    /// For a signal against the population that a stretch of an undated file could have raised by itself.
    fn unvouched_order(&self, question: Question) -> Option<Caveat> {
        let standing = self.standing(question).filter(|standing| standing.flagged)?;
        let holds_overall = standing.estimate > Some(self.plan.rules.beta) && standing.statistic >= standing.threshold;
        let is_exposed =
            question.against() == Against::Population && self.engine.state.placements.any(Placement::Undated);
        (is_exposed && !holds_overall).then(order_caveat)
    }

    pub fn warnings(&self) -> Vec<String> {
        let full = self.screen.full_at().map(|report| {
            format!(
                "The screen reached its limit of {} at report {}. Reports are still stored and the open questions go on, but no new harm, product or group is screened. Raise screen.max_questions or lower screen.max_depth, and run `redefine`.",
                counted(self.plan.rules.max_questions, "question"),
                thousands(report)
            )
        });
        let reports = self.engine.detector().reports();
        let unnamed = (reports > 0 && self.screen.reports() == 0).then(|| {
            "No report names a harm, so the screen has nothing to test. Send `harms`, or set screen.harm_columns for files.".into()
        });
        let crowded = self.screen.crowding().map(|(runs, all)| {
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
        full.into_iter().chain(oversized).chain(unnamed).chain(crowded).collect()
    }

    pub fn notes(&self) -> Vec<String> {
        let model = self.engine.model();
        let mut notes =
            Vec::from_iter(model.two_families_note(self.engine.detector().settings().alpha, self.plan.rules.alpha));
        if model.has_population() && self.plan.groups() > 0 {
            notes.push("Against the population, a group is tested on the reports that answer its features. This assumes that no group is more willing to answer than others.".into());
        }
        if model.groups.rules.sampling.is_some() {
            notes
                .push("The population is a sample, so half of the screen's alpha allows for the sample's luck.".into());
        }
        notes.extend(model.afresh_note());
        notes
    }
}

fn order_caveat() -> Caveat {
    let message = "A signal against the population holds only for a stretch of a file whose order no dates vouch for. A file sorted by something unseen, such as a county, raises such signals. Give the file a date column and set order = \"date\", or set order = \"shuffle\".";
    Caveat { kind: CaveatKind::Order, message: message.into() }
}
