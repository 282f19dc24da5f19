//! Replaces a file in one step, so that a reader or a kill finds either the old file or the new one.

use std::{
    fs::{self, File},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

/// What a draft's name ends in. One that a kill has left is in plain sight, and the next run removes it.
const DRAFT_SUFFIX: &str = ".sfbcscope-draft";

/// Whether a file could be written at `path`. It leaves nothing behind.
pub(super) fn check(path: &Path) -> io::Result<()> {
    tempfile::tempfile_in(folder_of(path)).map(drop)
}

pub(super) fn folder_of(path: &Path) -> PathBuf {
    resolved(path).parent().map_or_else(PathBuf::new, Path::to_owned)
}

/// The file itself where the path is a symbolic link.
pub(super) fn resolved(path: &Path) -> PathBuf {
    let in_real_folder = || Some(Path::new(".").join(path).parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_real_folder).unwrap_or_else(|| Path::new(".").join(path))
}

/// Puts what `fill` writes at `path`, with the permissions of the file that it replaces.
pub(super) fn write(path: &Path, fill: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let path = resolved(path);
    let mut draft = path.clone().into_os_string();
    draft.push(DRAFT_SUFFIX);
    let draft = PathBuf::from(draft);
    let mut complete = |file: &File| {
        let mut writer = BufWriter::new(file);
        fill(&mut writer)?;
        writer.flush()?;
        path.metadata().map_or(Ok(()), |old| file.set_permissions(old.permissions()))?;
        file.sync_all()
    };
    let _ = fs::remove_file(&draft);
    let written = write_unnamed(&draft, &mut complete).unwrap_or_else(|| complete(&File::create_new(&draft)?));
    written.and_then(|()| fs::rename(&draft, &path)).inspect_err(|_| drop(fs::remove_file(&draft)))
}

/// Writes a file that has no name until it is complete, and so vanishes with a killed process. Nothing if the file
/// system has no such files.
#[cfg(target_os = "linux")]
fn write_unnamed(name: &Path, complete: &mut dyn FnMut(&File) -> io::Result<()>) -> Option<io::Result<()>> {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags, linkat, open};

    let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
    let file = File::from(open(name.parent()?, flags, Mode::from_raw_mode(0o666)).ok()?);
    if let Err(error) = complete(&file) {
        return Some(Err(error));
    }
    let handle = format!("/proc/self/fd/{}", file.as_raw_fd());
    linkat(CWD, handle, CWD, name, AtFlags::SYMLINK_FOLLOW).ok().map(Ok)
}

#[cfg(not(target_os = "linux"))]
fn write_unnamed(_name: &Path, _complete: &mut dyn FnMut(&File) -> io::Result<()>) -> Option<io::Result<()>> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_changes_nothing_and_a_good_one_clears_an_old_draft() {
        let folder = tempfile::tempdir().unwrap();
        let (path, files) = (folder.path().join("a"), || fs::read_dir(folder.path()).unwrap().count());
        fs::write(&path, "old").unwrap();
        let failed = write(&path, &mut |out| out.write_all(b"half").and(Err(io::ErrorKind::StorageFull.into())));
        assert!(failed.is_err());
        assert_eq!((fs::read_to_string(&path).unwrap().as_str(), files()), ("old", 1));

        fs::write(folder.path().join(format!("a{DRAFT_SUFFIX}")), "left by a kill").unwrap();
        write(&path, &mut |out| out.write_all(b"new")).unwrap();
        assert_eq!((fs::read_to_string(&path).unwrap().as_str(), files()), ("new", 1));
    }
}
