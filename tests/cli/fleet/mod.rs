//! Sensors publishing to a real server; logins in `access`, and the other end in `watch`.

mod access;
mod server;
mod watch;

use std::{collections::HashSet, fs, path::PathBuf, process::Command, time::Duration};

use async_nats::jetstream::{message::PublishMessage, stream};
use serde_json::Value;
use tempfile::TempDir;

use self::server::{Server, Stored};
use crate::{
    run::running::{RAW, Running, eventually, signal},
    support::{Run, sfbcscope},
};

const IMPATIENT: [&str; 2] = ["--set", "nats.flush_timeout=0"];

/// A folder with a recording, in which sensors keep their spools.
struct Site {
    folder: TempDir,
    url: String,
}

impl Site {
    fn new(url: String, symbols: usize) -> Self {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("signal.cf32"), signal("AL", symbols)).unwrap();
        Self { folder, url }
    }

    fn sensor(&self, name: &str, input: &str) -> Command {
        let mut command = sfbcscope();
        command.current_dir(&self.folder).env("XDG_STATE_HOME", self.folder.path()).env_remove("STATE_DIRECTORY");
        command.args(["replay", input, "--json", "--nats", &self.url]).args(RAW);
        command.args(["--set", &format!("nats.sensor={name}"), "--set", "nats.flush_timeout=60"]);
        command
    }

    fn replay(&self, name: &str, arguments: &[&str]) -> Run {
        Run::of(self.sensor(name, "signal.cf32").args(arguments)).succeeded()
    }

    fn spool(&self, name: &str) -> Vec<PathBuf> {
        let files = fs::read_dir(self.folder.path().join("sfbcscope/spool").join(name)).unwrap();
        files.map(|entry| entry.unwrap().path()).collect()
    }
}

fn printed(stdout: &str) -> Vec<Value> {
    stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// What one sensor stored, as its `--json` would have it. No id may occur twice in the whole stream.
fn reports_of(stored: &[Stored], name: &str) -> Vec<Value> {
    assert_eq!(HashSet::<_>::from_iter(stored.iter().map(|message| &message.id)).len(), stored.len());
    let own = stored.iter().filter(|message| message.body["sensor"] == name && message.body["type"] != "health");
    own.map(|message| {
        assert_eq!(message.subject, format!("sfbcscope.{name}.{}", message.body["type"].as_str().unwrap()));
        let mut body = message.body.clone();
        body.as_object_mut().unwrap().remove("sensor");
        body
    })
    .collect()
}

#[test]
#[ignore = "needs nats-server"]
fn a_replay_stores_its_json_lines_in_a_bounded_stream_before_it_exits() {
    let server = Server::start("");
    let site = Site::new(server.url(), 1000);
    let run = site.replay("roof", &[]);
    assert_eq!(reports_of(&server.stored(), "roof"), printed(&run.stdout));
    assert_eq!(run.summary()["label"], "AL");
    assert_eq!(site.spool("roof").len(), 1, "only the state remains");
    let config =
        server.ask(async |context| context.get_stream("SFBCSCOPE").await.unwrap().cached_info().config.clone());
    assert_eq!((config.max_bytes, config.max_age), (1_000_000_000, Duration::from_secs(7 * 86_400)));
}

#[cfg(unix)]
#[test]
#[ignore = "needs nats-server"]
fn nothing_is_lost_or_doubled_through_server_and_sensor_kills() {
    let mut server = Server::start("");
    let site = Site::new(server.url(), 100);
    let samples = signal("AL", 600);
    let start =
        |name| Running::start(site.sensor(name, "-").args(["--symbols", "20", "--set", "nats.health_interval=0.1"]));
    let advance = |sensor: &Running| {
        let decisions = || sensor.stdout.so_far().matches("\"decision\"").count();
        let before = decisions();
        sensor.feed_until(&samples, "more decisions", || (decisions() > before + 20).then_some(()));
    };
    let [north, south, victim] = ["north", "south", "victim"].map(start);
    for round in 0..2 {
        [&north, &south, &victim].into_iter().for_each(advance);
        eventually("the connections", || {
            let is_back = |sensor: &&Running| sensor.stderr.so_far().matches("publishing to").count() > round;
            [&north, &south, &victim].iter().all(is_back).then_some(())
        });
        // The server dies while these are on their way.
        [&north, &south, &victim].iter().for_each(|sensor| sensor.feed(&samples));
        server.kill();
        [&north, &south, &victim].into_iter().for_each(advance);
        if round == 0 {
            server.restart();
        }
    }
    victim.send("KILL");
    let killed = printed(&victim.exit().stdout);
    let spooled: String = site.spool("victim").iter().map(|path| fs::read_to_string(path).unwrap()).collect();
    let revived = start("victim");
    advance(&revived);
    server.restart();
    let [north, south, revived] = [north, south, revived].map(|it| printed(&it.end_input().succeeded().stdout));

    let stored = server.stored();
    assert_eq!((reports_of(&stored, "north"), reports_of(&stored, "south")), (north, south));
    let of_victim = reports_of(&stored, "victim");
    let (before_kill, after_kill) = of_victim.split_at(of_victim.len() - revived.len());
    assert_eq!(after_kill, revived);
    // The kill may fall between printing a line and spooling it.
    assert!(killed.starts_with(before_kill) || before_kill.starts_with(&killed));
    let ids = Vec::from_iter(
        spooled.lines().filter(|line| line.ends_with("victim\"}")).map(|line| line.split(' ').next().unwrap()),
    );
    assert!(ids.len() > 60 && ids.iter().all(|id| stored.iter().any(|message| message.id == *id)));
}

#[test]
#[ignore = "needs nats-server"]
fn acknowledgements_lost_for_longer_than_the_duplicate_window_double_nothing() {
    let mut server = Server::start("");
    server.create_stream(stream::Config { duplicate_window: Duration::from_millis(100), ..Default::default() });
    let site = Site::new(server.url(), 500);
    server.kill();
    let first = site.replay("roof", &IMPATIENT);
    assert!(first.stderr.contains("remaining in the spool"), "{}", first.stderr);

    // All but the last two reach the server, and no acknowledgement comes back.
    server.restart();
    let segment = site.spool("roof").into_iter().find(|path| !path.ends_with("state.json")).unwrap();
    let text = fs::read_to_string(segment).unwrap();
    let lines = Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.splitn(3, ' '))));
    let is_repeat = |subject: String, id: &str, body: &str| {
        let message = PublishMessage::build().payload(body.to_owned().into()).message_id(id);
        server.ask(async |context| context.send_publish(subject, message).await.unwrap().await.unwrap().duplicate)
    };
    assert!(lines.len() > 5);
    for line in &lines[..lines.len() - 2] {
        assert!(!is_repeat(format!("sfbcscope.roof.{}", line[1]), line[0], line[2]));
    }
    let probe = || is_repeat("sfbcscope.probe.probe".into(), "probe", "{}");
    assert!(!probe());
    eventually("the server to forget the ids", || (!probe()).then_some(()));

    let second = site.replay("roof", &[]);
    let mut stored = server.stored();
    stored.retain(|message| message.id != "probe");
    assert_eq!(reports_of(&stored, "roof"), printed(&(first.stdout + &second.stdout)));
}

#[test]
#[ignore = "needs nats-server"]
fn a_full_spool_drops_the_oldest_and_counts_them() {
    let mut server = Server::start("");
    let site = Site::new(server.url(), 3000);
    server.kill();
    let outage = site.replay("roof", &[&IMPATIENT[..], &["--symbols", "20", "--set", "nats.spool_mb=0.01"]].concat());
    assert!(site.spool("roof").iter().map(|path| fs::metadata(path).unwrap().len()).sum::<u64>() <= 10_000 + 128);
    server.restart();
    let sensor = Running::start(site.sensor("roof", "-").args(["--set", "nats.health_interval=7"]));
    let health = sensor.feed_until(&signal("none", 100), "a health line", || {
        server.stored().into_iter().find(|message| message.body["interval"] == 7.0)
    });
    let stored = server.stored();
    let first_kept: u64 = stored[0].id.split_once('-').unwrap().1.parse().unwrap();
    assert!(first_kept > 100 && health.body["spool_dropped"] == first_kept, "{health:?} {first_kept}");
    assert!(outage.stderr.contains(&format!("dropped {first_kept} messages in this run")), "{}", outage.stderr);
    let kept = reports_of(&stored, "roof");
    let summary = kept.iter().position(|report| report["type"] == "summary").unwrap();
    assert!(summary > 10 && printed(&outage.stdout).ends_with(&kept[..=summary]));
}

#[test]
#[ignore = "needs nats-server"]
fn a_message_too_large_for_the_stream_does_not_hold_up_the_rest() {
    let server = Server::start("");
    server.create_stream(stream::Config { max_message_size: 1000, ..Default::default() });
    let run = Site::new(server.url(), 500).replay("roof", &["--evidence"]);
    let stored = reports_of(&server.stored(), "roof");
    assert_eq!((stored.last(), stored.len() < printed(&run.stdout).len()), (Some(&run.summary()), true));
    assert!(run.stderr.contains("dropped") && !run.stderr.contains("remain"), "{}", run.stderr);
}

#[test]
#[ignore = "needs nats-server"]
fn a_name_belongs_to_one_process_and_must_suit_a_subject() {
    let server = Server::start("");
    let site = Site::new(server.url(), 200);
    let first = Running::start(&mut site.sensor("roof", "-"));
    first.feed_until(&signal("none", 100), "publishing", || first.stderr.so_far().contains("publishing").then_some(()));
    Run::of(&mut site.sensor("roof", "signal.cf32")).refused(&["another sfbcscope", "nats.sensor"]);
    Run::of(&mut site.sensor("roof.*", "signal.cf32")).refused(&["nats.sensor", "letters"]);
}
