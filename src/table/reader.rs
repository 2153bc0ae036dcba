//! Any supported format as a header and rows of text.

use std::ops::ControlFlow::{Break, Continue};

use anyhow::{Context, Result, anyhow, bail};
use csv::StringRecord;

use super::detect::{Found, detect};
use super::format::Format;
use super::names::{Wanted, column_key};
use super::source::Source;
use super::write::unguarded;
use crate::text::{listed, quoted};

pub struct Table {
    pub source: Source,
    format: Format,
    header: StringRecord,
    header_line: u64,
    /// The start of the first row, if it stands above the header.
    title: String,
}

pub struct Row<'a> {
    pub line: u64,
    pub fields: &'a StringRecord,
    /// Why the row does not fit the header.
    pub fault: Option<&'a str>,
    guarded: bool,
}

impl<'a> Row<'a> {
    pub fn get(&self, column: usize) -> &'a str {
        let field = self.fields.get(column).unwrap_or_default();
        if self.guarded { unguarded(field) } else { field }
    }
}

impl Table {
    /// Works out the format, and takes as the header the row that names the most `wanted` columns.
    pub fn open(source: Source, wanted: &[Wanted], sheet: Option<&str>) -> Result<Self> {
        let Found { format, header, header_line, title } =
            detect(&source, wanted, sheet).with_context(|| source.name.clone())?;
        Ok(Self { source, format, header, header_line, title })
    }

    /// Visits the rows under the header, and returns how many it passed over for having only
    /// empty fields. Copies of the header, as in files that were joined, are passed over too.
    pub fn rows(&self, mut visit: impl FnMut(&Row) -> Result<()>) -> Result<u64> {
        let (is_json, guarded) = (matches!(self.format, Format::Json(..)), self.delimiter().is_some());
        let is_blank = |field: &str| field.chars().all(|c| c.is_whitespace() || matches!(c, '\u{1a}' | '\u{feff}'));
        let named_columns = self.header.len() - self.header.iter().rev().take_while(|name| is_blank(name)).count();
        let (mut empty_rows, mut failure) = (0, None);
        let scanned = self.format.scan(&self.source, &mut |line, fields, fault| {
            if line <= self.header_line || (!is_json && self.repeats_header(fields)) {
                return Ok(Continue(()));
            }
            if !is_json && is_blank(fields.as_slice()) {
                empty_rows += u64::from(fields.len() > 1 || self.header.len() == 1);
                return Ok(Continue(()));
            }
            let ragged =
                guarded && (fields.len() < named_columns || !fields.iter().skip(self.header.len()).all(is_blank));
            let width =
                ragged.then(|| format!("has {} fields where the header has {}", fields.len(), self.header.len()));
            failure = visit(&Row { line, fields, fault: fault.or(width.as_deref()), guarded }).err();
            Ok(if failure.is_some() { Break(()) } else { Continue(()) })
        });
        scanned.with_context(|| self.source.name.clone())?;
        failure.map_or(Ok(empty_rows), Err)
    }

    fn repeats_header(&self, fields: &StringRecord) -> bool {
        fields.as_slice().trim_start_matches('\u{feff}') == self.header.as_slice()
    }

    pub fn header(&self) -> impl Iterator<Item = &str> {
        self.header.iter().map(|name| unguarded(name).trim())
    }

    pub fn column_name(&self, column: usize) -> &str {
        self.header().nth(column).unwrap_or_default()
    }

    /// The column with the first of `names` that the header has.
    pub fn find(&self, names: &[impl AsRef<str>]) -> Result<Option<usize>> {
        for name in names {
            let wanted = column_key(name.as_ref());
            let columns: Vec<_> = self.header().enumerate().filter(|(_, name)| column_key(name) == wanted).collect();
            match columns[..] {
                [] => {}
                [(column, _)] => return Ok(Some(column)),
                [(first, _), (second, _), ..] => bail!(
                    "{}: columns {} and {} are both named {}; rename or remove one",
                    self.source.name,
                    first + 1,
                    second + 1,
                    quoted(name.as_ref())
                ),
            }
        }
        Ok(None)
    }

    /// [`Self::find`] for a column that must be there. `fix` says what else the user can do.
    pub fn require(&self, names: &[impl AsRef<str>], fix: &str) -> Result<usize> {
        self.find(names)?.ok_or_else(|| {
            let names: Vec<_> = names.iter().map(|name| quoted(name.as_ref())).collect();
            anyhow!(
                "{} has no column {}; its columns are {}. {fix}",
                self.source.name,
                names.join(" or "),
                listed(self.header())
            )
        })
    }

    pub fn title(&self) -> &str {
        &self.title
    }

    /// What the file was taken for: `semicolon-separated, UTF-8, header on line 3`.
    pub fn describe(&self) -> String {
        let kind = match &self.format {
            Format::Delimited(encoding, delimiter) => {
                let name = match delimiter {
                    b',' => "comma",
                    b';' => "semicolon",
                    b'\t' => "tab",
                    _ => "bar",
                };
                format!("{name}-separated, {}", encoding.name())
            }
            Format::Json(encoding, _) => format!("JSON, {}", encoding.name()),
            Format::Xlsx(sheet) => format!("xlsx, sheet {}", quoted(&sheet.name)),
        };
        if self.header_line > 1 { format!("{kind}, header on line {}", self.header_line) } else { kind }
    }

    pub fn delimiter(&self) -> Option<u8> {
        if let Format::Delimited(_, delimiter) = self.format { Some(delimiter) } else { None }
    }

    /// For JSON whose rows keep their answers in a `features` object, or that has no rows: the keys there.
    pub fn feature_keys(&self) -> Option<&[String]> {
        let Format::Json(_, keys) = &self.format else { return None };
        keys.features.as_deref().or(keys.names.is_empty().then_some(&[]))
    }

    /// What was assumed about the encoding, where the file neither marks nor proves one.
    pub fn assumed_encoding(&self) -> Option<&'static str> {
        match self.format {
            Format::Delimited(charset, _) | Format::Json(charset, _) => charset.assumption(),
            Format::Xlsx(_) => None,
        }
    }
}
