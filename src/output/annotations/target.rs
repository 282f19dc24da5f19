//! The metadata file that annotations go into. It is replaced in one step, and nothing of anyone else's is lost.

use std::{
    borrow::Cow,
    fs, io,
    path::{Path, PathBuf},
};

use tracing::{info, warn};

use super::{
    Added,
    document::{self, Additions},
    earlier::{self, Coverage},
};
use crate::{
    Error, Result,
    output::replace,
    source::recording::{
        description::Description,
        parse::{
            json,
            sigmf::{Capture, Metadata, metadata},
        },
        sigmf::{self, DATA, MAX_METADATA_BYTES, META, strip},
    },
};

/// As many as a file holds of the shortest valid annotation, `{"core:sample_start":0}`.
const MOST_ANNOTATIONS: usize = MAX_METADATA_BYTES as usize / 24;

pub(super) struct Target {
    pub path: PathBuf,
    stem: String,
    /// From `--freq`.
    frequency: Option<f64>,
}

/// The metadata that annotations are added to.
pub(super) struct Original {
    text: String,
    /// As it will be written.
    pub metadata: Metadata,
    /// The captures' new frequency, and how far that is above their old one.
    retuning: Option<(f64, f64)>,
}

impl Target {
    pub fn new(path: &Path, frequency: Option<f64>) -> Result<Self> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let stem = strip(&name, META)
            .ok_or_else(|| Error::in_file(path, format!("--annotate needs a name that ends in {META}")))?;
        replace::check(path)
            .map_err(|error| Error::in_file(path, format!("cannot be written: {error}; choose another folder")))?;
        Ok(Self { path: path.to_owned(), stem: stem.to_owned(), frequency })
    }

    fn refusal(&self, cause: String) -> Error {
        Error::in_file(&self.path, format!("{cause}; give --annotate another name"))
    }

    /// What is in the file, or else the recording's metadata. A file that is about other samples is refused.
    pub fn read(&self, description: &Description) -> Result<Original> {
        let ours = metadata(&description.text()?).unwrap_or_default();
        let exists = self.path.exists();
        let text = if exists { sigmf::read_text(&self.path)? } else { description.text()? };
        let mut theirs = metadata(&text).map_err(|cause| self.refusal(cause))?;
        let retuned = self.frequency.and_then(|frequency| Some((frequency, retuned(&ours.captures, frequency)?)));
        let data = self.data_path(&theirs);
        let has_same_samples = match (&description.data, data.exists()) {
            (Some(ours), true) => same_samples(ours, &data),
            // Only a checksum ties a file on disk to samples in an archive or a pipe.
            (None, true) => exists && ours.sha512.is_some() && ours.sha512 == theirs.sha512,
            (_, false) => {
                ours.captures == theirs.captures || retuned.as_ref().is_some_and(|it| it.1 == theirs.captures)
            }
        };
        let is_read_alike =
            ours.datatype == theirs.datatype && ours.channels.unwrap_or(1) == theirs.channels.unwrap_or(1);
        match (has_same_samples && is_read_alike, exists) {
            (true, _) => {}
            (false, true) => return Err(self.refusal("it describes another recording".into())),
            (false, false) => return Err(self.refusal(format!("{} holds other samples", data.display()))),
        }
        // A file that exists keeps its own axis.
        let retuning = retuned.filter(|_| !exists).map(|(frequency, captures)| {
            let before = std::mem::replace(&mut theirs.captures, captures);
            (frequency, frequency - before.first().and_then(|capture| capture.frequency).unwrap_or(0.0))
        });
        Ok(Original { text, metadata: theirs, retuning })
    }

    /// Where readers of this metadata look for its samples.
    fn data_path(&self, metadata: &Metadata) -> PathBuf {
        let conforming = self.path.with_file_name(format!("{}{DATA}", self.stem));
        let named = metadata.dataset.as_deref().and_then(|name| Path::new(name).file_name());
        named
            .map(|name| self.path.with_file_name(name))
            .filter(|path| path.exists() || !conforming.exists())
            .unwrap_or(conforming)
    }

    /// Writes as many of `added` as fit, and returns how many annotations of earlier runs they replace.
    pub fn write(&self, description: &Description, run: &Coverage, added: &mut Added) -> Result<u64> {
        let Original { text, metadata, retuning } = self.read(description)?;
        let too_full =
            || format!("with annotations it would pass {} MiB, the most that replay reads", MAX_METADATA_BYTES >> 20);
        let (mut all, mut replaced, [earlier]) = (Vec::new(), 0, json::members(&text, ["annotations"]));
        json::each_item(earlier, &mut |_, annotation| {
            replaced += u64::from(earlier::keep(annotation, retuning.map_or(0.0, |(_, shift)| shift), run, &mut all));
            if all.len() > MOST_ANNOTATIONS { Err(too_full()) } else { Ok(()) }
        })
        .map_err(|cause| Error::in_file(&self.path, format!("{cause}; remove annotations")))?;

        let data = self.data_path(&metadata);
        let is_metadata_only =
            !data.exists() && !description.data.as_ref().is_some_and(|original| link(original, &data));
        let frequency = retuning.map(|(frequency, _)| frequency);
        let head = document::head(&text, &Additions { rate: description.rate, frequency, is_metadata_only });
        let taken = document::size_of_head(&head) + all.iter().map(|it| document::size_of_entry(&it.1)).sum::<usize>();
        let room = (MAX_METADATA_BYTES as usize).checked_sub(taken);
        added.fit(room.ok_or_else(|| Error::in_file(&self.path, format!("{}; remove annotations", too_full())))?);
        all.extend(added.spans.iter().chain(&added.regions).map(|(start, text)| (*start, Cow::from(text))));
        all.sort_by_key(|(start, _)| *start);

        let failed =
            |error| Error::runtime(format!("{}: the annotations cannot be written: {error}", self.path.display()));
        replace::write(&self.path, &mut |out| document::write(out, &head, &all)).map_err(failed)?;
        Ok(replaced)
    }
}

/// The captures at another frequency. Nothing if they are there already, or have several, which no one can stand for.
fn retuned(captures: &[Capture], frequency: f64) -> Option<Vec<Capture>> {
    let lone = [Capture::default()];
    let captures = if captures.is_empty() { &lone } else { captures };
    let is_steady =
        captures.iter().all(|capture| capture.frequency.is_none() || capture.frequency == captures[0].frequency);
    let tune = |capture: &Capture| Capture { frequency: Some(frequency), ..capture.clone() };
    (is_steady && captures[0].frequency != Some(frequency)).then(|| captures.iter().map(tune).collect())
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
