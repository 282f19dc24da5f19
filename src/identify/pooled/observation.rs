//! All that the model is told of one segment. No fitted constant has a part in it.

use super::{profile::Profile, streams::FurtherStream};
use crate::{
    covariance::{Couplings, Statistics, features::ALIKE, fine::DIMENSIONS},
    identify::Codebook,
};

/// LTE's pilots, synchronisation and control alone can fill up to this part of the cells.
const MOSTLY_IDLE: f32 = 0.6;
/// A segment is mostly preamble if this part of its pairs of symbols are alike, as when half of them are one symbol.
pub(super) const MOSTLY_REPEATED: f32 = 0.2;

/// What held for how many symbols. Those of separate segments add.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Conditions {
    pub symbols: usize,
    /// They repeat others, or lie off the grid of the rest.
    pub preamble: usize,
    /// The symbols of segments that had data to measure. The counts below are parts of them.
    pub measured: usize,
    /// The prefixes repeat too little of the signal that the antennas share.
    pub disturbed: usize,
    /// Most cells are idle.
    pub mostly_idle: usize,
    /// The covariance changes within the segment, and nothing showed that it does not.
    pub varying: usize,
    pub may_vary: usize,
    /// Many pairs of symbols are alike, unless a code explains that.
    pub alike: usize,
    /// Each symbol times the signal over noise, summed over the antennas.
    pub strength: f32,
}

impl Conditions {
    pub fn absorb(&mut self, other: &Self) {
        self.symbols += other.symbols;
        self.preamble += other.preamble;
        self.measured += other.measured;
        self.disturbed += other.disturbed;
        self.mostly_idle += other.mostly_idle;
        self.varying += other.varying;
        self.may_vary += other.may_vary;
        self.alike += other.alike;
        self.strength += other.strength;
    }

    /// Whether one of the counts is most of the measured symbols.
    pub fn mostly(&self, count: usize) -> bool {
        2 * count > self.measured
    }
}

#[derive(Debug)]
pub(crate) struct Observation {
    pub(super) conditions: Conditions,
    pub live_antennas: usize,
    /// The part of the channel's power that changes from one carrier to the next.
    pub(super) change: f32,
    /// One for each pairing and period that the codes need.
    pub(super) profiles: Vec<Profile>,
    /// For a second to a fifth stream.
    pub(super) streams: [FurtherStream; DIMENSIONS],
}

impl Observation {
    pub(super) fn of(statistics: &Statistics, codebook: &Codebook) -> Self {
        let &Statistics { symbols, antennas, live_antennas, change, .. } = statistics;
        let across = &statistics.couplings[0];
        let all_if = |holds: bool| if holds { symbols } else { 0 };
        let conditions = Conditions {
            symbols,
            preamble: statistics.preamble,
            measured: symbols,
            disturbed: all_if(statistics.disturbed),
            mostly_idle: all_if(statistics.load < MOSTLY_IDLE),
            varying: all_if(statistics.varies_in_time),
            may_vary: all_if(!statistics.is_steady),
            alike: all_if(across.mean(ALIKE).value() > MOSTLY_REPEATED * across.path_gains[DIMENSIONS - 1].all),
            strength: symbols as f32 * statistics.strength,
        };
        let stream = |index: usize| (index + 1 < antennas).then(|| FurtherStream::measure(statistics, index + 1));
        let streams = std::array::from_fn(|index| stream(index).unwrap_or_default());
        Self { conditions, live_antennas, change, profiles: profiles(&statistics.couplings, codebook), streams }
    }
}

fn profiles(all: &[Couplings], codebook: &Codebook) -> Vec<Profile> {
    let mut profiles: Vec<Profile> = Vec::new();
    for placements in codebook.placements.iter().flatten() {
        let couplings = all.iter().find(|couplings| couplings.pairing == placements.pairing);
        if let Some(couplings) = couplings.filter(|_| !profiles.iter().any(|profile| profile.suits(placements))) {
            profiles.push(Profile::of(couplings, placements.period, placements.stride));
        }
    }
    profiles
}
