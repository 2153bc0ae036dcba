//! Files that appear under their name only once they are whole and on disk.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

/// Dropped unfinished, it leaves nothing behind.
pub struct WholeFile {
    path: PathBuf,
    draft: BufWriter<NamedTempFile>,
}

/// `.` for a bare name.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

impl WholeFile {
    /// One that only its owner can read, for anything that holds reports or secrets.
    pub fn private(path: &Path) -> Result<Self> {
        Self::with_mode(path, 0o600)
    }

    /// One with the usual permissions.
    pub fn ordinary(path: &Path) -> Result<Self> {
        Self::with_mode(path, 0o666)
    }

    fn with_mode(path: &Path, mode: u32) -> Result<Self> {
        ensure!(path.is_file() || !path.exists(), "{} is not a regular file", path.display());
        let folder = folder_of(path);
        ensure!(folder.is_dir(), "{}: there is no folder {}", cannot_write(path), folder.display());
        let draft = tempfile::Builder::new().permissions(Permissions::from_mode(mode)).tempfile_in(folder);
        Ok(Self { path: path.into(), draft: BufWriter::new(draft.with_context(|| cannot_write(path))?) })
    }

    /// A handle through which another program can write it.
    pub fn handle(&self) -> io::Result<File> {
        self.draft.get_ref().reopen()
    }

    /// Puts it in the place of any file of its name.
    pub fn finish(self) -> Result<()> {
        self.place(NamedTempFile::persist)
    }

    /// Fails if a file has its name.
    pub fn finish_new(self) -> Result<()> {
        self.place(NamedTempFile::persist_noclobber)
    }

    fn place(self, rename: fn(NamedTempFile, PathBuf) -> Result<File, tempfile::PersistError>) -> Result<()> {
        let Self { path, draft } = self;
        let place = || -> io::Result<File> {
            let draft = draft.into_inner()?;
            draft.as_file().sync_all()?;
            Ok(rename(draft, path.clone())?)
        };
        place().map(drop).with_context(|| cannot_write(&path))
    }
}

impl Write for WholeFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.draft.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.draft.flush()
    }
}
