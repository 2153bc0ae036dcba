//! Zip archives. A member's name is only ever matched and shown, never opened or written to.

use std::cell::RefCell;
use std::io::{BufReader, Read};

use anyhow::{Context, Result, anyhow, ensure};
use indicatif::HumanBytes;
use zip::ZipArchive;
use zip::result::ZipError;

use super::source::{Source, Stored, Unpacker};
use crate::text::{printable, thousands};

const MAX_MEMBERS: u64 = 10_000;
/// Each member's header is held, and can be far larger than its bytes.
const MAX_MEMBERS_IN_A_REQUEST: u64 = 100;

pub struct Archive {
    source: Source,
    zip: RefCell<ZipArchive<BufReader<Stored>>>,
    unpacker: Unpacker,
    /// Each file's index and path, less those that macOS hides in an archive.
    pub members: Vec<(usize, String)>,
}

impl Archive {
    /// `None` for a workbook, and for what is no zip at all.
    pub fn open(source: &Source) -> Result<Option<Self>> {
        let mut mark = Vec::new();
        source.stored().take(4).read_to_end(&mut mark)?;
        if !matches!(&mark[..], b"PK\x03\x04" | b"PK\x05\x06") {
            return Ok(None);
        }
        let zip = ZipArchive::new(BufReader::new(source.stored()))
            .context("it is a damaged or incomplete zip archive or xlsx file")?;
        let names = || zip.file_names_raw().map(String::from_utf8_lossy);
        if names().any(|name| name.ends_with("workbook.xml")) {
            return Ok(None);
        }
        let most = if source.is_upload() { MAX_MEMBERS_IN_A_REQUEST } else { MAX_MEMBERS };
        ensure!(
            zip.len() as u64 <= most,
            "it has more than the limit of {} members; unzip it, and name the files",
            thousands(most)
        );
        ensure!(!zip.has_duplicate_names(), "two of its members have one name; unzip it, and name the files");
        let size: u128 =
            (0..zip.len()).map(|index| Ok(u128::from(zip.by_index_data(index)?.size()))).sum::<Result<_>>()?;
        ensure!(
            size <= source.max_unpacked().into(),
            "it unpacks to more than the limit of {}; unzip it, and name the files",
            HumanBytes(source.max_unpacked())
        );
        let is_hidden = |path: &str| {
            path.split('/').any(|name| name == "__MACOSX" || name.starts_with("._") || name == ".DS_Store")
        };
        let members = names().map(|path| printable(&path.replace('\\', "/"))).enumerate();
        let members = members.filter(|(_, path)| !path.ends_with('/') && !is_hidden(path)).collect();
        Ok(Some(Self {
            source: source.clone(),
            zip: zip.into(),
            unpacker: Unpacker::new(source, size as u64),
            members,
        }))
    }

    pub fn unpack(&self, index: usize, path: &str) -> Result<Source> {
        let (name, mut zip) = (format!("{}/{path}", self.source.name), self.zip.borrow_mut());
        let member = zip.by_index(index).map_err(|error| match error {
            ZipError::InvalidArchive(_) | ZipError::Io(_) => anyhow!("{name} is damaged ({error})"),
            _ => anyhow!("{name} has a password or an unusual packing ({error}); unzip the archive first"),
        })?;
        let size = member.size();
        self.unpacker.take(name, member, size)
    }
}
