//! Properties that the parsers must have for any text. The tests here and the targets in `fuzz/` search for a text that
//! breaks one.

use std::io::Read;
use std::ops::ControlFlow::Continue;

use serde_json::{Map, Value};

use super::delimited::{self, Dialect};
use super::footer::Footer;
use super::header::Sample;
use super::json::Keys;
use super::names::ReadOptions;
use super::quotes::{Quotes, UnpairedQuotes, holds_whole_rows, infer_quotes};
use super::scan::{Scanned, Visit};

/// A reader that returns a few bytes at a time, so that reads end inside fields and characters.
struct ShortReads<'a>(&'a [u8]);

impl Read for ShortReads<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = buffer.len().min(4 + self.0.len() % 3);
        self.0.read(&mut buffer[..length])
    }
}

type Rows = Vec<(u64, Result<csv::StringRecord, String>)>;

/// Runs `scan`, and returns its rows and whether it ended without an error.
fn collect(scan: impl FnOnce(Visit) -> anyhow::Result<()>) -> (Rows, bool) {
    let mut rows = Vec::new();
    let ended = scan(&mut |Scanned { line, fields, fault, .. }| {
        rows.push((line, fault.map_or(Ok(fields.clone()), |fault| Err(fault.into()))));
        Ok(Continue(()))
    });
    (rows, ended.is_ok())
}

fn read_options() -> ReadOptions {
    ReadOptions { wanted: vec![vec!["a".into()], vec!["b.c".into()]], ..ReadOptions::default() }
}

/// Panics if the parser of delimited text, or the detection of its header, footer or quoting, mishandles `text`.
pub fn delimiters(text: &str) {
    // The decoder has taken off a byte-order mark before the parser sees the text.
    let text = text.trim_start_matches('\u{feff}');
    let bytes = text.as_bytes();
    // Making a parser takes far longer than a short text does, so each text tries one dialect.
    let dialects = [Quotes::Enclose, Quotes::Text].into_iter().flat_map(|quotes| Dialect::guesses(text, quotes));
    if let Some(&dialect) = Vec::from_iter(dialects).iter().cycle().nth(text.len() % 10) {
        let (rows, ended) = collect(|visit| delimited::scan(bytes, dialect, visit));
        assert_eq!(
            collect(|visit| delimited::scan(ShortReads(bytes), dialect, visit)),
            (rows.clone(), ended),
            "{text:?}"
        );
        assert!(rows.is_sorted_by(|a, b| a.0 < b.0) && rows.iter().all(|&(line, _)| line > 0), "{text:?}");
        if ended && (dialect.quotes == Quotes::Text || !text.contains('"')) {
            let plain = text.replace("\r\n", "\n");
            let lines = (1..).zip(plain.split(['\n', '\r'])).filter(|(_, line)| !line.is_empty());
            assert!(rows.iter().map(|&(line, _)| line).eq(lines.map(|(line, _)| line)), "{text:?}");
        }

        let records: Vec<_> = rows.iter().filter_map(|(line, record)| Some((*line, record.as_ref().ok()?))).collect();
        let mut sample = Sample::default();
        let mut footer = Footer::default();
        _ = records.iter().all(|(line, record)| sample.add(*line, record));
        let header = sample.find_header(&read_options()).and_then(|(_, line)| line);
        assert!(header.is_none_or(|header| records.iter().any(|&(line, _)| line == header)), "{text:?}");
        for &(line, record) in &records {
            footer.hold(line, record, records[0].1);
            assert!(!holds_whole_rows(record, dialect.delimiter) || dialect.quotes == Quotes::Enclose, "{text:?}");
        }
        let verdict = infer_quotes(bytes, dialect.delimiter, sample.widest()).unwrap();
        assert!(verdict == Quotes::Enclose || text.contains('"'), "{text:?}");
    }
    let mut whole = UnpairedQuotes::default();
    let mut pieces = UnpairedQuotes::default();
    whole.feed(bytes);
    bytes.chunks(3).for_each(|piece| pieces.feed(piece));
    assert_eq!(whole.found(), pieces.found(), "{text:?}");
}

/// Panics if the JSON reader mishandles `text`.
pub fn json(text: &str) {
    let bytes = text.as_bytes();
    let objects = serde_json::from_str::<Vec<Map<String, Value>>>(text);
    let Ok(keys) = Keys::find(|| bytes, &read_options()) else {
        return assert!(objects.is_err() || text.len() > 1_024, "{text:?}");
    };
    let (rows, ended) = collect(|visit| keys.scan(bytes, visit));
    assert_eq!(collect(|visit| keys.scan(ShortReads(bytes), visit)), (rows.clone(), ended), "{text:?}");
    assert!(ended && rows.is_sorted_by_key(|(line, _)| *line), "{text:?}");
    assert!(rows.iter().flat_map(|(_, record)| record).all(|record| record.len() == keys.names.len()), "{text:?}");
    if let Ok(objects) = objects {
        assert_eq!(rows.len(), objects.len(), "{text:?}");
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use serde_json::json;

    use super::*;
    use crate::seeded::{generator, random_texts};
    use crate::table::{Files, Source};

    const PIECES: [&str; 14] = ["a", "é", "7", " ", ",", ";", "\t", "|", "$", "\"", "\n", "\\", "{", "]"];

    fn read(text: &str, read_options: &ReadOptions) -> Vec<Vec<String>> {
        let table = Files::new(&[Source::upload(text.as_bytes()).unwrap()]).unwrap().table(read_options).unwrap();
        let columns = Vec::from_iter(read_options.wanted.iter().map(|names| table.require(names, "").unwrap()));
        let mut rows = Vec::new();
        table
            .rows(&columns, |row| {
                rows.push(columns.iter().map(|&column| row.get(column).into()).collect());
                Ok(())
            })
            .unwrap();
        rows
    }

    /// Random tables of two columns. The first numbers the rows, and the second is made of `pieces`.
    fn tables(pieces: &[&str]) -> impl Iterator<Item = Vec<Vec<String>>> {
        let mut texts = random_texts(pieces, 6, usize::MAX);
        let mut rng = generator();
        (0..150).map(move |_| {
            (0..rng.random_range(1..8))
                .zip(&mut texts)
                .map(|(n, text)| vec![format!("r{n}"), format!("{text}z")])
                .collect()
        })
    }

    #[test]
    fn any_table_is_read_back_from_each_delimiter() {
        for (rows, delimiter) in tables(&PIECES).zip([",", ";", "\t", "|", "$"].into_iter().cycle()) {
            // A quoted text that holds line ends and the file's own delimiter can look just like whole rows.
            let known = ReadOptions { quotes: Some(Quotes::Enclose), ..read_options() };
            let is_plain = rows.iter().all(|row| !row[1].contains('\n') || !row[1].contains(delimiter));
            let lines = rows.iter().map(|row| format!("{}{delimiter}\"{}\"\r\n", row[0], row[1].replace('"', "\"\"")));
            let text = format!("A title\na{delimiter}b.c\n{}", String::from_iter(lines));
            assert_eq!(read(&text, &if is_plain { read_options() } else { known }), rows, "{text:?}");
        }
        for (mut rows, delimiter) in tables(&["a", " ", ",", "\"", "\""]).zip(["\t", "|", "$"].into_iter().cycle()) {
            rows.push(vec!["last".into(), "\"never closed".into()]);
            let text =
                format!("a{delimiter}b.c\n{}", String::from_iter(rows.iter().map(|row| row.join(delimiter) + "\n")));
            assert_eq!(read(&text, &read_options()), rows, "{text:?}");
        }
        random_texts(&[&PIECES[..], &["\r", "\n", "b.c", "---", "x,y\\time\t"]].concat(), 24, 10_000)
            .for_each(|text| delimiters(&text));
    }

    #[test]
    fn any_table_is_read_back_from_each_shape_of_json() {
        for rows in tables(&[&PIECES[..], &["NaN"]].concat()) {
            let objects: Vec<_> =
                rows.iter().map(|row| json!({"a": row[0], "b": {"c": row[1], "d": [{"e": 0.5}]}})).collect();
            let lines = String::from_iter(objects.iter().map(|object| format!("{object}\n")));
            let wrapped = json!({"meta": {"results": [1]}, "results": objects});
            for text in [format!("{:#}", json!(objects)), wrapped.to_string(), lines.replace("0.5", "NaN"), lines] {
                assert_eq!(read(&text, &read_options()), rows, "{text}");
                json(&text);
            }
        }
        let pieces = [
            "{",
            "}",
            "[",
            "]",
            "\"a\":",
            "\"b\":{\"c\":",
            "\"data\":",
            "1",
            "NaN",
            ",",
            "\"",
            "\\",
            "\n",
            "{\"a\":\"é\"}",
        ];
        random_texts(&pieces, 12, 10_000).for_each(|text| json(&text));
    }
}
