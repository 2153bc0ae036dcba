//! Bytes that can be read from the start any number of times, unpacked if they are gzip.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Context, Result, bail, ensure};
use indicatif::HumanBytes;
use ring::digest;

use crate::text::printable;

const MAX_FILE_BYTES: u64 = 64 << 30;
const MAX_UPLOAD_BYTES: u64 = 128 << 20;
/// Real tables shrink about tenfold, so past 1 GiB a higher ratio than this marks a bomb.
const MAX_RATIO: u64 = 200;

/// A file with no name, which is gone once it is closed.
pub fn scratch_file() -> Result<File> {
    tempfile::tempfile().context("cannot make a temporary file; set TMPDIR to a writable folder")
}

#[derive(Clone)]
enum Store {
    File(Arc<File>),
    Memory(Arc<[u8]>),
}

#[derive(Clone)]
pub struct Source {
    /// How messages refer to it.
    pub name: String,
    store: Store,
    /// The size when it was opened. Whatever is appended later is not read.
    size: u64,
    gzip: bool,
    max_unpacked: u64,
    position: Arc<AtomicU64>,
}

impl Source {
    /// A file, a pipe, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::spool("standard input".into(), io::stdin());
        }
        let name = printable(&path.display().to_string());
        let file = File::open(path).with_context(|| format!("cannot open {name}"))?;
        let metadata = file.metadata()?;
        ensure!(!metadata.is_dir(), "{name} is a folder; name a file in it");
        if metadata.is_file() { Self::from_file(name, file) } else { Self::spool(name, file) }
    }

    /// The body of a request.
    pub fn upload(bytes: &[u8]) -> Result<Self> {
        Self::new("the body".into(), Store::Memory(bytes.into()), bytes.len() as u64, MAX_UPLOAD_BYTES)
    }

    fn spool(name: String, stream: impl Read) -> Result<Self> {
        let mut file = scratch_file()?;
        io::copy(&mut stream.take(MAX_FILE_BYTES + 1), &mut file)
            .with_context(|| format!("cannot copy {name} to a temporary file"))?;
        Self::from_file(name, file)
    }

    fn from_file(name: String, file: File) -> Result<Self> {
        let size = file.metadata()?.len();
        ensure!(size <= MAX_FILE_BYTES, "{name} is larger than the limit of {}; split it", HumanBytes(MAX_FILE_BYTES));
        let max_unpacked = (size * MAX_RATIO).clamp(1 << 30, MAX_FILE_BYTES);
        Self::new(name, Store::File(Arc::new(file)), size, max_unpacked)
    }

    fn new(name: String, store: Store, size: u64, max_unpacked: u64) -> Result<Self> {
        let mut source = Self { name, store, size, gzip: false, max_unpacked, position: Arc::default() };
        source.gzip = source.head(2)? == [0x1f, 0x8b];
        let head = source.head(10).with_context(|| format!("cannot read {}", source.name))?;
        let known: [(&[u8], &str); 7] = [
            (b"\xd0\xcf\x11\xe0", "an old or password-protected Excel file"),
            (b"%PDF", "a PDF"),
            (b"PAR1", "a Parquet file"),
            (b"BZh9", "packed with bzip2"),
            (b"\xfd7zXZ", "packed with xz"),
            (b"\x28\xb5\x2f\xfd", "packed with zstd"),
            (b"\x1f\x8b", "packed with gzip twice"),
        ];
        if let Some((_, what)) = known.iter().find(|(magic, _)| head.starts_with(magic)) {
            bail!("{} is {what}; save it as CSV, JSON or xlsx, plain or in gzip", source.name);
        }
        Ok(source)
    }

    /// The unpacked bytes, from the start.
    pub fn read(&self) -> Box<dyn Read> {
        let stored = Stored { source: self.clone(), offset: 0 };
        if !self.gzip {
            return Box::new(stored);
        }
        let inner = flate2::bufread::MultiGzDecoder::new(BufReader::with_capacity(1 << 16, stored));
        Box::new(Unpacked { inner, left: self.max_unpacked, limit: self.max_unpacked })
    }

    pub fn head(&self, length: u64) -> io::Result<Vec<u8>> {
        let mut head = Vec::new();
        self.read().take(length).read_to_end(&mut head)?;
        Ok(head)
    }

    pub fn max_unpacked(&self) -> u64 {
        self.max_unpacked
    }

    /// The stored bytes that the latest reader has passed, and all of them.
    pub fn progress(&self) -> (u64, u64) {
        (self.position.load(Relaxed), self.size)
    }

    /// The SHA-256 of the stored bytes, in hexadecimal.
    pub fn checksum(&self) -> io::Result<String> {
        let (mut stored, mut buffer) = (Stored { source: self.clone(), offset: 0 }, vec![0; 1 << 16]);
        let mut context = digest::Context::new(&digest::SHA256);
        loop {
            match stored.read(&mut buffer)? {
                0 => return Ok(data_encoding::HEXLOWER.encode(context.finish().as_ref())),
                read => context.update(&buffer[..read]),
            }
        }
    }
}

struct Stored {
    source: Source,
    offset: u64,
}

impl Read for Stored {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = (self.source.size - self.offset).min(buffer.len() as u64) as usize;
        let read = match &self.source.store {
            Store::File(file) => file.read_at(&mut buffer[..wanted], self.offset)?,
            Store::Memory(bytes) => (&bytes[self.offset as usize..]).read(buffer)?,
        };
        self.offset += read as u64;
        self.source.position.store(self.offset, Relaxed);
        Ok(read)
    }
}

struct Unpacked<R> {
    inner: R,
    left: u64,
    limit: u64,
}

impl<R: Read> Read for Unpacked<R> {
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
