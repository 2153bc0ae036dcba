//! Which encoding a text is in: the one it marks, else UTF-8 if all of it is, else Windows-1252
//! for all of it or for the bytes that break it.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use anyhow::{Result, bail, ensure};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::source::Source;

#[derive(Clone, Copy, PartialEq)]
pub enum Charset {
    Whole(&'static Encoding),
    /// UTF-8 with stray bytes, as when files from two systems were joined.
    Mixed,
}

impl Charset {
    pub fn name(self) -> &'static str {
        match self {
            Self::Whole(encoding) => encoding.name(),
            Self::Mixed => "UTF-8 with bytes of windows-1252",
        }
    }

    /// What was assumed, where the file neither marks nor proves its encoding.
    pub fn assumption(self) -> Option<&'static str> {
        match self {
            Self::Whole(encoding) => (encoding == WINDOWS_1252).then_some("is not UTF-8 and was read as Windows-1252"),
            Self::Mixed => Some("is UTF-8 but for some bytes, which were read as Windows-1252"),
        }
    }
}

/// This reads the whole text, so it shows each piece to `watch`, as UTF-8.
pub fn detect(source: &Source, watch: impl FnMut(&[u8])) -> Result<Charset> {
    let head = source.head(4096)?;
    ensure!(
        !head.starts_with(b"\xff\xfe\0\0") && !head.starts_with(b"\0\0\xfe\xff"),
        "it is in UTF-32; save it as UTF-8"
    );
    let marked = Encoding::for_bom(&head).map(|(encoding, _)| encoding);
    // Unmarked UTF-16 shows as a zero in every other byte of its ASCII characters.
    let zeros = |parity| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() * 4 > head.len();
    let encoding = match (marked, zeros(0), zeros(1)) {
        (Some(marked), ..) => marked,
        (None, true, true) => bail!("it is not text; use CSV, TSV, JSON, JSON Lines or a workbook"),
        (None, true, false) => UTF_16BE,
        (None, false, true) => UTF_16LE,
        (None, false, false) => UTF_8,
    };
    let Fit { characters, faults, first_fault } = fit(source, encoding, watch)?;
    Ok(match faults {
        0 => Charset::Whole(encoding),
        _ if encoding != UTF_8 => bail!(
            "it starts as {} but breaks that encoding near byte {first_fault}; save it again as UTF-8",
            encoding.name()
        ),
        // Text in Windows-1252 hardly ever forms a UTF-8 character by chance.
        _ if marked.is_some() || characters * 10 >= faults => Charset::Mixed,
        _ => Charset::Whole(WINDOWS_1252),
    })
}

/// How well the bytes fit an encoding.
#[derive(Default)]
struct Fit {
    /// The well-formed characters beyond ASCII.
    characters: u64,
    faults: u64,
    first_fault: usize,
}

fn fit(source: &Source, encoding: &'static Encoding, mut watch: impl FnMut(&[u8])) -> Result<Fit> {
    let (mut bytes, mut decoder) =
        (BufReader::with_capacity(1 << 16, source.read()), encoding.new_decoder_without_bom_handling());
    let (mut output, mut fit) = (vec![0; 1 << 18], Fit::default());
    loop {
        let input = bytes.fill_buf()?;
        let last = input.is_empty();
        let (result, used, written) = decoder.decode_to_utf8_without_replacement(input, &mut output, last);
        bytes.consume(used);
        let decoded = &output[..written];
        watch(decoded);
        if Encoding::ascii_valid_up_to(decoded) < written {
            fit.characters += decoded.iter().filter(|&&byte| byte >= 0xc0).count() as u64;
        }
        fit.first_fault += if fit.faults == 0 { used } else { 0 };
        fit.faults += u64::from(matches!(result, DecoderResult::Malformed(..)));
        if last {
            return Ok(fit);
        }
    }
}

/// The text as UTF-8, without its byte-order mark.
pub fn text(source: &Source, charset: Charset) -> impl Read + use<> {
    let (bytes, transcoded): (Box<dyn Read>, _) = match charset {
        Charset::Whole(encoding) => (source.read(), (encoding != UTF_8).then_some(encoding)),
        Charset::Mixed => (Box::new(Mended { bytes: source.read(), cut: Vec::new(), ready: Cursor::default() }), None),
    };
    DecodeReaderBytesBuilder::new().encoding(transcoded).utf8_passthru(true).strip_bom(true).build(bytes)
}

/// UTF-8 in which each malformed byte is replaced by its character in Windows-1252.
struct Mended {
    bytes: Box<dyn Read>,
    /// The start of a character that the last read may have cut in two.
    cut: Vec<u8>,
    ready: Cursor<Vec<u8>>,
}

impl Read for Mended {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.fill_buf()?.is_empty() {
            let (mut input, mut mended) = (std::mem::take(&mut self.cut), Vec::new());
            let more = (&mut self.bytes).take(1 << 16).read_to_end(&mut input)? == 1 << 16;
            let mut chunks = input.utf8_chunks().peekable();
            while let Some(chunk) = chunks.next() {
                mended.extend(chunk.valid().as_bytes());
                if more && chunks.peek().is_none() {
                    self.cut = chunk.invalid().into();
                } else {
                    mended.extend(WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0.as_bytes());
                }
            }
            self.ready = Cursor::new(mended);
        }
        self.ready.read(buffer)
    }
}

/// The whole of a small text file.
pub fn decode(source: &Source) -> Result<String> {
    const MAX_BYTES: u64 = 16 << 20;
    ensure!(source.progress().1 <= MAX_BYTES, "it is larger than the limit of 16 MiB");
    let mut decoded = String::new();
    text(source, detect(source, |_| {})?).take(MAX_BYTES + 1).read_to_string(&mut decoded)?;
    ensure!(decoded.len() as u64 <= MAX_BYTES, "it is larger than the limit of 16 MiB");
    Ok(decoded)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mending_keeps_characters_that_a_read_cuts_in_two() {
        let long = "€".repeat(50_000);
        let source = Source::upload(&[b"\xef\xbb\xbfcaf\xe9", long.as_bytes(), b"\xe9"].concat()).unwrap();
        assert!(decode(&source).unwrap() == format!("café{long}é"));
    }
}
