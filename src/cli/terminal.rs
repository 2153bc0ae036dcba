//! Keeping people's text from steering a terminal.

use std::io::{self, Write};

use crate::text::printable;

/// Passes UTF-8 on with each control character spelled as JSON spells it, but for line ends and tabs.
pub struct Defused<W> {
    out: W,
    /// The last write ended in a byte whose meaning depends on the next.
    held: Option<u8>,
}

impl<W: Write> Defused<W> {
    pub fn new(out: W) -> Self {
        Self { out, held: None }
    }
}

impl<W: Write> Write for Defused<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        /// The first byte of the characters from U+0080 to U+00BF, of which the first 32 are controls.
        const LEAD: u8 = 0xc2;
        let mut safe = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            match (self.held.take(), byte) {
                (Some(LEAD), 0x80..=0x9f) => {
                    write!(safe, "\\u{byte:04x}")?;
                    continue;
                }
                // Alone, it would let the rest of a line overwrite its start.
                (Some(b'\r'), next) if next != b'\n' => safe.extend(b"\\u000d"),
                (held, _) => safe.extend(held),
            }
            match byte {
                LEAD | b'\r' => self.held = Some(byte),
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

/// A message of several lines, which may quote a file.
pub fn defused(message: &str) -> String {
    message.lines().map(printable).collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_are_spelled_out_wherever_the_writes_are_cut() {
        let text = "£1\u{1b}[2J\u{9b}0m\ra\tb\r\n".as_bytes();
        for cut in 0..text.len() {
            let mut defused = Defused::new(Vec::new());
            [&text[..cut], &text[cut..]].iter().for_each(|part| defused.write_all(part).unwrap());
            assert_eq!(String::from_utf8(defused.out).unwrap(), "£1\\u001b[2J\\u009b0m\\u000da\tb\r\n");
        }
    }
}
