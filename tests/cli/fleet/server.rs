//! A real `nats-server` on loopback, and a client that is not the product's.

use std::{
    env, fs,
    process::{Child, Command, Stdio},
};

use async_nats::jetstream::{self, Context, stream};
use serde_json::Value;
use tempfile::TempDir;

use crate::run::running::Lines;

pub struct Server {
    folder: TempDir,
    process: Option<(Child, Lines)>,
    pub port: String,
}

/// One message in the stream.
#[derive(Debug)]
pub struct Stored {
    pub subject: String,
    pub id: String,
    pub body: Value,
}

impl Server {
    /// `settings` are lines of the server's configuration file.
    pub fn start(settings: &str) -> Self {
        let mut server = Self { folder: TempDir::new().unwrap(), process: None, port: "-1".into() };
        fs::write(server.folder.path().join("server.conf"), format!("{settings}\n")).unwrap();
        server.restart();
        server
    }

    /// On the same port, with the same store.
    pub fn restart(&mut self) {
        self.kill();
        // Debian installs it outside a user's PATH.
        let path = env::var_os("PATH").unwrap_or_default();
        let mut places = env::split_paths(&path).chain(["/usr/sbin".into()]).map(|place| place.join("nats-server"));
        let mut command = Command::new(places.find(|file| file.exists()).expect("nats-server is installed"));
        command.current_dir(&self.folder).args(["-c", "server.conf", "-js", "-sd", ".", "-a", "127.0.0.1"]);
        let mut child = command.args(["-p", &self.port]).stderr(Stdio::piped()).spawn().unwrap();
        let log = Lines::of(child.stderr.take().unwrap());
        let (_, log) = self.process.insert((child, log));
        self.port = log.after("Listening for client connections on 127.0.0.1:");
        log.after("Server is ready");
    }

    /// With SIGKILL, so that it saves nothing on the way out.
    pub fn kill(&mut self) {
        if let Some((mut child, _)) = self.process.take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }

    pub fn url(&self) -> String {
        format!("nats://127.0.0.1:{}", self.port)
    }

    pub fn ask<T>(&self, work: impl AsyncFnOnce(Context) -> T) -> T {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async { work(jetstream::new(async_nats::connect(self.url()).await.unwrap())).await })
    }

    /// Makes the stream before any sensor does.
    pub fn create_stream(&self, config: stream::Config) {
        let config = stream::Config { name: "SFBCSCOPE".into(), subjects: vec!["sfbcscope.>".into()], ..config };
        self.ask(async |context| context.create_stream(config).await.map(drop).unwrap());
    }

    pub fn publish(&self, subject: &str, body: impl Into<Vec<u8>>) {
        self.ask(async |context| context.publish(subject.to_owned(), body.into().into()).await.unwrap().await.unwrap());
    }

    /// All that the stream holds, in order.
    pub fn stored(&self) -> Vec<Stored> {
        self.ask(async |context| {
            let Ok(stream) = context.get_stream("SFBCSCOPE").await else { return Vec::new() };
            let mut stored = Vec::new();
            for sequence in 1..=stream.cached_info().state.last_sequence {
                let message = stream.get_raw_message(sequence).await.unwrap();
                let id = message.headers.get("Nats-Msg-Id").map(ToString::to_string).unwrap_or_default();
                let body = serde_json::from_slice(&message.payload).unwrap();
                stored.push(Stored { subject: message.subject.to_string(), id, body });
            }
            stored
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
