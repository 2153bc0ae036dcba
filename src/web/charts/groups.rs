//! Charts that compare groups. Each takes `href`, which maps a group's id to its page, or to an empty string for no
//! link.

use crate::chart::{HeatMap, Range, Ranges, Tile};
use crate::engine::Engine;
use crate::findings::{Order, Selection, group_title, select_groups};
use crate::stats::Basis;
use crate::text::{at_least, counted, thousands};

const MAX_RANGES: usize = 10;
/// The most levels of one feature that a heat map shows.
const MAX_LEVELS: usize = 60;
/// A ratio that rests on fewer reports than this, seen or expected, is not shaded.
const MIN_SHADED_REPORTS: f64 = 5.0;

/// A chart of the groups with the strongest evidence, filled up with those that have the highest ratios. `None` without
/// a population, or while no group has a report.
pub fn leading_groups(engine: &Engine, href: impl Fn(&str) -> String) -> Option<Ranges> {
    let model = engine.model();
    let detector = engine.detector();
    if !model.has_population() {
        return None;
    }
    let range = |group: u32| {
        let estimate = detector.ratio(group).filter(|_| detector.hits(group) > 0)?;
        let bound = detector.ratio_lower_bound(group);
        let flagged = detector.flag(group).is_some();
        Some(Range {
            label: group_title(model, group),
            href: href(&model.group(group).id),
            text: format!(
                "{estimate:.1} times, at least {}{}",
                at_least(bound),
                if flagged { "; flagged" } else { "" }
            ),
            estimate,
            lower_bound: Some(bound),
            flagged,
        })
    };
    let first = |order| select_groups(engine, &Selection { order, limit: Some(MAX_RANGES), ..Selection::default() }).0;
    let mut groups = first(Order::Strength);
    // Under some tests, groups with hardly any reports rank just below the flagged ones. Leave those out.
    groups.retain(|&group| detector.flag(group).is_some() || detector.ratio(group) > Some(1.0));
    if groups.len() < MAX_RANGES {
        let others: Vec<_> = first(Order::Ratio).into_iter().filter(|group| !groups.contains(group)).collect();
        groups.extend(others);
    }
    let rows: Vec<_> = groups.into_iter().filter_map(range).take(MAX_RANGES).collect();
    let beta = detector.settings().beta;
    let description = format!(
        "The dot is how many times its share of the reports a group has. The bar reaches down to the least that this can be, allowing for chance. The grey line is a fair share, and the dashed one the {beta} times that is tested for."
    );
    (!rows.is_empty()).then(|| Ranges::new("The leading groups", description, beta, rows))
}

/// A heat map of the groups formed from two features, given by index. It shows ratios, or without a population numbers
/// of reports. `None` if the two are the same feature, if they form no group, or while there is no report.
pub fn heat_map(engine: &Engine, [down, across]: [usize; 2], href: impl Fn(&str) -> String) -> Option<HeatMap> {
    let model = engine.model();
    let detector = engine.detector();
    let schema = &model.schema;
    let beta = detector.settings().beta;
    let features = [schema.features().get(down)?, schema.features().get(across)?];
    let mask = schema.masks()[down] | schema.masks()[across];
    let [labels, columns] =
        features.map(|feature| Vec::from_iter(feature.labels.iter().take(MAX_LEVELS).map(ToString::to_string)));
    let mut rows: Vec<(_, Vec<_>)> =
        labels.into_iter().map(|label| (label, columns.iter().map(|_| None).collect())).collect();
    let mut place = |index: u32| {
        let group = Some(model.group(index)).filter(|group| group.mask == mask && group.cells.len() == 1)?;
        let tile =
            rows.get_mut(schema.level(group.cells[0], down)?)?.1.get_mut(schema.level(group.cells[0], across)?)?;
        let reports = detector.hits(index);
        *tile = Some(match model.has_population() {
            true => {
                let ratio = detector.ratio(index)?;
                let is_shaded = detector.expected(Basis::Estimated, index).max(reports as f64) >= MIN_SHADED_REPORTS;
                Tile {
                    value: is_shaded.then_some(ratio),
                    text: format!("{ratio:.1}×"),
                    detail: counted(reports, "report"),
                    flagged: detector.flag(index).is_some(),
                    href: href(&group.id),
                }
            }
            false => Tile { value: Some(reports as f64), text: thousands(reports), ..Tile::default() },
        });
        Some(())
    };
    let placed = model.all_groups().filter_map(&mut place).count();
    let is_cut = features.iter().any(|feature| feature.levels.len() > MAX_LEVELS);
    let most = rows.iter().flat_map(|(_, tiles)| tiles).filter_map(|tile| tile.as_ref()?.value).fold(0.0, f64::max);
    let (subject, key, shades) = match model.has_population() {
        true => (
            "Times their share of the reports",
            format!(
                "Blue is under a fair share, yellow over it, orange {beta} times or more, and red twice that. A cell with very few reports is not shaded, and only a flagged one is beyond chance."
            ),
            vec![(0.0, "cool"), (0.8, "plain"), (beta.min(1.25), "warm"), (beta, "hot"), (2.0 * beta, "hottest")],
        ),
        false => (
            "Reports",
            "Darker cells have more. With no population to compare with, that says nothing of risk.".into(),
            vec![(0.0, "plain"), (0.25 * most, "cool"), (0.6 * most, "deep")],
        ),
    };
    (placed > 0 && detector.reports() > 0 && down != across).then(|| HeatMap {
        title: format!("{subject}, by {} and {}", features[0].title, features[1].title),
        description: if is_cut { format!("{key} Only the first {MAX_LEVELS} levels are shown.") } else { key },
        shades,
        corner: format!("{} / {}", features[0].title, features[1].title),
        columns,
        rows,
    })
}
