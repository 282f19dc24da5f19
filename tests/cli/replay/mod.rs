//! `replay`, on files that other tools wrote or check.
//!
//! The ignored tests need the Python packages in `requirements.txt`; `SFBCSCOPE_TEST_PYTHON` names the interpreter.

mod damage;
mod formats;
mod limits;
mod pipes;
mod results;

use std::{env, fs, path::PathBuf, process::Command};

use serde_json::Value;

use crate::support::{Run, sfbcscope};

const META: &str = "r.sigmf-meta";
const DATA: &str = "r.sigmf-data";
/// The options that describe [`DATA`] without its metadata.
const AS_RAW: [&str; 6] = ["--format", "sc16", "--antennas", "4", "--rate", "1.92M"];

/// A folder with a four-antenna `ci16_le` recording of Alamouti at 806 MHz, in which commands run.
struct Bench(tempfile::TempDir);

impl Bench {
    fn new() -> Self {
        let bench = Self(tempfile::tempdir().unwrap());
        let signal = "synth r --code AL --antennas 4 --symbols 220 --snr 15 --format ci16_le --rate 1.92M --freq 806M";
        Run::of(sfbcscope().current_dir(&bench.0).args(signal.split(' '))).succeeded();
        bench
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    fn document(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    /// The recording's I and Q values, four antennas in turn.
    fn values(&self) -> Vec<i16> {
        self.read(DATA).as_chunks().0.iter().map(|&bytes| i16::from_le_bytes(bytes)).collect()
    }

    fn command(&self, args: &[&str]) -> Command {
        let mut command = sfbcscope();
        command.current_dir(&self.0).args(["replay", "--json"]).args(args);
        command
    }

    fn replay(&self, args: &[&str]) -> Run {
        Run::of(&mut self.command(args))
    }

    #[track_caller]
    fn python(&self, args: &[&str]) -> Run {
        let interpreter = env::var_os("SFBCSCOPE_TEST_PYTHON").unwrap_or("python3".into());
        // A relative path would be looked up from the folder that the command runs in.
        let interpreter = Some(PathBuf::from(&interpreter))
            .filter(|path| path.is_file())
            .and_then(|path| std::path::absolute(path).ok())
            .unwrap_or(interpreter.into());
        Run::of(Command::new(interpreter).current_dir(&self.0).args(args)).succeeded()
    }
}

/// What a run found, without what depends on the file's metadata or the machine. Equal only for equal samples.
#[track_caller]
fn findings(run: Run) -> Vec<Value> {
    let run = run.succeeded();
    let mut lines = [run.lines("decision"), run.lines("summary")].concat();
    for line in &mut lines {
        line.as_object_mut().unwrap().retain(|key, _| !["time", "real_time_factor"].contains(&key.as_str()));
    }
    assert_eq!(run.summary()["label"], "AL", "{}", run.stderr);
    lines
}

fn warnings(run: &Run) -> Vec<&str> {
    run.stderr.lines().filter(|line| line.to_lowercase().contains("warn")).collect()
}
