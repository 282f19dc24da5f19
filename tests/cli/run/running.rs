//! A command that is still running. Most often a replay of standard input, so that a test decides what the receiver gets and when.

use std::{
    fs,
    io::{BufRead, BufReader, Read, Write},
    process::{Child, Command, Stdio},
    sync::{Arc, Mutex},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use crate::support::{Run, sfbcscope};

/// Only a failing test waits this long.
const DEADLINE: Duration = Duration::from_secs(60);

/// What `synth` writes by default for four antennas.
pub const RAW: [&str; 6] = ["--format", "cf32", "--antennas", "4", "--rate", "1.92M"];

/// Raw samples of a code at a comfortable SNR.
pub fn signal(code: &str, symbols: usize) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let arguments = ["synth", "x", "--antennas", "4", "--snr", "20", "--code", code, "--symbols", &symbols.to_string()];
    Run::of(sfbcscope().current_dir(&folder).args(arguments)).succeeded();
    fs::read(folder.path().join("x.sigmf-data")).unwrap()
}

/// Asks until there is an answer.
#[track_caller]
pub fn eventually<T>(what: &str, mut ask: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(started.elapsed() < DEADLINE, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(40));
    }
}

/// The whole lines that a pipe has delivered so far.
pub struct Lines {
    text: Arc<Mutex<String>>,
    reader: Option<JoinHandle<()>>,
}

impl Lines {
    pub fn of(pipe: impl Read + Send + 'static) -> Self {
        let text = Arc::new(Mutex::new(String::new()));
        let shared = text.clone();
        let lines = BufReader::new(pipe).lines().map_while(Result::ok);
        let reader = thread::spawn(move || lines.for_each(|line| *shared.lock().unwrap() += &(line + "\n")));
        Self { text, reader: Some(reader) }
    }

    pub fn so_far(&self) -> String {
        self.text.lock().unwrap().clone()
    }

    /// Waits for `words` and returns the rest of their line.
    #[track_caller]
    pub fn after(&self, words: &str) -> String {
        eventually(words, || Some(self.so_far().split_once(words)?.1.lines().next()?.to_owned()))
    }

    /// Waits for the pipe to close.
    pub fn all(&mut self) -> String {
        self.reader.take().map(JoinHandle::join);
        self.so_far()
    }
}

pub struct Running {
    child: Child,
    pub stdout: Lines,
    pub stderr: Lines,
}

impl Running {
    pub fn replay(arguments: &[&str]) -> Self {
        Self::start(sfbcscope().args(["replay", "-"]).args(RAW).args(arguments))
    }

    /// A replay that serves at `address` and has nothing to report yet.
    pub fn serving(address: &str, arguments: &[&str]) -> Self {
        let running = Self::replay(&[&["--serve", address], arguments].concat());
        // The run starts once the first bytes have shown the format. These are too few for a decision.
        running.feed(&signal("AL", 20));
        running
    }

    pub fn start(command: &mut Command) -> Self {
        command.env_remove("RUST_LOG");
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (stdout, stderr) = (Lines::of(child.stdout.take().unwrap()), Lines::of(child.stderr.take().unwrap()));
        Self { child, stdout, stderr }
    }

    pub fn feed(&self, samples: &[u8]) {
        let mut input = self.child.stdin.as_ref().unwrap();
        input.write_all(samples).unwrap_or_else(|error| panic!("{error}: {}", self.stderr.so_far()));
    }

    /// Feeds `samples` again and again until there is an answer.
    #[track_caller]
    pub fn feed_until<T>(&self, samples: &[u8], what: &str, mut ask: impl FnMut() -> Option<T>) -> T {
        eventually(what, || {
            self.feed(samples);
            ask()
        })
    }

    /// The server's `HOST:PORT`.
    pub fn address(&self) -> String {
        self.stderr.after("serving http://").trim_end_matches('/').to_owned()
    }

    pub fn send(&self, signal: &str) {
        let kill = format!("kill -s {signal} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Waits for the exit, with the input still open.
    pub fn exit(mut self) -> Run {
        let status = eventually("the exit", || self.child.try_wait().unwrap()).code();
        Run { status, stdout: self.stdout.all(), stderr: self.stderr.all() }
    }

    pub fn end_input(mut self) -> Run {
        drop(self.child.stdin.take());
        self.exit()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
