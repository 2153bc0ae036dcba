//! Which encoding a text is in: the one it marks, else UTF-8 if all of it is, else Windows-1252.

use std::io::Read;

use anyhow::{Result, bail, ensure};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::Source;

pub fn detect(source: &Source) -> Result<&'static Encoding> {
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
        (None, true, true) => bail!("it is not text; use CSV, TSV, JSON, JSON Lines or xlsx"),
        (None, true, false) => UTF_16BE,
        (None, false, true) => UTF_16LE,
        (None, false, false) => UTF_8,
    };
    match first_malformed(source, encoding)? {
        None => Ok(encoding),
        Some(_) if marked.is_none() && encoding == UTF_8 => Ok(WINDOWS_1252),
        Some(offset) => bail!(
            "it starts as {} but breaks that encoding near byte {offset}; save it again as UTF-8",
            encoding.name()
        ),
    }
}

fn first_malformed(source: &Source, encoding: &'static Encoding) -> Result<Option<usize>> {
    let (mut bytes, mut decoder) = (source.read(), encoding.new_decoder_without_bom_handling());
    let (mut input, mut output, mut offset) = (vec![0; 1 << 16], vec![0; 1 << 18], 0);
    loop {
        let read = bytes.read(&mut input)?;
        let (result, used, _) = decoder.decode_to_utf8_without_replacement(&input[..read], &mut output, read == 0);
        offset += used;
        if matches!(result, DecoderResult::Malformed(..)) {
            return Ok(Some(offset));
        }
        if read == 0 {
            return Ok(None);
        }
    }
}

/// The text as UTF-8, without its byte-order mark.
pub fn text(source: &Source, encoding: &'static Encoding) -> impl Read + use<> {
    let transcoded = (encoding != UTF_8).then_some(encoding);
    DecodeReaderBytesBuilder::new().encoding(transcoded).utf8_passthru(true).strip_bom(true).build(source.read())
}

/// The whole of a small text file.
pub fn decode(source: &Source) -> Result<String> {
    const MAX_BYTES: u64 = 16 << 20;
    let mut decoded = String::new();
    text(source, detect(source)?).take(MAX_BYTES + 1).read_to_string(&mut decoded)?;
    ensure!(decoded.len() as u64 <= MAX_BYTES, "it is larger than the limit of 16 MiB");
    Ok(decoded)
}
