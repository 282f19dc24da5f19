//! The metadata file that annotations go into. It is replaced in one step, and nothing in it is lost.

use std::{
    fs,
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

use serde_json::{Value, json};
use tempfile::NamedTempFile;
use tracing::{info, warn};

use crate::{
    Error, Result,
    source::recording::{
        description::{Description, SIGMF_VERSION},
        parse::sigmf::{entries, metadata},
        sigmf::{self, DATA, META, strip},
    },
    text::counted,
};

pub(super) struct Target {
    path: PathBuf,
    stem: String,
}

impl Target {
    pub fn new(path: &Path, description: &Description) -> Result<Self> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let stem = strip(&name, META)
            .ok_or_else(|| Error::in_file(path, format!("--annotate needs a name that ends in {META}")))?;
        let target = Self { path: path.to_owned(), stem: stem.to_owned() };
        target.document(description)?;
        target
            .scratch()
            .map_err(|error| Error::in_file(path, format!("cannot be written: {error}; choose another folder")))?;
        Ok(target)
    }

    /// What is in the file, or else the recording's metadata. A file that is about other samples is refused.
    pub fn document(&self, description: &Description) -> Result<Value> {
        let refuse = |cause: String| Error::in_file(&self.path, format!("{cause}; give --annotate another name"));
        let exists = self.path.exists();
        let text = if exists { sigmf::read_text(&self.path)? } else { description.text()? };
        let theirs = metadata(&text).map_err(refuse)?;
        let ours = metadata(&description.text()?).unwrap_or_default();
        let document: Value = serde_json::from_str(&text).map_err(Error::runtime)?;
        let data = self.data_path(&document);
        let has_same_samples = match (&description.data, data.exists()) {
            (Some(ours), true) => same_samples(ours, &data),
            // Only a checksum ties a file on disk to samples in an archive or a pipe.
            (None, true) => exists && ours.sha512.is_some() && ours.sha512 == theirs.sha512,
            (_, false) => ours.captures == theirs.captures,
        };
        let is_read_alike =
            ours.datatype == theirs.datatype && ours.channels.unwrap_or(1) == theirs.channels.unwrap_or(1);
        match (has_same_samples && is_read_alike, exists) {
            (true, _) => Ok(document),
            (false, true) => Err(refuse("it describes another recording".into())),
            (false, false) => Err(refuse(format!("{} holds other samples", data.display()))),
        }
    }

    /// Where readers of `document` look for its samples.
    fn data_path(&self, document: &Value) -> PathBuf {
        let conforming = self.path.with_file_name(format!("{}{DATA}", self.stem));
        let named = document["global"]["core:dataset"].as_str().and_then(|name| Path::new(name).file_name());
        named
            .map(|name| self.path.with_file_name(name))
            .filter(|path| path.exists() || !conforming.exists())
            .unwrap_or(conforming)
    }

    pub fn write(&self, mut document: Value, description: &Description, added: usize) -> Result<()> {
        let data = self.data_path(&document);
        if !data.exists() && !description.data.as_ref().is_some_and(|original| link(original, &data)) {
            document["global"]["core:metadata_only"] = json!(true);
        }
        complete(&mut document, description.rate);
        let failed =
            |error| Error::runtime(format!("{}: the annotations cannot be written: {error}", self.path.display()));
        self.replace(&document).map_err(failed)?;
        info!("{}: {} added", self.path.display(), counted(added as u64, "annotation"));
        Ok(())
    }

    fn replace(&self, document: &Value) -> io::Result<()> {
        let scratch = self.scratch()?;
        let mut writer = BufWriter::new(scratch.as_file());
        serde_json::to_writer_pretty(&mut writer, document)?;
        writer.write_all(b"\n")?;
        writer.into_inner()?.sync_all()?;
        if let Ok(old) = self.path.metadata() {
            scratch.as_file().set_permissions(old.permissions())?;
        }
        scratch.persist(self.resolved())?;
        Ok(())
    }

    /// The file itself where the path is a symbolic link.
    fn resolved(&self) -> PathBuf {
        self.path.canonicalize().unwrap_or_else(|_| Path::new(".").join(&self.path))
    }

    fn scratch(&self) -> io::Result<NamedTempFile> {
        let resolved = self.resolved();
        tempfile::Builder::new().make_in(resolved.parent().unwrap_or(&resolved), |path| fs::File::create_new(path))
    }
}

/// The same file, or what seems a copy: as long, and alike at the start.
fn same_samples(ours: &Path, theirs: &Path) -> bool {
    const COMPARED_BYTES: u64 = 1 << 20;
    let look = |path: &Path| {
        let (file, mut head) = (fs::File::open(path).ok()?, Vec::new());
        io::copy(&mut io::Read::take(&file, COMPARED_BYTES), &mut head).ok()?;
        Some((file.metadata().ok()?.len(), head))
    };
    theirs.is_file() && look(ours).is_some_and(|ours| Some(ours) == look(theirs))
}

/// Viewers open the data file that is named like the metadata, so one is made that stands for the original.
fn link(original: &Path, data: &Path) -> bool {
    #[cfg(unix)]
    let linked = original.canonicalize().and_then(|original| std::os::unix::fs::symlink(original, data));
    #[cfg(not(unix))]
    let linked = fs::hard_link(original, data);
    match &linked {
        Ok(()) => info!("{}: linked to {}", data.display(), original.display()),
        Err(error) => {
            warn!("{}: cannot be linked ({error}); copy {} there to view it", data.display(), original.display())
        }
    }
    linked.is_ok()
}

/// Adds what SigMF requires and viewers need, where the original left it out.
fn complete(document: &mut Value, rate: Option<f64>) {
    document["captures"] = Value::Array(entries(&document["captures"]).to_vec());
    let global = &mut document["global"];
    let sha512 = global["core:sha512"].as_str().map(str::to_ascii_lowercase);
    if let Some(sha512) = sha512 {
        // sigmf_validate rejects a correct checksum in upper case.
        global["core:sha512"] = json!(sha512);
    }
    for (key, value) in [("core:version", json!(SIGMF_VERSION)), ("core:sample_rate", json!(rate))] {
        if global.get(key).is_none_or(Value::is_null) && !value.is_null() {
            global[key] = value;
        }
    }
}
