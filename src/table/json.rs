//! JSON and JSON Lines as a table: an object a row, in a list, in a wrapped list or one after another.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read};
use std::ops::ControlFlow;

use anyhow::{Result, bail, ensure};
use csv::StringRecord;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::reader::Visit;
use super::{MAX_COLUMNS, MAX_ROW_BYTES};
use crate::text::{folded, quoted};

/// The keys under which a document may hold its rows.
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
}

impl Keys {
    pub fn collect(text: impl Read) -> Result<Self> {
        let mut keys = Self::default();
        split(text, |_, object| {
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
        let column = self.names.iter().position(|name| name.eq_ignore_ascii_case(&key)).unwrap_or(self.names.len());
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
        split(text, |line, object| match flatten(object).and_then(|flat| self.record(flat)) {
            Ok(record) => visit(line, &record, None),
            Err(fault) => visit(line, &StringRecord::from(vec![String::from_utf8_lossy(object)]), Some(&fault)),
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
fn split(text: impl Read, mut visit: impl FnMut(u64, &[u8]) -> Result<ControlFlow<()>>) -> Result<()> {
    let mut text = BufReader::with_capacity(1 << 16, text);
    let mut splitter = Splitter { line: 1, ..Splitter::default() };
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
            b'[' if self.depth == 1 && self.list_depth == 0 && !self.trailing && self.opens_wrapped_list() => {
                (self.depth, self.list_depth) = (2, 2)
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

    /// Whether the text so far ends like `"reports": [`.
    fn opens_wrapped_list(&self) -> bool {
        let key = self.row.rsplit(|&byte| byte == b'"').nth(1).unwrap_or_default();
        WRAPPERS.contains(&folded(&String::from_utf8_lossy(key)).as_str())
    }
}
