//! The spool's `state.json`: its format's version and how far delivery has come. It is also the lock.

use std::{
    fs::{File, TryLockError},
    io::{self, Read, Seek, Write},
    path::Path,
};

use serde::{Deserialize, Serialize};

const VERSION: u64 = 1;
/// The file is padded to one length and overwritten in place, which needs no free space and cannot be seen half done.
const LENGTH: usize = 128;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct State {
    version: u64,
    /// Every message before this one is on the server, or given up.
    pub settled: u64,
    /// How many were given up.
    pub dropped: u64,
}

#[derive(Debug)]
pub(super) struct StateFile(File);

impl StateFile {
    pub fn open(directory: &Path) -> io::Result<(Self, State)> {
        let path = directory.join("state.json");
        let mut file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            return Err(io::Error::new(io::ErrorKind::ResourceBusy, "another sfbcscope runs under this sensor's name"));
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        let parsed: serde_json::Value = serde_json::from_slice(&bytes).unwrap_or_default();
        if let Some(version) = parsed["version"].as_u64().filter(|&version| version != VERSION) {
            return Err(io::Error::other(format!("it has format {version}, and this sfbcscope knows only {VERSION}")));
        }
        // Without a usable state everything counts as unsent, and the server is asked what it has.
        let stored =
            State::deserialize(parsed).ok().filter(|state| state.settled.max(state.dropped) < super::SEQUENCE_LIMIT);
        let state = State { version: VERSION, ..stored.unwrap_or_default() };
        let mut file = Self(file);
        file.save(&state)?;
        file.0.set_len(LENGTH as u64)?;
        Ok((file, state))
    }

    pub fn save(&mut self, state: &State) -> io::Result<()> {
        let text = format!("{:width$}\n", serde_json::to_string(state)?, width = LENGTH - 1);
        self.0.rewind()?;
        self.0.write_all(text.as_bytes())
    }
}
