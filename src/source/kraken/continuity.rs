//! Works out from the headers what lies between two frames of signal.
//!
//! The frame counter says whether anything is missing. It cannot say how much once frames of other lengths are
//! involved (calibration frames have their own, and a dummy frame stands for one block), so the block counter is
//! preferred as soon as adjoining frames have shown how many blocks make a frame.

use super::frame::{Content, Header};
use crate::{Delivery, text::counted};

/// Counters that disagree with Heimdall's clock by more than this have restarted. The clock itself jitters by
/// milliseconds, but a restart takes longer than this.
const CLOCK_TOLERANCE_SECONDS: f64 = 10.0;
/// The tuners' crystal and the computer's clock also drift apart, by far less than this.
const CLOCK_DRIFT: f64 = 1e-3;

#[derive(Debug, Default)]
pub(super) struct Continuity {
    previous: Option<Header>,
    skipped: Skipped,
    block_steps: BlockSteps,
    interrupted: bool,
}

/// The frames that arrived since the previous frame of signal and were not used.
#[derive(Debug, Default)]
struct Skipped {
    frames: u64,
    seconds: f64,
    any_empty: bool,
}

/// How far the block counter moves from one adjoining frame to the next.
#[derive(Debug, Default, Clone, Copy)]
enum BlockSteps {
    #[default]
    Unseen,
    Always(u32),
    /// A frame is not a whole number of blocks.
    Uneven,
}

impl Continuity {
    /// The connection was lost, so the next frame may come from a restarted Heimdall.
    pub fn interrupt(&mut self) {
        self.interrupted = true;
    }

    /// Takes each header in turn. For a frame of signal, returns the gap before it, if any.
    pub fn gap_before(&mut self, header: &Header) -> Option<Delivery> {
        if header.content != Content::Signal {
            self.skipped.frames += 1;
            self.skipped.seconds += header.seconds();
            self.skipped.any_empty |= header.length == 0;
            return None;
        }
        let skipped = std::mem::take(&mut self.skipped);
        let interrupted = std::mem::take(&mut self.interrupted);
        let previous = self.previous.replace(*header)?;
        let step = u64::from(header.frame_index.wrapping_sub(previous.frame_index));
        if step == 1 && skipped.frames == 0 && (!interrupted || clock_agrees(&previous, header, 0)) {
            self.learn(header.block_index.wrapping_sub(previous.block_index));
            return (header.center_frequency != previous.center_frequency)
                .then(|| Delivery::Gap { lost: Some(0), reason: "Heimdall was retuned".into() });
        }
        let gap = step.checked_sub(1 + skipped.frames).and_then(|missing| {
            let (lost, exact) = self.count(&previous, header, missing, &skipped);
            let reason = explain(missing, skipped.frames, exact);
            clock_agrees(&previous, header, lost).then_some(Delivery::Gap { lost: Some(lost), reason })
        });
        gap.or_else(|| {
            self.block_steps = BlockSteps::Unseen;
            let reason = format!(
                "Heimdall's frame counter went from {} to {}, as after a restart; the length of the break is unknown",
                previous.frame_index, header.frame_index
            );
            Some(Delivery::Gap { lost: None, reason })
        })
    }

    fn learn(&mut self, step: u32) {
        self.block_steps = match self.block_steps {
            BlockSteps::Unseen if step > 0 => BlockSteps::Always(step),
            BlockSteps::Always(known) if known == step => BlockSteps::Always(step),
            _ => BlockSteps::Uneven,
        };
    }

    /// The samples between two frames, and whether that is all of them.
    fn count(&self, previous: &Header, next: &Header, missing: u64, skipped: &Skipped) -> (u64, bool) {
        let length = previous.length as u64;
        let seen = (skipped.seconds * next.sample_rate as f64).round() as u64;
        if let BlockSteps::Always(per_frame) = self.block_steps {
            let blocks = u64::from(next.block_index.wrapping_sub(previous.block_index));
            let between = (blocks * length / u64::from(per_frame)).checked_sub(next.length as u64);
            if let Some(lost) = between.filter(|&lost| lost >= seen.max(missing)) {
                return (lost, true);
            }
        }
        (seen.saturating_add(missing * length), !skipped.any_empty)
    }
}

fn clock_agrees(previous: &Header, next: &Header, lost: u64) -> bool {
    let by_clock = (next.time_ms as f64 - previous.time_ms as f64) / 1e3;
    let by_count = lost as f64 / next.sample_rate as f64 + next.seconds();
    (by_clock - by_count).abs() <= CLOCK_TOLERANCE_SECONDS + CLOCK_DRIFT * by_count
}

fn explain(missing: u64, skipped: u64, exact: bool) -> String {
    let mut parts = Vec::new();
    if skipped > 0 {
        parts.push(format!("skipped {} while Heimdall calibrated", counted(skipped, "frame")));
    }
    if missing > 0 {
        parts.push(format!(
            "{} missing: Heimdall drops what is not fetched in time, so use a faster link or more decimation",
            counted(missing, "frame")
        ));
    }
    if !exact {
        parts.push("the count leaves out dummy frames, whose length is unknown".into());
    }
    parts.join("; ")
}

#[cfg(test)]
mod tests {
    use super::*;

    const LENGTH: usize = 4000;

    /// A frame of four blocks at 1 MS/s, so that a block lasts one millisecond.
    fn signal(frame_index: u32, block_index: u32) -> Header {
        let time_ms = 1_000_000 + u64::from(block_index % 1_000_000);
        Header { length: LENGTH, sample_rate: 1_000_000, time_ms, frame_index, block_index, ..Header::default() }
    }

    fn calibration(length: usize, sample_rate: u64) -> Header {
        Header { content: Content::Calibration, length, sample_rate, ..Header::default() }
    }

    fn losses(headers: &[Header]) -> Vec<Option<u64>> {
        let mut continuity = Continuity::default();
        let gaps = headers.iter().filter_map(|header| continuity.gap_before(header));
        gaps.map(|gap| if let Delivery::Gap { lost, .. } = gap { lost } else { panic!("{gap:?}") }).collect()
    }

    #[test]
    fn the_counters_may_wrap() {
        let last = Header { time_ms: 1_000_000, ..signal(u32::MAX, u32::MAX - 3) };
        assert_eq!(losses(&[last, signal(0, 0), signal(3, 12)]), [Some(8000)]);
    }

    #[test]
    fn blocks_give_the_length_of_dummy_frames_and_of_frames_never_seen() {
        let dummy = calibration(0, 1_000_000);
        assert_eq!(losses(&[signal(0, 3), signal(1, 7), dummy, dummy, signal(4, 13)]), [Some(2000)]);
        assert_eq!(losses(&[signal(0, 3), signal(1, 7), signal(9, 18)]), [Some(7000)]);
    }

    #[test]
    fn calibration_frames_are_counted_at_the_decimated_rate() {
        assert_eq!(losses(&[signal(0, 0), calibration(3000, 2_000_000), signal(3, 0)]), [Some(1500 + 4000)]);
    }

    #[test]
    fn uneven_blocks_are_not_used() {
        assert_eq!(losses(&[signal(0, 0), signal(1, 3), signal(2, 7), signal(4, 14)]), [Some(4000)]);
    }

    #[test]
    fn a_restart_has_no_count() {
        for after in [signal(2, 8), signal(500, 2000), Header { time_ms: 9_000_000, ..signal(600, 2400) }] {
            assert_eq!(losses(&[signal(500, 2000), after]), [None], "{after:?}");
        }
    }

    #[test]
    fn a_clock_step_matters_only_across_a_reconnection() {
        let stepped = Header { time_ms: 9_000_000, ..signal(1, 4) };
        assert_eq!(losses(&[signal(0, 0), stepped]), []);
        let mut continuity = Continuity::default();
        continuity.gap_before(&signal(0, 0));
        continuity.interrupt();
        assert!(matches!(continuity.gap_before(&stepped), Some(Delivery::Gap { lost: None, .. })));
    }
}
