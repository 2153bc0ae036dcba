//! A few words for one alarm or one held question, as lists, logs and digests need them.
//!
//! An alarm outlives its group or question, so its title comes from the names that it was stored with.

use serde::Serialize;

use super::{AlarmEvidence, FindingOrder, QuestionKind, ScreenAssessment, Signal, SignalSelection, group_title};
use crate::engine::Model;
use crate::language::Language;
use crate::screen::{Key, Kind, Question};
use crate::text::{capitalized, in_words};

/// What an alarm is about, by its stored names.
#[derive(Debug, Clone, Copy)]
pub enum AlarmSubject<'a> {
    Group { id: &'a str },
    Signal { harm: &'a str, product: Option<&'a str>, group: Option<&'a str> },
}

impl AlarmSubject<'_> {
    /// The title that a finding led by this alarm has. Where `model` is missing, or no longer has the group, the stored
    /// names stand in for the config's labels.
    pub fn title(self, model: Option<&Model>) -> String {
        let find = |id| model.and_then(|model| Some((model, model.find(id)?)));
        let label = |kind, name: &str| {
            let label = model.and_then(|model| model.labels.get(&Key::of(kind, name)));
            label.map_or(name, |label| Language::english().pick(label)).to_owned()
        };
        match self {
            Self::Group { id } => find(id).map_or_else(|| id.into(), |(model, group)| group_title(model, group)),
            Self::Signal { harm, product, group } => {
                let mut title = capitalized(&label(Kind::Harm, harm));
                if let Some(product) = product {
                    title += &format!(" with {}", label(Kind::Product, product));
                }
                if let Some(id) = group {
                    let people =
                        find(id).map(|(model, group)| model.group(group).title(&model.schema, Language::english()));
                    title += &format!(" in people with {}", people.as_deref().unwrap_or(id));
                }
                title
            }
        }
    }
}

impl Signal {
    pub fn subject(&self) -> AlarmSubject<'_> {
        AlarmSubject::Signal { harm: &self.harm, product: self.product.as_deref(), group: self.group.as_deref() }
    }
}

impl AlarmEvidence {
    pub fn subject(&self) -> AlarmSubject<'_> {
        match self {
            Self::Group(group) => AlarmSubject::Group { id: &group.id },
            Self::Signal(signal) => signal.subject(),
        }
    }

    pub fn summary(&self) -> Option<&str> {
        match self {
            Self::Group(group) => group.summary.as_deref(),
            Self::Signal(signal) => signal.summary.as_deref(),
        }
    }
}

/// A held question as a row of a list.
#[derive(Debug, Serialize)]
pub struct HeldQuestion {
    #[serde(flatten)]
    pub question: Signal,
    /// What its summary offers as an explanation, such as `age and sex` or `given with vaccine-a`. `None` if the summary
    /// says only that there is too little evidence among like people.
    pub may_be_explained_by: Option<String>,
}

impl ScreenAssessment<'_> {
    pub fn held_questions(&self, order: FindingOrder) -> Vec<HeldQuestion> {
        let selection = SignalSelection { kind: QuestionKind::Held, order: Some(order), ..SignalSelection::default() };
        let explained = |question: Signal| HeldQuestion {
            may_be_explained_by: self.find(&question.id).and_then(|question| self.explanation(question)),
            question,
        };
        self.evidence(&selection).signals.into_iter().map(explained).collect()
    }

    fn explanation(&self, question: Question) -> Option<String> {
        let figures = self.figures(question)?;
        let rules = &self.plan.rules;
        let product = self.earlier_companion(question).map(|(other, _)| format!("given with {}", other.product));
        let features = figures.fades_when_adjusted(rules.beta).then(|| in_words(&rules.adjust_for));
        product.into_iter().chain(features).reduce(|first, second| format!("{first}; {second}"))
    }
}
