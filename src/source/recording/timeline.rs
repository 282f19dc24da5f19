//! Lays the tracks' capture segments on one time axis, and keeps the stretches that every track has.

use tracing::warn;

use super::{layout::Track, parse::sigmf::Capture};

/// The length of a stream whose end is not known. Far beyond any recording, and safe to add to a position.
const ENDLESS: u64 = 1 << 60;

/// Samples that follow one another in every track.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Stretch {
    /// From the start of the recording, lost samples included.
    pub position: u64,
    pub count: u64,
    /// Where the first sample is stored in each track.
    pub places: Vec<Place>,
    pub frequency: Option<f64>,
    /// Why it does not follow the previous stretch, where positions do not show that.
    pub broken_by: Option<&'static str>,
}

/// A stored sample: its index, and the header bytes before it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Place {
    pub index: u64,
    pub header_bytes: u64,
}

impl Stretch {
    pub fn end(&self) -> u64 {
        self.position + self.count
    }

    pub fn is_endless(&self) -> bool {
        self.count > ENDLESS / 2
    }
}

/// One track's capture segment.
#[derive(Debug, Clone, Copy)]
struct TrackSegment {
    position: u64,
    count: u64,
    place: Place,
    frequency: Option<f64>,
    broken_by: Option<&'static str>,
    /// Samples that the clock alone says are missing before it. Too rough to align tracks by.
    pause: u64,
}

impl TrackSegment {
    fn end(&self) -> u64 {
        self.position + self.count
    }
}

/// The stretches that all tracks share. Warns of a cut-off tail or unequal lengths.
pub(super) fn stretches(tracks: &[Track], rate: Option<f64>) -> Vec<Stretch> {
    let (segments, spare_bytes): (Vec<_>, Vec<_>) = tracks.iter().map(|track| segments(track, rate)).unzip();
    let ends: Vec<u64> = segments.iter().map(|segments| segments.last().map_or(0, TrackSegment::end)).collect();
    let name = |index: usize| &tracks[index].values.blob.name;
    let shortest = (0..ends.len()).min_by_key(|&index| ends[index]).unwrap_or(0);
    if let Some(longest) = ends.iter().find(|&&end| end > ends[shortest] && end < ENDLESS && ends[shortest] > 0) {
        let (name, count) = (name(shortest), ends[shortest]);
        warn!(
            "{name}: it ends after {count} samples and another antenna after {longest}; replay stops with the shorter"
        );
    } else if let Some(index) = spare_bytes.iter().position(|&spare| spare > 0).filter(|_| ends[shortest] > 0) {
        warn!("{}: it is cut off within a sample; the last {} bytes are ignored", name(index), spare_bytes[index]);
    }
    shared(&segments)
}

/// A track's segments, none empty, and the bytes left over after its last whole sample.
fn segments(track: &Track, rate: Option<f64>) -> (Vec<TrackSegment>, u64) {
    let mut captures = track.captures.clone();
    if captures.first().is_none_or(|first| first.sample_start > 0) {
        let frequency = captures.first().and_then(|first| first.frequency);
        captures.insert(0, Capture { frequency, ..Capture::default() });
    }
    let (mut segments, mut header_bytes, mut spare_bytes) = (Vec::<TrackSegment>::new(), 0_u64, 0);
    let mut clocks = Clocks::default();
    for (index, capture) in captures.iter().enumerate() {
        header_bytes = header_bytes.saturating_add(capture.header_bytes);
        let offset = capture.sample_start.saturating_mul(track.frame_bytes()).saturating_add(header_bytes);
        let Some(bytes) = track.values.blob.len.unwrap_or(u64::MAX).checked_sub(offset) else { break };
        let listed = captures.get(index + 1).map_or(u64::MAX, |next| next.sample_start - capture.sample_start);
        let stored = if track.values.blob.len.is_some() { bytes / track.frame_bytes() } else { ENDLESS };
        spare_bytes = if stored < listed && stored < ENDLESS { bytes % track.frame_bytes() } else { 0 };
        let count = listed.min(stored).min(ENDLESS);
        if count == 0 {
            continue;
        }
        let previous = segments.last();
        let Jump { lost, pause, broken_by } = clocks.step(capture, rate);
        let frequency = capture.frequency.or(previous.and_then(|previous| previous.frequency));
        let retuned = previous.is_some_and(|previous| previous.frequency.is_some() && previous.frequency != frequency);
        let position = previous.map_or(0, |previous| previous.end().saturating_add(lost));
        if position > ENDLESS {
            break;
        }
        let place = Place { index: capture.sample_start, header_bytes };
        let broken_by = broken_by.or(retuned.then_some("the radio was retuned"));
        segments.push(TrackSegment { position, count, place, frequency, broken_by, pause });
    }
    (segments, spare_bytes)
}

/// The last `core:global_index` and `core:datetime` seen, each with its `core:sample_start`.
#[derive(Default)]
struct Clocks {
    counter: Option<(u64, u64)>,
    time: Option<(u64, jiff::Timestamp)>,
    started: bool,
}

#[derive(Default)]
struct Jump {
    lost: u64,
    pause: u64,
    broken_by: Option<&'static str>,
}

impl Clocks {
    /// What happened between the previous capture and this one.
    fn step(&mut self, capture: &Capture, rate: Option<f64>) -> Jump {
        /// Recorders stamp segments with the host's clock, some in whole seconds.
        const CLOCK_SLACK_SECONDS: f64 = 1.0;
        /// A jump longer than a century at 10 MS/s is a new counter rather than a loss.
        const MAX_JUMP: u64 = 1 << 55;
        let start = capture.sample_start;
        let mut jump = Jump::default();
        if let Some(index) = capture.global_index.filter(|_| self.started) {
            // SigMF: where the index is absent it equals sample_start.
            let (then, counter) = self.counter.unwrap_or((0, 0));
            match index.checked_sub(counter.saturating_add(start - then)).filter(|&lost| lost < MAX_JUMP) {
                Some(lost) => jump.lost = lost,
                None => jump.broken_by = Some("the recording's sample counter restarts"),
            }
        } else if let (Some((then, earlier)), Some(now), Some(rate)) = (self.time, capture.time, rate) {
            let late = now.duration_since(earlier).as_secs_f64() - (start - then) as f64 / rate;
            if late.abs() > CLOCK_SLACK_SECONDS {
                jump.pause = ((late * rate).round() as u64).min(MAX_JUMP);
                jump.broken_by = Some("the recording's clock jumps");
            }
        }
        jump.broken_by = jump.broken_by.or(capture.discontinuity.then_some("samples were lost while recording"));
        self.started = true;
        self.counter = capture.global_index.map(|index| (start, index)).or(self.counter);
        self.time = capture.time.map(|time| (start, time)).or(self.time.filter(|_| jump.lost == 0));
        jump
    }
}

fn shared(tracks: &[Vec<TrackSegment>]) -> Vec<Stretch> {
    let mut rests: Vec<&[TrackSegment]> = tracks.iter().map(Vec::as_slice).collect();
    let (mut stretches, mut paused, mut broken_by) = (Vec::new(), 0_u64, None);
    while let Some(heads) = rests.iter().map(|rest| rest.first()).collect::<Option<Vec<_>>>() {
        let start = heads.iter().map(|head| head.position).max().unwrap_or(0);
        let Some(end) = heads.iter().map(|head| head.end()).min() else { break };
        if start < end {
            let place =
                |head: &&TrackSegment| Place { index: head.place.index + (start - head.position), ..head.place };
            stretches.push(Stretch {
                position: start + paused,
                count: end - start,
                places: heads.iter().map(place).collect(),
                frequency: heads.iter().find_map(|head| head.frequency),
                broken_by: broken_by.take(),
            });
        }
        for (index, rest) in rests.iter_mut().enumerate().filter(|(_, rest)| rest[0].end() == end) {
            *rest = &rest[1..];
            let Some(next) = rest.first() else { continue };
            broken_by = broken_by.or(next.broken_by);
            paused = (paused + if index == 0 { next.pause } else { 0 }).min(ENDLESS);
        }
    }
    stretches
}

/// The part from position `start` on, at most `count` long, with positions counted from its first sample.
/// Also returns the position at which it begins, which is later than `start` if that falls in a gap.
pub(super) fn excerpt(stretches: Vec<Stretch>, start: u64, count: Option<u64>) -> (Vec<Stretch>, u64) {
    let end = count.map_or(u64::MAX, |count| start.saturating_add(count));
    let mut kept: Vec<_> =
        stretches.into_iter().filter(|stretch| stretch.end() > start && stretch.position < end).collect();
    let origin = kept.first().map_or(start, |first| first.position.max(start));
    for stretch in &mut kept {
        let skipped = origin.saturating_sub(stretch.position);
        stretch.places.iter_mut().for_each(|place| place.index += skipped);
        stretch.count = stretch.end().min(end) - (stretch.position + skipped);
        stretch.position = stretch.position + skipped - origin;
    }
    (kept, origin)
}
