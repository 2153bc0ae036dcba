//! The harms or the products that the form offers, several of which may be ticked.

use super::fields::Fields;
use crate::config::MonitorConfig;
use crate::language::Language;
use crate::screen::Kind;

/// A longer list scrolls, and can be searched.
const SHORT: usize = 12;

pub struct Choice<'a> {
    pub name: &'a str,
    pub label: &'a str,
    pub ticked: bool,
}

pub struct Choices<'a> {
    pub field: &'static str,
    pub question: String,
    pub all: Vec<Choice<'a>>,
}

impl<'a> Choices<'a> {
    /// Each kind that the config lists any of, in its order.
    pub fn offered(config: &'a MonitorConfig, language: &Language, fields: &Fields) -> Vec<Self> {
        let list = |kind: Kind| {
            let ticked: Vec<_> = fields.all(kind.field()).collect();
            let choice = |name: &'a String| Choice {
                name,
                label: config.label(kind, name, language),
                ticked: ticked.contains(&name.as_str()),
            };
            let mut list = Self {
                field: kind.field(),
                question: language.message(&format!("form-{}", kind.field())),
                all: config.listed(kind).iter().map(choice).collect(),
            };
            // After an error, what was ticked must not be out of sight.
            if list.is_long() {
                list.all.sort_by_key(|choice| !choice.ticked);
            }
            list
        };
        Kind::ALL.into_iter().map(list).filter(|list| !list.all.is_empty()).collect()
    }

    pub fn is_long(&self) -> bool {
        self.all.len() > SHORT
    }
}
