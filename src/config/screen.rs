//! `[monitor.screen]`.

use serde::Deserialize;

use crate::input::Naming;
use crate::invalid::{Invalid, require};
use crate::population::Scalar;
use crate::screen::{Lists, ScreenRules, Wider};
use crate::stats::Settings;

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
}

impl Section {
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

    /// What it leaves out is as in the `monitor`.
    pub fn rules(&self, monitor: Settings) -> ScreenRules {
        ScreenRules {
            alpha: self.alpha.unwrap_or(monitor.alpha),
            beta: self.beta.unwrap_or(monitor.beta),
            max_depth: self.max_depth.unwrap_or(ScreenRules::DEFAULT_DEPTH),
            max_questions: self.max_questions.unwrap_or(ScreenRules::DEFAULT_QUESTIONS),
            wider_harms: self.wider_harms.clone(),
            wider_products: self.wider_products.clone(),
        }
    }
}
