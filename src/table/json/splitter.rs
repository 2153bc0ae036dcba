//! Cutting JSON into rows without parsing them, so that one row at a time is in memory and a
//! malformed one is a bad row, not the end of the file.

use std::io::{BufRead, BufReader, Read};
use std::ops::ControlFlow;

use anyhow::{Result, bail, ensure};

use crate::table::scan::MAX_ROW_BYTES;

/// How many of a document's lists are searched for its rows.
const MAX_LISTS: usize = 20;

/// Visits the bytes of each row, with the line on which the row starts.
pub fn split(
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
            rest = splitter.copy_plain_bytes(after);
        }
        let length = bytes.len();
        text.consume(length);
    }
}

/// A state machine that tracks strings and bracket depth to find where rows start and end.
#[derive(Default)]
pub struct Splitter {
    /// The key whose list holds the rows.
    pub wrapper: Option<String>,
    /// The keys of the first object that hold lists.
    pub lists: Vec<String>,
    /// The number of objects that have started where a row can.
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
    pub fn new(wrapper: Option<&str>) -> Self {
        Self { wrapper: wrapper.map(str::to_owned), line: 1, ..Self::default() }
    }

    /// Consumes one byte, and returns whether it completes a row.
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

    /// Fast path: appends bytes to the row up to the next bracket, escape or line end, and returns the rest.
    fn copy_plain_bytes<'a>(&mut self, bytes: &'a [u8]) -> &'a [u8] {
        if self.escaped || (self.depth == self.list_depth && !self.trailing) {
            return bytes;
        }
        let mut in_string = self.in_string;
        let matters = |byte: &u8| {
            in_string ^= *byte == b'"';
            matches!(byte, b'\\' | b'\n') || (matches!(byte, b'{' | b'}' | b'[' | b']') && !in_string)
        };
        let length = bytes.iter().position(matters).unwrap_or(bytes.len());
        self.in_string = in_string;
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
            b'[' if self.depth == 0 => {
                self.depth = 1;
                self.list_depth = 1;
            }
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

    /// Records the key of the list that has just opened, and returns whether that key is the wrapper.
    fn opens_wrapped_list(&mut self) -> bool {
        let key = String::from_utf8_lossy(self.row.rsplit(|&byte| byte == b'"').nth(1).unwrap_or_default());
        if self.objects == 1 && self.lists.len() < MAX_LISTS && key.len() <= 1024 {
            self.lists.push(key.to_string());
        }
        self.wrapper.as_deref() == Some(&key)
    }
}
