//! Which groups a reader is shown, and in what order.

use serde::Deserialize;

use crate::engine::Engine;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Order {
    /// Furthest towards, or past, the threshold first.
    #[default]
    Strength,
    Id,
    Reports,
    Share,
    Ratio,
}

#[derive(Debug, Clone, Default)]
pub struct Selection {
    /// Only flagged groups, or only the others.
    pub flagged: Option<bool>,
    /// Words that the id must contain, in any case.
    pub search: String,
    pub order: Order,
    /// Ids run from A and figures from the largest, unless reversed.
    pub reversed: bool,
    pub offset: usize,
    pub limit: Option<usize>,
}

impl Selection {
    pub fn flagged() -> Self {
        Self { flagged: Some(true), ..Self::default() }
    }
}

/// One page of groups, and the number on all pages.
pub fn select_groups(engine: &Engine, selection: &Selection) -> (Vec<u32>, usize) {
    let model = engine.model();
    let detector = engine.detector();
    let mut groups: Vec<u32> = match selection.flagged {
        Some(true) => detector.flagged().collect(),
        Some(false) => (0..model.group_count()).filter(|&group| detector.flag(group).is_none()).collect(),
        None => (0..model.group_count()).collect(),
    };
    for word in selection.search.to_lowercase().split_whitespace().take(8) {
        groups.retain(|&group| model.group(group).id.to_lowercase().contains(word));
    }
    let figure = |group| match selection.order {
        Order::Strength => detector.strength(group),
        Order::Id => None,
        Order::Reports => Some(detector.hits(group) as f64),
        Order::Share => Some(detector.share(group)),
        Order::Ratio => detector.ratio(group),
    };
    let mut ranked: Vec<_> = groups.iter().map(|&group| (figure(group).unwrap_or(f64::NEG_INFINITY), group)).collect();
    let compare = |a: &(f64, u32), b: &(f64, u32)| {
        let order = match selection.order {
            Order::Id => model.group(a.1).id.cmp(&model.group(b.1).id),
            _ => b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)),
        };
        if selection.reversed { order.reverse() } else { order }
    };
    let end = selection.offset.saturating_add(selection.limit.unwrap_or(usize::MAX));
    if end < ranked.len() {
        ranked.select_nth_unstable_by(end, compare);
        ranked.truncate(end);
    }
    ranked.sort_unstable_by(compare);
    (ranked.into_iter().skip(selection.offset).map(|(_, group)| group).collect(), groups.len())
}
