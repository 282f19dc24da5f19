//! The files beside a piece of metadata, on disk or in an archive. Names from metadata cannot lead out of it.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use super::blob::Blob;
use crate::Result;

#[derive(Clone)]
pub(super) enum Folder<'a> {
    Disk(PathBuf),
    /// An archive's members by their full names, and the folder among them: empty, or ending in `/`.
    Archive(&'a BTreeMap<String, Blob>, String),
}

impl Folder<'_> {
    /// The folder that holds `path`.
    pub fn of(path: &Path) -> Self {
        Self::Disk(path.parent().unwrap_or(Path::new("")).to_owned())
    }

    /// The file that `name` means and the folder that it is in, if it exists. `name` must have passed [`stays_inside`].
    pub fn find(&self, name: &str) -> Result<Option<(Blob, Self)>> {
        match self {
            Self::Disk(folder) => {
                let path = folder.join(name);
                let Some(path) = Some(path.clone()).filter(|path| path.exists()).or_else(|| in_other_case(&path))
                else {
                    return Ok(None);
                };
                Ok(Some((Blob::at(&path)?, Self::of(&path))))
            }
            Self::Archive(members, folder) => {
                let full = format!("{folder}{}", name.trim_start_matches("./"));
                let found = members.get_key_value(&full).or_else(|| {
                    // Archives keep each recording of a collection in a folder of its own.
                    let tail = format!("/{name}");
                    let mut below =
                        members.iter().filter(|(member, _)| member.starts_with(folder) && member.ends_with(&tail));
                    below.next().filter(|_| below.next().is_none())
                });
                Ok(found
                    .map(|(member, blob)| (blob.clone(), Self::Archive(members, split_member(member).0.to_owned()))))
            }
        }
    }
}

/// An archive member's folder, with its final `/`, and its file name.
pub(super) fn split_member(member: &str) -> (&str, &str) {
    member.split_at(member.rfind('/').map_or(0, |slash| slash + 1))
}

/// Whether a name stays in or below its folder on every operating system.
pub(super) fn stays_inside(name: &str) -> bool {
    let has_drive = name.as_bytes().get(1) == Some(&b':');
    !name.is_empty() && !name.starts_with(['/', '\\']) && !has_drive && name.split(['/', '\\']).all(|part| part != "..")
}

/// The file whose name differs only in letter case, as after a copy from a FAT drive.
fn in_other_case(path: &Path) -> Option<PathBuf> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let wanted = path.file_name()?;
    let mut names = folder.read_dir().ok()?.flatten().map(|entry| entry.file_name());
    names.find(|name| name.eq_ignore_ascii_case(wanted)).map(|name| path.with_file_name(name))
}
