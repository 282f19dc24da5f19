//! Frames saved as `.iqf` files, as a source.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
    sync::Arc,
    vec,
};

use super::{
    frame::{Content, Frame, HEADER_BYTES, Header, SYNC_WORD},
    playout::Playout,
};
use crate::{
    Config, Delivery, Error, Result, Sample, Source, SourceInfo,
    source::align::{Aligned, Chains, Offsets, Tolerance},
    text::counted,
};

/// Heimdall's `iq_recorder.py` saves its whole receive buffer, which has this many zero bytes after the frame.
const RECORDER_PADDING: u64 = 1 << 18;

/// Whether `path` is a file of Heimdall's frames, or a folder of `.iqf` files.
pub(crate) fn is_frame_file(path: &Path) -> bool {
    if path.is_dir() {
        return frame_files_in(path).is_ok_and(|files| !files.is_empty());
    }
    let mut start = [0; SYNC_WORD.len()];
    let mut sniff = || File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == SYNC_WORD;
    // Looking into a pipe would take bytes from it.
    has_extension(path) || path.is_file() && sniff()
}

/// Opens files and folders of frames as one recording, in the order in which the frames were taken.
pub(crate) fn open_files(paths: &[PathBuf], config: &Config) -> Result<Box<dyn Source>> {
    let mut files = Vec::new();
    for path in paths {
        let found = if path.is_dir() { frame_files_in(path) } else { Ok(vec![path.clone()]) };
        for file in found.map_err(|error| Error::in_file(path, error))? {
            files.push(index(&file, config.kraken.max_frame_bytes()).map_err(|error| Error::in_file(&file, error))?);
        }
    }
    // Names do not sort (frame 10 precedes frame 2), and the counter alone restarts with Heimdall.
    files.sort_by_key(|entries| entries.first().and_then(|entry| entry.header).map_or((u64::MAX, 0), |it| order(&it)));
    let name = match paths {
        [only] => only.display().to_string(),
        _ => counted(files.len() as u64, "KrakenSDR file"),
    };
    let entries: Vec<Entry> = files.into_iter().flatten().collect();
    let (first, total) = check(&entries, &name)?;
    let info = SourceInfo { total_samples: Some(total), ..first.source_info(name) };
    let frames = FrameFiles { info, entries: entries.into_iter(), playout: Playout::new(&first) };
    let align = config.replay.align && first.channels > 1;
    Ok(if align { Box::new(Aligned::new(frames, Tolerance::default())) } else { Box::new(frames) })
}

fn has_extension(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("iqf"))
}

fn frame_files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    // Copying on macOS leaves hidden companions such as ._frame.iqf.
    let hidden = |path: &Path| path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    paths.retain(|path| has_extension(path) && !hidden(path));
    paths.sort();
    Ok(paths)
}

fn order(header: &Header) -> (u64, u32) {
    (header.time_ms, header.frame_index)
}

/// Where one frame lies.
struct Entry {
    path: Arc<Path>,
    start: u64,
    /// Absent if the file ends inside the frame.
    header: Option<Header>,
}

/// Finds the frames of one file from their headers.
fn index(path: &Path, max_frame_bytes: u64) -> io::Result<Vec<Entry>> {
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("frames are read from ordinary files only; save them to one first"));
    }
    let mut file = File::open(path)?;
    let size = file.metadata()?.len();
    let path: Arc<Path> = path.into();
    let mut entries = Vec::new();
    let mut start = 0;
    while start < size || entries.is_empty() {
        let mut bytes = [0; HEADER_BYTES];
        let present = (size - start).min(HEADER_BYTES as u64) as usize;
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(&mut bytes[..present])?;
        if start > 0 && bytes == [0; HEADER_BYTES] {
            start += RECORDER_PADDING;
            continue;
        }
        let cut_short = present < HEADER_BYTES && bytes.starts_with(&SYNC_WORD[..present.min(SYNC_WORD.len())]);
        let header = (!cut_short).then(|| Header::parse(&bytes, max_frame_bytes)).transpose().map_err(|problem| {
            io::Error::other(format!(
                "the frame at byte {start} cannot be used: {problem}; give files that Heimdall's iq_recorder.py wrote"
            ))
        })?;
        let end = start + HEADER_BYTES as u64 + header.map_or(0, |header| header.payload_bytes());
        entries.push(Entry { path: path.clone(), start, header: header.filter(|_| end <= size) });
        start = end;
    }
    Ok(entries)
}

/// Returns the first frame of signal and the samples in all of them.
fn check(entries: &[Entry], name: &str) -> Result<(Header, u64)> {
    let signal: Vec<(&Path, Header)> = entries
        .iter()
        .filter_map(|entry| Some((&*entry.path, entry.header.filter(|header| header.content == Content::Signal)?)))
        .collect();
    let Some(&(_, first)) = signal.first() else {
        let whole = entries.iter().filter(|entry| entry.header.is_some()).count() as u64;
        return Err(Error::input(match whole {
            0 => format!("{name}: there is no whole frame; copy or record it again"),
            _ => format!(
                "{name}: no synchronised data among {}; record after Heimdall has finished calibrating",
                counted(whole, "frame")
            ),
        }));
    };
    for [(earlier_path, earlier), (path, header)] in signal.array_windows() {
        if let Some(change) = header.change_from(&first) {
            return Err(Error::in_file(path, format!("{change}; replay each set-up by itself")));
        }
        if header == earlier && earlier.time_ms != 0 {
            let twin = earlier_path.display();
            return Err(Error::in_file(path, format!("frame {} is also in {twin}; give it once", header.frame_index)));
        }
    }
    Ok((first, signal.iter().map(|(_, header)| header.length as u64).sum()))
}

struct FrameFiles {
    info: SourceInfo,
    entries: vec::IntoIter<Entry>,
    playout: Playout,
}

impl FrameFiles {
    fn load(&mut self, entry: &Entry) -> io::Result<()> {
        let Some(header) = entry.header else {
            let message =
                format!("{} ends inside the frame at byte {}, which is skipped", entry.path.display(), entry.start);
            self.playout.notice("truncated", message);
            return Ok(());
        };
        let mut file = File::open(&entry.path)?;
        file.seek(SeekFrom::Start(entry.start + HEADER_BYTES as u64))?;
        let frame = Frame::read(header, &mut file, || self.playout.take_storage())?;
        self.playout.load(frame);
        Ok(())
    }
}

impl Chains for FrameFiles {
    fn offsets(&self) -> Offsets {
        self.playout.offsets()
    }

    fn restart(&mut self) -> bool {
        false
    }
}

impl Source for FrameFiles {
    fn info(&self) -> SourceInfo {
        self.info.clone()
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        loop {
            if let Some(delivery) = self.playout.next(antennas, usize::MAX) {
                return Ok(delivery);
            }
            let Some(entry) = self.entries.next() else { return Ok(Delivery::End) };
            self.load(&entry).map_err(|error| Error::runtime(format!("{}: {error}", entry.path.display())))?;
        }
    }
}
