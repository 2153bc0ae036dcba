//! Functions that a caller adds to SQL, from text to a value.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use parking_lot::Mutex;
use rusqlite::Connection;
use rusqlite::functions::FunctionFlags;
use rusqlite::types::{Value, ValueRef};

use crate::text::{counted, quoted};

/// The result of one call of a [`Function`].
pub enum Computed {
    Text(String),
    Number(f64),
    Truth(bool),
    Null,
    /// The arguments could not be read. The query sees NULL, and the call is counted in a warning.
    Unreadable,
}

/// A function's body. A NULL argument arrives as an empty string, and an error stops the query.
type Call = dyn Fn(&[&str]) -> Result<Computed, String> + Send + Sync;

/// A scalar SQL function. It must be deterministic.
pub struct Function {
    pub name: &'static str,
    /// The numbers of arguments that the function accepts.
    pub arguments: RangeInclusive<i32>,
    pub call: Arc<Call>,
}

/// For each function, how many calls were [`Computed::Unreadable`], and the first one's arguments.
#[derive(Default, Clone)]
pub struct UnreadableCalls(Arc<Mutex<BTreeMap<&'static str, (u64, String)>>>);

impl UnreadableCalls {
    pub fn doubts(&self, key: &str) -> Vec<String> {
        let doubt = |(name, (calls, example)): (&&str, &(u64, String))| {
            format!(
                "{name}() in {key} could not read its input {}, as in {name}({example}), and gave NULL.",
                counted(*calls, "time")
            )
        };
        self.0.lock().iter().map(doubt).collect()
    }
}

/// Registers `functions` with `db`. The returned counts grow as the query runs.
pub fn define(db: &Connection, functions: &[Function]) -> rusqlite::Result<UnreadableCalls> {
    let unreadable = UnreadableCalls::default();
    for (function, count) in
        functions.iter().flat_map(|function| function.arguments.clone().map(move |count| (function, count)))
    {
        let name = function.name;
        let call = function.call.clone();
        let unreadable = unreadable.clone();
        let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC;
        db.create_scalar_function(name, count, flags, move |context| {
            let texts: Vec<_> = (0..context.len()).map(|index| text(context.get_raw(index))).collect();
            let texts: Vec<&str> = texts.iter().map(AsRef::as_ref).collect();
            match call(&texts).map_err(|why| rusqlite::Error::UserFunctionError(format!("{name}(): {why}").into()))? {
                Computed::Text(text) => return Ok(Value::Text(text)),
                Computed::Number(number) => return Ok(Value::Real(number)),
                Computed::Truth(holds) => return Ok(Value::Integer(holds.into())),
                Computed::Null => {}
                Computed::Unreadable => {
                    let example = || Vec::from_iter(texts.iter().map(|text| quoted(text))).join(", ");
                    unreadable.0.lock().entry(name).or_insert_with(|| (0, example())).0 += 1;
                }
            }
            Ok(Value::Null)
        })?;
    }
    Ok(unreadable)
}

/// The text of an SQLite value as a table's field. NULL is empty.
pub fn text(value: ValueRef<'_>) -> Cow<'_, str> {
    match value {
        ValueRef::Null => "".into(),
        ValueRef::Integer(number) => number.to_string().into(),
        ValueRef::Real(number) => {
            // With three decimals, the point could pass for a thousands separator, so a zero is added.
            let text = number.to_string();
            let is_ambiguous = text.split_once('.').is_some_and(|(_, decimals)| decimals.len() == 3);
            (if is_ambiguous { text + "0" } else { text }).into()
        }
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => String::from_utf8_lossy(bytes),
    }
}
