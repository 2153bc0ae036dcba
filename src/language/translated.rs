//! A text in a config: one string, or a table by language.

use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, Visitor};
use unic_langid::LanguageIdentifier;

use super::tag::{Locale, parse_tag};

/// A text from the config. It dereferences to the version that admins see: the English one, or else the first.
#[derive(Debug, Clone, PartialEq)]
pub enum Translated {
    /// One string, which is shown in every language and assumed to be in the monitor's first.
    Plain(String),
    /// A version for each of one or more languages.
    Table(Vec<(LanguageIdentifier, String)>),
}

impl Translated {
    pub fn as_str(&self) -> &str {
        match self {
            Self::Plain(text) => text,
            Self::Table(texts) => &texts.iter().find(|(tag, _)| tag.language == "en").unwrap_or(&texts[0]).1,
        }
    }

    /// The version for `wanted`, or else for a less specific tag in the same script, as `es` is for `es-MX` and
    /// `zh-Hant` for `zh-TW`. `None` for a plain text.
    pub(super) fn written_for(&self, wanted: &LanguageIdentifier) -> Option<&str> {
        let Self::Table(texts) = self else { return None };
        let wider = || {
            let wanted = Locale::of(wanted);
            let versions = texts.iter().map(|(tag, text)| (Locale::of(tag), text));
            versions
                .filter(|(own, _)| own.is_written_like(wanted) && (own.region.is_none() || own.region == wanted.region))
                .min_by_key(|(own, _)| own.distance_from(wanted))
                .map(|(_, text)| text)
        };
        texts.iter().find(|(tag, _)| tag == wanted).map(|(_, text)| text).or_else(wider).map(String::as_str)
    }

    /// Like [`Self::written_for`], but falls back to a less specific tag in another script, as `zh` is for `zh-TW`.
    pub(super) fn nearest_to(&self, wanted: &LanguageIdentifier) -> Option<&str> {
        let Self::Table(texts) = self else { return None };
        let wider = || texts.iter().find(|(tag, _)| tag.matches(wanted, true, false)).map(|(_, text)| text.as_str());
        self.written_for(wanted).or_else(wider)
    }
}

impl From<String> for Translated {
    fn from(text: String) -> Self {
        Self::Plain(text)
    }
}

impl std::ops::Deref for Translated {
    type Target = str;

    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl fmt::Display for Translated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self)
    }
}

impl<'de> Deserialize<'de> for Translated {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TextOrTable)
    }
}

struct TextOrTable;

impl<'de> Visitor<'de> for TextOrTable {
    type Value = Translated;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text in quotes, or a table by language such as { en = \"Age\", es = \"Edad\" }")
    }

    fn visit_str<E>(self, text: &str) -> Result<Translated, E> {
        Ok(Translated::Plain(text.into()))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Translated, A::Error> {
        let mut texts = Vec::new();
        while let Some((tag, text)) = map.next_entry::<String, String>()? {
            if text.trim().is_empty() {
                return Err(A::Error::custom(format!("the text for {tag} is empty; write it, or leave {tag} out")));
            }
            texts.push((parse_tag(&tag).map_err(A::Error::custom)?, text));
        }
        if texts.is_empty() {
            return Err(A::Error::custom("the table is empty; give the text in at least one language"));
        }
        Ok(Translated::Table(texts))
    }
}
