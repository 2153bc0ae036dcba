//! The choices about a screen that must be made before any report is seen.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::lists::checked;
use super::{Key, Kind};
use crate::invalid::{Invalid, require};
use crate::stats::Settings;
use crate::text::{listed, quoted};

/// Wider names, each with the names that it covers.
pub type Wider = BTreeMap<String, Vec<String>>;

/// Stored as JSON with the monitor, so a field is never renamed, and a new one needs a default.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ScreenRules {
    pub alpha: f64,
    pub beta: f64,
    /// The monitor's groups of up to this many features take part.
    pub max_depth: usize,
    pub max_questions: u64,
    pub wider_harms: Wider,
    pub wider_products: Wider,
    /// The features within which a product is compared a second time; none for no adjusted test.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub adjust_for: Vec<String>,
}

impl ScreenRules {
    pub const DEFAULT_DEPTH: usize = 2;
    pub const DEFAULT_QUESTIONS: u64 = 2_000_000;

    pub fn settings(&self) -> Settings {
        Settings::new(self.alpha, self.beta)
    }

    pub fn validate(&self) -> Result<(), Invalid> {
        self.settings().validate()?;
        require!(
            (1..=100_000_000).contains(&self.max_questions),
            "max_questions",
            "{} is out of range; use a number from 1 to 100,000,000",
            self.max_questions
        );
        self.widening().map(drop)
    }

    /// Each config key on which `new` differs from these rules, with its old and its new value.
    pub fn differences(&self, new: &Self) -> Vec<(&'static str, String, String)> {
        fn change<T: PartialEq>(
            key: &'static str,
            was: &T,
            is: &T,
            show: impl Fn(&T) -> String,
        ) -> Option<(&'static str, String, String)> {
            (was != is).then(|| (key, show(was), show(is)))
        }
        let covers = |wider: &Wider| {
            let each = wider.iter().map(|(name, parts)| format!("{} [{}]", quoted(name), listed(parts)));
            format!("{{{}}}", Vec::from_iter(each).join(", "))
        };
        let changes = [
            change("screen.alpha", &self.alpha, &new.alpha, f64::to_string),
            change("screen.beta", &self.beta, &new.beta, f64::to_string),
            change("screen.max_depth", &self.max_depth, &new.max_depth, usize::to_string),
            change("screen.max_questions", &self.max_questions, &new.max_questions, u64::to_string),
            change("screen.wider_harms", &self.wider_harms, &new.wider_harms, covers),
            change("screen.wider_products", &self.wider_products, &new.wider_products, covers),
            change("screen.adjust_for", &self.adjust_for, &new.adjust_for, |names| format!("[{}]", listed(names))),
        ];
        changes.into_iter().flatten().collect()
    }

    /// For each name that wider names cover, their keys and spellings.
    pub fn widening(&self) -> Result<BTreeMap<Key, Vec<(Key, String)>>, Invalid> {
        let mut widening = BTreeMap::<_, Vec<_>>::new();
        for (kind, wider) in Kind::ALL.into_iter().zip([&self.wider_harms, &self.wider_products]) {
            let field = format!("wider_{}", kind.field());
            let check = |name: &str| checked(kind, name).map_err(|error| Invalid::new(&field, error.message()));
            for (name, parts) in wider {
                require!(!parts.is_empty(), &field, "{} covers nothing; list its names", quoted(name));
                for part in parts {
                    widening.entry(check(part)?.0).or_default().push(check(name)?);
                }
            }
            for name in wider.keys() {
                require!(
                    !widening.contains_key(&check(name)?.0),
                    &field,
                    "{} both covers names and is covered; in its place, list the names that it covers",
                    quoted(name)
                );
            }
        }
        Ok(widening)
    }
}
