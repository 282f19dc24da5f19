//! Runs the cell search beside the synchroniser, and adds what it knows to the synchroniser's updates.
//!
//! Like a blind search, a look takes effect at a fixed position of a recording, and as soon as it is done in a live run. A
//! file's updates wait for a look that is under way, so that its first decisions already know their cell. Those of a pipe
//! wait only if a signal looks like a cell.

mod carrier;
mod excerpt;
mod register;
mod schedule;
mod scout;
mod signals;

use std::{ops::Range, sync::Arc};

pub(crate) use self::scout::Runner;
use self::{scout::Scout, signals::Signals};
use crate::{
    Cell, Config, Method, SourceInfo,
    cells::{RATES, nr},
    follow::{Boundary, Emission, Plan, Searcher, Synchroniser, Update},
    samples::Block,
    standards::looks_like,
    track::Window,
};

/// What is known of the cell in a signal, for one decision.
#[derive(Debug, Clone)]
pub(crate) struct Context {
    /// The strongest.
    pub cell: Cell,
    /// The ports that bound its schemes.
    pub ports: Option<usize>,
    /// The signal holds little but that cell's frequency.
    pub is_all: bool,
}

/// One result of the listener.
#[derive(Debug)]
pub(crate) enum Step<W = Window> {
    /// Only a window has a context.
    Blind(Update<W>, Option<Box<Context>>),
    /// A stretch of a cell that the blind search does not follow.
    Alone { signal: u32, span: Range<u64>, emission: Emission, context: Box<Context> },
    /// A cell has been found.
    Cell { sample: u64, cell: Box<Cell> },
}

impl<W> Step<W> {
    /// The same step, with its window turned into something else.
    pub fn map<T>(self, change: impl FnOnce(W) -> T) -> Step<T> {
        let Ok(step) = self.try_map(|window| Ok::<_, std::convert::Infallible>(change(window)));
        step
    }

    pub fn try_map<T, E>(self, change: impl FnOnce(W) -> Result<T, E>) -> Result<Step<T>, E> {
        Ok(match self {
            Self::Blind(update, context) => Step::Blind(update.try_map(change)?, context),
            Self::Alone { signal, span, emission, context } => Step::Alone { signal, span, emission, context },
            Self::Cell { sample, cell } => Step::Cell { sample, cell },
        })
    }
}

/// Whether a signal has the prefix of LTE or NR and a spacing at which cells are read, whatever its width.
fn is_cellular(signal: &Emission, rate: f64) -> bool {
    let family = looks_like(rate / signal.fft, signal.prefix / signal.fft, nr::sequences::CARRIERS.len(), true);
    // The standards' other spacings are a factor of two or more away.
    let is_read = nr::sequences::SPACINGS.iter().any(|spacing| (rate / signal.fft / spacing - 1.0).abs() < 0.25);
    is_read && family.is_some_and(|name| name.starts_with(Cell::LTE) || name.starts_with(Cell::NR))
}

pub(crate) struct Listener {
    pub synchroniser: Synchroniser,
    /// Absent if cells are never read.
    scout: Option<Scout>,
    /// The paper's method is blind.
    is_paused: bool,
    signals: Signals,
    rate: f64,
    is_live: bool,
    is_file: bool,
    held: Vec<Update>,
}

impl Listener {
    pub fn new(config: &Config, source: &SourceInfo, plan: Plan, searcher: Box<dyn Searcher>, runner: Runner) -> Self {
        let reads = config.cells.enabled && source.sample_rate.is_some_and(|rate| RATES.contains(&rate));
        Self {
            scout: reads.then(|| Scout::new(plan.clone(), runner)),
            is_paused: config.identify.method == Method::Paper,
            signals: Signals::new(plan.signals, plan.sample_rate),
            rate: plan.sample_rate,
            is_live: source.live,
            is_file: source.total_samples.is_some(),
            held: Vec::new(),
            synchroniser: Synchroniser::new(plan, searcher, config.identify.symbols),
        }
    }

    pub fn is_locked(&self) -> bool {
        self.synchroniser.is_locked() || self.signals.is_any_alone()
    }

    /// As [`Synchroniser::push`].
    pub fn push(&mut self, block: Arc<Block>, steps: &mut Vec<Step>) {
        if let Some(scout) = self.scout.as_mut().filter(|_| !self.is_paused) {
            scout.push(block.clone());
        }
        self.drive(None, steps, |synchroniser, updates| synchroniser.push(block, updates));
    }

    /// As [`Synchroniser::interrupt`]. Each cell's reference signals then show whether its timing has survived.
    pub fn interrupt(&mut self, lost: Option<u64>, steps: &mut Vec<Step>) -> u64 {
        let began =
            self.drive(Some(Boundary::Gap), steps, |synchroniser, updates| synchroniser.interrupt(lost, updates));
        let position = self.synchroniser.position() as i64;
        self.signals.resume(position);
        self.scout.iter_mut().for_each(|scout| scout.resume(position));
        began
    }

    /// As [`Synchroniser::retune`].
    pub fn retune(&mut self, center_frequency: f64, steps: &mut Vec<Step>) {
        self.drive(None, steps, |synchroniser, updates| synchroniser.retune(center_frequency, updates));
        if self.scout.as_ref().is_some_and(|scout| scout.tuned() != Some(center_frequency)) {
            self.start_afresh(Some(center_frequency), steps);
        }
    }

    pub fn use_method(&mut self, method: Method, steps: &mut Vec<Step>) {
        if std::mem::replace(&mut self.is_paused, method == Method::Paper) != self.is_paused {
            self.start_afresh(self.scout.as_ref().and_then(Scout::tuned), steps);
        }
    }

    /// Finishes with what it has, and returns every cell of the run.
    pub fn finish(&mut self, steps: &mut Vec<Step>) -> Vec<Cell> {
        self.drive(Some(Boundary::End), steps, Synchroniser::finish);
        self.signals.record(self.scout.as_ref().and_then(Scout::tuned));
        self.signals.register.cells()
    }

    fn start_afresh(&mut self, tuned: Option<f64>, steps: &mut Vec<Step>) {
        self.release(steps);
        if let Some(scout) = &mut self.scout {
            self.signals.clear(scout.tuned(), steps);
            scout.reset(self.synchroniser.position() as i64, tuned);
        }
    }

    fn drive<T>(
        &mut self,
        boundary: Option<Boundary>,
        steps: &mut Vec<Step>,
        act: impl FnOnce(&mut Synchroniser, &mut Vec<Update>) -> T,
    ) -> T {
        let (earlier, end) = (self.held.len(), self.synchroniser.position() as i64);
        let result = act(&mut self.synchroniser, &mut self.held);
        if let Some(scout) = self.scout.as_mut().filter(|_| !self.is_paused) {
            let is_unexplained = |update: &Update| {
                matches!(update, Update::Locked { emission, .. }
                    if is_cellular(emission, self.rate) && !self.signals.explains(emission))
            };
            if self.held[earlier..].iter().any(is_unexplained) {
                scout.request();
            }
            while let Some((look, carriers)) = scout.look(boundary) {
                self.signals.admit(look, carriers, scout.tuned(), steps);
                scout.follow(self.signals.carriers());
                self.held.drain(..).for_each(|update| self.signals.relay(update, steps));
            }
            scout.follow(self.signals.carriers());
            let may_hold = !self.is_live && (self.is_file || scout.expects_a_cell());
            if may_hold && boundary.is_none() && scout.is_looking() {
                return result;
            }
        }
        self.release(steps);
        if boundary.is_some() {
            self.signals.report_rest(end, steps);
        }
        result
    }

    fn release(&mut self, steps: &mut Vec<Step>) {
        self.held.drain(..).for_each(|update| self.signals.relay(update, steps));
        self.signals.announce(steps);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_spacing_that_can_be_read_asks_for_a_look() {
        let asks = |(fft, prefix)| is_cellular(&Emission { fft, prefix, band: -0.1..0.1 }, 7.68e6);
        let signals = [(512.0, 36.57), (512.0, 128.0), (256.0, 18.29), (1024.0, 256.0), (128.0, 9.14), (512.0, 64.0)];
        assert_eq!(signals.map(asks), [true, true, true, false, false, false]);
    }
}
