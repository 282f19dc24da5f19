//! `--loop`: starts again at the end, with a gap at the seam.

use crate::{Delivery, Error, Result, Sample, Source, SourceInfo};

/// The reason given for the gap between two passes.
pub(crate) const SEAM: &str = "the recording starts again";

pub(crate) struct Repeat<F> {
    reopen: F,
    source: Box<dyn Source>,
    first: SourceInfo,
    has_played: bool,
    /// The recording ends on another frequency than it starts on.
    retuned: bool,
}

impl<F: FnMut() -> Result<Box<dyn Source>>> Repeat<F> {
    pub fn new(source: Box<dyn Source>, reopen: F) -> Self {
        Self { reopen, first: source.info(), source, has_played: false, retuned: false }
    }
}

impl<F: FnMut() -> Result<Box<dyn Source>> + Send> Source for Repeat<F> {
    /// Without a start time, which would date every later pass wrongly.
    fn info(&self) -> SourceInfo {
        SourceInfo { total_samples: None, start_time: None, ..self.first.clone() }
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        if let Some(frequency) = self.first.center_frequency.filter(|_| self.retuned && !self.has_played) {
            self.retuned = false;
            return Ok(Delivery::Retuned(frequency));
        }
        let delivery = self.source.read(antennas)?;
        match delivery {
            Delivery::Samples(_) => self.has_played = true,
            Delivery::Retuned(frequency) => self.retuned = Some(frequency) != self.first.center_frequency,
            Delivery::End if self.has_played => {
                self.source = (self.reopen)()?;
                self.has_played = false;
                if self.source.info().antennas != self.first.antennas {
                    return Err(Error::runtime(format!(
                        "{}: it changed during the replay; start again",
                        self.first.name
                    )));
                }
                return Ok(Delivery::Gap { lost: None, reason: SEAM.to_owned() });
            }
            _ => {}
        }
        Ok(delivery)
    }
}
