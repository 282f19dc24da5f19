//! Runs the synchroniser on what the source delivers, and hands its windows to the workers.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::{
    Shared,
    capture::{Feed, Message},
    control::Command,
    gauges::Stage,
    report_stage::{Entry, Promise},
    workers::Job,
};
use crate::{
    Event,
    analyse::Settings,
    follow::Update,
    state::{Listener, Step},
    track::Window,
};

/// Blocks whose arrival is remembered for the latency: more than lie between a window's end and its being cut.
const REMEMBERED_BLOCKS: usize = 1024;
/// From this fill of a live source's queue on, a window is skipped rather than waited with. From the second on it is
/// skipped even if a worker is free, since the processor is then needed to take samples in.
const SKIP_FILLS: [f64; 2] = [0.25, 0.6];
/// How often the queue is looked at while the workers have no room.
const POLL: Duration = Duration::from_millis(2);

pub(super) struct SyncStage {
    pub commands: Receiver<Command>,
    pub stopping: bool,
    listener: Listener,
    settings: Arc<Settings>,
    entries: Sender<Entry>,
    shared: Arc<Shared>,
    /// Where each recent block ended, and when it arrived.
    arrivals: VecDeque<(u64, Instant)>,
    /// The later stages are still there.
    heard: bool,
}

impl SyncStage {
    pub fn new(
        listener: Listener,
        settings: Arc<Settings>,
        commands: Receiver<Command>,
        entries: Sender<Entry>,
        shared: Arc<Shared>,
    ) -> Self {
        let arrivals = VecDeque::new();
        Self { commands, stopping: false, listener, settings, entries, shared, arrivals, heard: true }
    }

    pub fn obey(&mut self, command: Command) {
        match command {
            Command::Reload(settings) => {
                self.listener.synchroniser.symbols = settings.symbols;
                self.drive(|listener, steps| listener.use_method(settings.method, steps));
                self.tell(Entry::Method(settings.method));
                self.settings = settings;
            }
            Command::Announce(kind, message) => {
                self.tell(Entry::Event(Event::new(kind, self.listener.synchroniser.position(), message)))
            }
            // The capture sees it too, and ends the input.
            Command::Stop => self.stopping = true,
        }
    }

    /// Lets the listener do something, and hands on the steps that come of it.
    fn drive<T>(&mut self, act: impl FnOnce(&mut Listener, &mut Vec<Step>) -> T) -> T {
        let mut steps = Vec::new();
        let result = self.shared.gauges.time(Stage::Sync, || act(&mut self.listener, &mut steps));
        self.hand_on(steps);
        result
    }

    fn hand_on(&mut self, steps: Vec<Step>) {
        if !steps.is_empty() {
            self.shared.gauges.locked(self.listener.is_locked());
        }
        for step in steps {
            let entry = match step {
                Step::Blind(Update::Window { window, .. }, _) if !self.wait_for_room(&window) => {
                    self.shared.gauges.skipped();
                    Entry::Skipped(window.span)
                }
                step => Entry::Step(step.map(|window| self.submit(window))),
            };
            self.tell(entry);
        }
    }

    /// False if a live source's samples would be lost by analysing the window.
    fn wait_for_room(&self, window: &Window) -> bool {
        let Shared { source, backlog, workers, .. } = &*self.shared;
        let is_behind = |fill: f64| source.live && backlog.fill() >= fill;
        while !is_behind(SKIP_FILLS[0]) {
            if workers.has_room(window, if source.live { POLL } else { 500 * POLL }) {
                return true;
            }
        }
        !is_behind(SKIP_FILLS[1]) && workers.has_room(window, Duration::ZERO)
    }

    fn submit(&self, window: Window) -> Promise {
        let arrival = self.arrivals.get(self.arrivals.partition_point(|(end, _)| *end < window.span.end));
        let (done, analysis) = bounded(1);
        self.shared.workers.submit(Job { window, settings: self.settings.clone(), done });
        Promise { analysis, arrived: arrival.map(|(_, arrived)| *arrived) }
    }

    fn tell(&mut self, entry: Entry) {
        self.heard &= self.entries.send(entry).is_ok();
    }
}

impl Feed for SyncStage {
    fn send(&mut self, message: Message) -> bool {
        while let Ok(command) = self.commands.try_recv() {
            self.obey(command);
        }
        match message {
            Message::Block(block, arrived) => {
                if self.arrivals.len() == REMEMBERED_BLOCKS {
                    self.arrivals.pop_front();
                }
                self.arrivals.push_back((self.listener.synchroniser.position() + block.len as u64, arrived));
                self.drive(|listener, steps| listener.push(block, steps));
            }
            Message::Gap { lost, reason } => {
                let sample = self.drive(|listener, steps| listener.interrupt(lost, steps));
                self.tell(Entry::Event(Event::gap(sample, lost, reason)));
            }
            Message::Retuned(frequency) => self.drive(|listener, steps| listener.retune(frequency, steps)),
            Message::Event(event) => self.tell(Entry::Event(*event)),
            Message::End(outcome) => {
                let cells = self.drive(Listener::finish);
                let (samples, dropped) = self.listener.synchroniser.counts();
                self.tell(Entry::End { samples, dropped, cells, outcome });
            }
        }
        self.heard
    }
}
