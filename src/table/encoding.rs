//! Detecting a text's encoding, and decoding it to UTF-8.
//!
//! A byte-order mark, or the zero bytes of UTF-16, decides. Any other text is UTF-8 if it is all valid. If it is not,
//! either the whole text or just its invalid bytes are read as Windows-1252.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use anyhow::{Result, bail, ensure};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::source::Source;

#[derive(Clone, Copy, PartialEq)]
pub enum Charset {
    /// One encoding throughout.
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

    /// The note for the user when the encoding is a guess, worded to follow the file's name.
    pub fn assumption(self) -> Option<&'static str> {
        match self {
            Self::Whole(encoding) => (encoding == WINDOWS_1252).then_some("is not UTF-8 and was read as Windows-1252"),
            Self::Mixed => Some("is UTF-8 but for some bytes, which were read as Windows-1252"),
        }
    }
}

/// Detects the encoding. That takes a pass over the whole text, which a caller can share: `on_chunk` gets each decoded
/// chunk, as UTF-8.
pub fn detect(source: &Source, on_chunk: impl FnMut(&[u8])) -> Result<Charset> {
    let head = source.head(4096)?;
    ensure!(
        !head.starts_with(b"\xff\xfe\0\0") && !head.starts_with(b"\0\0\xfe\xff"),
        "it is in UTF-32; save it as UTF-8"
    );
    let from_bom = Encoding::for_bom(&head).map(|(encoding, _)| encoding);
    // Unmarked UTF-16 shows as a zero in every other byte of its ASCII characters.
    let zeros = |parity| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() * 4 > head.len();
    let encoding = match (from_bom, zeros(0), zeros(1)) {
        (Some(from_bom), ..) => from_bom,
        (None, true, true) => bail!("it is not text; use CSV, TSV, JSON, JSON Lines or a workbook"),
        (None, true, false) => UTF_16BE,
        (None, false, true) => UTF_16LE,
        (None, false, false) => UTF_8,
    };
    let DecodeCounts { characters, errors, first_error } = trial_decode(source, encoding, on_chunk)?;
    Ok(match errors {
        0 => Charset::Whole(encoding),
        _ if encoding != UTF_8 => bail!(
            "it starts as {} but breaks that encoding near byte {first_error}; save it again as UTF-8",
            encoding.name()
        ),
        // Text in Windows-1252 hardly ever forms a UTF-8 character by chance.
        _ if from_bom.is_some() || characters * 10 >= errors => Charset::Mixed,
        _ => Charset::Whole(WINDOWS_1252),
    })
}

/// The counts from decoding a whole text in one encoding, which say how well that encoding fits.
#[derive(Default)]
struct DecodeCounts {
    /// The number of well-formed characters outside ASCII.
    characters: u64,
    /// The number of malformed byte sequences.
    errors: u64,
    /// The approximate byte offset of the first malformed sequence.
    first_error: usize,
}

fn trial_decode(source: &Source, encoding: &'static Encoding, mut on_chunk: impl FnMut(&[u8])) -> Result<DecodeCounts> {
    let mut bytes = BufReader::with_capacity(1 << 16, source.read());
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut output = vec![0; 1 << 18];
    let mut counts = DecodeCounts::default();
    loop {
        let input = bytes.fill_buf()?;
        let last = input.is_empty();
        let (result, used, written) = decoder.decode_to_utf8_without_replacement(input, &mut output, last);
        bytes.consume(used);
        let decoded = &output[..written];
        on_chunk(decoded);
        if Encoding::ascii_valid_up_to(decoded) < written {
            counts.characters += decoded.iter().filter(|&&byte| byte >= 0xc0).count() as u64;
        }
        counts.first_error += if counts.errors == 0 { used } else { 0 };
        counts.errors += u64::from(matches!(result, DecoderResult::Malformed(..)));
        if last {
            return Ok(counts);
        }
    }
}

/// The text as UTF-8, without its byte-order mark.
pub fn text(source: &Source, charset: Charset) -> impl Read + use<> {
    let (bytes, transcoded): (Box<dyn Read>, _) = match charset {
        Charset::Whole(encoding) => (source.read(), (encoding != UTF_8).then_some(encoding)),
        Charset::Mixed => {
            (Box::new(MixedDecoder { bytes: source.read(), partial: Vec::new(), ready: Cursor::default() }), None)
        }
    };
    DecodeReaderBytesBuilder::new().encoding(transcoded).utf8_passthru(true).strip_bom(true).build(bytes)
}

/// Reads [`Charset::Mixed`] as UTF-8, replacing each malformed byte with its character in Windows-1252.
struct MixedDecoder {
    bytes: Box<dyn Read>,
    /// The start of a character that the last read may have cut in two.
    partial: Vec<u8>,
    ready: Cursor<Vec<u8>>,
}

impl Read for MixedDecoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.fill_buf()?.is_empty() {
            let mut input = std::mem::take(&mut self.partial);
            let mut repaired = Vec::new();
            let more = (&mut self.bytes).take(1 << 16).read_to_end(&mut input)? == 1 << 16;
            let mut chunks = input.utf8_chunks().peekable();
            while let Some(chunk) = chunks.next() {
                repaired.extend(chunk.valid().as_bytes());
                if more && chunks.peek().is_none() {
                    self.partial = chunk.invalid().into();
                } else {
                    repaired.extend(WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0.as_bytes());
                }
            }
            self.ready = Cursor::new(repaired);
        }
        self.ready.read(buffer)
    }
}

/// Decodes the whole of a small text file, such as a config.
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
    fn mixed_decoding_keeps_characters_that_a_read_cuts_in_two() {
        let long = "€".repeat(50_000);
        let source = Source::upload(&[b"\xef\xbb\xbfcaf\xe9", long.as_bytes(), b"\xe9"].concat()).unwrap();
        assert!(decode(&source).unwrap() == format!("café{long}é"));
    }
}
