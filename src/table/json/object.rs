//! One JSON row as a list of keys and unparsed values.

use std::borrow::Cow;

use anyhow::Result;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

type Member<'a> = (Cow<'a, str>, &'a RawValue);

pub struct Flat<'a> {
    pub fields: Vec<Member<'a>>,
    /// Where the fields lifted out of a `features` object start.
    pub features_from: Option<usize>,
}

pub fn flatten(object: &[u8]) -> Result<Flat<'_>, String> {
    let object = str::from_utf8(object).map_err(|_| "changed while it was being read")?;
    let mut fields = members(object)?;
    let nested: Vec<_> =
        fields.extract_if(.., |(key, value)| key == "features" && value.get().starts_with('{')).collect();
    let features_from = (!nested.is_empty()).then_some(fields.len());
    for (_, features) in nested {
        fields.extend(members(features.get())?);
    }
    Ok(Flat { fields, features_from })
}

pub fn members(object: &str) -> Result<Vec<Member<'_>>, String> {
    Ok(serde_json::from_str::<Members>(object).map_err(cause)?.0)
}

/// A value as a field. A list or an object stays JSON.
pub fn text_of(value: &RawValue) -> Result<Cow<'_, str>, String> {
    Ok(match value.get() {
        "null" => "".into(),
        other if !other.starts_with('"') => other.into(),
        string if !string.contains('\\') => string[1..string.len() - 1].into(),
        escaped => Cow::Owned(serde_json::from_str(escaped).map_err(cause)?),
    })
}

/// The object with the words that Python writes for numbers that JSON lacks put right, if it has any.
pub fn without_nan(object: &[u8]) -> Option<Vec<u8>> {
    const WORDS: [(&[u8], &[u8]); 3] = [(b"NaN", b"null"), (b"Infinity", b"\"inf\""), (b"-Infinity", b"\"-inf\"")];
    let (mut mended, mut rest, mut in_string, mut changed) = (Vec::new(), object, false, false);
    while let Some(&byte) = rest.first() {
        let word = WORDS.into_iter().find(|(word, _)| !in_string && rest.starts_with(word));
        let plain = &rest[..rest.len().min(1 + usize::from(in_string && byte == b'\\'))];
        let (old, new) = word.unwrap_or((plain, plain));
        mended.extend(new);
        rest = &rest[old.len()..];
        in_string ^= byte == b'"';
        changed |= word.is_some();
    }
    changed.then_some(mended)
}

fn cause(error: serde_json::Error) -> String {
    format!("is not a JSON object: {}", error.to_string().split(" at line").next().unwrap_or_default())
}

/// An object's members in order, repeats included, with numbers as they were written.
struct Members<'a>(Vec<Member<'a>>);

/// A key that is copied only if it holds an escape.
#[derive(serde::Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::with_capacity(16)))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((Key(key), value)) = map.next_entry()? {
            self.0.push((key, value));
        }
        Ok(self)
    }
}
