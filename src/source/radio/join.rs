//! Joins streams into one array. What any of them lost is lost to all.

use std::time::Instant;

use super::{
    queue::Reader,
    timeline::{Break, Cause, Origin},
};
use crate::{Delivery, source::align::Offsets};

/// Seconds by which the timestamps of one clock may disagree with the host's: under the 1 s of a missed PPS edge.
const SHARED_CLOCK_SLACK: f64 = 0.5;

/// One stream, and the antenna that each of its channels is.
pub(super) struct Feed {
    pub reader: Reader,
    pub antennas: Vec<usize>,
}

/// What is known of the streams' clocks.
#[derive(Debug, Clone, Copy)]
pub(super) struct Timing {
    pub rate: f64,
    /// They belong to one device, or were set at one PPS edge.
    pub shared_clock: bool,
    /// The offset that cross-correlation can still correct, in samples.
    pub max_offset: usize,
}

impl Timing {
    /// The position at which each stream starts, on a common scale.
    fn starts(&self, origins: &[Origin]) -> Vec<i64> {
        let samples = |seconds: f64| (seconds * self.rate).round() as i64;
        let first = origins[0];
        let start = |origin: &Origin| {
            let by_host = samples(origin.host - first.host);
            let by_stamps =
                origin.stamp.zip(first.stamp).map(|(own, first)| samples(own.saturating_sub(first) as f64 / 1e9));
            let slack = if self.shared_clock { samples(SHARED_CLOCK_SLACK) as u64 } else { self.max_offset as u64 / 2 };
            match by_stamps.filter(|by_stamps| by_stamps.abs_diff(by_host) <= slack) {
                Some(by_stamps) => by_stamps,
                // The host's clock is too coarse to improve on streams that began at nearly the same time.
                None if by_host.unsigned_abs() <= self.max_offset as u64 / 4 => 0,
                None => by_host,
            }
        };
        origins.iter().map(start).collect()
    }
}

pub(super) struct Joiner {
    feeds: Vec<Feed>,
    timing: Timing,
    /// Empty until every stream has begun.
    starts: Vec<i64>,
    /// The position of the next sample to deliver, and of the end of the last delivered.
    cursor: i64,
    delivered: Option<i64>,
    crossed: Option<Break>,
    offsets: Offsets,
}

impl Joiner {
    pub fn new(feeds: Vec<Feed>, timing: Timing) -> Self {
        let offsets = if feeds.len() == 1 { Offsets::Kept } else { Offsets::New };
        Self { feeds, timing, starts: Vec::new(), cursor: i64::MIN, delivered: None, crossed: None, offsets }
    }

    /// What the start or the last gap did to the offsets between antennas.
    pub fn offsets(&self) -> Offsets {
        self.offsets
    }

    /// When the next sample was taken. Reads can only be late, so the earliest stream is believed.
    pub fn time(&self) -> Option<Instant> {
        self.feeds.iter().filter_map(|feed| feed.reader.time(self.timing.rate)).min()
    }

    /// The samples that every stream has ready at one position, once all are brought to it.
    pub fn ready(&mut self) -> usize {
        if self.starts.is_empty() {
            let origins: Option<Vec<Origin>> = self.feeds.iter().map(|feed| feed.reader.origin()).collect();
            let Some(origins) = origins else { return 0 };
            self.starts = self.timing.starts(&origins);
        }
        loop {
            let cursor = self.cursor;
            let ready = (0..self.feeds.len()).map(|feed| self.catch_up(feed)).min().unwrap_or(0);
            if self.cursor == cursor {
                return ready;
            }
        }
    }

    /// Skips one stream to the cursor, or moves the cursor on to it. Returns the samples that it has there.
    fn catch_up(&mut self, feed: usize) -> usize {
        let reader = &mut self.feeds[feed].reader;
        loop {
            let waiting = reader.unbroken(&mut self.crossed);
            let position = self.starts[feed] + reader.position() as i64;
            if position >= self.cursor || waiting == 0 {
                self.cursor = self.cursor.max(position);
                return waiting;
            }
            reader.skip(waiting.min(self.cursor.abs_diff(position) as usize));
        }
    }

    /// Delivers up to `room` samples as their bytes, or a gap, or nothing if a stream must be waited for.
    pub fn read(&mut self, antennas: &mut [&mut [u8]], room: usize) -> Option<Delivery> {
        let count = self.ready().min(room);
        if count == 0 {
            return None;
        }
        if let Some((why, end)) = self.crossed.take().zip(self.delivered) {
            self.offsets = if why.exact || self.feeds.len() == 1 { Offsets::Kept } else { Offsets::Uncertain };
            return Some(gap(self.cursor.abs_diff(end), why));
        }
        self.feeds.iter_mut().for_each(|feed| feed.reader.take(count, antennas, &feed.antennas));
        self.cursor += count as i64;
        self.delivered = Some(self.cursor);
        Some(Delivery::Samples(count))
    }
}

fn gap(lost: u64, why: Break) -> Delivery {
    let cause = match why.cause {
        Cause::Overflow => "the radio overflowed; if it happens often, lower the sample rate or use a faster link",
        Cause::Jump => "the radio's timestamps show a loss; if it happens often, lower the sample rate",
        Cause::Clock => "the radio's clock stepped, so samples may be missing",
        Cause::Behind => "the host fell behind the radio; lower the sample rate or raise radio.buffer",
    };
    let estimate = if why.exact || lost == 0 { "" } else { " (the loss is estimated from the host's clock)" };
    Delivery::Gap { lost: (lost > 0).then_some(lost), reason: format!("{cause}{estimate}") }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{
        super::{queue::queue, timeline::Placement},
        *,
    };
    use crate::{
        Sample,
        samples::{Buffers, as_bytes},
    };

    const TIMING: Timing = Timing { rate: 1e6, shared_clock: true, max_offset: 100_000 };

    #[test]
    fn streams_start_by_timestamps_only_where_the_host_clock_agrees() {
        let starts = |shared_clock, host, stamp| {
            Timing { shared_clock, ..TIMING }.starts(&[Origin { host: 5.0, stamp: Some(0) }, Origin { host, stamp }])[1]
        };
        assert_eq!(starts(true, 5.3, Some(123_000)), 123);
        assert_eq!(starts(false, 5.01, Some(123_000)), 123);
        assert_eq!(starts(false, 5.3, Some(123_000)), 300_000);
        assert_eq!(starts(true, 5.001, Some(1_000_000_000)), 0);
        assert_eq!(starts(true, 4.7, None), -300_000);
    }

    proptest! {
        /// Each sample holds its own time, so any misplacement shows.
        #[test]
        fn antennas_stay_in_step_and_every_loss_is_counted(
            firsts in prop::collection::vec(0..200_u64, 3),
            actions in prop::collection::vec((0..4_usize, 1..100_usize, prop_oneof![6 => Just(0), 1 => 1..300_u64]), 1..600),
        ) {
            let (mut writers, readers): (Vec<_>, Vec<_>) = firsts.iter().map(|_| queue(512)).unzip();
            let feeds = readers.into_iter().zip([2, 0, 1]).map(|(reader, at)| Feed { reader, antennas: vec![at] });
            let mut joiner = Joiner::new(feeds.collect(), TIMING);
            let mut times: Vec<Option<u64>> = vec![None; 3];
            let mut expected = None;
            for (actor, count, lost) in actions {
                if let Some(writer) = writers.get_mut(actor) {
                    let (time, step) = match times[actor] {
                        None => (firsts[actor], Placement::First(Origin { host: 0.0, stamp: Some(firsts[actor] as i64 * 1000) })),
                        Some(time) if lost == 0 => (time, Placement::Follows),
                        Some(time) => (time + lost, Placement::Breaks(lost, Break { cause: Cause::Jump, exact: true })),
                    };
                    let samples = (time..).take(100).map(|time| Sample::new(time as f32, actor as f32));
                    writer.write(step, &mut Buffers::Float(vec![samples.collect()]), count);
                    times[actor] = Some(time + count as u64);
                    continue;
                }
                let mut buffers = vec![vec![Sample::ZERO; count]; 3];
                match joiner.read(&mut as_bytes(&mut buffers.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>()), count) {
                    Some(Delivery::Samples(count)) => {
                        let first = expected.unwrap_or(buffers[0][0].re as u64);
                        for (buffer, stream) in buffers.iter().zip([1.0, 2.0, 0.0]) {
                            prop_assert!((first..).zip(&buffer[..count]).all(|(time, &got)| got == Sample::new(time as f32, stream)));
                        }
                        expected = Some(first + count as u64);
                    }
                    Some(Delivery::Gap { lost, .. }) => expected = Some(expected.unwrap() + lost.unwrap()),
                    other => prop_assert_eq!(other, None),
                }
            }
        }
    }
}
