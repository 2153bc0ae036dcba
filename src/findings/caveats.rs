//! Everything known that breaks the guarantee, for a monitor and for each group.

use std::collections::BTreeSet;

use super::Assessment;
use super::guarantee::{Caveat, CaveatKind, Guarantee};
use crate::engine::{Model, Placement, Redefinition, TestsFrom};
use crate::stats::{Correction, Test};
use crate::text::{counted, listed, percent, printable, thousands};

pub(super) const ALL_FEATURES: u64 = u64::MAX;
/// Ratios that unknown answers make too high by this factor break the guarantee.
pub(super) const INFLATED: f64 = 1.02;
const IMPUTED_FIX: &str = "Give the population as full cells, or set imputed_shares = \"upper-bound\" or \"skip\".";
pub(super) const ORDER_FIX: &str = "Give the file a date column and set order = \"date\", or set order = \"shuffle\".";

impl Assessment<'_> {
    /// The guarantee for all groups together.
    pub fn guarantee(&self) -> Guarantee {
        let mut caveats: Vec<_> = self.monitor_caveats(ALL_FEATURES).cloned().collect();
        let model = self.model;
        caveats.extend(self.imputed_caveat());
        let doubted = self.detector.flagged().filter(|&group| self.engine.may_come_from_order(group));
        let doubted: Vec<_> = doubted.take(3).map(|group| format!("[{}]", model.group(group).id)).collect();
        if !doubted.is_empty() {
            let message = format!(
                "Alarms such as {} hold only for a stretch of a file whose order no dates vouch for. A file sorted by something unseen, such as a county, raises such alarms. {ORDER_FIX}",
                listed(doubted)
            );
            caveats.push(Caveat { kind: CaveatKind::Order, message });
        }
        Guarantee::from_caveats(caveats)
    }

    /// The caveat for a monitor that tests any group at a product of wider shares.
    pub(super) fn imputed_caveat(&self) -> Option<Caveat> {
        let (first, count) = self.engine.example_of_product()?;
        let message = format!(
            "The tests rest on a population that gives no share for {}, such as {}, so they assume that the features are independent. Where they are not, a false alarm is only a matter of time. {IMPUTED_FIX}",
            counted(count as u64, "group"),
            self.model.group(first).id
        );
        Some(Caveat { kind: CaveatKind::ImputedShares, message })
    }

    pub fn group_guarantee(&self, group: u32) -> Guarantee {
        Guarantee::from_caveats(self.group_caveats(group))
    }

    /// Whether alpha is guaranteed for each group.
    pub fn guaranteed_groups(&self) -> impl Iterator<Item = bool> {
        self.model.all_groups().map(move |group| self.is_guaranteed(group))
    }

    /// Whether [`Self::group_caveats`] would be empty, without wording them.
    pub(super) fn is_guaranteed(&self, group: u32) -> bool {
        self.monitor_caveats(self.model.group(group).mask).next().is_none()
            && !self.engine.rests_on_product(group)
            && !self.engine.may_come_from_order(group)
    }

    /// The caveats of any test against the group's share, be it the monitor's or the screen's.
    pub(super) fn share_caveats(&self, group: u32) -> Vec<Caveat> {
        let mut caveats: Vec<_> = self.monitor_caveats(self.model.group(group).mask).cloned().collect();
        if self.engine.rests_on_product(group) {
            let at_bound = match self.engine.holds_at_upper_bound(group) {
                Some(true) => " The finding would stand even at the most that the share can be.",
                Some(false) => " The finding would not stand at the most that the share can be.",
                None => "",
            };
            let message = format!(
                "This group's share is a product or a partial sum of other shares, so it may be too small.{at_bound} {IMPUTED_FIX}"
            );
            caveats.push(Caveat { kind: CaveatKind::ImputedShares, message });
        }
        caveats
    }

    pub(super) fn group_caveats(&self, group: u32) -> Vec<Caveat> {
        let mut caveats = self.share_caveats(group);
        if self.engine.may_come_from_order(group) {
            let message = format!(
                "This alarm holds only for a stretch of a file whose order no dates vouch for. A file sorted by something unseen, such as a county, raises such alarms. {ORDER_FIX}"
            );
            caveats.push(Caveat { kind: CaveatKind::Order, message });
        }
        caveats
    }

    /// The caveat for an alarm from rows of a file that is still being stored, which cannot be judged as a whole yet.
    pub(super) fn unfinished_file_caveat(&self, group: u32) -> Option<Caveat> {
        (self.engine.placements().is_behind_alarm(group, Placement::Undated) && !self.engine.may_come_from_order(group)).then(|| {
            let message = format!(
                "This alarm was raised part of the way through a file whose order no dates vouch for, so it may hold only for a stretch. Look at the group again once the import has ended. {ORDER_FIX}"
            );
            Caveat { kind: CaveatKind::Order, message }
        })
    }

    /// The caveats that are not about one group, and that apply to groups of any of the features in `mask`.
    pub(super) fn monitor_caveats(&self, mask: u64) -> impl Iterator<Item = &Caveat> {
        let all = self.monitor_caveats.get_or_init(|| self.find_monitor_caveats());
        all.iter().filter(move |(features, _)| features & mask != 0).map(|(_, caveat)| caveat)
    }

    /// Each caveat comes with the bits of the features whose groups it applies to.
    fn find_monitor_caveats(&self) -> Vec<(u64, Caveat)> {
        let settings = self.detector.settings();
        let when = |holds: bool, message: &str| holds.then(|| message.to_owned());
        let general = [
            (
                CaveatKind::Test,
                when(
                    settings.test == Test::ZAsymptotic,
                    "alpha (α) is not guaranteed: z-asymptotic raises false alarms far more often than alpha when groups are small. Use test = \"mixture\".",
                ),
            ),
            (
                CaveatKind::Correction,
                when(
                    settings.correction == Correction::None,
                    "alpha (α) is not guaranteed: with correction = \"none\" it holds for each group alone, not for all of them together. Use correction = \"bonferroni\".",
                ),
            ),
            (CaveatKind::Population, self.fewer_people_than_reports()),
            (CaveatKind::Population, self.several_samples()),
            (
                CaveatKind::Population,
                when(
                    self.engine.populations().any(|(source, _)| source.sample.is_some_and(|sample| sample.weighted)),
                    "The population's rows were taken to have survey weights, so the sample's size is Kish's effective size, and alpha holds only approximately. If the survey publishes an effective size, or the numbers are plain counts, set population_sample_size.",
                ),
            ),
            (CaveatKind::Redefined, redefined_caveat(self.model)),
            (CaveatKind::Population, new_levels_caveat(self.model)),
            (CaveatKind::Population, self.reports_in_empty_groups()),
            (CaveatKind::Population, self.reports_in_emptied_groups()),
            (
                CaveatKind::Order,
                when(
                    self.engine.placements().any(Placement::Sorted),
                    "A file that is sorted by a feature, harm or product was taken in its own order, which raises false alarms. Take it with order = \"auto\", \"date\" or \"shuffle\"; in a monitor, retract its reports first, and import it with --as-new, or if it has ids, under another --source.",
                ),
            ),
        ];
        let doubts: BTreeSet<_> = self.engine.populations().flat_map(|(source, _)| &source.doubts).collect();
        let doubts = doubts.into_iter().map(|doubt| (CaveatKind::Population, Some(doubt.clone())));
        let general = general
            .into_iter()
            .chain(doubts)
            .filter_map(|(kind, message)| Some((ALL_FEATURES, Caveat { kind, message: message? })));
        let inflated = self.model.schema.masks().iter().enumerate().filter_map(|(feature, &mask)| {
            Some((mask, Caveat { kind: CaveatKind::Population, message: self.inflation_by_unknowns(feature)? }))
        });
        let applies =
            |(_, caveat): &(u64, Caveat)| self.model.has_population() || caveat.kind.holds_without_population();
        general.chain(inflated).filter(applies).collect()
    }

    fn fewer_people_than_reports(&self) -> Option<String> {
        let whole = self.engine.populations().filter(|(source, _)| source.sample.is_none());
        let (people, reports) = whole
            .filter_map(|(source, reports)| Some((source.people? as u64, reports)))
            .find(|(people, reports)| people < reports)?;
        Some(format!(
            "The population holds {} people, fewer than the {} reports, so it is a sample or it is wrong. For a random sample, set population_is_sample = true; if its numbers stand for more people, give them as shares.",
            thousands(people),
            thousands(reports)
        ))
    }

    /// Half of alpha allows for the sampling error of one sample, so each further sample adds that much again.
    fn several_samples(&self) -> Option<String> {
        let samples = self.engine.populations().filter(|(source, _)| source.sample.is_some()).count();
        (samples > 1).then(|| {
            format!(
                "The log is tested against {samples} samples of the population, and each may understate a share, so the chance of a false alarm is bounded only by {} times alpha. For the full guarantee, put the latest sample in the config and start the tests afresh with `redefine --from now`.",
                (samples + 1) as f64 / 2.0
            )
        })
    }

    fn reports_in_empty_groups(&self) -> Option<String> {
        let (reports, by_group) = self.engine.reports_in_empty_groups();
        let mut by_count = Vec::from_iter(by_group);
        by_count.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let largest = by_count.iter().take(5).map(|(id, count)| format!("{id} ({count})"));
        (reports > 0).then(|| {
            format!(
                "{} fell in groups whose population share is 0, such as {}. Those groups are not tested, and the population is a sample or is wrong there. Correct it, or set population_is_sample or population_sample_size.",
                counted(reports, "report"),
                listed(largest)
            )
        })
    }

    fn reports_in_emptied_groups(&self) -> Option<String> {
        let hits = self.detector.impossible_hits();
        let named = hits.iter().map(|(&group, count)| format!("{} ({count})", self.model.group(group).id));
        (!hits.is_empty()).then(|| {
            format!(
                "Reports fell in groups to which a baseline gave a share of 0: {}. They are left out of those groups' tests and ratios. That population is a sample or is wrong; send a corrected one.",
                listed(named)
            )
        })
    }

    fn inflation_by_unknowns(&self, feature: usize) -> Option<String> {
        let gap = self.engine.unknown_gap(feature).filter(|gap| gap.factor() > INFLATED)?;
        let name = &self.model.schema.features()[feature].name;
        Some(format!(
            "{name} is unknown for {} of the population but {} of the reports, so every group that depends on {name} looks inflated by about {:.2} times. Correct the population, or set unknown_answers = \"left-out\".",
            percent(gap.in_population),
            percent(gap.in_reports),
            gap.factor()
        ))
    }
}

/// The date of a redefinition, and its reason in brackets.
pub(super) fn when_and_why(change: &Redefinition) -> String {
    format!("{} (\"{}\")", change.at.date_naive(), printable(&change.reason))
}

/// The caveat for a definition that tests reports which had been seen when it was chosen.
fn redefined_caveat(model: &Model) -> Option<String> {
    let since_afresh = model.redefinitions.iter().rev().take_while(|change| change.tests_from == TestsFrom::Start);
    let changes: Vec<_> = since_afresh.take(5).map(when_and_why).collect();
    (!changes.is_empty()).then(|| {
        format!(
            "The monitor was redefined on {}, and its whole log was tested again. That is sound only if the change was not chosen because of the evidence. For the full guarantee, start the tests afresh with `redefine --from now`.",
            changes.join(" and on ")
        )
    })
}

/// The caveat for a definition with levels that some of the tested reports had no way to give.
pub fn new_levels_caveat(model: &Model) -> Option<String> {
    (!model.new_levels.is_empty() && model.has_population()).then(|| {
        format!(
            "Earlier reports could not answer {}, and are tested against a population that can. If those people were turned away or counted under another level, the other levels look over-represented, which raises false alarms. Start the tests afresh with `redefine --from now`.",
            listed(&model.new_levels)
        )
    })
}
