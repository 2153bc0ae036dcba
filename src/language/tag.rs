//! Language tags: parsing one, the script that it implies, and how well one serves a reader of another.

use unic_langid::LanguageIdentifier;
use unic_langid::subtags::{Language, Region, Script};

use crate::text::quoted;

/// Codes that browsers or translators use for a language that Unicode's locale data lists under another.
const ALIASES: [(&str, &str); 18] = [
    ("arb", "ar"),
    ("azb", "az-Arab"),
    ("cmn", "zh"),
    ("in", "id"),
    ("iw", "he"),
    ("ji", "yi"),
    ("kmr", "ku"),
    ("no", "nb"),
    ("pbt", "ps"),
    ("pbu", "ps"),
    ("pes", "fa"),
    ("pnb", "pa-Arab"),
    ("prs", "fa-AF"),
    ("pst", "ps"),
    ("swh", "sw"),
    ("tl", "fil"),
    ("ydd", "yi"),
    ("zsm", "ms"),
];
/// The scripts in use today that run from right to left. The list in `unic_langid` lacks most of them.
const RIGHT_TO_LEFT: [&str; 13] =
    ["Adlm", "Arab", "Aran", "Gara", "Hebr", "Mand", "Mend", "Nkoo", "Rohg", "Samr", "Syrc", "Thaa", "Yezi"];

/// Parses a language tag from the config, such as `es` or `pt-BR`.
pub(super) fn parse_tag(tag: &str) -> Result<LanguageIdentifier, String> {
    let parsed = tag.parse().ok().filter(|tag: &LanguageIdentifier| tag.language.as_str().len() <= 3);
    parsed
        .filter(|tag| !tag.language.is_empty())
        .ok_or_else(|| format!("{} is not a language tag; write one like \"es\" or \"pt-BR\"", quoted(tag)))
}

/// A tag with its alias resolved and its script filled in, so that `zh-TW` and `zh-Hant` can be compared.
#[derive(Clone, Copy)]
pub(super) struct Locale {
    pub language: Language,
    /// The tag's script, or else the usual one for its language and region.
    script: Option<Script>,
    pub region: Option<Region>,
}

impl Locale {
    pub fn of(tag: &LanguageIdentifier) -> Self {
        let mut tag = tag.clone();
        if let Some((_, usual)) = ALIASES.iter().find(|(alias, _)| tag.language == *alias) {
            let usual = parse_tag(usual).expect("a tag");
            tag.language = usual.language;
            tag.script = tag.script.or(usual.script);
            tag.region = tag.region.or(usual.region);
        }
        let mut likely = tag.clone();
        likely.maximize();
        Self { language: tag.language, script: likely.script, region: tag.region }
    }

    pub fn is_right_to_left(self) -> bool {
        self.script.is_some_and(|script| RIGHT_TO_LEFT.contains(&script.as_str()))
    }

    /// Whether both are the same language in the same script.
    pub fn is_written_like(self, other: Self) -> bool {
        self.language == other.language && self.script == other.script
    }

    /// A sort key that puts the region of `wanted` first, then no region, then any other.
    pub fn distance_from(self, wanted: Self) -> impl Ord + use<> {
        (self.region != wanted.region, self.region.is_some())
    }
}
