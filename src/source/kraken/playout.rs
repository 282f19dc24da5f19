//! Turns frames into what a [`Source`](crate::Source) delivers.

use std::collections::VecDeque;

use super::{
    continuity::Continuity,
    frame::{Content, Frame, Header},
};
use crate::{Delivery, MAX_ANTENNAS, Sample, source::align::Offsets};

/// Heimdall flags a frame for a single sample at full scale, so a marginal level flickers. A channel is warned of
/// again only after this much signal without a flag.
const OVERDRIVE_QUIET_SECONDS: f64 = 30.0;

#[derive(Debug)]
pub(super) struct Playout {
    continuity: Continuity,
    /// What comes before the rest of `frame`.
    pending: VecDeque<Delivery>,
    frame: Frame,
    delivered: usize,
    center_frequency: u64,
    calibrating: bool,
    recalibrated: bool,
    /// Whether a tuner was at 0 dB in the last frame of signal.
    lacks_gain: bool,
    /// For each channel, the seconds until its overdrive may be reported again.
    overdrive_quiet: [f64; MAX_ANTENNAS],
}

impl Playout {
    pub fn new(first: &Header) -> Self {
        Self {
            continuity: Continuity::default(),
            pending: VecDeque::new(),
            frame: Frame::default(),
            delivered: 0,
            center_frequency: first.center_frequency,
            calibrating: false,
            recalibrated: false,
            lacks_gain: false,
            overdrive_quiet: [0.0; MAX_ANTENNAS],
        }
    }

    /// The next frame comes over a new connection.
    pub fn interrupt(&mut self) {
        self.continuity.interrupt();
    }

    /// Heimdall may have moved its channels if it calibrated or restarted just before this frame.
    pub fn offsets(&self) -> Offsets {
        if self.recalibrated { Offsets::New } else { Offsets::Kept }
    }

    pub fn notice(&mut self, kind: &'static str, message: String) {
        self.pending.push_back(Delivery::Notice { kind, message });
    }

    /// Takes the next frame, once [`Self::next`] has nothing more.
    pub fn load(&mut self, frame: Frame) {
        let header = frame.header;
        let gap = self.continuity.gap_before(&header);
        self.recalibrated = self.calibrating || matches!(gap, Some(Delivery::Gap { lost: None, .. }));
        self.pending.extend(gap);
        let was_calibrating = std::mem::replace(&mut self.calibrating, header.content != Content::Signal);
        if self.calibrating {
            if !was_calibrating {
                self.notice("calibration", "Heimdall is calibrating; its frames are skipped until it is done".into());
            }
            return;
        }
        if header.center_frequency != self.center_frequency {
            self.center_frequency = header.center_frequency;
            self.pending.push_back(Delivery::Retuned(header.center_frequency as f64));
        }
        self.watch_gain(&header);
        self.watch_overdrive(&header);
        self.frame = frame;
        self.delivered = 0;
    }

    /// Hands back the memory of the spent frame.
    pub fn take_storage(&mut self) -> Vec<Sample> {
        self.delivered = 0;
        std::mem::take(&mut self.frame).samples
    }

    /// The next delivery, of at most `limit` samples, or `None` when a frame is needed.
    pub fn next(&mut self, antennas: &mut [&mut [Sample]], limit: usize) -> Option<Delivery> {
        if let Some(delivery) = self.pending.pop_front() {
            return Some(delivery);
        }
        let length = self.frame.header.length;
        let count = (length - self.delivered).min(antennas[0].len()).min(limit);
        if count == 0 {
            return None;
        }
        for (buffer, channel) in antennas.iter_mut().zip(self.frame.samples.chunks_exact(length)) {
            buffer[..count].copy_from_slice(&channel[self.delivered..][..count]);
        }
        self.delivered += count;
        Some(Delivery::Samples(count))
    }

    /// Heimdall is shipped with no gain, and falls back to none if a value is not one of the tuner's steps.
    fn watch_gain(&mut self, header: &Header) {
        let lacked_gain = std::mem::replace(&mut self.lacks_gain, header.gains().contains(&0));
        if self.lacks_gain && !lacked_gain {
            let message = format!(
                "Heimdall has {}, so only strong signals are heard; in daq_chain_config.ini set adpis_gains_init, \
                 which overrides gain, to one of the tuner's steps for each channel, such as {}",
                header.gains_in_words(),
                vec!["280"; header.channels].join(","),
            );
            self.notice("radio", message);
        }
    }

    fn watch_overdrive(&mut self, header: &Header) {
        for channel in 0..header.channels {
            let quiet = &mut self.overdrive_quiet[channel];
            if header.overdrive >> channel & 1 == 0 {
                *quiet -= header.seconds();
            } else if std::mem::replace(quiet, OVERDRIVE_QUIET_SECONDS) <= 0.0 {
                let remedy = "lower the gain in Heimdall or add an attenuator";
                self.notice("clipping", format!("antenna {channel} overdrives its converter; {remedy}"));
            }
        }
    }
}
