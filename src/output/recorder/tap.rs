//! The recorder's part of the capture thread.

use crossbeam_channel::Receiver;
use jiff::Timestamp;

use super::{Command, Queue, block::Block};
use crate::{Event, Sample, SourceInfo, output::Tap};

/// A disk that is too slow loses a little all the time. That is added up and reported once in this much signal.
const LOSS_REPORT_SECONDS: f64 = 10.0;

pub(super) struct SampleTap {
    queue: Queue,
    events: Receiver<Event>,
    rate: f64,
    center_frequency: Option<f64>,
    stretch: u64,
    /// The position that follows the last samples.
    next: u64,
    unreported_loss: u64,
    next_loss_report: u64,
}

impl SampleTap {
    pub fn new(queue: Queue, source: &SourceInfo, rate: f64, events: Receiver<Event>) -> Self {
        Self {
            queue,
            events,
            rate,
            center_frequency: source.center_frequency,
            stretch: 0,
            next: 0,
            unreported_loss: 0,
            next_loss_report: 0,
        }
    }

    fn take_loss(&mut self) -> Option<Event> {
        let lost = std::mem::take(&mut self.unreported_loss);
        (lost > 0).then(|| {
            self.next_loss_report = self.next + (LOSS_REPORT_SECONDS * self.rate) as u64;
            let message = format!(
                "the disk is too slow, and {lost} samples are missing from the recording (the receiver had them); \
                 use a faster disk, record.format = \"ci16_le\" or a trigger"
            );
            Event::new("record_gap", self.next, message)
        })
    }
}

impl Tap for SampleTap {
    fn samples(&mut self, start: u64, time: Option<Timestamp>, antennas: &[&[Sample]]) {
        let count = antennas.first().map_or(0, |samples| samples.len());
        if count == 0 {
            return;
        }
        self.next = start + count as u64;
        let block = Block {
            positions: start..self.next,
            samples: Vec::new(),
            stretch: self.stretch,
            center_frequency: self.center_frequency,
            time,
        };
        let bytes = antennas.len() * count * size_of::<Sample>();
        if !self.queue.offer(bytes, || Command::Samples(Block { samples: antennas.concat(), ..block })) {
            self.unreported_loss += count as u64;
        }
    }

    fn gap(&mut self) {
        self.stretch += 1;
    }

    fn retuned(&mut self, center_frequency: f64) {
        self.center_frequency = Some(center_frequency);
    }

    fn take_events(&mut self) -> Vec<Event> {
        let loss = if self.next >= self.next_loss_report { self.take_loss() } else { None };
        self.events.try_iter().chain(loss).collect()
    }
}

impl Drop for SampleTap {
    fn drop(&mut self) {
        if let Some(loss) = self.take_loss() {
            tracing::warn!("{}", loss.message);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn a_writer_that_takes_nothing_costs_bounded_memory_and_counted_samples() {
        let (sender, commands) = crossbeam_channel::unbounded();
        let queue = Queue { sender, bytes: Arc::default(), limit: 60_000 };
        let mut tap = SampleTap::new(queue.clone(), &SourceInfo::new(2, Some(1e6)), 1e6, crossbeam_channel::never());
        let samples = [Sample::default(); 1000];
        (0..10).for_each(|read| tap.samples(read * 1000, None, &[&samples, &samples]));
        assert_eq!(commands.len(), 3);
        let events = tap.take_events();
        assert!(events[0].kind == "record_gap" && events[0].message.contains(" 7000 samples"), "{events:?}");
        assert!(queue.offer(0, || Command::Keep(0..1, String::new())));
    }
}
