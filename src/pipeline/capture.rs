//! The thread that reads the source. It never makes a live one wait: what finds no room is dropped and counted.

use std::{sync::Arc, time::Instant};

use jiff::{SignedDuration, Timestamp};

use super::{
    Control,
    gauges::Gauges,
    rings::{Message, READ_LEN, Writer},
    spectrum::Spectrum,
};
use crate::{
    Config, Delivery, Error, Event, Result, Sample, Source, SourceInfo,
    output::Tap,
    simd::{LANES, Lanes},
    source::health::HealthMonitor,
};

const BEHIND: &str = "the receiver cannot keep up; lower the sample rate, use fewer antennas, raise pipeline.threads or \
                      sync.search_interval, or raise pipeline.buffer if this is rare";

pub(super) struct Capture {
    source: Box<dyn Source>,
    taps: Vec<Box<dyn Tap>>,
    info: SourceInfo,
    writer: Writer,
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
        writer: Writer,
        control: Control,
        gauges: Arc<Gauges>,
    ) -> Self {
        let (health, spectrum) = (HealthMonitor::new(&config.health, info), Spectrum::new(info.antennas));
        Self { source, taps, info: info.clone(), writer, control, gauges, health, spectrum, position: 0, dropped: 0 }
    }

    /// The source's error travels with the samples, so that it comes after them.
    pub fn run(mut self) -> Result<()> {
        let outcome = self.read_all();
        self.report_dropped();
        // The radio and the recorder close before the run is seen to end.
        drop((self.source, self.taps));
        self.writer.send(Message::End(outcome));
        Ok(())
    }

    fn read_all(&mut self) -> Result<()> {
        // Whole cache lines, and one more per antenna, so that the buffers do not share cache sets.
        let stride = READ_LEN + LANES / 2;
        let mut storage = vec![Lanes::default(); self.info.antennas * stride * 2 / LANES];
        let mut buffers: Vec<&mut [Sample]> = bytemuck::cast_slice_mut(&mut storage)
            .chunks_exact_mut(stride)
            .map(|buffer| &mut buffer[..READ_LEN])
            .collect();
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

        let fill = self.writer.fill(count);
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
        if !self.writer.write(antennas, range, arrived) {
            self.control.stop();
        }
    }

    fn report_dropped(&mut self) {
        if self.dropped > 0 {
            let lost = Some(std::mem::take(&mut self.dropped));
            self.send(Message::Gap { lost, reason: BEHIND.to_owned() });
        }
    }

    fn event(&self, event: Event) {
        self.send(Message::Event(event));
    }

    fn send(&self, message: Message) {
        if !self.writer.send(message) {
            self.control.stop();
        }
    }
}
