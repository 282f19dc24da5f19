//! Where samples come from: radios, KrakenSDR, recordings and the synthetic transmitter, behind one trait.

pub(crate) mod align;
pub(crate) mod health;
pub(crate) mod kraken;
pub(crate) mod radio;
pub(crate) mod recording;
pub(crate) mod synthetic;

use jiff::Timestamp;

use crate::samples::widen;
use crate::{Ci16, Result, Sample};

/// A stream of time-aligned samples from 1 to 16 antennas.
pub trait Source: Send {
    /// What the samples are. It does not change during a run.
    fn info(&self) -> SourceInfo;

    /// Fills the start of each antenna's buffer equally, or says what happened instead.
    ///
    /// There is one buffer per antenna, all of one non-zero length. A live source that has nothing returns
    /// [`Delivery::Idle`] within about 100 ms, so that the run can be stopped.
    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery>;

    /// As [`read`](Self::read), for a source that has its samples as integers of up to 16 bits. The receiver keeps
    /// them as they are, which is faster.
    ///
    /// It is asked first. `None` means that nothing was read, and that `read` is to be used from now on.
    fn read_ci16(&mut self, _antennas: &mut [&mut [Ci16]]) -> Option<Result<Delivery>> {
        None
    }
}

/// The outcome of one [`Source::read`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Delivery {
    /// This many samples were written to each buffer. They follow the previous ones without a break.
    Samples(usize),
    /// The next samples do not follow the previous ones.
    Gap {
        /// Samples lost per antenna, where the source can tell.
        lost: Option<u64>,
        /// The cause, in words.
        reason: String,
    },
    /// The next samples were taken at this centre frequency, in Hz. It implies no gap: deliver one first.
    Retuned(f64),
    /// Something the user should know. It becomes an [`Event`](crate::Event).
    Notice {
        /// The event's kind, such as `stall`.
        kind: &'static str,
        /// What happened and what to do.
        message: String,
    },
    /// Nothing yet; ask again.
    Idle,
    /// There will be no more samples.
    End,
}

/// What a [`Source`] delivers.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SourceInfo {
    /// From 1 to 16.
    pub antennas: usize,
    /// In Hz.
    pub sample_rate: Option<f64>,
    /// In Hz.
    pub center_frequency: Option<f64>,
    /// When sample 0 was taken. A live source without one is given the time of its first samples.
    pub start_time: Option<Timestamp>,
    /// Samples per antenna in all, where known in advance.
    pub total_samples: Option<u64>,
    /// A live source never waits for the receiver: what cannot be processed in time is dropped and counted.
    pub live: bool,
    /// The magnitude of I or Q at which the converter clips, where known.
    pub full_scale: Option<f32>,
    /// A file name or device, for people.
    pub name: String,
}

impl SourceInfo {
    /// A source that is not live and knows only its antenna count and sample rate.
    pub fn new(antennas: usize, sample_rate: Option<f64>) -> Self {
        Self {
            antennas,
            sample_rate,
            center_frequency: None,
            start_time: None,
            total_samples: None,
            live: false,
            full_scale: None,
            name: String::new(),
        }
    }

    /// When the given sample was taken.
    pub(crate) fn time_of(&self, sample: u64) -> Option<Timestamp> {
        let elapsed = jiff::SignedDuration::try_from_secs_f64(sample as f64 / self.sample_rate?).ok()?;
        self.start_time?.checked_add(elapsed).ok()
    }
}

/// [`Source::read`] for a source that has only integers.
pub(crate) fn read_widened(source: &mut dyn Source, antennas: &mut [&mut [Sample]]) -> Option<Result<Delivery>> {
    let mut integers = vec![vec![[0; 2]; antennas[0].len()]; antennas.len()];
    let delivery = source.read_ci16(&mut integers.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>())?;
    for (floats, integers) in antennas.iter_mut().zip(integers) {
        floats.iter_mut().zip(integers).for_each(|(float, integer)| *float = widen(integer));
    }
    Some(delivery)
}
