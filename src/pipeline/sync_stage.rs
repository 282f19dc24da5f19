//! Runs the synchroniser on what the source delivers, and hands its windows to the workers.

use std::{collections::VecDeque, sync::Arc, time::Instant};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::{
    Settings,
    capture::{Feed, Message},
    control::Command,
    gauges::Gauges,
    stages::{Entry, Job},
};
use crate::{
    Config, Event, Result, Sample,
    sync::{BLOCK_LEN, Step, Synchroniser},
};

/// Reads whose arrival is remembered for the latency: more than lie between a window's end and its being cut.
const REMEMBERED_READS: usize = 1024;

pub(super) struct SyncStage {
    pub commands: Receiver<Command>,
    pub stopping: bool,
    synchroniser: Synchroniser,
    settings: Arc<Settings>,
    jobs: Sender<Job>,
    entries: Sender<Entry>,
    gauges: Arc<Gauges>,
    steps: Vec<Step>,
    /// Where each recent read ended, and when it arrived.
    arrivals: VecDeque<(u64, Instant)>,

    /// The later stages are still there.
    heard: bool,
}

impl SyncStage {
    pub fn new(
        config: &Config,
        synchroniser: Synchroniser,
        commands: Receiver<Command>,
        jobs: Sender<Job>,
        entries: Sender<Entry>,
        gauges: Arc<Gauges>,
    ) -> Result<Self> {
        let settings = Settings::of(config)?;
        let (steps, arrivals) = Default::default();
        Ok(Self {
            commands,
            stopping: false,
            synchroniser,
            settings,
            jobs,
            entries,
            gauges,
            steps,
            arrivals,
            heard: true,
        })
    }

    pub fn obey(&mut self, command: Command) {
        match command {
            Command::Reload(settings) => {
                self.synchroniser.symbols = settings.symbols;
                self.tell(Entry::Method(settings.method));
                self.settings = settings;
            }
            Command::Announce(kind, message) => {
                self.tell(Entry::Event(Event::new(kind, self.synchroniser.position(), message)))
            }
            // The capture sees it too, and ends the input.
            Command::Stop => self.stopping = true,
        }
    }

    /// The most of `count` further samples that end on a block of the synchroniser's.
    pub fn completing_blocks(&self, count: usize) -> usize {
        count.saturating_sub((self.synchroniser.pending() + count) % BLOCK_LEN)
    }

    fn interrupt(&mut self, lost: u64) -> u64 {
        let began = self.gauges.time(|| self.synchroniser.interrupt(lost, &mut self.steps));
        self.hand_on();
        began
    }

    fn hand_on(&mut self) {
        for step in std::mem::take(&mut self.steps) {
            self.gauges.locked(matches!(step, Step::Locked { .. } | Step::Window(_)));
            let step = step.map(|window| {
                let arrival = self.arrivals.get(self.arrivals.partition_point(|(end, _)| *end < window.span.end));
                let (done, promise) = bounded(1);
                // If the workers have gone, the broken promise tells the reporter.
                _ = self.jobs.send(Job { window, settings: self.settings.clone(), done });
                (promise, arrival.map(|(_, arrived)| *arrived))
            });
            self.tell(Entry::Step(step));
        }
    }

    fn tell(&mut self, entry: Entry) {
        self.heard &= self.entries.send(entry).is_ok();
    }
}

impl Feed for SyncStage {
    fn fill(&self, _more: usize) -> f64 {
        0.0
    }

    fn write(&mut self, antennas: &[&[Sample]], arrived: Instant) -> bool {
        while let Ok(command) = self.commands.try_recv() {
            self.obey(command);
        }
        self.gauges.time(|| self.synchroniser.push(antennas, &mut self.steps));
        if self.arrivals.len() == REMEMBERED_READS {
            self.arrivals.pop_front();
        }
        self.arrivals.push_back((self.synchroniser.position(), arrived));
        self.hand_on();
        self.heard
    }

    fn send(&mut self, message: Message) -> bool {
        let entry = match message {
            Message::Gap { lost, reason } => Entry::Event(Event::gap(self.interrupt(lost.unwrap_or(0)), lost, reason)),
            Message::Event(event) => Entry::Event(event),
            Message::Began(time) => Entry::Began(time),
            Message::End(outcome) => {
                self.interrupt(0);
                let (samples, dropped) = self.synchroniser.counts();
                Entry::End { samples, dropped, outcome }
            }
        };
        self.tell(entry);
        self.heard
    }
}
