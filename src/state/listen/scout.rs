//! Makes the looks, and follows the cells that they find.

use std::{ops::Range, sync::Arc};

use crossbeam_channel::{Receiver, TryRecvError, bounded};

use super::{
    carrier::Carrier,
    excerpt::{Excerpt, working_antennas},
    schedule::Schedule,
};
use crate::{
    cells::{Findings, lte::FRAME_SECONDS, search},
    follow::{Boundary, Plan},
    samples::{BLOCK_LEN, Block, History},
};

/// The samples of all antennas that may pile up behind a look (16 MiB), and the most seconds that a recording goes on for.
const PILED: (usize, f64) = (1 << 22, 0.1);

/// Runs a look, here and now or somewhere else.
pub(crate) type Runner = Box<dyn FnMut(Box<dyn FnOnce() + Send>) + Send>;

/// A look that has been started.
struct Pending {
    range: Range<i64>,
    antennas: Vec<usize>,
    expected: bool,
    findings: Receiver<Findings>,
    /// A look that has not begun when this is dropped is left out.
    _wanted: Arc<()>,
}

pub(super) struct Scout {
    plan: Plan,
    input: History,
    schedule: Schedule,
    runner: Runner,
    pending: Option<Pending>,
    has_looked: bool,
}

impl Scout {
    pub fn new(plan: Plan, runner: Runner) -> Self {
        let input = History::new(plan.isa, plan.antennas, BLOCK_LEN, 0);
        let schedule = Schedule::new(plan.sample_rate, plan.antennas, 0);
        Self { plan, input, schedule, runner, pending: None, has_looked: false }
    }

    pub fn tuned(&self) -> Option<f64> {
        self.plan.center_frequency
    }

    pub fn push(&mut self, block: Arc<Block>) {
        self.input.push(block);
    }

    /// The next block lies at `position`.
    pub fn resume(&mut self, position: i64) {
        self.input.restart(position);
        self.schedule.not_before(position);
    }

    /// Starts afresh at `position`.
    pub fn reset(&mut self, position: i64, tuned: Option<f64>) {
        self.schedule = Schedule::new(self.plan.sample_rate, self.plan.antennas, position);
        (self.pending, self.has_looked, self.plan.center_frequency) = (None, false, tuned);
        self.resume(position);
    }

    /// Asks for a thorough look.
    pub fn request(&mut self) {
        if self.pending.as_ref().is_none_or(|pending| !pending.expected) {
            self.schedule.request(self.input.end());
        }
    }

    pub fn expects_a_cell(&self) -> bool {
        self.schedule.expected || self.pending.as_ref().is_some_and(|pending| pending.expected)
    }

    /// A look has begun whose findings have not taken effect.
    pub fn is_looking(&self) -> bool {
        self.pending.is_some() || self.schedule.next().start < self.input.end()
    }

    fn piled(&self) -> i64 {
        ((PILED.0 / self.plan.antennas) as i64).min((PILED.1 * self.plan.sample_rate) as i64)
    }

    /// Starts a look if one is due, and returns one whose time has come, with its carriers. A recording waits for it at a
    /// fixed position, and a live source only at its end.
    pub fn look(&mut self, boundary: Option<Boundary>) -> Option<(Range<i64>, Vec<Carrier>)> {
        if self.pending.is_none() {
            self.start(boundary);
        }
        let pending = self.pending.as_ref()?;
        let findings = match (self.plan.live, boundary) {
            (true, None | Some(Boundary::Gap)) => match pending.findings.try_recv() {
                Err(TryRecvError::Empty) => return None,
                received => received.ok(),
            },
            (false, None) if self.input.end() < pending.range.end + self.piled() => return None,
            _ => pending.findings.recv().ok(),
        };
        let Pending { range, antennas, .. } = self.pending.take()?;
        let (rate, band) = (self.plan.sample_rate, self.plan.hints.band.as_ref());
        let mut carriers = Carrier::all(findings.unwrap_or_default(), &range, &antennas, rate, self.tuned());
        carriers.retain(|carrier| band.is_none_or(|band| band.contains(&(carrier.cells[0].offset_hz / rate))));
        self.schedule.concluded(!carriers.is_empty());
        Some((range, carriers))
    }

    fn start(&mut self, boundary: Option<Boundary>) {
        self.schedule.not_before(self.input.start());
        let (Range { start, end }, rate) = (self.schedule.next(), self.plan.sample_rate);
        let least = match boundary {
            None => end - start,
            // A recording may be shorter than any look.
            Some(Boundary::End) if !self.has_looked => 1,
            Some(_) => (FRAME_SECONDS * rate) as i64,
        };
        let range = start..end.min(self.input.end());
        if range.end - range.start < least.min(end - start) {
            return;
        }
        let (input, antennas) = (self.input.excerpt(range.clone()), working_antennas(&self.input, range.clone()));
        let ((found, findings), wanted, expected) = (bounded(1), Arc::new(()), self.schedule.expected);
        let own = (range.clone(), antennas.clone(), Arc::downgrade(&wanted));
        (self.runner)(Box::new(move || {
            let (range, antennas, wanted) = own;
            if wanted.strong_count() > 0 {
                _ = found.send(search(&Excerpt { input: &input, rate, range, antennas: &antennas }, expected));
            }
        }));
        self.schedule.started(range.end);
        (self.pending, self.has_looked) =
            (Some(Pending { range, antennas, expected, findings, _wanted: wanted }), true);
    }

    /// Reads on in each carrier, asks for a look if one is lost, and lets go of the input that nothing needs.
    pub fn follow<'a>(&mut self, carriers: impl Iterator<Item = &'a mut Carrier>) {
        let mut needed = self.input.end();
        for carrier in carriers.filter(|carrier| carrier.is_followed()) {
            match carrier.follow(&self.input) {
                Some(position) => needed = needed.min(position),
                None => self.schedule.request(self.input.end()),
            }
        }
        // The cells that a look finds are followed from its end on.
        let behind = self.pending.as_ref().map(|pending| pending.range.end.max(self.input.end() - self.piled()));
        self.input.discard_before(needed.min(behind.unwrap_or(self.schedule.next().start)));
    }
}
