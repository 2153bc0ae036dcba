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
    let Members(mut fields) = serde_json::from_str(object).map_err(cause)?;
    let nested: Vec<_> =
        fields.extract_if(.., |(key, value)| key == "features" && value.get().starts_with('{')).collect();
    let features_from = (!nested.is_empty()).then_some(fields.len());
    for (_, features) in nested {
        fields.extend(serde_json::from_str::<Members>(features.get()).map_err(cause)?.0);
    }
    Ok(Flat { fields, features_from })
}

pub fn cause(error: serde_json::Error) -> String {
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
