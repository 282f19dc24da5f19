//! The thread that reads the source. It never makes a live one wait: what finds no room is dropped and counted.

use std::{sync::Arc, time::Instant};

use jiff::{SignedDuration, Timestamp};

use super::{Control, gauges::Gauges, spectrum::Spectrum};
use crate::{
    Config, Delivery, Error, Event, Result, Sample, Source, SourceInfo, output::Tap, simd::Aligned,
    source::health::HealthMonitor,
};

/// Samples asked of the source at a time: one block of the synchroniser's.
pub(super) const READ_LEN: usize = crate::sync::BLOCK_LEN;
const BEHIND: &str = "the receiver cannot keep up; lower the sample rate, use fewer antennas, raise pipeline.threads or \
                      sync.search_interval, or raise pipeline.buffer if this is rare";

/// What a source has to say between its samples.
pub(super) enum Message {
    Gap {
        lost: Option<u64>,
        reason: String,
    },
    Event(Event),
    /// When sample 0 was taken.
    Began(Timestamp),
    /// The source is closed.
    End(Result<()>),
}

/// The way to the synchroniser. `write` and `send` wait if they must, and are false once nothing listens.
pub(super) trait Feed: Send {
    /// How full it would be with `more` samples. Above 1, writing them would wait.
    fn fill(&self, more: usize) -> f64;
    fn write(&mut self, antennas: &[&[Sample]], arrived: Instant) -> bool;
    fn send(&mut self, message: Message) -> bool;
}

pub(super) struct Capture {
    source: Box<dyn Source>,
    taps: Vec<Box<dyn Tap>>,
    info: SourceInfo,
    feed: Box<dyn Feed>,
    control: Control,
    gauges: Arc<Gauges>,
    health: HealthMonitor,
    spectrum: Spectrum,
    /// Of the next sample.
    position: u64,
    /// Samples dropped since the rings filled, which no gap has reported yet.
    dropped: u64,
}

impl Capture {
    pub fn new(
        config: &Config,
        info: &SourceInfo,
        source: Box<dyn Source>,
        taps: Vec<Box<dyn Tap>>,
        feed: Box<dyn Feed>,
        control: Control,
        gauges: Arc<Gauges>,
    ) -> Self {
        let (health, spectrum) = (HealthMonitor::new(&config.health, info), Spectrum::new(info.antennas));
        Self { source, taps, info: info.clone(), feed, control, gauges, health, spectrum, position: 0, dropped: 0 }
    }

    /// The source's error travels with the samples, so that it comes after them.
    pub fn run(mut self) -> Result<()> {
        let outcome = self.read_all();
        self.report_dropped();
        // The radio and the recorder close before the run is seen to end.
        drop((self.source, self.taps));
        self.feed.send(Message::End(outcome));
        Ok(())
    }

    fn read_all(&mut self) -> Result<()> {
        // A cache line between them keeps the buffers out of each other's cache sets.
        let stride = READ_LEN + 8;
        let mut storage = Aligned::zeros(self.info.antennas * stride);
        let mut buffers: Vec<_> = storage.chunks_exact_mut(stride).map(|buffer| &mut buffer[..READ_LEN]).collect();
        while !self.control.is_stopped() {
            match self.source.read(&mut buffers)? {
                Delivery::Samples(count) if count > READ_LEN => {
                    return Err(Error::runtime(format!("the source claims {count} samples in buffers of {READ_LEN}")));
                }
                Delivery::Samples(count) => {
                    self.samples(&buffers.iter().map(|buffer| &buffer[..count]).collect::<Vec<_>>())
                }
                Delivery::Gap { lost, reason } => {
                    self.report_dropped();
                    self.taps.iter_mut().for_each(|tap| tap.gap());
                    self.position = self.position.saturating_add(lost.unwrap_or(0));
                    self.gauges.dropped(lost.unwrap_or(0));
                    self.send(Message::Gap { lost, reason });
                }
                Delivery::Retuned(frequency) => {
                    self.taps.iter_mut().for_each(|tap| tap.retuned(frequency));
                    self.gauges.retuned(frequency);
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

    fn samples(&mut self, antennas: &[&[Sample]]) {
        let (start, count, arrived) = (self.position, antennas[0].len(), Instant::now());
        self.position += count as u64;
        if self.info.live && self.info.start_time.is_none() {
            let elapsed = self
                .info
                .sample_rate
                .and_then(|rate| SignedDuration::try_from_secs_f64(self.position as f64 / rate).ok());
            let began = Timestamp::now().checked_sub(elapsed.unwrap_or_default()).unwrap_or_default();
            self.info.start_time = Some(began);
            self.send(Message::Began(began));
        }
        self.taps.iter_mut().for_each(|tap| tap.samples(start, antennas));
        let warnings = self.health.observe(start, antennas);
        if self.gauges.wants_view()
            && let Some(spectrum) = self.spectrum.add(antennas)
        {
            self.gauges.show(spectrum, self.health.antennas());
        }

        let fill = self.feed.fill(count);
        // Once full, wait for half the rings: one long gap spoils fewer windows than many short ones.
        if self.info.live && fill > if self.dropped > 0 { 0.5 } else { 1.0 } {
            self.dropped += count as u64;
            self.gauges.dropped(count as u64);
            self.gauges.arrived(0, fill, arrived);
            return warnings.into_iter().for_each(|warning| self.event(warning));
        }
        self.report_dropped();
        self.gauges.arrived(count as u64, fill, arrived);
        // Each warning goes between the samples at its own position, whatever the size of the read.
        let mut done = 0;
        for warning in warnings {
            let before = (warning.sample.saturating_sub(start) as usize).clamp(done, count);
            self.write(antennas, std::mem::replace(&mut done, before)..before, arrived);
            self.event(warning);
        }
        self.write(antennas, done..count, arrived);
    }

    fn write(&mut self, antennas: &[&[Sample]], range: std::ops::Range<usize>, arrived: Instant) {
        let part: Vec<_> = antennas.iter().map(|samples| &samples[range.clone()]).collect();
        if !range.is_empty() && !self.feed.write(&part, arrived) {
            self.control.stop();
        }
    }

    fn report_dropped(&mut self) {
        if self.dropped > 0 {
            let lost = Some(std::mem::take(&mut self.dropped));
            self.send(Message::Gap { lost, reason: BEHIND.to_owned() });
        }
    }

    fn event(&mut self, event: Event) {
        self.send(Message::Event(event));
    }

    fn send(&mut self, message: Message) {
        if !self.feed.send(message) {
            self.control.stop();
        }
    }
}
