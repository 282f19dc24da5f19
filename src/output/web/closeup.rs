//! The live page's map: about once a second, a fine spectrogram of a few windows with their regions.
//!
//! A region lasts a millisecond and a row of the waterfall a hundred, so the map needs a picture of its own. As on an
//! oscilloscope, the output thread arms a capture, the capture thread fills it, and its decisions follow.

use std::{
    ops::Range,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use serde::Serialize;

use super::{
    moment::regions_of,
    spectrogram::{Layout, Picture, Spectrogram, bins_for},
};
use crate::{Decision, Event, Sample, output::Tap};

/// The length of a close-up, in which one of LTE's subframes is 14 symbols.
const SYMBOLS: f64 = 200.0;
/// About one for each pixel of its height.
const ROWS: u64 = 256;
/// These two hold a close-up's work on the capture thread to a few milliseconds.
const MOST_BINS: usize = 512;
const MOST_ANTENNAS: usize = 4;
/// More than the page has room to draw.
const MOST_REGIONS: usize = 4000;
/// The statuses between two close-ups: a second.
const TICKS: u32 = 10;
/// A full close-up waits for its decisions however far they lag, but not once none has come for this many statuses.
const QUIET_TICKS: u32 = 30;

#[derive(Debug, Serialize)]
pub(super) struct Closeup {
    picture: Picture,
    regions: Vec<String>,
}

enum Capture {
    Idle,
    /// For this many samples.
    Armed(u64),
    Running(Box<Spectrogram>, Range<u64>),
}

/// The capture thread's half.
#[derive(Clone)]
pub(super) struct CloseupTap(Arc<Mutex<Capture>>);

impl CloseupTap {
    fn lock(&self) -> MutexGuard<'_, Capture> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Tap for CloseupTap {
    fn samples(&mut self, start: u64, _time: Option<jiff::Timestamp>, antennas: &[&[Sample]]) {
        let (antennas, mut capture) = (&antennas[..antennas.len().min(MOST_ANTENNAS)], self.lock());
        if let Capture::Armed(samples) = *capture {
            let bins = bins_for(samples).min(MOST_BINS);
            let stride = samples.div_ceil(ROWS).max(bins as u64);
            let layout = Layout { bins, origin: start, stride, most_rows: ROWS as usize, most_transforms: 1 };
            let span = start..start.saturating_add(samples / stride * stride);
            *capture = Capture::Running(Box::new(Spectrogram::new(layout, antennas.len())), span);
        }
        if let Capture::Running(spectrogram, span) = &mut *capture
            && spectrogram.end() < span.end
        {
            let count = span.end.saturating_sub(start).min(antennas[0].len() as u64) as usize;
            spectrogram.add(start.min(span.end), &antennas.iter().map(|samples| &samples[..count]).collect::<Vec<_>>());
        }
    }

    fn wants_samples(&self) -> bool {
        match &*self.lock() {
            Capture::Idle => false,
            Capture::Armed(_) => true,
            Capture::Running(spectrogram, span) => spectrogram.end() < span.end,
        }
    }

    fn gap(&mut self) {
        if let Capture::Running(spectrogram, _) = &mut *self.lock() {
            spectrogram.gap();
        }
    }

    fn retuned(&mut self, _center_frequency: f64) {}

    fn take_events(&mut self) -> Vec<Event> {
        Vec::new()
    }
}

/// The output thread's half.
pub(super) struct Closeups {
    pub tap: CloseupTap,
    regions: Vec<String>,
    /// The longest symbol among the signals mapped since the last capture was armed, in samples.
    symbol: f64,
    /// Where the latest decision starts.
    decided: u64,
    /// Statuses since that decision, and until the next capture.
    quiet: u32,
    wait: u32,
}

impl Closeups {
    pub fn new() -> Self {
        let tap = CloseupTap(Arc::new(Mutex::new(Capture::Idle)));
        Self { tap, regions: Vec::new(), symbol: 0.0, decided: 0, quiet: 0, wait: 0 }
    }

    pub fn add(&mut self, decision: &Decision) {
        (self.decided, self.quiet) = (decision.start_sample, 0);
        let Some(ofdm) = decision.ofdm.as_ref().filter(|_| decision.regions.is_some()) else { return };
        self.symbol = self.symbol.max(ofdm.fft_size + ofdm.cp_len);
        let window = decision.start_sample..decision.start_sample + decision.sample_count;
        if matches!(&*self.tap.lock(), Capture::Running(_, span) if window.start < span.end && span.start < window.end)
        {
            let room = MOST_REGIONS - self.regions.len();
            self.regions.extend(regions_of(decision).into_iter().take(room));
        }
    }

    /// Takes each status, and returns a close-up when one is complete. One without regions is tried again at once.
    pub fn tick(&mut self) -> Option<Closeup> {
        self.quiet = self.quiet.saturating_add(1);
        let mut capture = self.tap.lock();
        match &*capture {
            Capture::Idle if self.wait > 0 => self.wait -= 1,
            Capture::Idle if self.symbol > 0.0 => {
                *capture = Capture::Armed((SYMBOLS * std::mem::take(&mut self.symbol)) as u64);
            }
            Capture::Running(spectrogram, span) if spectrogram.end() >= span.end => {
                // Another signal's window may start earlier and come later, so one more length has to pass.
                if self.quiet < QUIET_TICKS && self.decided < span.end.saturating_add(span.end - span.start) {
                    return None;
                }
                let Capture::Running(spectrogram, _) = std::mem::replace(&mut *capture, Capture::Idle) else {
                    return None;
                };
                drop(capture);
                let regions = std::mem::take(&mut self.regions);
                self.wait = if regions.is_empty() { 0 } else { TICKS };
                return (!regions.is_empty()).then(|| Closeup { picture: spectrogram.picture(), regions });
            }
            _ => {}
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::fixtures::mapped;

    #[test]
    fn a_close_up_has_the_regions_of_its_own_samples() {
        let (mut closeups, samples) = (Closeups::new(), [Sample::ONE; 100]);
        let mut tap = closeups.tap.clone();
        assert!(!tap.wants_samples());
        let mut windows = (0..).step_by(100).filter_map(|start| {
            if tap.wants_samples() {
                tap.samples(start, None, &[&samples]);
            }
            closeups.add(&mapped(1, start));
            closeups.tick()
        });
        let Closeup { picture, regions } = windows.next().unwrap();
        // The fixture's symbols are 20 samples long, and the rows 64.
        assert_eq!((picture.start, picture.end), (100, 100 + 62 * 64));
        assert_eq!(regions.len(), 80);
        assert!(regions[0].contains("false,100,100,") && regions[79].contains("false,4000,100,"), "{regions:?}");
        assert!(windows.next().unwrap().picture.start > picture.end + 100 * u64::from(TICKS));
    }

    #[test]
    fn a_close_up_waits_for_decisions_that_lag_by_seconds() {
        let mut closeups = Closeups::new();
        closeups.add(&mapped(1, 0));
        assert!(closeups.tick().is_none());
        closeups.tap.clone().samples(10_000, None, &[&[Sample::ONE; 5000]]);
        let closeup = (100..).step_by(100).find_map(|start| {
            closeups.add(&mapped(1, start));
            closeups.tick()
        });
        assert_eq!(closeup.unwrap().regions.len(), 80);
    }
}
