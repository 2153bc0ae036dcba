//! The languages that a monitor offers, and which of them a reader gets.

use std::collections::BTreeMap;
use std::sync::Arc;

use unic_langid::LanguageIdentifier;

use super::catalogue::Language;
use super::tag::{Locale, parse_tag};
use super::translated::Translated;
use crate::invalid::{Invalid, require};
use crate::text::listed;

/// The languages that a monitor offers. There is at least one, and the first is for readers who ask for none of them.
#[derive(Clone)]
pub struct Languages(Vec<Arc<Language>>);

impl Default for Languages {
    fn default() -> Self {
        Self(vec![Language::english().clone()])
    }
}

/// The translations that one language lacks.
#[derive(serde::Serialize)]
pub struct Untranslated {
    pub language: String,
    /// The config keys of the untranslated texts.
    pub texts: Vec<String>,
    /// The ids of the untranslated messages.
    pub messages: Vec<&'static str>,
}

impl Untranslated {
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let Self { language, texts, messages } = self;
        let texts = (!texts.is_empty())
            .then(|| format!("untranslated in {language}: {}. Write each as a table by language.", listed(texts)));
        let messages = (!messages.is_empty()).then(|| {
            format!(
                "shown in English to readers of {language}: {}. Add these messages in a file under `translations`.",
                listed(messages)
            )
        });
        texts.into_iter().chain(messages)
    }
}

impl Languages {
    /// Builds the languages in `tags`. `files` holds the Fluent source of the operator's own messages, by tag.
    pub fn new(tags: &[String], files: &BTreeMap<String, String>) -> Result<Self, Invalid> {
        let tags = tags.iter().map(|tag| parse_tag(tag).map_err(|why| Invalid::new("languages", why)));
        let tags = tags.collect::<Result<Vec<_>, _>>()?;
        require!(!tags.is_empty(), "languages", "is empty; list at least one, such as [\"en\"]");
        let mut languages: Vec<Language> = Vec::new();
        for tag in &tags {
            require!(languages.iter().all(|earlier| earlier.tag != *tag), "languages", "{tag} is there twice");
            languages.push(Language::shipped(tag.clone(), tags[0].clone()));
        }
        for (tag, source) in files {
            let tag = parse_tag(tag).map_err(|why| Invalid::new("translations", why))?;
            let refuse = |why| Invalid::new(format!("translations.{tag}"), why);
            let language = languages.iter_mut().find(|language| language.tag == tag);
            language.ok_or_else(|| refuse(format!("add \"{tag}\" to `languages`")))?.extend(source).map_err(refuse)?;
        }
        Ok(Self(languages.into_iter().map(Arc::new).collect()))
    }

    pub fn all(&self) -> &[Arc<Language>] {
        &self.0
    }

    /// The offered language that best matches `accepted`, which is an `Accept-Language` value or a single tag. A
    /// language in a script that the reader did not ask for is the last resort.
    pub fn best_for(&self, accepted: &str) -> Option<&Arc<Language>> {
        let parse_weighted = |item: &str| {
            let (tag, weight) = item.split_once(';').unwrap_or((item, "q=1"));
            let weight: f32 = weight.trim().strip_prefix(['q', 'Q'])?.strip_prefix('=')?.parse().ok()?;
            Some((tag.trim().parse::<LanguageIdentifier>().ok()?, weight)).filter(|_| weight > 0.0)
        };
        let mut wanted: Vec<_> = accepted.split(',').take(32).filter_map(parse_weighted).collect();
        wanted.sort_by(|a, b| b.1.total_cmp(&a.1));
        let first_match = |suits: fn(Locale, Locale) -> bool| {
            wanted.iter().find_map(|(tag, _)| {
                let locale = Locale::of(tag);
                let suitable = self.0.iter().filter(|offered| suits(offered.locale, locale));
                suitable.min_by_key(|offered| (offered.tag != *tag, offered.locale.distance_from(locale)))
            })
        };
        first_match(Locale::is_written_like)
            .or_else(|| first_match(|offered, asked| offered.language == asked.language))
    }

    /// Lists what each language lacks among the messages and `texts`, which come with their config keys. Complete
    /// languages are left out.
    pub fn untranslated(&self, texts: &[(String, &Translated)]) -> Vec<Untranslated> {
        let lacks = |language: &Arc<Language>| Untranslated {
            language: language.tag(),
            texts: texts.iter().filter(|(_, text)| !language.has(text)).map(|(key, _)| key.clone()).collect(),
            messages: language.missing().collect(),
        };
        self.0.iter().map(lacks).filter(|lacks| lacks.texts.len() + lacks.messages.len() > 0).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reader_gets_the_language_that_they_weigh_highest() {
        let offered =
            Languages::new(&["en", "pt-PT", "pt-BR", "es", "ar"].map(String::from), &BTreeMap::new()).unwrap();
        for (accepted, expected) in [
            ("es-419,es;q=0.9,en;q=0.8", Some("es")),
            ("de, en;q=0.2, AR-eg ; q=0.7", Some("ar")),
            ("pt-BR", Some("pt-BR")),
            ("pt", Some("pt-PT")),
            ("es;q=0, *", None),
            ("es;q=NaN,;;,=,<b>", None),
        ] {
            assert_eq!(offered.best_for(accepted).map(|language| language.tag()).as_deref(), expected, "{accepted}");
        }
    }
}
