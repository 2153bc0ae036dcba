//! Writing a file atomically: it appears under its name only once it is complete and synced to disk.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

/// A temporary file beside `path`, which [`Self::finish`] renames to `path`. Dropping it unfinished deletes it.
pub struct AtomicFile {
    path: PathBuf,
    temporary: BufWriter<NamedTempFile>,
}

/// The folder that holds `path`, which is `.` for a bare file name.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

impl AtomicFile {
    /// Starts a file that only its owner can read, for anything that holds reports or secrets.
    pub fn private(path: &Path) -> Result<Self> {
        Self::with_mode(path, 0o600)
    }

    /// Starts a file with the permissions that the umask allows.
    pub fn ordinary(path: &Path) -> Result<Self> {
        Self::with_mode(path, 0o666)
    }

    fn with_mode(path: &Path, mode: u32) -> Result<Self> {
        ensure!(path.is_file() || !path.exists(), "{} is not a regular file", path.display());
        let folder = folder_of(path);
        ensure!(folder.is_dir(), "{}: there is no folder {}", cannot_write(path), folder.display());
        let temporary = tempfile::Builder::new().permissions(Permissions::from_mode(mode)).tempfile_in(folder);
        Ok(Self { path: path.into(), temporary: BufWriter::new(temporary.with_context(|| cannot_write(path))?) })
    }

    /// A handle through which a child process can write the temporary file.
    pub fn handle(&self) -> io::Result<File> {
        self.temporary.get_ref().reopen()
    }

    /// Gives the file its name, replacing any file that has it.
    pub fn finish(self) -> Result<()> {
        self.persist(NamedTempFile::persist)
    }

    /// Gives the file its name, and fails if another file has it.
    pub fn finish_new(self) -> Result<()> {
        self.persist(NamedTempFile::persist_noclobber)
    }

    fn persist(self, rename: fn(NamedTempFile, PathBuf) -> Result<File, tempfile::PersistError>) -> Result<()> {
        let Self { path, temporary } = self;
        let sync_and_rename = || -> io::Result<File> {
            let temporary = temporary.into_inner()?;
            temporary.as_file().sync_all()?;
            Ok(rename(temporary, path.clone())?)
        };
        sync_and_rename().map(drop).with_context(|| cannot_write(&path))
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.temporary.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.temporary.flush()
    }
}
