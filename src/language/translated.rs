//! A text in a config: one string, or a table by language.

use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, Visitor};
use unic_langid::LanguageIdentifier;

use crate::text::quoted;

/// Parses a language tag from the config, such as `es` or `pt-BR`.
pub(super) fn parse_tag(tag: &str) -> Result<LanguageIdentifier, String> {
    let parsed = tag.parse().ok().filter(|tag: &LanguageIdentifier| tag.language.as_str().len() <= 3);
    parsed
        .filter(|tag| !tag.language.is_empty())
        .ok_or_else(|| format!("{} is not a language tag; write one like \"es\" or \"pt-BR\"", quoted(tag)))
}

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

    /// The version for `wanted`, or else for a less specific tag, as `es` is for `es-MX`. `None` for a plain text.
    pub(super) fn written_for(&self, wanted: &LanguageIdentifier) -> Option<&str> {
        let Self::Table(texts) = self else { return None };
        let wider = || texts.iter().find(|(tag, _)| tag.matches(wanted, true, false));
        texts.iter().find(|(tag, _)| tag == wanted).or_else(wider).map(|(_, text)| text.as_str())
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
