//! JSON and JSON Lines as a table: an object a row, in a list, in a wrapped list or one after another.

use std::io::{BufRead, BufReader, Read};
use std::ops::ControlFlow;

use anyhow::{Result, bail, ensure};
use csv::StringRecord;
use foldhash::HashMap;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::reader::Visit;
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
    by_folded_name: HashMap<String, usize>,
    /// The key under which the document holds its rows.
    wrapper: Option<String>,
}

impl Keys {
    /// The rows are the outermost objects, unless a list inside the first has more `wanted` keys.
    pub fn find<R: Read>(text: impl Fn() -> R, wanted: &[Wanted]) -> Result<Self> {
        let score = |keys: &Result<Self>| {
            let names: Vec<_> = keys.iter().flat_map(|keys| &keys.names).map(|name| folded(name)).collect();
            wanted.iter().filter(|any| any.iter().any(|name| names.contains(&folded(name)))).count()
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
                    keys.add(key, features_from.is_some_and(|from| index >= from))?;
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(keys)
    }

    fn add(&mut self, key: String, is_feature: bool) -> Result<()> {
        if self.columns.contains_key(&key) {
            return Ok(());
        }
        ensure!(
            self.columns.len() < MAX_COLUMNS && key.len() <= 1024,
            "its rows use more than the limit of {MAX_COLUMNS} keys, or a key of over 1,024 bytes"
        );
        let column = *self.by_folded_name.entry(folded(&key)).or_insert(self.names.len());
        if column == self.names.len() {
            self.names.push(key.clone());
        }
        if is_feature {
            self.features.get_or_insert_default().push(key.clone());
        }
        self.columns.insert(key, column);
        Ok(())
    }

    pub fn scan(&self, text: impl Read, visit: Visit) -> Result<()> {
        split(text, &mut Splitter::new(self.wrapper.as_deref()), |line, object| {
            match flatten(object).and_then(|flat| self.record(flat)) {
                Ok(record) => visit(line, &record, None),
                Err(fault) => visit(line, &StringRecord::from(vec![String::from_utf8_lossy(object)]), Some(&fault)),
            }
        })
    }

    fn record(&self, flat: Flat) -> Result<StringRecord, String> {
        let mut values = vec![None; self.names.len()];
        for (key, value) in flat.fields {
            let column = *self.columns.get(&key).ok_or("changed while it was being read")?;
            if values[column].as_ref().is_some_and(|earlier| *earlier != value) {
                return Err(format!("gives {} twice", quoted(&key)));
            }
            values[column] = Some(value);
        }
        Ok(values.into_iter().map(Option::unwrap_or_default).collect())
    }
}

struct Flat {
    fields: Vec<(String, String)>,
    /// Where the fields lifted out of a `features` object start.
    features_from: Option<usize>,
}

fn flatten(object: &[u8]) -> Result<Flat, String> {
    let cause = |error: serde_json::Error| {
        format!("is not a JSON object: {}", error.to_string().split(" at line").next().unwrap_or_default())
    };
    let Members(members) = serde_json::from_slice(object).map_err(cause)?;
    let (nested, mut members): (Vec<_>, Vec<_>) =
        members.into_iter().partition(|(key, value)| key == "features" && value.get().starts_with('{'));
    let features_from = (!nested.is_empty()).then_some(members.len());
    for (_, features) in nested {
        members.extend(serde_json::from_str::<Members>(features.get()).map_err(cause)?.0);
    }
    let text = |value: &RawValue| match value.get() {
        "null" => Ok(String::new()),
        string if string.starts_with('"') => serde_json::from_str(string).map_err(cause),
        other => Ok(other.to_owned()),
    };
    let fields = members.into_iter().map(|(key, value)| Ok((key, text(value)?))).collect::<Result<_, String>>()?;
    Ok(Flat { fields, features_from })
}

/// An object's members in order, repeats included, with numbers as they were written.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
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
        for &byte in bytes {
            if splitter.step(byte)? && visit(splitter.row_line, &splitter.row)?.is_break() {
                return Ok(());
            }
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
