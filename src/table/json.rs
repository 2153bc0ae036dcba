//! JSON and JSON Lines as a table: an object a row, in a list, in a wrapped list or one after another.

use std::borrow::Cow;
use std::io::{BufRead, BufReader, Read};
use std::ops::ControlFlow;

use anyhow::{Result, bail, ensure};
use csv::StringRecord;
use foldhash::HashMap;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::reader::{Visit, column_key};
use super::{MAX_COLUMNS, MAX_ROW_BYTES, Wanted};
use crate::text::{folded, quoted};

/// How many of a document's lists are searched for its rows.
const MAX_LISTS: usize = 20;
/// The keys that are taken to hold the rows when no list has a wanted key, as when it is empty.
const WRAPPERS: [&str; 7] = ["reports", "population", "rows", "records", "data", "items", "results"];

/// Whether a text that starts so is JSON, and not a table whose title starts with a bracket.
pub fn looks_like(head: &str) -> bool {
    let mut marks = head.chars().filter(|c| !c.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('{'), Some('"' | '}')) | (Some('['), Some('{' | '[' | ']')))
}

/// The keys that the rows use.
#[derive(Clone, Default)]
pub struct Keys {
    pub names: Vec<String>,
    /// Where rows have a `features` object: the keys in it.
    pub features: Option<Vec<String>>,
    columns: HashMap<String, usize>,
    by_column_key: HashMap<String, usize>,
    /// The key under which the document holds its rows.
    wrapper: Option<String>,
}

impl Keys {
    /// The rows are the outermost objects, unless a list inside the first has more `wanted` keys.
    pub fn find<R: Read>(text: impl Fn() -> R, wanted: &[Wanted]) -> Result<Self> {
        let score = |keys: &Result<Self>| {
            let names: Vec<_> = keys.iter().flat_map(|keys| &keys.names).map(|name| column_key(name)).collect();
            wanted.iter().filter(|any| any.iter().any(|name| names.contains(&column_key(name)))).count()
        };
        let mut outermost = Splitter::new(None);
        let mut best = Self::collect(text(), &mut outermost);
        if score(&best) == wanted.len() {
            return best;
        }
        let mut chosen: Option<&str> = None;
        for list in &outermost.lists {
            let keys = Self::collect(text(), &mut Splitter::new(Some(list)));
            let (found, most) = (score(&keys), score(&best));
            if let Some(earlier) = chosen.filter(|_| found == most && found > 0) {
                bail!("the lists {} and {} both have the needed keys; keep one", quoted(earlier), quoted(list));
            }
            let unclaimed = most == 0 && chosen.is_none() && !best.as_ref().is_ok_and(|keys| keys.features.is_some());
            if found > most || (unclaimed && WRAPPERS.contains(&folded(list).as_str())) {
                (best, chosen) = (keys, Some(list.as_str()));
            }
        }
        best
    }

    fn collect(text: impl Read, splitter: &mut Splitter) -> Result<Self> {
        let mut keys = Self { wrapper: splitter.wrapper.clone(), ..Self::default() };
        split(text, splitter, |_, object| {
            if let Ok(Flat { fields, features_from }) = flatten(object) {
                if features_from.is_some() {
                    keys.features.get_or_insert_default();
                }
                for (index, (key, _)) in fields.into_iter().enumerate() {
                    keys.add(&key, features_from.is_some_and(|from| index >= from))?;
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(keys)
    }

    fn add(&mut self, key: &str, is_feature: bool) -> Result<()> {
        if self.columns.contains_key(key) {
            return Ok(());
        }
        ensure!(
            self.columns.len() < MAX_COLUMNS && key.len() <= 1024,
            "its rows use more than the limit of {MAX_COLUMNS} keys, or a key of over 1,024 bytes"
        );
        let column = *self.by_column_key.entry(column_key(key)).or_insert(self.names.len());
        if column == self.names.len() {
            self.names.push(key.into());
        }
        if is_feature {
            self.features.get_or_insert_default().push(key.into());
        }
        self.columns.insert(key.into(), column);
        Ok(())
    }

    pub fn scan(&self, text: impl Read, visit: Visit) -> Result<()> {
        let mut record = StringRecord::new();
        split(text, &mut Splitter::new(self.wrapper.as_deref()), |line, object| {
            match flatten(object).and_then(|flat| self.fill(&mut record, flat)) {
                Ok(()) => visit(line, &record, None),
                Err(fault) => visit(line, &StringRecord::from(vec![String::from_utf8_lossy(object)]), Some(&fault)),
            }
        })
    }

    fn fill(&self, record: &mut StringRecord, flat: Flat) -> Result<(), String> {
        let mut values = vec![None; self.names.len()];
        for (key, value) in flat.fields {
            let column = *self.columns.get(&*key).ok_or("changed while it was being read")?;
            let value = match value.get() {
                "null" => "".into(),
                string if !string.starts_with('"') => string.into(),
                string if !string.contains('\\') => string[1..string.len() - 1].into(),
                escaped => Cow::Owned(serde_json::from_str(escaped).map_err(cause)?),
            };
            if values[column].as_ref().is_some_and(|earlier| *earlier != value) {
                return Err(format!("gives {} twice", quoted(&key)));
            }
            values[column] = Some(value);
        }
        record.clear();
        record.extend(values.iter().map(|value| value.as_deref().unwrap_or_default()));
        Ok(())
    }
}

type Member<'a> = (Cow<'a, str>, &'a RawValue);

struct Flat<'a> {
    fields: Vec<Member<'a>>,
    /// Where the fields lifted out of a `features` object start.
    features_from: Option<usize>,
}

fn flatten(object: &[u8]) -> Result<Flat<'_>, String> {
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

/// Cuts the text into rows without parsing them, so that one row at a time is in memory and a
/// malformed one is a bad row, not the end of the file.
fn split(
    text: impl Read,
    splitter: &mut Splitter,
    mut visit: impl FnMut(u64, &[u8]) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let mut text = BufReader::with_capacity(1 << 16, text);
    loop {
        let bytes = text.fill_buf()?;
        if bytes.is_empty() {
            ensure!(
                splitter.depth == 0,
                "it is cut short: the JSON that opens on line {} is never closed",
                splitter.row_line.max(1)
            );
            return Ok(());
        }
        let mut rest = bytes;
        while let Some((&byte, after)) = rest.split_first() {
            if splitter.step(byte)? && visit(splitter.row_line, &splitter.row)?.is_break() {
                return Ok(());
            }
            rest = splitter.copy_text(after);
        }
        let length = bytes.len();
        text.consume(length);
    }
}

#[derive(Default)]
struct Splitter {
    /// The key whose list holds the rows.
    wrapper: Option<String>,
    /// The keys of the first object that hold lists.
    lists: Vec<String>,
    objects: u64,
    line: u64,
    depth: usize,
    /// The depth of the list that holds the rows: 0 for JSON Lines, 1 for a list, 2 for a wrapped one.
    list_depth: usize,
    /// Whether the wrapped list has ended, and the rest of its document is being passed over.
    trailing: bool,
    in_string: bool,
    escaped: bool,
    row: Vec<u8>,
    row_line: u64,
}

impl Splitter {
    fn new(wrapper: Option<&str>) -> Self {
        Self { wrapper: wrapper.map(str::to_owned), line: 1, ..Self::default() }
    }

    /// Whether `byte` completes a row.
    fn step(&mut self, byte: u8) -> Result<bool> {
        self.line += u64::from(byte == b'\n');
        if self.depth == self.list_depth && !self.trailing {
            self.between_rows(byte)?;
            return Ok(false);
        }
        ensure!(self.row.len() < MAX_ROW_BYTES, "the row on line {} is longer than the limit of 16 MiB", self.row_line);
        self.row.push(byte);
        match byte {
            b'\n' if self.in_string => bail!("line {}: a JSON string is not closed on its line", self.line - 1),
            _ if self.escaped => self.escaped = false,
            b'\\' if self.in_string => self.escaped = true,
            b'"' => self.in_string = !self.in_string,
            _ if self.in_string => {}
            b'[' if self.depth == 1 && self.list_depth == 0 && !self.trailing => {
                self.depth = 2;
                self.list_depth = if self.opens_wrapped_list() { 2 } else { 0 };
            }
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => {
                self.depth -= 1;
                if self.depth == self.list_depth {
                    return Ok(!std::mem::take(&mut self.trailing));
                }
            }
            _ => {}
        }
        Ok(false)
    }

    /// Takes the bytes of a string up to the next that matters, and returns what follows them.
    fn copy_text<'a>(&mut self, bytes: &'a [u8]) -> &'a [u8] {
        if !self.in_string || self.escaped {
            return bytes;
        }
        let length = bytes.iter().position(|byte| matches!(byte, b'"' | b'\\' | b'\n')).unwrap_or(bytes.len());
        self.row.extend(&bytes[..length]);
        &bytes[length..]
    }

    fn between_rows(&mut self, byte: u8) -> Result<()> {
        match byte {
            b'{' => {
                self.row.clear();
                self.row.push(byte);
                self.row_line = self.line;
                self.objects += 1;
                self.depth += 1;
            }
            b'[' if self.depth == 0 => (self.depth, self.list_depth) = (1, 1),
            b']' if self.depth > 0 => {
                self.depth -= 1;
                self.list_depth = 0;
                self.trailing = self.depth > 0;
            }
            b',' | b' ' | b'\t' | b'\r' | b'\n' => {}
            _ => bail!("line {}: expected a JSON object for each row, such as {{\"age\": 30}}", self.line),
        }
        Ok(())
    }

    /// Takes note of the key before the list that has just opened, and says whether it is the wrapper.
    fn opens_wrapped_list(&mut self) -> bool {
        let key = String::from_utf8_lossy(self.row.rsplit(|&byte| byte == b'"').nth(1).unwrap_or_default());
        if self.objects == 1 && self.lists.len() < MAX_LISTS && key.len() <= 1024 {
            self.lists.push(key.to_string());
        }
        self.wrapper.as_deref() == Some(&key)
    }
}
