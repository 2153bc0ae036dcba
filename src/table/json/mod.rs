//! JSON and JSON Lines as a table: an object a row, in a list, in a wrapped list or one after another.

mod object;
mod splitter;

use std::borrow::Cow;
use std::io::Read;
use std::ops::ControlFlow;

use anyhow::{Result, bail, ensure};
use csv::StringRecord;
use foldhash::HashMap;

use crate::table::names::{Wanted, column_key, count_wanted};
use crate::table::scan::{MAX_COLUMNS, Visit};
use crate::text::{folded, quoted};
use object::{Flat, cause, flatten};
use splitter::{Splitter, split};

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
            count_wanted(wanted, &names)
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
