//! Runs the command and reads its JSON lines.

use std::process::{Command, Output};

use serde_json::Value;

pub fn sfbcscope() -> Command {
    Command::new(env!("CARGO_BIN_EXE_sfbcscope"))
}

/// What a finished command printed.
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        command.output().expect("the command starts").into()
    }

    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    /// Asserts exit status 2 with a message that has each of `words`.
    #[track_caller]
    pub fn refused(&self, words: &[&str]) {
        assert_eq!(self.status, Some(2), "{}", self.stderr);
        for word in words {
            assert!(self.stderr.contains(word), "no {word:?} in: {}", self.stderr);
        }
    }

    /// The lines on standard error that are more than information.
    pub fn complaints(&self) -> Vec<&str> {
        self.stderr.lines().filter(|line| !line.split_whitespace().take(2).any(|word| word == "INFO")).collect()
    }

    /// The JSON lines of one `type`.
    pub fn lines(&self, kind: &str) -> Vec<Value> {
        let lines = self.stdout.lines().map(|line| serde_json::from_str::<Value>(line).expect("each line is JSON"));
        lines.filter(|line| line["type"] == kind).collect()
    }

    /// The events of one `kind`.
    pub fn events(&self, kind: &str) -> Vec<Value> {
        self.lines("event").into_iter().filter(|event| event["kind"] == kind).collect()
    }

    #[track_caller]
    pub fn summary(&self) -> Value {
        self.lines("summary").pop().unwrap_or_else(|| panic!("no summary; the log says: {}", self.stderr))
    }
}
