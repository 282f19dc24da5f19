//! A file that takes its name only when it is complete, and never replaces another unasked.

use std::{
    io::Write,
    path::{Path, PathBuf},
};

use tempfile::NamedTempFile;

use crate::{Error, Result};

pub(crate) struct NewFile {
    path: PathBuf,
    replace: bool,
    file: NamedTempFile,
}

impl NewFile {
    /// Fails at once, before any work is done, if the file is in the way or its folder cannot be written.
    pub fn create(path: &Path, replace: bool) -> Result<Self> {
        match path.symlink_metadata() {
            Ok(_) if !replace => return Err(Error::in_file(path, "it exists; choose another name or add --force")),
            Ok(_) if !path.is_file() => {
                return Err(Error::in_file(path, "it is not a plain file; choose another name"));
            }
            _ => {}
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Opened by hand because temporary files are otherwise private to their owner.
        let mut builder = tempfile::Builder::new();
        builder.prefix("sfbcscope-").suffix(".part");
        let file = builder.make_in(folder, |path| std::fs::File::create_new(path)).map_err(|error| {
            Error::in_file(path, format!("cannot create it ({}); choose a folder that you can write to", error.kind()))
        })?;
        Ok(Self { path: path.to_owned(), replace, file })
    }

    pub fn has_the_name_of(&self, other: &Self) -> bool {
        let folder = |new: &Self| new.file.path().parent().and_then(|folder| folder.canonicalize().ok());
        self.path.file_name() == other.path.file_name() && folder(self) == folder(other)
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.as_file_mut().write_all(bytes).map_err(|error| failed(&self.path, &error))
    }

    pub fn commit(self) -> Result<()> {
        let named = if self.replace { self.file.persist(&self.path) } else { self.file.persist_noclobber(&self.path) };
        named.map(drop).map_err(|refusal| failed(&self.path, &refusal.error))
    }
}

fn failed(path: &Path, error: &std::io::Error) -> Error {
    Error::runtime(format!("{}: cannot write it: {error}", path.display()))
}
