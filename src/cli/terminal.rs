//! Neutralising control characters, so that text from reporters or files cannot send escape sequences to a terminal.

use std::io::{self, Write};

use crate::text::printable;

/// A writer of UTF-8 that replaces each control character, except line ends and tabs, with its JSON escape `\u00XX`.
pub struct EscapingWriter<W> {
    out: W,
    /// A byte that is not written yet, because the next byte decides whether it is escaped.
    pending: Option<u8>,
}

impl<W: Write> EscapingWriter<W> {
    pub fn new(out: W) -> Self {
        Self { out, pending: None }
    }
}

impl<W: Write> Write for EscapingWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        /// The first byte of the characters from U+0080 to U+00BF, of which the first 32 are controls.
        const LEAD: u8 = 0xc2;
        let mut safe = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            match (self.pending.take(), byte) {
                (Some(LEAD), 0x80..=0x9f) => {
                    write!(safe, "\\u{byte:04x}")?;
                    continue;
                }
                // A carriage return without a line feed would let the rest of a line overwrite its start.
                (Some(b'\r'), next) if next != b'\n' => safe.extend(b"\\u000d"),
                (pending, _) => safe.extend(pending),
            }
            match byte {
                LEAD | b'\r' => self.pending = Some(byte),
                b'\n' | b'\t' => safe.push(byte),
                ..0x20 | 0x7f => write!(safe, "\\u{byte:04x}")?,
                _ => safe.push(byte),
            }
        }
        self.out.write_all(&safe).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// Replaces the control characters of a message, which may quote a file, with spaces, but keeps its line breaks.
pub fn printable_lines(message: &str) -> String {
    message.lines().map(printable).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_are_spelled_out_wherever_the_writes_are_cut() {
        let text = "£1\u{1b}[2J\u{9b}0m\ra\tb\r\n".as_bytes();
        for cut in 0..text.len() {
            let mut writer = EscapingWriter::new(Vec::new());
            [&text[..cut], &text[cut..]].iter().for_each(|part| writer.write_all(part).unwrap());
            assert_eq!(String::from_utf8(writer.out).unwrap(), "£1\\u001b[2J\\u009b0m\\u000da\tb\r\n");
        }
    }
}
