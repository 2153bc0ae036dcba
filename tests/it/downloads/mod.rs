//! Generated files in the shapes that publishers give their downloads.

mod archives;
mod drafts;
mod formats;
mod populations;
mod queries;
mod recipes;
mod reports;
mod uploads;

use std::io::{Cursor, Write};

use serde_json::Value;

use crate::support::command::{Folder, Ran};

const PEOPLE: &str = "age,sex,count\n0-19,F,100\n0-19,M,150\n20-59,F,250\n20-59,M,250\n60+,F,150\n60+,M,100\n";

/// A monitor of age and sex, with more keys for it and for each feature.
fn monitor(keys: &str, age: &str, sex: &str) -> Folder {
    let folder = Folder::new();
    let config = format!(
        "[[monitor]]\nname = 'm'\nalpha = 0.05\nbeta = 1.5\npopulation = 'people'\n{keys}\n\
         [[monitor.feature]]\nname = 'age'\nbins = [0, 20, 60]\n{age}\n\
         [[monitor.feature]]\nname = 'sex'\nlevels = ['F', 'M']\n{sex}\n"
    );
    folder.write("groundswell.toml", config);
    folder.write("people", PEOPLE);
    folder
}

/// The value of `field` for each of the groups `ids`, rounded to six decimals.
#[track_caller]
fn figures<const N: usize>(groups: &Value, field: &str, ids: [&str; N]) -> [f64; N] {
    let group = |id| groups.as_array().unwrap().iter().find(|group| group["id"] == id);
    ids.map(|id| (group(id).unwrap_or_else(|| panic!("no {id}"))[field].as_f64().unwrap() * 1e6).round() / 1e6)
}

const LEVELS: [&str; 5] = ["age=0-19", "age=20-59", "age=60+", "sex=F", "sex=M"];

/// The number of reports in each of [`LEVELS`].
#[track_caller]
fn counts(analysis: Ran) -> [u64; 5] {
    figures(&analysis.json()["groups"], "reports", LEVELS).map(|count| count as u64)
}

/// Asserts that the command succeeded, and printed all of `parts` on standard error.
#[track_caller]
fn with_messages(ran: Ran, parts: &[&str]) -> Ran {
    assert!(
        ran.success && parts.iter().all(|part| ran.stderr.contains(part)),
        "{parts:?} are not all in: {}",
        ran.stderr
    );
    ran
}

#[track_caller]
fn without_warning(ran: Ran) -> Ran {
    assert!(ran.success && !ran.stderr.contains("warning"), "{}", ran.stderr);
    ran
}

fn zip<T: AsRef<[u8]>>(members: &[(&str, T)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        archive.start_file(name, zip::write::SimpleFileOptions::default().compression_level(Some(1))).unwrap();
        archive.write_all(content.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// An Excel 97 workbook with one sheet of texts and numbers.
fn xls(rows: &[&[&str]]) -> Vec<u8> {
    let record = |kind: u16, data: &[u8]| [&kind.to_le_bytes(), &(data.len() as u16).to_le_bytes(), data].concat();
    let start = |part: u8| record(0x809, &[&[0, 6, part, 0][..], &[0; 12]].concat());
    let globals = |sheet_at: u32| {
        [start(5), record(0x85, &[&sheet_at.to_le_bytes()[..], b"\0\0\x04\0Data"].concat()), record(0xa, &[])].concat()
    };
    let mut stream = [globals(globals(0).len() as u32), start(0x10)].concat();
    for (row, column, text) in
        (0u16..).zip(rows).flat_map(|(row, texts)| (0u16..).zip(*texts).map(move |(column, text)| (row, column, text)))
    {
        let place = [row.to_le_bytes(), column.to_le_bytes(), [0, 0]].concat();
        stream.extend(match text.parse::<f64>() {
            Ok(number) => record(0x203, &[&place[..], &number.to_le_bytes()].concat()),
            Err(_) => record(0x204, &[&place[..], &(text.len() as u16).to_le_bytes(), &[0], text.as_bytes()].concat()),
        });
    }
    stream.extend(record(0xa, &[]));
    let mut file = cfb::CompoundFile::create_with_version(cfb::Version::V3, Cursor::new(Vec::new())).unwrap();
    file.create_stream("/Workbook").unwrap().write_all(&stream).unwrap();
    file.into_inner().into_inner()
}
