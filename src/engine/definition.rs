//! The part of a model that only a redefinition may change.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::{Model, RowOrder};
use crate::invalid::Invalid;
use crate::population::{
    Baseline, Cell, Feature, FeatureOutline, FeatureSpec, Group, Groups, Outline, Rules, Scalar, Schema,
};
use crate::screen::ScreenRules;
use crate::stats::{Settings, Test};
use crate::text::listed;

/// Stored as JSON with the monitor, so a field is never renamed, and a new one needs a default.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Definition {
    pub settings: Settings,
    pub features: Vec<FeatureOutline>,
    /// Each group's id and the cells in it.
    groups: Vec<(String, Vec<Cell>)>,
    pub baseline: Baseline,
    #[serde(default)]
    rules: Rules,
    /// Release 0.1.0 stored no order, so its monitors accept any.
    #[serde(default)]
    order: Option<RowOrder>,
    /// The number of groups before small ones were dropped, among which a sample's error is divided.
    #[serde(default)]
    candidates: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    screen: Option<ScreenRules>,
}

impl Definition {
    pub fn of(model: &Model) -> Self {
        Self {
            settings: model.settings,
            features: model.schema.outline(),
            groups: model.groups.formed.iter().map(|group| (group.id.clone(), group.cells.clone())).collect(),
            baseline: (*model.baseline).clone(),
            rules: model.groups.rules,
            order: Some(model.order),
            candidates: model.groups.candidates,
            screen: model.screen.as_ref().map(|plan| plan.rules.clone()),
        }
    }

    /// Which features and groups the positions in this definition's baselines stand for.
    pub fn outline(&self) -> Outline {
        let groups = self.groups.iter().map(|(_, cells)| cells.clone()).collect();
        Outline { features: self.features.clone(), groups, rules: self.rules }
    }

    /// A model with the same tests, for a monitor that has no config any more.
    pub fn model(&self, name: &str) -> Result<Model, Invalid> {
        let feature = |FeatureOutline { name, levels }: &FeatureOutline| {
            let levels = Some(levels.iter().cloned().map(Scalar).collect());
            Feature::new(FeatureSpec { name: name.clone(), levels, ..FeatureSpec::default() })
        };
        let schema = Schema::new(self.features.iter().map(feature).collect::<Result<_, _>>()?)?;
        let group = |(id, cells): &(String, Vec<Cell>)| Group {
            id: id.clone(),
            mask: schema.mask_of(cells[0]),
            cells: cells.clone(),
        };
        let formed = self.groups.iter().map(group).collect();
        let groups = Groups { formed, candidates: self.candidates, rules: self.rules, ..Groups::default() };
        let mut model = Model::of_groups(name.into(), self.settings, schema, groups, self.baseline.clone());
        model.screen = self.screen.clone().map(|rules| model.plan(rules)).transpose()?;
        Ok(model)
    }

    /// How `new` differs from this one, a line for each key.
    pub fn differences(&self, new: &Self) -> Vec<String> {
        let mut lines = Vec::new();
        let mut compare = |key: &str, was: String, is: String| {
            if was != is {
                lines.push(format!("{key} was {was} and is now {is}"));
            }
        };
        let (was, is) = (self.settings, new.settings);
        compare("alpha", was.alpha.to_string(), is.alpha.to_string());
        compare("beta", was.beta.to_string(), is.beta.to_string());
        compare("test", was.test.to_string(), is.test.to_string());
        compare("correction", was.correction.to_string(), is.correction.to_string());
        if was.test == Test::ZAsymptotic {
            compare("min_reports", was.min_reports.to_string(), is.min_reports.to_string());
        }
        compare("imputed_shares", self.rules.imputed_shares.to_string(), new.rules.imputed_shares.to_string());
        compare("unknown_answers", self.rules.unknown_answers.to_string(), new.rules.unknown_answers.to_string());
        compare("population_is_sample or population_sample_size", self.describe_sample(), new.describe_sample());
        if let Some((was, is)) = self.order.zip(new.order) {
            compare("order", was.to_string(), is.to_string());
        }
        let given = |is_given: bool| if is_given { "given" } else { "left out" }.to_owned();
        compare("population", given(!self.rules.without_population), given(!new.rules.without_population));
        compare("[monitor.screen]", given(self.screen.is_some()), given(new.screen.is_some()));
        if let Some((was, is)) = self.screen.as_ref().zip(new.screen.as_ref()) {
            lines.extend(
                was.differences(is).into_iter().map(|(key, was, is)| format!("{key} was {was} and is now {is}")),
            );
        }
        if self.features != new.features {
            lines.push(format!(
                "the features were {} and are now {}",
                self.describe_features(),
                new.describe_features()
            ));
        } else if self.groups != new.groups {
            lines.push(format!(
                "the groups differ: {} only before, {} only now",
                self.groups_not_in(new),
                new.groups_not_in(self)
            ));
        } else {
            lines.extend(self.share_difference(new));
        }
        lines
    }

    fn describe_sample(&self) -> String {
        self.baseline.provenance.sample.map_or("unset".into(), |sample| format!("a sample of {:.0}", sample.size))
    }

    fn describe_features(&self) -> String {
        let features = self.features.iter().map(|feature| format!("{} [{}]", feature.name, listed(&feature.levels)));
        features.collect::<Vec<_>>().join(", ")
    }

    fn groups_not_in(&self, other: &Self) -> String {
        let others: HashSet<_> = other.groups.iter().collect();
        format!("[{}]", listed(self.groups.iter().filter(|group| !others.contains(group)).map(|(id, _)| id)))
    }

    /// The first group whose share differs. Saving a file again can move a share's last digits, which is no change.
    fn share_difference(&self, new: &Self) -> Option<String> {
        let mut shares = self.groups.iter().zip(self.baseline.shares.iter().zip(&new.baseline.shares));
        let ((id, _), (was, is)) = shares.find(|(_, (was, is))| (*was - *is).abs() > 1e-9 * *was)?;
        Some(format!(
            "population shares differ: {id} was {was} and is now {is}; the config holds the first population, and later ones go to POST /baselines"
        ))
    }
}
