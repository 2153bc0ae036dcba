//! One language: its messages in Fluent, and how it writes dates and numbers.

use std::sync::{Arc, LazyLock};

use chrono::{DateTime, Datelike, NaiveDate, Utc};
use fluent_bundle::concurrent::FluentBundle;
use fluent_bundle::{FluentArgs, FluentResource, FluentValue};
use fluent_syntax::ast::Entry;
use unic_langid::LanguageIdentifier;

use super::tag::{Locale, parse_tag};
use super::translated::Translated;
use crate::text::{nearest, quoted};

const ENGLISH: &str = include_str!("../../templates/languages/en.ftl");
const SHIPPED: [(&str, &str); 4] = [
    ("en", ENGLISH),
    ("es", include_str!("../../templates/languages/es.ftl")),
    ("fr", include_str!("../../templates/languages/fr.ftl")),
    ("ar", include_str!("../../templates/languages/ar.ftl")),
];
/// The id of the message that says who made a translation. A language need not have it.
const NOTE_ID: &str = "translation-note";
const NAME_ID: &str = "language-name";

/// One language of a monitor, with its messages.
pub struct Language {
    pub(super) tag: LanguageIdentifier,
    pub(super) locale: Locale,
    /// The monitor's first language. A config's text that has no version for `tag` is shown in this language.
    first: LanguageIdentifier,
    bundle: FluentBundle<FluentResource>,
}

impl Language {
    /// English with the shipped messages, which is the fallback for any message that another language lacks.
    pub fn english() -> &'static Arc<Self> {
        static LANGUAGE: LazyLock<Arc<Language>> = LazyLock::new(|| {
            let tag = parse_tag("en").expect("a tag");
            Arc::new(Language::shipped(tag.clone(), tag))
        });
        &LANGUAGE
    }

    /// The language `tag` with the messages that Groundswell ships for it, if any.
    pub(super) fn shipped(tag: LanguageIdentifier, first: LanguageIdentifier) -> Self {
        let locale = Locale::of(&tag);
        let mut bundle = FluentBundle::new_concurrent(vec![tag.clone()]);
        // Unicode isolation marks keep a number or a Latin word in its place within right-to-left text.
        bundle.set_use_isolating(locale.is_right_to_left());
        for (_, source) in SHIPPED.iter().filter(|(language, _)| locale.language == *language) {
            bundle.add_resource_overriding(parse(source).expect("a test reads every shipped file"));
        }
        Self { tag, locale, first, bundle }
    }

    /// Adds and checks an operator's messages, which override the shipped ones.
    pub(super) fn extend(&mut self, source: &str) -> Result<(), String> {
        let resource = parse(source)?;
        let ids: Vec<_> = message_ids(&resource).map(str::to_owned).collect();
        self.bundle.add_resource_overriding(resource);
        ids.iter().try_for_each(|id| self.check(id))
    }

    /// Checks that `en.ftl` has the message `id`, and that this language's version uses only the variables that it will
    /// be given.
    fn check(&self, id: &str) -> Result<(), String> {
        let Some((_, original)) = english_messages().find(|&(known, _)| known == id) else {
            let suggestion = nearest(id, english_messages().map(|(id, _)| id)).unwrap_or_default();
            return Err(format!("there is no message {}; did you mean \"{suggestion}\"?", quoted(id)));
        };
        let given: Vec<_> = variables(original).collect();
        let pattern = self.bundle.get_message(id).and_then(|message| message.value());
        let pattern = pattern.ok_or_else(|| format!("the message {id} has no text"))?;
        let mut errors = Vec::new();
        // Each of these numbers picks another plural form in some language.
        for number in [0, 1, 2, 3, 11, 100] {
            let args = FluentArgs::from_iter(given.iter().map(|&name| (name, number)));
            self.bundle.format_pattern(pattern, Some(&args), &mut errors);
        }
        errors.first().map_or(Ok(()), |error| {
            let given = if given.is_empty() { "none".into() } else { format!("${}", given.join(", $")) };
            Err(format!("the message {id} cannot be shown ({error}); its variables are {given}"))
        })
    }

    /// The ids of the messages that are shown in English for want of a translation.
    pub(super) fn missing(&self) -> impl Iterator<Item = &'static str> {
        english_messages().map(|(id, _)| id).filter(|&id| id != NOTE_ID && !self.bundle.has_message(id))
    }

    pub fn tag(&self) -> String {
        self.tag.to_string()
    }

    /// The language's name in that language, or its tag if it has no message for that.
    pub fn name(&self) -> String {
        if self.bundle.has_message(NAME_ID) { self.message(NAME_ID) } else { self.tag() }
    }

    /// The value of HTML's `dir` attribute for this language.
    pub fn direction(&self) -> &'static str {
        if self.locale.is_right_to_left() { "rtl" } else { "ltr" }
    }

    /// The version of a config's text for this language, or else for the monitor's first language, or else
    /// [`Translated::as_str`].
    pub fn pick<'a>(&self, text: &'a Translated) -> &'a str {
        text.nearest_to(&self.tag).or_else(|| text.nearest_to(&self.first)).unwrap_or(text)
    }

    /// Whether the config has this text in this language. A plain text with no letters, such as `18-29`, counts as
    /// being in every language.
    pub(super) fn has(&self, text: &Translated) -> bool {
        match text {
            Translated::Plain(text) => {
                self.locale.is_written_like(Locale::of(&self.first)) || !text.contains(char::is_alphabetic)
            }
            Translated::Table(_) => text.written_for(&self.tag).is_some(),
        }
    }

    /// Formats a message that has no variables.
    pub fn message(&self, id: &str) -> String {
        self.format(id, &FluentArgs::new())
    }

    /// Formats a message that has one variable.
    pub fn message_with(&self, id: &str, name: &str, value: impl ToString) -> String {
        self.message_with_args(id, [(name, value.to_string().into())])
    }

    /// Formats a message with the given variables.
    pub fn message_with_args<const N: usize>(&self, id: &str, values: [(&str, FluentValue); N]) -> String {
        self.format(id, &FluentArgs::from_iter(values))
    }

    fn format(&self, id: &str, args: &FluentArgs) -> String {
        let text = [self, Self::english()].into_iter().find_map(|Self { bundle, .. }| {
            Some(bundle.format_pattern(bundle.get_message(id)?.value()?, Some(args), &mut Vec::new()).into_owned())
        });
        debug_assert!(text.is_some(), "en.ftl has no message {id}");
        let text = text.unwrap_or_else(|| id.into());
        // A date consists only of isolated parts, so inside another message it would be taken to run left to right. A
        // leading right-to-left mark prevents that.
        if text.starts_with('\u{2068}') { format!("\u{200f}{text}") } else { text }
    }

    /// Rewrites a figure in English notation, such as `1,234.5`, with this language's decimal and thousands marks.
    pub fn number(&self, figure: impl ToString) -> String {
        let mark = |c| match c {
            '.' => self.message("decimal-mark"),
            ',' => self.message("thousands-mark"),
            _ => c.into(),
        };
        figure.to_string().chars().map(mark).collect()
    }

    pub fn date(&self, day: NaiveDate) -> String {
        let month = self.message_with_args("month", [("number", day.month().into())]);
        self.message_with_args(
            "date",
            [("day", day.day().into()), ("month", month.into()), ("year", day.year().into())],
        )
    }

    pub fn time(&self, time: &DateTime<Utc>) -> String {
        let clock = time.format("%H:%M:%S UTC").to_string();
        self.message_with_args("time", [("date", self.date(time.date_naive()).into()), ("clock", clock.into())])
    }
}

fn parse(source: &str) -> Result<FluentResource, String> {
    FluentResource::try_new(source.to_owned()).map_err(|(_, errors)| {
        let line = source.bytes().take(errors[0].pos.start).filter(|&byte| byte == b'\n').count() + 1;
        format!("line {line}: {}; write each message like `form-send = Send my report`", errors[0])
    })
}

fn message_ids(resource: &FluentResource) -> impl Iterator<Item = &str> {
    resource
        .entries()
        .filter_map(|entry| if let Entry::Message(message) = entry { Some(message.id.name) } else { None })
}

/// Each English message's id and its first line, which names all its variables.
fn english_messages() -> impl Iterator<Item = (&'static str, &'static str)> {
    ENGLISH.lines().filter(|line| line.starts_with(char::is_alphabetic)).filter_map(|line| line.split_once(" = "))
}

fn variables(text: &str) -> impl Iterator<Item = &str> {
    text.split('$').skip(1).filter_map(|rest| rest.split(|c: char| !c.is_ascii_alphabetic()).next())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn language(tag: &str) -> Language {
        Language::shipped(parse_tag(tag).unwrap(), parse_tag("en").unwrap())
    }

    #[test]
    fn every_shipped_language_has_every_message_with_its_variables() {
        assert!(message_ids(&parse(ENGLISH).unwrap()).eq(english_messages().map(|(id, _)| id)));
        for (tag, source) in SHIPPED {
            let mut language = language(tag);
            language.extend(source).unwrap();
            assert_eq!(language.missing().next(), None, "{tag}");
            assert_eq!(language.message(NOTE_ID).is_empty(), tag == "en");
            for (id, original) in english_messages() {
                let line = source.lines().find(|line| line.starts_with(&format!("{id} = "))).unwrap();
                assert_eq!(BTreeSet::from_iter(variables(line)), variables(original).collect(), "{tag}: {id}");
            }
        }
    }

    #[test]
    fn dates_and_numbers_are_written_in_the_language() {
        let day = NaiveDate::from_ymd_opt(2025, 3, 23).unwrap();
        assert_eq!([language("en").date(day), language("es-MX").date(day)], ["23 Mar 2025", "23 de marzo de 2025"]);
        assert!(language("ar").date(day).starts_with('\u{200f}'));
        assert_eq!(language("fr").number("1,234.5"), "1\u{202f}234,5");
        assert_eq!(["ar", "he", "fa", "sw"].map(|tag| language(tag).direction()), ["rtl", "rtl", "rtl", "ltr"]);
    }
}
