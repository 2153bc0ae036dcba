//! The files that a command was given, with each archive replaced by its members, and the choice of those that make up
//! a table.

use std::rc::Rc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use wildmatch::WildMatch;

use super::archive::Archive;
use super::detect::detect;
use super::names::{ReadOptions, column_key};
use super::part::{Part, Remarks};
use super::reader::Table;
use super::source::Source;
use crate::text::{counted, listed, quoted};

/// The name of the default table, which is read when the config has no query.
pub const INPUT: &str = "input";

/// The file extensions of the archive members that are tried as tables. A member with no extension is tried too.
const TABLE_ENDINGS: [&str; 12] =
    ["csv", "tsv", "tab", "psv", "txt", "dat", "json", "jsonl", "ndjson", "xlsx", "xls", "gz"];

/// A plain file, or one member of an archive.
#[derive(Clone)]
struct Entry {
    /// The file that the user named. For a member, this is its archive.
    given: Source,
    /// For a member of an archive: the open archive, and the member's index in it.
    member: Option<(Rc<Archive>, usize)>,
    path: String,
}

impl Entry {
    fn file_name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }

    fn matches(&self, pattern: &str) -> bool {
        let pattern = WildMatch::new_case_insensitive(pattern);
        [&self.path, self.file_name()]
            .iter()
            .any(|name| pattern.matches(name) || pattern.matches(name.trim_end_matches(".gz")))
    }

    fn open(&self) -> Result<Source> {
        self.member.as_ref().map_or(Ok(self.given.clone()), |(archive, index)| archive.unpack(*index, &self.path))
    }
}

/// A list of input files, in which each member of an archive counts as a file.
#[derive(Clone)]
pub struct Files {
    entries: Vec<Entry>,
    /// Whether a pattern selected the entries. If so, every member of an archive is read, whatever columns it has.
    chosen: bool,
}

impl Files {
    pub fn new(sources: &[Source]) -> Result<Self> {
        let mut entries = Vec::new();
        for given in sources {
            let entry = |member, path: &str| Entry { given: given.clone(), member, path: path.into() };
            match Archive::open(given).with_context(|| given.name.clone())?.map(Rc::new) {
                None => entries.push(entry(None, &given.name)),
                Some(archive) => {
                    ensure!(!archive.members.is_empty(), "{} is an empty archive", given.name);
                    entries.extend(
                        archive.members.iter().map(|(index, path)| entry(Some((archive.clone(), *index)), path)),
                    );
                }
            }
        }
        Ok(Self { entries, chosen: false })
    }

    /// The files whose name or path matches the wildcard pattern. Fails if there are none.
    pub fn matching(&self, pattern: &str) -> Result<Self> {
        let entries: Vec<_> = self.entries.iter().filter(|entry| entry.matches(pattern)).cloned().collect();
        ensure!(
            !entries.is_empty(),
            "no file matches {}; the files are {}",
            quoted(pattern),
            listed(self.entries.iter().map(Entry::file_name))
        );
        Ok(Self { entries, chosen: true })
    }

    /// [`Self::matching`] for the pattern that the config has for `table`.
    pub fn matching_table(&self, table: &str, pattern: &str) -> Result<Self> {
        self.matching(pattern).map_err(|error| {
            anyhow!("{table} in [monitor.tables]: {error}. To read a file without the config's query and tables, pass --no-query")
        })
    }

    /// The files that match none of the patterns, or all the files if that leaves none.
    pub(super) fn excluding(&self, patterns: &[&str]) -> Self {
        let others = self.entries.iter().filter(|entry| !patterns.iter().any(|pattern| entry.matches(pattern)));
        let entries = Some(others.cloned().collect::<Vec<_>>()).filter(|others| !others.is_empty());
        Self { entries: entries.unwrap_or_else(|| self.entries.clone()), chosen: self.chosen }
    }

    /// Fails if a file that the user named is in none of `used`, since its rows would be dropped silently.
    pub fn ensure_all_used(&self, used: &[&Self]) -> Result<()> {
        let is_used = |name: &str| used.iter().flat_map(|files| &files.entries).any(|entry| entry.given.name == name);
        let Some(unused) = self.entries.iter().find(|entry| !is_used(&entry.given.name)) else { return Ok(()) };
        bail!(
            "{} belongs to no table that is read; leave it out, or correct its pattern in [monitor.tables]",
            unused.given.name
        )
    }

    /// Opens all the files as one table. Of an archive, only the members that have the wanted columns are read, unless
    /// a pattern selected them. A copy of an earlier file is skipped.
    pub fn table(&self, read_options: &ReadOptions) -> Result<Table> {
        let mut parts = Vec::<Part>::new();
        let mut remarks = Remarks::default();
        for entries in self.entries.chunk_by(|a, b| a.member.is_some() && a.given.name == b.given.name) {
            let found = if self.chosen || entries.len() == 1 {
                let open =
                    |entry: &Entry| entry.open().and_then(|source| detect(&source, read_options).context(source.name));
                entries.iter().map(open).collect::<Result<_>>()?
            } else {
                members_with_columns(entries, read_options, &mut remarks)?
            };
            for part in found {
                match copy_among(&part.source, &parts)? {
                    Some(first) => {
                        remarks.notes.push(format!("{} is a copy of {first}, and is read once.", part.source.name))
                    }
                    None => parts.push(part),
                }
            }
        }
        let name = match parts.len() {
            1 => parts[0].source.name.clone(),
            count => format!("{} (with {})", parts[0].source.name, counted(count as u64 - 1, "more file")),
        };
        Ok(Table::new(name, parts, remarks))
    }
}

/// The name of the first of `parts` that has the same bytes as `source`.
fn copy_among<'a>(source: &Source, parts: &'a [Part]) -> Result<Option<&'a str>> {
    for earlier in parts.iter().map(|part| &part.source) {
        if earlier.has_same_bytes(source)? {
            return Ok(Some(&earlier.name));
        }
    }
    Ok(None)
}

/// Opens the members of one archive that have wanted columns. Fails unless they share one format and one header.
fn members_with_columns(entries: &[Entry], read_options: &ReadOptions, remarks: &mut Remarks) -> Result<Vec<Part>> {
    let archive = &entries[0].given.name;
    let mut tables = Vec::new();
    let mut others = Vec::new();
    let mut failure = None;
    for entry in entries {
        let ending = entry.file_name().rsplit_once('.').map(|(_, ending)| ending.to_ascii_lowercase());
        if ending.is_some_and(|ending| !TABLE_ENDINGS.contains(&ending.as_str())) {
            others.push(entry.file_name());
            continue;
        }
        let source = entry.open()?;
        match detect(&source, read_options) {
            Ok(part) => tables.push((read_options.count_in(part.names()), entry.file_name(), part)),
            Err(error) => {
                failure.get_or_insert(error.context(source.name));
                others.push(entry.file_name());
            }
        }
    }
    let most = tables.iter().map(|&(found, ..)| found).max().unwrap_or(0);
    // A member with only some of the wanted columns is more likely misspelt than meant to be left out.
    let least = if read_options.wanted.is_empty() { most } else { most.min(1) };
    others.extend(tables.extract_if(.., |(found, ..)| *found < least).map(|(_, name, _)| name));
    let layout = |part: &Part| (std::mem::discriminant(&part.format), Vec::from_iter(part.names().map(column_key)));
    let fix = format!("name those to read with {INPUT} = \"PATTERN\" under [monitor.tables] in the config");
    match (&tables[..], failure) {
        ([], Some(failure)) => return Err(failure),
        ([], None) => bail!("{archive} holds no table, only {}; unzip it, or {fix}", listed(others)),
        ([(.., first), rest @ ..], _) => ensure!(
            rest.iter().all(|(.., part)| layout(part) == layout(first)),
            "{archive} holds different tables, {} the needed columns ({}); {fix}, or join them with a query. `preview --table PATTERN` shows each",
            if most == 0 { "none with" } else { "several with some of" },
            listed(tables.iter().map(|(_, name, _)| name))
        ),
    }
    if tables.len() > 1 {
        remarks
            .notes
            .push(format!("{archive}: {} are read as one table.", listed(tables.iter().map(|(_, name, _)| name))));
    }
    if !others.is_empty() {
        remarks.notes.push(format!("{archive}: not read, for want of the needed columns: {}.", listed(others)));
    }
    Ok(tables.into_iter().map(|(.., part)| part).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Release 0.1.0 stored hashes of these row identities. If they changed, the files that it imported would be
    /// imported again.
    #[test]
    fn rows_that_are_now_read_differently_keep_their_identity() {
        let identities = |text: &str| {
            let read_options =
                ReadOptions { wanted: vec![vec!["a".into()]], hints: vec!["b.c".into()], ..ReadOptions::default() };
            let table = Files::new(&[Source::upload(text.as_bytes()).unwrap()]).unwrap().table(&read_options).unwrap();
            let mut rows = Vec::new();
            table
                .rows_and_annotations(&[], |row| {
                    rows.push(Vec::from_iter(row.identity()).join("/"));
                    Ok(())
                })
                .unwrap();
            rows
        };
        assert_eq!(identities("Notes,a,b\n,1\nTotal,1,\nSource: us\n"), ["/1", "Total/1/", "Source: us"]);
        assert_eq!(
            identities(r#"{"x": NaN, "a": 1} {"a": 2, "b": {"c": 3}}"#),
            [r#"{"x": NaN, "a": 1}"#, r#"2/{"c": 3}"#]
        );
    }
}
