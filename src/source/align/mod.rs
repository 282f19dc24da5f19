//! Keeps antennas in step by cross-correlating them.
//!
//! An antenna that is out of step looks like one more transmitted stream. So samples are held back until a short probe
//! after them has been checked, and those around a slip become a gap. The outcome depends on the samples alone, never
//! on the sizes of reads.

mod correlate;
mod groups;
mod lanes;
mod profile;
#[cfg(test)]
mod tests;
mod watch;

use std::{
    collections::VecDeque,
    mem,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

pub(crate) use self::correlate::LagMeter;
use self::{
    groups::median,
    lanes::Lanes,
    watch::{PROBE, Verdict, Watch},
};
pub(crate) use crate::config::radio::Tolerance;
use crate::{
    Ci16, Delivery, Result, Sample, Source, SourceInfo,
    samples::{Format, as_bytes},
};

/// Seconds between probes, which is also the delay that they add.
const PROBE_INTERVAL: f64 = 0.005;
/// The samples between probes at the lowest and the highest rates.
const BLOCKS: (usize, usize) = (2 * PROBE, 64 * PROBE);
/// The longest that a live source is read without an answer to the caller.
const PATIENCE: Duration = Duration::from_millis(50);

/// What a source knows of the offsets between its antennas.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Offsets {
    /// They are as before a gap, or zero at the start.
    Kept,
    /// They may have changed.
    Uncertain,
    /// The antennas have started afresh.
    New,
}

/// A source whose antennas can fall out of step.
pub(crate) trait Chains: Source {
    /// Asked at the start and after each gap.
    fn offsets(&self) -> Offsets;

    /// Starts every antenna afresh, if it can. The next samples then follow a gap.
    fn restart(&mut self) -> bool;
}

/// Aligns a source of which nothing more is known, such as one file per antenna.
///
/// Before the first samples are delivered, `first_skip` is given the number skipped at the start of antenna 0.
pub(crate) fn wrap(source: Box<dyn Source>, tolerance: Tolerance, first_skip: Arc<AtomicU64>) -> Box<dyn Source> {
    if source.info().antennas < 2 {
        return source;
    }
    Box::new(Aligned { first_skip, ..Aligned::new(Plain { source, started: false }, tolerance) })
}

struct Plain {
    source: Box<dyn Source>,
    started: bool,
}

impl Source for Plain {
    fn info(&self) -> SourceInfo {
        self.source.info()
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        self.started = true;
        self.source.read(antennas)
    }

    fn read_ci16(&mut self, antennas: &mut [&mut [Ci16]]) -> Option<Result<Delivery>> {
        self.started = true;
        self.source.read_ci16(antennas)
    }
}

impl Chains for Plain {
    fn offsets(&self) -> Offsets {
        if self.started { Offsets::Kept } else { Offsets::New }
    }

    fn restart(&mut self) -> bool {
        false
    }
}

/// A source of two or more antennas, aligned.
pub(crate) struct Aligned<S> {
    source: S,
    live: bool,
    tolerance: Tolerance,
    block: usize,
    lanes: Lanes,
    watch: Watch,
    /// Samples at the front of the lanes that may be delivered, and how far beyond them the next probe starts.
    checked: usize,
    probe_at: usize,
    searching: bool,
    /// The offsets are new, so the samples before the next probe are not from before a slip.
    fresh: bool,
    delivered: bool,
    first_skip: Arc<AtomicU64>,
    /// Samples skipped on each antenna and not yet reported.
    skipped: Vec<usize>,
    /// The antennas were known to be aligned before those skips, so a slip caused them.
    settled: bool,
    /// What the source delivered after the samples in the lanes.
    boundary: Option<Result<Delivery>>,
    outbox: VecDeque<Delivery>,
}

impl<S: Chains> Aligned<S> {
    pub fn new(source: S, tolerance: Tolerance) -> Self {
        let info = source.info();
        let rate = info.sample_rate.unwrap_or(0.0).min(1e9);
        // A search that finds nothing comes at most once a second, and on no more than an eighth of the samples.
        let mut watch = Watch::new(info.antennas, tolerance, (rate as usize).max(8 * Watch::search_length(tolerance)));
        if source.offsets() != Offsets::Kept {
            watch.doubt();
        }
        Self {
            source,
            live: info.live,
            tolerance,
            block: ((rate * PROBE_INTERVAL) as usize).clamp(BLOCKS.0, BLOCKS.1),
            lanes: Lanes::new(info.antennas),
            watch,
            checked: 0,
            probe_at: 0,
            searching: false,
            fresh: true,
            delivered: false,
            first_skip: Arc::default(),
            skipped: vec![0; info.antennas],
            settled: false,
            boundary: None,
            outbox: VecDeque::new(),
        }
    }

    /// Reads, probes or searches once.
    fn step(&mut self) -> Result<()> {
        let held = self.lanes.len();
        let wanted = self.probe_at + if self.searching { Watch::search_length(self.tolerance) } else { PROBE };
        if held < wanted && self.boundary.is_none() {
            match self.lanes.fill(&mut self.source, wanted - held) {
                Ok(Delivery::Samples(_)) => {}
                Ok(Delivery::Idle) => self.outbox.push_back(Delivery::Idle),
                // A notice too: it keeps its place, and the samples before a stall are not held while it lasts.
                boundary => self.boundary = Some(boundary),
            }
        } else if let Some(boundary) = self.boundary.take_if(|_| held == 0) {
            self.cross(boundary?);
        } else if mem::take(&mut self.searching) {
            let verdict = self.watch.search(&self.lanes.view(self.probe_at..held.min(wanted)));
            self.follow(verdict);
        } else {
            self.probe_at = self.probe_at.min(held.saturating_sub(PROBE));
            let verdict = self.watch.probe(&self.lanes.view(self.probe_at..held.min(wanted)), self.probe_at);
            self.follow(verdict);
        }
        Ok(())
    }

    fn follow(&mut self, verdict: Verdict) {
        let held = self.lanes.len();
        let probe_end = held.min(self.probe_at + PROBE);
        match verdict {
            Verdict::Search => return self.searching = true,
            Verdict::Pass => {
                self.report_skips();
                self.settled = self.watch.proven();
                // The probe itself stays behind: it may end with the first samples after a slip.
                let last = self.boundary.is_some() && probe_end == held;
                (self.checked, self.probe_at) = if last { (held, 0) } else { (self.probe_at, self.block) };
            }
            Verdict::Shift(skips) => {
                let suspect = if self.fresh { 0 } else { probe_end };
                self.skip(&skips.iter().map(|skip| skip + suspect).collect::<Vec<_>>());
                if self.lanes.skew() > 2 * self.tolerance.max_offset {
                    self.give_up();
                }
            }
            Verdict::Lost if self.boundary.is_some() => self.skip(&vec![held; self.skipped.len()]),
            Verdict::Lost => self.give_up(),
        }
        self.fresh = false;
    }

    fn skip(&mut self, skips: &[usize]) {
        self.lanes.skip(skips);
        self.skipped.iter_mut().zip(skips).for_each(|(skipped, skip)| *skipped += skip);
        self.probe_at = 0;
    }

    /// Drops what is held and starts again, because the antennas are further apart than can be made good.
    fn give_up(&mut self) {
        let remedy = if self.source.restart() {
            "restarting the streams. If it happens often, lower the sample rate"
        } else {
            "labels may count too many streams from here on"
        };
        let message = format!("the antennas are more than {} samples out of step; {remedy}", self.tolerance.max_offset);
        self.outbox.push_back(Delivery::Notice { kind: "slip", message });
        self.skip(&vec![self.lanes.len(); self.skipped.len()]);
        self.lanes.reset();
        self.watch.doubt();
        let lost = median(self.skipped.iter().copied());
        self.skipped.fill(lost);
    }

    /// Tells of the skips made since the last samples, as one event and one gap.
    fn report_skips(&mut self) {
        let usual = median(self.skipped.iter().copied());
        let odd = self.skipped.iter().enumerate().filter(|&(_, &skip)| skip != usual);
        let offsets: Vec<String> = odd
            .map(|(antenna, &skip)| {
                let way = if skip < usual { "ahead" } else { "behind" };
                format!("antenna {antenna} was {} samples {way}", skip.abs_diff(usual))
            })
            .collect();
        if !offsets.is_empty() {
            let (kind, outcome) = match self.settled {
                true => ("slip", "realigned. If it happens often, check the shared clock and lower the sample rate"),
                false => ("align", "aligned by cross-correlation"),
            };
            self.outbox.push_back(Delivery::Notice { kind, message: format!("{}; {outcome}", offsets.join(", ")) });
        }
        if !self.delivered {
            self.first_skip.fetch_add(self.skipped[0] as u64, Ordering::Relaxed);
        } else if self.skipped.iter().any(|&skip| skip > 0) {
            let reason = "the antennas were out of step".to_owned();
            self.outbox.push_back(Delivery::Gap { lost: Some(usual as u64), reason });
        }
        self.skipped.fill(0);
    }

    /// Passes on what ended a run of samples.
    fn cross(&mut self, mut boundary: Delivery) {
        self.report_skips();
        (self.probe_at, self.searching) = (0, false);
        if let Delivery::Gap { lost, .. } = &mut boundary {
            let offsets = self.source.offsets();
            if offsets == Offsets::New {
                self.lanes.reset();
            }
            if offsets != Offsets::Kept {
                self.watch.doubt();
                (self.fresh, self.settled) = (true, false);
            }
            let cost = self.lanes.cross_gap() as u64;
            *lost = lost.map(|lost| lost.saturating_add(cost));
        }
        self.outbox.push_back(boundary);
    }

    /// Delivers samples of `format` as their bytes, or nothing if the source turns out to have none such.
    fn deliver(&mut self, antennas: &mut [&mut [u8]], format: Format) -> Result<Option<Delivery>> {
        let asked = Instant::now();
        while self.lanes.format() == format {
            if let Some(delivery) = self.outbox.pop_front() {
                return Ok(Some(delivery));
            }
            if self.checked > 0 {
                let count = self.checked.min(antennas[0].len() / format.sample_bytes());
                self.lanes.take(count, antennas);
                self.checked -= count;
                self.delivered = true;
                return Ok(Some(Delivery::Samples(count)));
            }
            if self.live && asked.elapsed() > PATIENCE {
                return Ok(Some(Delivery::Idle));
            }
            self.step()?;
        }
        Ok(None)
    }
}

impl<S: Chains> Source for Aligned<S> {
    fn info(&self) -> SourceInfo {
        self.source.info()
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        self.lanes.use_floats();
        Ok(self.deliver(&mut as_bytes(antennas), Format::Float)?.unwrap_or(Delivery::Idle))
    }

    fn read_ci16(&mut self, antennas: &mut [&mut [Ci16]]) -> Option<Result<Delivery>> {
        self.deliver(&mut as_bytes(antennas), Format::Integer).transpose()
    }
}
