//! Decides from short probes whether the antennas are still aligned, and when a wide search is worth its cost.

use super::{
    Tolerance,
    correlate::{Correlator, LEAST_OVERLAP, Link},
    groups::{Groups, pairs},
    profile::LagProfile,
};
use crate::Sample;

/// Samples per antenna in a probe: enough to see a common signal at about -5 dB.
pub(super) const PROBE: usize = 4096;
/// A shorter stretch says nothing.
const SHORTEST: usize = 1024;
/// At this strength a fifth of the power is common, so the level falls visibly if the signal ends.
const FIRM: f32 = 120.0;
/// The probes for which a firm link is remembered. One may straddle a slip and show nothing clearly.
const MEMORY: u8 = 3;
/// Levels within this ratio are the same: a probe measures them to about 3%.
const SAME_LEVEL: f32 = 1.13;
/// A rise that suggests a new signal, and a fall that shows the old one has ended.
const LOUDER: f32 = 1.5;
const ENDED: f32 = 0.4;
/// Searches that may come to nothing in a row before they are spaced out.
const SEARCH_BURST: usize = 4;

/// What to do with the samples up to a probe.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Verdict {
    /// Nothing speaks against them.
    Pass,
    /// Hold them and call [`Watch::search`].
    Search,
    /// They are out of step: skip this many samples on each antenna.
    Shift(Vec<usize>),
    /// They are out of step by more than can be found.
    Lost,
}

struct Pair {
    ends: (usize, usize),
    profile: LagProfile,
    /// Probes left for which the last firm link counts, and both levels at that time.
    firm_for: u8,
    firm_levels: [f32; 2],
}

impl Pair {
    /// Each end's level against that at the last firm link, if there was one lately.
    fn level_changes(&self, levels: &[f32]) -> Option<[f32; 2]> {
        let changes = [levels[self.ends.0] / self.firm_levels[0], levels[self.ends.1] / self.firm_levels[1]];
        (self.firm_for > 0).then_some(changes)
    }
}

pub(super) struct Watch {
    tolerance: Tolerance,
    narrow: Correlator,
    wide: Correlator,
    pairs: Vec<Pair>,
    groups: Groups,
    levels: Vec<f32>,
    /// Nothing has shown yet that the antennas are aligned, so search now and then.
    unproven: bool,
    /// Something suggests an offset, so search when it can be afforded.
    due: bool,
    /// A link went while its signal stayed, which only a slip explains.
    urgent: bool,
    /// Samples passed that pay for searches, and the price of one that finds no offset.
    credit: usize,
    price: usize,
}

impl Watch {
    /// In the long run it searches in vain at most once in `price` samples.
    pub fn new(antennas: usize, tolerance: Tolerance, price: usize) -> Self {
        let pair = |ends| Pair { ends, profile: LagProfile::default(), firm_for: 0, firm_levels: [0.0; 2] };
        Self {
            tolerance,
            narrow: Correlator::new(antennas, PROBE),
            wide: Correlator::new(antennas, 2 * Self::search_length(tolerance)),
            pairs: pairs(antennas).map(pair).collect(),
            groups: Groups::new(antennas),
            levels: vec![f32::INFINITY; antennas],
            unproven: false,
            due: true,
            urgent: false,
            credit: SEARCH_BURST * price,
            price,
        }
    }

    /// The samples per antenna that a search wants.
    pub fn search_length(tolerance: Tolerance) -> usize {
        ((tolerance.max_offset as f32 / (1.0 - LEAST_OVERLAP)) as usize).next_power_of_two().max(8 * PROBE)
    }

    /// Forgets that the antennas were aligned.
    pub fn doubt(&mut self) {
        (self.unproven, self.due) = (true, true);
        self.credit = self.credit.max(self.price);
    }

    /// Whether the source or a signal has shown the antennas to be aligned.
    pub fn proven(&self) -> bool {
        !self.unproven
    }

    /// Checks up to [`PROBE`] samples of each antenna, `elapsed` samples after the last probe.
    pub fn probe(&mut self, antennas: &[&[Sample]], elapsed: usize) -> Verdict {
        self.credit = (self.credit + elapsed).min(SEARCH_BURST * self.price);
        if antennas[0].len() < SHORTEST {
            return Verdict::Pass;
        }
        let levels: Vec<f32> = antennas.iter().enumerate().map(|(at, samples)| self.narrow.load(at, samples)).collect();
        let offset_seen = self.regroup(&levels);
        if let Some(skips) = self.groups.skips() {
            return Verdict::Shift(skips);
        }
        self.due |= offset_seen;
        self.weigh_levels(levels, antennas[0].len() == PROBE);
        if self.groups.whole() {
            (self.unproven, self.due) = (false, false);
        }
        let routine = self.unproven && self.credit == SEARCH_BURST * self.price;
        if self.urgent || routine || (self.due && self.credit >= self.price) {
            return Verdict::Search;
        }
        self.pairs.iter_mut().for_each(|pair| pair.firm_for = pair.firm_for.saturating_sub(1));
        Verdict::Pass
    }

    /// Groups the antennas by the loaded probe. Returns whether a pair left apart peaks away from zero.
    fn regroup(&mut self, levels: &[f32]) -> bool {
        self.groups = Groups::new(levels.len());
        let (mut moved, mut weak, mut offset) = (Vec::new(), Vec::new(), Vec::new());
        for pair in &mut self.pairs {
            let correlation = self.narrow.correlate(pair.ends.0, pair.ends.1);
            let peak = correlation.peak(PROBE / 4);
            let moved_to = peak.and_then(|(lag, _)| pair.profile.follow(&correlation, lag));
            match (moved_to, correlation.link(peak, self.tolerance.delay_spread)) {
                (Some(lag), _) => moved.push((pair.ends, lag as f32)),
                (None, Link::Aligned { strength }) if strength > FIRM => {
                    self.groups.join(pair.ends, 0.0);
                    (pair.firm_for, pair.firm_levels) = (MEMORY, [levels[pair.ends.0], levels[pair.ends.1]]);
                }
                (None, Link::Aligned { .. }) => weak.push((pair.ends, 0.0)),
                (None, Link::Offset { .. }) => offset.push(pair.ends),
                (None, Link::Silent) => {}
            }
        }
        moved.into_iter().chain(weak).for_each(|(ends, lag)| self.groups.join(ends, lag));
        offset.into_iter().any(|ends| self.groups.apart(ends))
    }

    /// Asks whether the pairs without a link should have had one.
    fn weigh_levels(&mut self, levels: Vec<f32>, full_probe: bool) {
        let louder = |antenna: usize| levels[antenna] > LOUDER * self.levels[antenna];
        self.urgent = false;
        for pair in self.pairs.iter().filter(|pair| self.groups.apart(pair.ends)) {
            self.due |= louder(pair.ends.0) && louder(pair.ends.1);
            if let Some(changes) = pair.level_changes(&levels).filter(|_| full_probe) {
                self.due |= changes.iter().all(|&change| change > ENDED);
                self.urgent |= changes.iter().all(|change| (SAME_LEVEL.recip()..SAME_LEVEL).contains(change));
            }
        }
        self.levels = levels;
    }

    /// Looks for the antennas that the last probe left apart, in up to a search length from that probe's start.
    pub fn search(&mut self, antennas: &[&[Sample]]) -> Verdict {
        let apart: Vec<_> = self.pairs.iter().map(|pair| pair.ends).filter(|&ends| self.groups.apart(ends)).collect();
        for (antenna, samples) in antennas.iter().enumerate() {
            if apart.iter().any(|&(first, second)| antenna == first || antenna == second) {
                self.wide.load(antenna, samples);
            }
        }
        let mut links = Vec::new();
        for ends in apart {
            let correlation = self.wide.correlate(ends.0, ends.1);
            match correlation.link(correlation.peak(self.tolerance.max_offset), self.tolerance.delay_spread) {
                Link::Aligned { strength } => links.push((strength, ends, 0.0)),
                Link::Offset { lag, strength } => links.push((strength, ends, lag)),
                Link::Silent => {}
            }
        }
        links.sort_by(|a, b| b.0.total_cmp(&a.0));
        links.into_iter().for_each(|(_, ends, lag)| self.groups.join(ends, lag));
        self.conclude(antennas[0].len() == Self::search_length(self.tolerance))
    }

    fn conclude(&mut self, full_search: bool) -> Verdict {
        self.unproven &= !self.groups.whole();
        if let Some(skips) = self.groups.skips() {
            self.due = !self.groups.whole();
            return Verdict::Shift(skips);
        }
        let lost = self.urgent && self.pairs.iter().any(|pair| pair.firm_for > 0 && self.groups.apart(pair.ends));
        // A search that a gap cut short is owed another try.
        self.due = !full_search && !self.groups.whole();
        self.credit = self.credit.saturating_sub(self.price);
        if full_search || !lost {
            self.pairs.iter_mut().for_each(|pair| pair.firm_for = 0);
        }
        if lost { Verdict::Lost } else { Verdict::Pass }
    }
}
