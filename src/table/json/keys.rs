//! The keys of JSON rows as columns.

use std::borrow::Cow;
use std::io::Read;
use std::ops::ControlFlow;

use anyhow::{Result, bail, ensure};
use csv::StringRecord;
use foldhash::{HashMap, HashSet};

use super::object::{Flat, flatten, leads_to, text_of, walk, without_nan};
use super::splitter::{Splitter, split};
use crate::table::names::{ReadOptions, column_key};
use crate::table::scan::{Identity, MAX_COLUMNS, Scanned, Visit};
use crate::text::{folded, quoted};

/// The keys whose list is assumed to hold the rows when no list has a wanted key, as when the list is empty.
const WRAPPERS: [&str; 7] = ["reports", "population", "rows", "records", "data", "items", "results"];
/// Limits on the search for nested paths that nobody asked for: the rows searched, the size of such a row, and the
/// paths kept.
const EXPLORED_ROWS: usize = 100;
const EXPLORED_BYTES: usize = 1 << 20;
const EXPLORED_PATHS: usize = 300;

/// The columns of a JSON file, and the mapping to them from its keys and nested paths.
#[derive(Clone, Default)]
pub struct Keys {
    /// The names of the columns, in order.
    pub names: Vec<String>,
    /// The keys in the rows' `features` objects, or `None` if no row has such an object.
    pub features: Option<Vec<String>>,
    /// The number of leading `names` that are keys of strictly valid rows. These columns are a row's [`Identity`].
    /// After them come the keys found only in rows with `NaN` or `Infinity`, and then nested paths.
    identity_columns: usize,
    /// The column of each key, as it is spelt in the file.
    columns: HashMap<String, usize>,
    /// The column of each key by [`column_key`], so that different spellings share a column.
    by_column_key: HashMap<String, usize>,
    /// The column of each nested path that has one, by [`column_key`].
    paths: HashMap<String, usize>,
    /// The keys of `paths` and all their prefixes. A row's nested values are searched only along these.
    path_prefixes: HashSet<String>,
    /// The key under which the document holds its rows.
    wrapper: Option<String>,
}

impl Keys {
    /// Finds the rows and collects their keys. The rows are the outermost objects, unless a list inside the first
    /// object has more of the wanted keys.
    pub fn find<R: Read>(text: impl Fn() -> R, read_options: &ReadOptions) -> Result<Self> {
        let score =
            |keys: &Result<Self>| read_options.count_in(keys.iter().flat_map(|keys| &keys.names).map(String::as_str));
        let mut outermost = Splitter::new(None);
        let mut best = Self::collect(text(), &mut outermost, read_options);
        if read_options.is_met_by(score(&best)) {
            return best;
        }
        let mut chosen: Option<&str> = None;
        for list in &outermost.lists {
            let keys = Self::collect(text(), &mut Splitter::new(Some(list)), read_options);
            let found = score(&keys);
            let most = score(&best);
            if let Some(earlier) = chosen.filter(|_| found == most && found > 0) {
                bail!("the lists {} and {} both have the needed keys; keep one", quoted(earlier), quoted(list));
            }
            let unclaimed = most == 0 && chosen.is_none() && !best.as_ref().is_ok_and(|keys| keys.features.is_some());
            if found > most || (unclaimed && WRAPPERS.contains(&folded(list).as_str())) {
                best = keys;
                chosen = Some(list.as_str());
            }
        }
        best
    }

    /// Collects the keys of the rows that `splitter` yields. Nested paths cost time in every row, so those that nobody
    /// asked for become columns only if no column is wanted, or if one is missing and the error will list them.
    fn collect(text: impl Read, splitter: &mut Splitter, read_options: &ReadOptions) -> Result<Self> {
        let mut keys = Self { wrapper: splitter.wrapper.clone(), ..Self::default() };
        let asked = read_options.wanted.iter().flatten().chain(&read_options.hints).filter(|name| name.contains('.'));
        let asked: Vec<_> = asked.map(|name| column_key(name)).collect();
        let mut lenient = Self::default();
        let mut paths = Vec::new();
        let mut unseen = asked.clone();
        let mut rows = 0;
        split(text, splitter, |_, object| {
            let repaired = std::cell::OnceCell::new();
            let mut keys = &mut keys;
            let flat = flatten(object).or_else(|fault| {
                keys = &mut lenient;
                repaired.get_or_init(|| without_nan(object)).as_deref().map_or(Err(fault), flatten)
            });
            let Ok(Flat { fields, features_from }) = flat else { return Ok(ControlFlow::Continue(())) };
            if features_from.is_some() {
                keys.features.get_or_insert_default();
            }
            rows += 1;
            let explores = rows <= EXPLORED_ROWS && object.len() <= EXPLORED_BYTES && paths.len() < EXPLORED_PATHS;
            for (index, (key, value)) in fields.into_iter().enumerate() {
                keys.add(&key, features_from.is_some_and(|from| index >= from))?;
                if (explores || !unseen.is_empty()) && value.get().starts_with(['{', '[']) {
                    let follow = |path: &str| explores || asked.iter().any(|name| leads_to(&column_key(path), name));
                    walk(&key, value, &follow, &mut |path, _| {
                        let is_asked = unseen.extract_if(.., |name| *name == column_key(path)).count() > 0;
                        let is_new =
                            || paths.len() < EXPLORED_PATHS && path != key && !paths.iter().any(|seen| seen == path);
                        if is_asked || (explores && is_new()) {
                            paths.push(path.to_owned());
                        }
                    });
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        keys.identity_columns = keys.names.len();
        let mut others: Vec<_> = lenient.columns.iter().collect();
        others.sort_by_key(|&(key, column)| (column, *key != lenient.names[*column]));
        keys.features = keys.features.or(lenient.features.as_ref().map(|_| Vec::new()));
        for (key, _) in others {
            keys.add(key, lenient.features.as_ref().is_some_and(|features| features.contains(key)))?;
        }
        let is_met = keys.features.is_some()
            || read_options.is_met_by(read_options.count_in(keys.names.iter().chain(&paths).map(String::as_str)));
        // A path that starts with a wanted one is kept too, since it may hold the wanted value's unit.
        let extends_asked = |key: &str| asked.iter().any(|name| key.starts_with(name));
        for path in paths {
            let key = column_key(&path);
            if (!is_met || extends_asked(&key))
                && !keys.by_column_key.contains_key(&key)
                && !keys.paths.contains_key(&key)
            {
                keys.path_prefixes
                    .extend(key.match_indices('.').map(|(end, _)| &key[..end]).chain([&*key]).map(String::from));
                keys.paths.insert(key, keys.names.len());
                keys.names.push(path);
            }
        }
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
            let Err(fault) = self.fill(&mut record, object) else {
                return visit(Scanned {
                    identity: Identity::Fields(self.identity_columns),
                    ..Scanned::new(line, &record)
                });
            };
            let whole = String::from_utf8_lossy(object);
            match without_nan(object).map_or(Err(fault), |repaired| self.fill(&mut record, &repaired)) {
                Ok(()) => visit(Scanned { identity: Identity::Text(&whole), ..Scanned::new(line, &record) }),
                Err(fault) => {
                    visit(Scanned { fault: Some(&fault), ..Scanned::new(line, &StringRecord::from(vec![whole])) })
                }
            }
        })
    }

    /// Puts the values of one row's `object` into `record`, by column. The error is the row's fault.
    fn fill(&self, record: &mut StringRecord, object: &[u8]) -> Result<(), String> {
        let mut values: Vec<Option<Cow<str>>> = vec![None; self.names.len()];
        for (key, raw) in flatten(object)?.fields {
            let column = *self.columns.get(&*key).ok_or("changed while it was being read")?;
            let value = text_of(raw)?;
            if values[column].as_ref().is_some_and(|earlier| *earlier != value) {
                return Err(format!("gives {} twice", quoted(&key)));
            }
            values[column] = Some(value);
            if !self.paths.is_empty() && raw.get().starts_with(['{', '[']) {
                let follow = |path: &str| self.path_prefixes.contains(&column_key(path));
                walk(&key, raw, &follow, &mut |path, raw| {
                    let Some(&column) = self.paths.get(&column_key(path)) else { return };
                    match (&mut values[column], text_of(raw).unwrap_or_default()) {
                        (_, value) if value.is_empty() => {}
                        (Some(earlier), value) => earlier.to_mut().extend(["|", &value]),
                        (none, value) => *none = Some(value),
                    }
                });
            }
        }
        record.clear();
        record.extend(values.iter().map(|value| value.as_deref().unwrap_or_default()));
        Ok(())
    }
}
