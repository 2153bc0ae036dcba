//! Everything known that breaks the guarantee, for a monitor and for each group.

use std::collections::BTreeSet;

use super::guarantee::{Caveat, CaveatKind, Guarantee};
use super::{Engine, Placement};
use crate::stats::{Correction, Test};
use crate::text::{counted, listed, thousands};

const ALL_FEATURES: u64 = u64::MAX;
const IMPUTED_FIX: &str = "Give the population as full cells, or set imputed_shares = \"upper-bound\" or \"skip\".";
const ORDER_FIX: &str = "Give the file a date column and set order = \"date\", or set order = \"shuffle\".";

/// The caveats that are not about one group, each with the bits of the features whose groups it touches.
pub(super) struct Shared(Vec<(u64, Caveat)>);

impl Shared {
    pub fn all(&self) -> impl Iterator<Item = &Caveat> {
        self.0.iter().map(|(_, caveat)| caveat)
    }

    fn touching(&self, mask: u64) -> impl Iterator<Item = &Caveat> {
        self.0.iter().filter(move |(features, _)| features & mask != 0).map(|(_, caveat)| caveat)
    }
}

impl Engine {
    /// For all groups together.
    pub fn guarantee(&self) -> Guarantee {
        let mut caveats: Vec<_> = self.shared_caveats().all().cloned().collect();
        let model = self.model();
        caveats.extend(self.imputed_caveat());
        let doubted = self.detector().flagged().filter(|&group| self.may_come_from_order(group));
        let doubted: Vec<_> = doubted.take(3).map(|group| format!("[{}]", model.group(group).id)).collect();
        if !doubted.is_empty() {
            let message = format!(
                "Alarms such as {} hold only for a stretch of a file whose order no dates vouch for. A file sorted by something unseen, such as a county, raises such alarms. {ORDER_FIX}",
                listed(doubted)
            );
            caveats.push(Caveat { kind: CaveatKind::Order, message });
        }
        Guarantee::despite(caveats)
    }

    pub(super) fn imputed_caveat(&self) -> Option<Caveat> {
        let (first, count) = self.example_of_product()?;
        let message = format!(
            "The tests rest on a population that gives no share for {}, such as {}, so they assume that the features are independent. Where they are not, a false alarm is only a matter of time. {IMPUTED_FIX}",
            counted(count as u64, "group"),
            self.model().group(first).id
        );
        Some(Caveat { kind: CaveatKind::ImputedShares, message })
    }

    pub fn group_guarantee(&self, group: u32) -> Guarantee {
        Guarantee::despite(self.group_caveats(&self.shared_caveats(), group))
    }

    /// Whether alpha is guaranteed for each group.
    pub fn guaranteed_groups(&self) -> impl Iterator<Item = bool> {
        let shared = self.shared_caveats();
        self.model().all_groups().map(move |group| self.is_guaranteed(&shared, group))
    }

    /// Whether [`Self::group_caveats`] would be empty, without wording them.
    pub(super) fn is_guaranteed(&self, shared: &Shared, group: u32) -> bool {
        shared.touching(self.model().group(group).mask).next().is_none()
            && !self.rests_on_product(group)
            && !self.may_come_from_order(group)
    }

    /// Those that hold for any test against the group's share.
    pub(super) fn share_caveats(&self, shared: &Shared, group: u32) -> Vec<Caveat> {
        let mut caveats: Vec<_> = shared.touching(self.model().group(group).mask).cloned().collect();
        if self.rests_on_product(group) {
            let at_bound = match self.holds_at_upper_bound(group) {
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

    pub(super) fn group_caveats(&self, shared: &Shared, group: u32) -> Vec<Caveat> {
        let mut caveats = self.share_caveats(shared, group);
        if self.may_come_from_order(group) {
            let message = format!(
                "This alarm holds only for a stretch of a file whose order no dates vouch for. A file sorted by something unseen, such as a county, raises such alarms. {ORDER_FIX}"
            );
            caveats.push(Caveat { kind: CaveatKind::Order, message });
        }
        caveats
    }

    /// For an alarm from rows of a file that is still being stored, which cannot be judged as a whole yet.
    pub(super) fn unfinished_file_caveat(&self, group: u32) -> Option<Caveat> {
        (self.state.placements.is_behind_alarm(group, Placement::Undated) && !self.may_come_from_order(group)).then(|| {
            let message = format!(
                "This alarm was raised part of the way through a file whose order no dates vouch for, so it may hold only for a stretch. Look at the group again once the import has ended. {ORDER_FIX}"
            );
            Caveat { kind: CaveatKind::Order, message }
        })
    }

    /// Whether the group's lower bound, which no order of the reports changes, is at least beta.
    pub fn holds_overall(&self, group: u32) -> bool {
        self.detector().ratio_lower_bound(group) >= self.detector().settings().beta
    }

    /// For a flagged group that was tested at a product: the same, were its share the most that it can be.
    pub(super) fn holds_at_upper_bound(&self, group: u32) -> Option<bool> {
        let detector = self.detector();
        detector.flag(group)?;
        Some(self.product_over_bound(group)? * detector.ratio_lower_bound(group) >= detector.settings().beta)
    }

    fn may_come_from_order(&self, group: u32) -> bool {
        self.state.placements.is_behind_alarm(group, Placement::Undated) && !self.holds_overall(group)
    }

    pub(super) fn shared_caveats(&self) -> Shared {
        let settings = self.detector().settings();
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
            (CaveatKind::Population, self.outnumbered()),
            (CaveatKind::Population, self.resampled()),
            (
                CaveatKind::Population,
                when(
                    self.populations().any(|(source, _)| source.sample.is_some_and(|sample| sample.weighted)),
                    "The population's rows were taken to have survey weights, so the sample's size is Kish's effective size, and alpha holds only approximately. If the survey publishes an effective size, or the numbers are plain counts, set population_sample_size.",
                ),
            ),
            (CaveatKind::Redefined, self.model().redefined_caveat()),
            (CaveatKind::Population, self.model().new_levels_caveat()),
            (CaveatKind::Population, self.strays()),
            (CaveatKind::Population, self.vanished()),
            (
                CaveatKind::Order,
                when(
                    self.state.placements.any(Placement::Sorted),
                    "A file that is sorted by a feature, harm or product was taken in its own order, which raises false alarms. Take it with order = \"auto\", \"date\" or \"shuffle\"; in a monitor, retract its reports first, and import it with --as-new, or if it has ids, under another --source.",
                ),
            ),
        ];
        let doubts: BTreeSet<_> = self.populations().flat_map(|(source, _)| &source.doubts).collect();
        let doubts = doubts.into_iter().map(|doubt| (CaveatKind::Population, Some(doubt.clone())));
        let general = general
            .into_iter()
            .chain(doubts)
            .filter_map(|(kind, message)| Some((ALL_FEATURES, Caveat { kind, message: message? })));
        let inflated = self.model().schema.masks().iter().enumerate().filter_map(|(feature, &mask)| {
            Some((mask, Caveat { kind: CaveatKind::Population, message: self.inflation_by_unknowns(feature)? }))
        });
        let applies =
            |(_, caveat): &(u64, Caveat)| self.model().has_population() || caveat.kind.holds_without_population();
        Shared(general.chain(inflated).filter(applies).collect())
    }

    fn outnumbered(&self) -> Option<String> {
        let whole = self.populations().filter(|(source, _)| source.sample.is_none());
        let (people, reports) = whole
            .filter_map(|(source, reports)| Some((source.people? as u64, reports)))
            .find(|(people, reports)| people < reports)?;
        Some(format!(
            "The population holds {} people, fewer than the {} reports, so it is a sample or it is wrong. For a random sample, set population_is_sample = true; if its numbers stand for more people, give them as shares.",
            thousands(people),
            thousands(reports)
        ))
    }

    /// Half of alpha pays for the luck of one sample.
    fn resampled(&self) -> Option<String> {
        let samples = self.populations().filter(|(source, _)| source.sample.is_some()).count();
        (samples > 1).then(|| {
            format!(
                "The log is tested against {samples} samples of the population, and each may understate a share, so the chance of a false alarm is bounded only by {} times alpha. For the full guarantee, put the latest sample in the config and start the tests afresh with `redefine --from now`.",
                (samples + 1) as f64 / 2.0
            )
        })
    }

    fn strays(&self) -> Option<String> {
        let mut strays: Vec<_> = self.state.strays.iter().collect();
        strays.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let largest = strays.iter().take(5).map(|(id, count)| format!("{id} ({count})"));
        (self.state.stray_reports > 0).then(|| {
            format!(
                "{} fell in groups whose population share is 0, such as {}. Those groups are not tested, and the population is a sample or is wrong there. Correct it, or set population_is_sample or population_sample_size.",
                counted(self.state.stray_reports, "report"),
                listed(largest)
            )
        })
    }

    fn vanished(&self) -> Option<String> {
        let hits = self.detector().impossible_hits();
        let named = hits.iter().map(|(&group, count)| format!("{} ({count})", self.model().group(group).id));
        (!hits.is_empty()).then(|| {
            format!(
                "Reports fell in groups to which a baseline gave a share of 0: {}. They are left out of those groups' tests and ratios. That population is a sample or is wrong; send a corrected one.",
                listed(named)
            )
        })
    }
}
