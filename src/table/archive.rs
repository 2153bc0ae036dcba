//! Zip archives. A member's name is only ever matched and shown, never opened or written to.

use std::cell::RefCell;
use std::io::{BufReader, Read};

use anyhow::{Context, Result, anyhow, ensure};
use indicatif::HumanBytes;
use zip::ZipArchive;
use zip::result::ZipError;

use super::source::{RawReader, Source, Unpacker};
use crate::text::{printable, thousands};

const MAX_MEMBERS: u64 = 10_000;
/// The member limit for an upload. Each member's header stays in memory, and can be far larger than the member.
const MAX_MEMBERS_IN_A_REQUEST: u64 = 100;

/// An open zip archive, whose members are unpacked on demand.
pub struct Archive {
    source: Source,
    zip: RefCell<ZipArchive<BufReader<RawReader>>>,
    unpacker: Unpacker,
    /// The index and path of each file in the archive, except the metadata files that macOS adds.
    pub members: Vec<(usize, String)>,
}

impl Archive {
    /// Opens `source` as an archive and checks its limits. Returns `None` for an xlsx workbook, which is a zip too, and
    /// for a file that is not a zip.
    pub fn open(source: &Source) -> Result<Option<Self>> {
        let mut magic = Vec::new();
        source.raw().take(4).read_to_end(&mut magic)?;
        if !matches!(&magic[..], b"PK\x03\x04" | b"PK\x05\x06") {
            return Ok(None);
        }
        let zip = ZipArchive::new(BufReader::new(source.raw()))
            .context("it is a damaged or incomplete zip archive or xlsx file")?;
        let names = || zip.file_names_raw().map(String::from_utf8_lossy);
        if names().any(|name| name.ends_with("workbook.xml")) {
            return Ok(None);
        }
        let max_members = if source.is_upload() { MAX_MEMBERS_IN_A_REQUEST } else { MAX_MEMBERS };
        ensure!(
            zip.len() as u64 <= max_members,
            "it has more than the limit of {} members; unzip it, and name the files",
            thousands(max_members)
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
        let name = format!("{}/{path}", self.source.name);
        let mut zip = self.zip.borrow_mut();
        let member = zip.by_index(index).map_err(|error| match error {
            ZipError::InvalidArchive(_) | ZipError::Io(_) => anyhow!("{name} is damaged ({error})"),
            _ => anyhow!("{name} has a password or an unusual packing ({error}); unzip the archive first"),
        })?;
        let size = member.size();
        self.unpacker.unpack(name, member, size)
    }
}
