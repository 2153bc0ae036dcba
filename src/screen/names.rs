//! The harms and products that one report names.

use std::borrow::Cow;

use ring::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};

use crate::invalid::{Invalid, require};
use crate::text::{quoted, thousands, unified};

const MAX_CHARACTERS: usize = 500;
const MAX_BYTES: usize = 20_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Harm,
    Product,
}

impl Kind {
    pub const ALL: [Self; 2] = [Self::Harm, Self::Product];

    /// The name of the list of harms or of products in a report, a config and an export.
    pub fn field(self) -> &'static str {
        match self {
            Self::Harm => "harms",
            Self::Product => "products",
        }
    }

    /// The most names of this kind in one report.
    pub fn limit(self) -> usize {
        match self {
            Self::Harm => 250,
            Self::Product => 100,
        }
    }

    fn top_bits(self) -> u64 {
        match self {
            Self::Harm => 0b11 << 62,
            Self::Product => 0b10 << 62,
        }
    }
}

/// Stands for all spellings of one name: two bits for its kind, and 62 of the SHA-256 of its canonical form.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key(pub u64);

impl Key {
    pub fn of(kind: Kind, name: &str) -> Self {
        Self(kind.top_bits() | hash(&canonical(name)))
    }

    pub fn kind(self) -> Kind {
        if self.0 >= Kind::Harm.top_bits() { Kind::Harm } else { Kind::Product }
    }

    /// The key as it is stored in [`Names`].
    pub fn bytes(self) -> [u8; 8] {
        self.0.to_be_bytes()
    }
}

/// The form in which names are compared: case and spacing are unified, and a spreadsheet's `5.0` is `5`. Other numbers
/// are left alone, since the lot `0123` is not `123`, nor the version `1.10` `1.1`.
fn canonical(name: &str) -> String {
    let name = unified(name);
    let whole =
        name.strip_suffix(".0").filter(|whole| !whole.is_empty() && whole.bytes().all(|byte| byte.is_ascii_digit()));
    whole.map(String::from).unwrap_or(name)
}

/// A name's key and the spelling to store; `None` if it is blank.
pub(super) fn read_name(kind: Kind, name: &str) -> Result<Option<(Key, Cow<'_, str>)>, Invalid> {
    let name = name.trim();
    let field = kind.field();
    require!(
        name.len() <= MAX_CHARACTERS || name.chars().count() <= MAX_CHARACTERS,
        field,
        "{} is longer than the limit of {MAX_CHARACTERS} characters for a name",
        quoted(name)
    );
    let canonical = canonical(name);
    if canonical.is_empty() {
        return Ok(None);
    }
    require!(!canonical.contains(char::is_control), field, "{} holds a control character", quoted(name));
    let on_one_line = || Vec::from_iter(name.split_whitespace()).join(" ").into();
    let spelling = if name.contains(char::is_control) { on_one_line() } else { name.into() };
    Ok(Some((Key(kind.top_bits() | hash(&canonical)), spelling)))
}

/// The first 62 bits of the text's SHA-256.
pub(super) fn hash(text: &str) -> u64 {
    let digest = digest(&SHA256, text.as_bytes());
    u64::from_be_bytes(*digest.as_ref().first_chunk().expect("a digest has 32 bytes")) >> 2
}

/// One report's harms and products, as the bytes that the log stores. For each name, in the order given: its [`Key`] in 8 bytes and the length
/// of its spelling in 2, both with the high byte first, and then the spelling in UTF-8.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Names(Vec<u8>);

impl Names {
    pub const NONE: &'static Self = &Self(Vec::new());

    pub fn from_stored(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    /// The bytes to store; `None` if there are no names.
    pub fn stored(&self) -> Option<&[u8]> {
        (!self.is_empty()).then_some(&self.0)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a name that has been [read](read_name), unless it is there already in some spelling.
    pub fn add(&mut self, key: Key, spelling: &str) -> Result<(), Invalid> {
        let kind = key.kind();
        let mut others = 0;
        for earlier in self.keys(kind) {
            if earlier == key {
                return Ok(());
            }
            others += 1;
        }
        require!(others < kind.limit(), kind.field(), "one report may name at most {}", kind.limit());
        require!(
            self.0.len() + 10 + spelling.len() <= MAX_BYTES,
            kind.field(),
            "the names in one report may take at most {} bytes together",
            thousands(MAX_BYTES as u64)
        );
        self.0.extend(key.bytes());
        self.0.extend((spelling.len() as u16).to_be_bytes());
        self.0.extend(spelling.as_bytes());
        Ok(())
    }

    pub fn keys(&self, kind: Kind) -> impl Iterator<Item = Key> {
        self.parts().map(|(key, _)| key).filter(move |key| key.kind() == kind)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Key, &str)> {
        self.parts().map(|(key, spelling)| (key, str::from_utf8(spelling).unwrap_or_default()))
    }

    /// The spellings of the harms, or of the products.
    pub fn list(&self, kind: Kind) -> Vec<String> {
        self.iter().filter(|(key, _)| key.kind() == kind).map(|(_, spelling)| spelling.into()).collect()
    }

    fn parts(&self) -> impl Iterator<Item = (Key, &[u8])> {
        let mut rest = &self.0[..];
        std::iter::from_fn(move || {
            let (key, after_key) = rest.split_first_chunk()?;
            let (length, after_length) = after_key.split_first_chunk()?;
            let spelling;
            (spelling, rest) = after_length.split_at_checked(u16::from_be_bytes(*length).into())?;
            Some((Key(u64::from_be_bytes(*key)), spelling))
        })
    }
}
