//! The `[monitor.screen]` table.

use std::collections::{BTreeMap, HashMap};

use serde::Deserialize;

use crate::input::Naming;
use crate::invalid::{Invalid, require};
use crate::language::Translated;
use crate::population::Scalar;
use crate::screen::{Key, Kind, Lists, ScreenRules, Wider};
use crate::stats::Settings;
use crate::text::quoted;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Section {
    alpha: Option<f64>,
    beta: Option<f64>,
    #[serde(default)]
    harms: Vec<Scalar>,
    #[serde(default)]
    products: Vec<Scalar>,
    #[serde(default)]
    harm_columns: Vec<String>,
    #[serde(default)]
    product_columns: Vec<String>,
    separator: Option<String>,
    max_depth: Option<usize>,
    max_questions: Option<u64>,
    #[serde(default)]
    wider_harms: Wider,
    #[serde(default)]
    wider_products: Wider,
    #[serde(default)]
    adjust_for: Vec<String>,
    #[serde(default)]
    labels: BTreeMap<String, Translated>,
    #[serde(default)]
    urgent_harms: Vec<Scalar>,
    #[serde(default)]
    serious_harms: Vec<Scalar>,
}

impl Section {
    /// How harms and products are read from a report or a file.
    pub fn naming(&self) -> Result<Naming, Invalid> {
        require!(self.separator.as_deref() != Some(""), "separator", "is empty; leave it out for one name in a field");
        let [harms, products] =
            [&self.harms, &self.products].map(|names| Vec::from_iter(names.iter().map(|name| name.0.clone())));
        Ok(Naming {
            lists: Lists::new(&harms, &products)?,
            columns: [self.harm_columns.clone(), self.product_columns.clone()],
            separator: self.separator.clone(),
        })
    }

    /// The label on the form of each listed harm and product, which is its name unless `labels` gives another.
    pub fn labels(&self) -> Result<HashMap<Key, Translated>, Invalid> {
        let listed = Kind::ALL.into_iter().zip([&self.harms, &self.products]);
        let listed = listed.flat_map(|(kind, names)| {
            names.iter().map(move |name| (Key::of(kind, &name.0), name.0.trim().to_owned().into()))
        });
        let mut labels: HashMap<_, _> = listed.collect();
        for (name, label) in &self.labels {
            let keys = Vec::from_iter(
                Kind::ALL.map(|kind| Key::of(kind, name)).into_iter().filter(|key| labels.contains_key(key)),
            );
            require!(!keys.is_empty(), "labels", "{} is in neither `harms` nor `products`", quoted(name));
            labels.extend(keys.into_iter().map(|key| (key, label.clone())));
        }
        Ok(labels)
    }

    pub fn urgent_harms(&self) -> Result<Vec<String>, Invalid> {
        checked_harms("urgent_harms", &self.urgent_harms)
    }

    pub fn serious_harms(&self) -> Result<Vec<String>, Invalid> {
        checked_harms("serious_harms", &self.serious_harms)
    }

    /// The screen's rules. Alpha and beta default to those of the `monitor`.
    pub fn rules(&self, monitor: Settings) -> ScreenRules {
        ScreenRules {
            alpha: self.alpha.unwrap_or(monitor.alpha),
            beta: self.beta.unwrap_or(monitor.beta),
            max_depth: self.max_depth.unwrap_or(ScreenRules::DEFAULT_DEPTH),
            max_questions: self.max_questions.unwrap_or(ScreenRules::DEFAULT_QUESTIONS),
            wider_harms: self.wider_harms.clone(),
            wider_products: self.wider_products.clone(),
            adjust_for: self.adjust_for.clone(),
        }
    }
}

fn checked_harms(key: &str, names: &[Scalar]) -> Result<Vec<String>, Invalid> {
    let names = Vec::from_iter(names.iter().map(|name| name.0.clone()));
    let checked = Lists::new(&names, &[]).map_err(|error| Invalid::new(key, error.message()))?;
    Ok(checked.of(Kind::Harm).to_vec())
}
