//! Parsing one JSON row: its keys with their unparsed values, and the values nested in those, by paths such as
//! `patient.sex`.

use std::borrow::Cow;

use anyhow::Result;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

const MAX_DEPTH: usize = 12;
const MAX_PATH_BYTES: usize = 1_024;

type Member<'a> = (Cow<'a, str>, &'a RawValue);

/// A row's members, with those of its `features` object moved to the top level.
pub struct Flat<'a> {
    pub fields: Vec<Member<'a>>,
    /// The index in `fields` at which the members of the `features` object start, if the row has one.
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

fn members(object: &str) -> Result<Vec<Member<'_>>, String> {
    Ok(serde_json::from_str::<Members>(object).map_err(cause)?.0)
}

/// The text of a value as a table's field. Null is empty, and a list or an object stays JSON.
pub fn text_of(value: &RawValue) -> Result<Cow<'_, str>, String> {
    Ok(match value.get() {
        "null" => "".into(),
        other if !other.starts_with('"') => other.into(),
        string if !string.contains('\\') => string[1..string.len() - 1].into(),
        escaped => Cow::Owned(serde_json::from_str(escaped).map_err(cause)?),
    })
}

/// Makes valid JSON of the `NaN`, `Infinity` and `-Infinity` that Python writes. Returns `None` if `object` has none of
/// them.
pub fn without_nan(object: &[u8]) -> Option<Vec<u8>> {
    const WORDS: [(&[u8], &[u8]); 3] = [(b"NaN", b"null"), (b"Infinity", b"\"inf\""), (b"-Infinity", b"\"-inf\"")];
    let mut repaired = Vec::new();
    let mut rest = object;
    let mut in_string = false;
    let mut changed = false;
    while let Some(&byte) = rest.first() {
        let word = WORDS.into_iter().find(|(word, _)| !in_string && rest.starts_with(word));
        let plain = &rest[..rest.len().min(1 + usize::from(in_string && byte == b'\\'))];
        let (old, new) = word.unwrap_or((plain, plain));
        repaired.extend(new);
        rest = &rest[old.len()..];
        in_string ^= byte == b'"';
        changed |= word.is_some();
    }
    changed.then_some(repaired)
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

/// Visits each scalar under `path`, descending only into paths that `follow` accepts. A list adds nothing to a path, so
/// one path can have several values.
pub fn walk<'a>(
    path: &str,
    value: &'a RawValue,
    follow: &impl Fn(&str) -> bool,
    visit: &mut impl FnMut(&str, &'a RawValue),
) {
    descend(path, value, MAX_DEPTH, follow, visit);
}

fn descend<'a>(
    path: &str,
    value: &'a RawValue,
    depth: usize,
    follow: &impl Fn(&str) -> bool,
    visit: &mut impl FnMut(&str, &'a RawValue),
) {
    let Some(depth) = depth.checked_sub(1) else { return };
    match value.get().as_bytes()[0] {
        b'{' => {
            for (key, value) in members(value.get()).unwrap_or_default() {
                let path = format!("{path}.{key}");
                if path.len() <= MAX_PATH_BYTES && follow(&path) {
                    descend(&path, value, depth, follow, visit);
                }
            }
        }
        b'[' => {
            for item in serde_json::from_str::<Vec<&RawValue>>(value.get()).unwrap_or_default() {
                descend(path, item, depth, follow, visit);
            }
        }
        _ => visit(path, value),
    }
}

/// Whether `path` is `wanted` or one of its ancestors.
pub fn leads_to(path: &str, wanted: &str) -> bool {
    wanted.strip_prefix(path).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}
