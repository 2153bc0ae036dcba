//! Bytes that can be read from the start any number of times, unpacked if they are gzip.

use std::cell::OnceCell;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Context, Result, bail, ensure};
use indicatif::HumanBytes;
use ring::digest;

use crate::text::printable;

const MAX_FILE_BYTES: u64 = 64 << 30;
/// The most bytes that an upload may unpack to.
const MAX_UPLOAD_BYTES: u64 = 128 << 20;
/// The most that a file may grow by when unpacked, once it passes 1 GiB. Real tables compress about tenfold, so a
/// higher ratio marks a decompression bomb.
const MAX_RATIO: u64 = 200;

/// Creates an unnamed temporary file, which is deleted when it is closed.
pub fn scratch_file() -> Result<File> {
    tempfile::tempfile().context("cannot make a temporary file; set TMPDIR to a writable folder")
}

#[derive(Clone)]
enum Backing {
    File(Arc<File>),
    Memory(Arc<[u8]>),
}

/// The bytes of a file, a pipe, an upload or an archive's member. A clone shares the bytes and the progress counter.
#[derive(Clone)]
pub struct Source {
    /// The source's name in messages.
    pub name: String,
    backing: Backing,
    /// The offset of the first byte in `backing`, which the members of an archive can share.
    start: u64,
    /// The raw size in bytes when the source was opened. Whatever is appended later is not read.
    size: u64,
    gzip: bool,
    max_unpacked: u64,
    /// The raw offset of the reader that read last, for [`Self::progress`].
    position: Arc<AtomicU64>,
}

impl Source {
    /// Opens a file, a pipe, or standard input for `-`. A stream is first copied to a temporary file.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::from_stream("standard input".into(), io::stdin());
        }
        let name = printable(&path.display().to_string());
        let file = File::open(path).with_context(|| format!("cannot open {name}"))?;
        let metadata = file.metadata()?;
        ensure!(!metadata.is_dir(), "{name} is a folder; name a file in it");
        if metadata.is_file() { Self::from_file(name, file) } else { Self::from_stream(name, file) }
    }

    /// Copies the body of a request into a source in memory.
    pub fn upload(bytes: &[u8]) -> Result<Self> {
        Self::new("the body".into(), Backing::Memory(bytes.into()), 0..bytes.len() as u64, MAX_UPLOAD_BYTES)
    }

    fn from_stream(name: String, stream: impl Read) -> Result<Self> {
        let mut file = scratch_file()?;
        io::copy(&mut stream.take(MAX_FILE_BYTES + 1), &mut file)
            .with_context(|| format!("cannot copy {name} to a temporary file"))?;
        Self::from_file(name, file)
    }

    pub(super) fn from_file(name: String, file: File) -> Result<Self> {
        let size = file.metadata()?.len();
        ensure!(size <= MAX_FILE_BYTES, "{name} is larger than the limit of {}; split it", HumanBytes(MAX_FILE_BYTES));
        let max_unpacked = (size * MAX_RATIO).clamp(1 << 30, MAX_FILE_BYTES);
        Self::new(name, Backing::File(Arc::new(file)), 0..size, max_unpacked)
    }

    fn new(name: String, backing: Backing, extent: Range<u64>, max_unpacked: u64) -> Result<Self> {
        let start = extent.start;
        let size = extent.end - extent.start;
        let mut source = Self { name, backing, start, size, gzip: false, max_unpacked, position: Arc::default() };
        source.gzip = source.head(2)? == [0x1f, 0x8b];
        let head = source.head(10).with_context(|| format!("cannot read {}", source.name))?;
        let known: [(&[u8], &str); 7] = [
            (b"7z\xbc\xaf", "packed with 7-Zip"),
            (b"%PDF", "a PDF"),
            (b"PAR1", "a Parquet file"),
            (b"BZh9", "packed with bzip2"),
            (b"\xfd7zXZ", "packed with xz"),
            (b"\x28\xb5\x2f\xfd", "packed with zstd"),
            (b"\x1f\x8b", "packed with gzip twice"),
        ];
        if let Some((_, what)) = known.iter().find(|(magic, _)| head.starts_with(magic)) {
            bail!("{} is {what}; save it as CSV, JSON or xlsx, plain, in gzip or in a zip archive", source.name);
        }
        Ok(source)
    }

    /// A new reader of the bytes from the start, unpacked if they are gzip.
    pub fn read(&self) -> Box<dyn Read> {
        let raw = self.raw();
        if !self.gzip {
            return Box::new(raw);
        }
        let inner = flate2::bufread::MultiGzDecoder::new(BufReader::with_capacity(1 << 16, raw));
        Box::new(LimitedGzip { inner, left: self.max_unpacked, limit: self.max_unpacked })
    }

    /// A new reader of the raw bytes, which does not unpack gzip.
    pub(super) fn raw(&self) -> RawReader {
        RawReader { source: self.clone(), offset: 0 }
    }

    /// The source's name without any folder.
    pub fn file_name(&self) -> &str {
        self.name.rsplit('/').next().unwrap_or_default()
    }

    pub fn is_upload(&self) -> bool {
        matches!(self.backing, Backing::Memory(_))
    }

    pub(super) fn has_same_bytes(&self, other: &Self) -> io::Result<bool> {
        Ok(self.size == other.size && self.head(4096)? == other.head(4096)? && self.checksum()? == other.checksum()?)
    }

    /// The first `length` unpacked bytes, or all of them if there are fewer.
    pub fn head(&self, length: u64) -> io::Result<Vec<u8>> {
        let mut head = Vec::new();
        self.read().take(length).read_to_end(&mut head)?;
        Ok(head)
    }

    /// The most bytes that the source may expand to, whether as gzip, as an archive or as rows.
    pub fn max_unpacked(&self) -> u64 {
        self.max_unpacked
    }

    /// The offset of the reader that read last, and the source's size, both in raw bytes.
    pub fn progress(&self) -> (u64, u64) {
        (self.position.load(Relaxed), self.size)
    }

    /// The SHA-256 of the raw bytes, in hexadecimal.
    pub fn checksum(&self) -> io::Result<String> {
        let mut raw = self.raw();
        let mut buffer = vec![0; 1 << 16];
        let mut context = digest::Context::new(&digest::SHA256);
        loop {
            match raw.read(&mut buffer)? {
                0 => return Ok(data_encoding::HEXLOWER.encode(context.finish().as_ref())),
                read => context.update(&buffer[..read]),
            }
        }
    }
}

/// Unpacks an archive's members into sources. The members of a file share one temporary file, and those of an upload
/// stay in memory.
pub struct Unpacker {
    archive: Source,
    /// The size of all members, as the archive declares it.
    total: u64,
    scratch: OnceCell<Arc<File>>,
}

impl Unpacker {
    pub fn new(archive: &Source, total: u64) -> Self {
        Self { archive: archive.clone(), total, scratch: OnceCell::new() }
    }

    /// Unpacks a member whose declared size is `size`. The member may be packed itself, so it gets a share of the
    /// archive's limit on unpacked bytes, in proportion to its size.
    pub fn unpack(&self, name: String, member: impl Read, size: u64) -> Result<Source> {
        let mut member = member.take(size + 1);
        let failed = || format!("cannot unpack {name}");
        let (backing, extent) = if self.archive.is_upload() {
            let mut bytes = Vec::new();
            let read = member.read_to_end(&mut bytes).with_context(failed)?;
            (Backing::Memory(bytes.into()), 0..read as u64)
        } else {
            let file = self.scratch.get().cloned().map_or_else(|| scratch_file().map(Arc::new), Ok)?;
            let start = self.scratch.get_or_init(|| file.clone()).metadata()?.len();
            let copied =
                io::copy(&mut member, &mut io::BufWriter::with_capacity(1 << 16, &*file)).with_context(failed)?;
            ensure!(file.metadata()?.len() == start + copied, "{}; set TMPDIR to a folder with room", failed());
            (Backing::File(file), start..start + copied)
        };
        ensure!(extent.end - extent.start == size, "{name} is damaged: it is not of the size that its archive gives");
        let share = u128::from(self.archive.max_unpacked) * u128::from(size) / u128::from(self.total.max(1));
        Source::new(name, backing, extent, share as u64)
    }
}

/// Reads a source's raw bytes. Each reader has its own offset, so several can share one file.
pub struct RawReader {
    source: Source,
    offset: u64,
}

impl Read for RawReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.source.size.saturating_sub(self.offset).min(buffer.len() as u64) as usize;
        let at = self.source.start + self.offset.min(self.source.size);
        let read = match &self.source.backing {
            Backing::File(file) => file.read_at(&mut buffer[..wanted], at)?,
            Backing::Memory(bytes) => (&bytes[at as usize..]).read(buffer)?,
        };
        self.offset += read as u64;
        self.source.position.store(self.offset, Relaxed);
        Ok(read)
    }
}

impl Seek for RawReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(step) => self.source.size.checked_add_signed(step),
            SeekFrom::Current(step) => self.offset.checked_add_signed(step),
        };
        self.offset = offset.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.offset)
    }
}

/// Wraps a gzip decoder, and fails once it has produced more than `limit` bytes.
struct LimitedGzip<R> {
    inner: R,
    left: u64,
    limit: u64,
}

impl<R: Read> Read for LimitedGzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self
            .inner
            .read(buffer)
            .map_err(|error| io::Error::other(format!("its gzip data is damaged or cut short ({error})")))?;
        let too_large = || {
            io::Error::other(format!(
                "it unpacks to more than the limit of {}; unpack or split it first",
                HumanBytes(self.limit)
            ))
        };
        self.left = self.left.checked_sub(read as u64).ok_or_else(too_large)?;
        Ok(read)
    }
}
