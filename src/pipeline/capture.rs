//! The thread that reads the source. It never makes a live one wait: what finds no room is dropped and counted.

use std::{sync::Arc, time::Instant};

use jiff::Timestamp;

use super::{Control, Shared, gauges::Stage};
use crate::{
    Config, Delivery, Error, Event, Result, Sample, Source,
    output::Tap,
    samples::{Block, FrontEnd, Periodogram, Samples},
    simd::Isa,
    source::health::HealthMonitor,
};

/// Once the queue is full, blocks are dropped until it is this empty: one long gap spoils fewer windows than many.
const RESUME_FILL: f64 = 0.5;

/// What the synchroniser's thread is handed, in the order of the input.
pub(super) enum Message {
    /// With when its last sample arrived.
    Block(Arc<Block>, Instant),
    Gap {
        lost: Option<u64>,
        reason: String,
    },
    Retuned(f64),
    Event(Box<Event>),
    /// The source is closed.
    End(Result<()>),
}

/// The way to the synchroniser.
pub(super) trait Feed: Send {
    /// Waits if it must, and is false once nothing listens.
    fn send(&mut self, message: Message) -> bool;
}

pub(super) struct Capture {
    source: Box<dyn Source>,
    taps: Vec<Box<dyn Tap>>,
    feed: Box<dyn Feed>,
    control: Control,
    shared: Arc<Shared>,
    front_end: FrontEnd,
    health: HealthMonitor,
    spectrum: Periodogram,
    /// Integers as floats, for the taps.
    widened: Vec<Vec<Sample>>,
    /// Of the next sample.
    position: u64,
    /// Samples dropped since the queue filled, which no gap has reported yet.
    dropped: u64,
}

impl Capture {
    pub fn new(
        config: &Config,
        source: Box<dyn Source>,
        taps: Vec<Box<dyn Tap>>,
        feed: Box<dyn Feed>,
        control: Control,
        shared: Arc<Shared>,
    ) -> Self {
        let antennas = shared.source.antennas;
        Self {
            source,
            taps,
            feed,
            control,
            front_end: FrontEnd::new(Isa::best(), antennas),
            health: HealthMonitor::new(&config.health, &shared.source),
            spectrum: Periodogram::new(antennas),
            widened: vec![Vec::new(); antennas],
            shared,
            position: 0,
            dropped: 0,
        }
    }

    /// The source's error travels with the samples, so that it comes after them.
    pub fn run(mut self) -> Result<()> {
        let outcome = self.read_all();
        self.flush();
        // The radio and the recorder close before the run is seen to end.
        drop((self.source, self.taps));
        self.feed.send(Message::End(outcome));
        Ok(())
    }

    fn read_all(&mut self) -> Result<()> {
        while !self.control.is_stopped() {
            let integers = self.front_end.integer_room().and_then(|mut room| self.source.read_ci16(&mut room));
            let room = self.front_end.missing();
            match integers.unwrap_or_else(|| self.source.read(&mut self.front_end.float_room()))? {
                Delivery::Samples(count) if count > room => {
                    return Err(Error::runtime(format!("the source claims {count} samples in buffers of {room}")));
                }
                Delivery::Samples(count) => self.samples(count),
                Delivery::Gap { lost, reason } => self.gap(lost, reason),
                Delivery::Retuned(frequency) => {
                    self.taps.iter_mut().for_each(|tap| tap.retuned(frequency));
                    self.shared.gauges.retuned(frequency);
                    self.send(Message::Retuned(frequency));
                }
                Delivery::Notice { kind, message } => self.event(Event::new(kind, self.position, message)),
                Delivery::Idle => self.report_dropped(),
                Delivery::End => break,
            }
            let events: Vec<Event> = self.taps.iter_mut().flat_map(|tap| tap.take_events()).collect();
            events.into_iter().for_each(|event| self.event(event));
        }
        Ok(())
    }

    fn samples(&mut self, count: usize) {
        let (start, arrived) = (self.position, Instant::now());
        self.position += count as u64;
        if self.shared.source.live && count > 0 {
            self.shared.clock.arrived(start..self.position, Timestamp::now());
        }
        let Self { front_end, taps, widened, health, spectrum, shared, .. } = self;
        let mut warnings = front_end.inspect(count, |samples| {
            if taps.iter().any(|tap| tap.wants_samples()) {
                let time = shared.clock.time_of(start);
                as_floats(samples, widened, |antennas| {
                    taps.iter_mut().for_each(|tap| tap.samples(start, time, antennas))
                });
            }
            let warnings = health.observe(start, samples);
            if shared.gauges.wants_view()
                && let Some(spectrum) = spectrum.add(samples)
            {
                shared.gauges.show(spectrum, health.antennas());
            }
            warnings
        });
        let block = self.front_end.commit(count);
        self.shared.gauges.arrived(count as u64, self.shared.backlog.fill(), arrived);

        // A warning goes before the block that it lies in, whatever the size of the read.
        let later = warnings.split_off(warnings.partition_point(|warning| warning.sample < self.position));
        warnings.into_iter().for_each(|warning| self.event(warning));
        block.into_iter().for_each(|block| self.offer(block, arrived));
        later.into_iter().for_each(|warning| self.event(warning));
    }

    fn offer(&mut self, block: Block, arrived: Instant) {
        let most = if self.dropped > 0 { RESUME_FILL } else { 1.0 };
        if self.shared.source.live && self.shared.backlog.fill() >= most {
            self.dropped += block.len as u64;
            return self.shared.gauges.discarded(block.len as u64);
        }
        self.report_dropped();
        self.send(Message::Block(Arc::new(block), arrived));
    }

    /// Hands on what does not fill a block.
    fn flush(&mut self) {
        self.front_end.flush().into_iter().for_each(|block| self.offer(block, Instant::now()));
        self.report_dropped();
    }

    fn gap(&mut self, lost: Option<u64>, reason: String) {
        self.flush();
        self.taps.iter_mut().for_each(|tap| tap.gap());
        if lost.is_none() && self.shared.source.live {
            self.shared.clock.interrupt();
        }
        self.position = self.position.saturating_add(lost.unwrap_or(0));
        self.shared.gauges.lost(lost.unwrap_or(0));
        self.send(Message::Gap { lost, reason });
    }

    fn report_dropped(&mut self) {
        if self.dropped > 0 {
            let lost = Some(std::mem::take(&mut self.dropped));
            let reason = format!("the receiver cannot keep up; {}", Stage::advice(self.shared.gauges.bottleneck()));
            self.send(Message::Gap { lost, reason });
        }
    }

    fn event(&mut self, event: Event) {
        self.send(Message::Event(Box::new(event)));
    }

    fn send(&mut self, message: Message) {
        if !self.feed.send(message) {
            self.control.stop();
        }
    }
}

/// Shows `samples` as floats, by way of `widened` if they are not.
fn as_floats(samples: Samples, widened: &mut [Vec<Sample>], look: impl FnOnce(&[&[Sample]])) {
    if let Samples::Float(antennas) = samples {
        return look(antennas);
    }
    for (antenna, floats) in widened.iter_mut().enumerate() {
        floats.clear();
        samples.append(antenna, 0..samples.len(), floats);
    }
    look(&widened.iter().map(Vec::as_slice).collect::<Vec<_>>());
}
