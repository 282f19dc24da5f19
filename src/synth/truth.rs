//! What a scenario sends, when and where, and whether an answer to it is right.

use std::ops::Range;

use super::{Scenario, grid::SUBFRAME};
use crate::{
    Code,
    report::{NONE, UNKNOWN},
};

/// A rectangle of time and frequency that carries one code.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Transmission {
    /// `None` for an idle allocation.
    pub code: Option<Code>,
    pub samples: Range<u64>,
    /// From the outer edge of its lowest carrier to that of its highest, in cycles per sample.
    pub frequencies: Range<f64>,
}

impl Transmission {
    pub fn label(&self) -> &str {
        self.code.as_ref().map_or(NONE, Code::name)
    }

    pub fn centre(&self) -> f64 {
        self.frequencies.start.midpoint(self.frequencies.end)
    }
}

/// How an answer compares with what was sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Grade {
    Right,
    /// A code that was not sent.
    Wrong,
    /// `unknown`, or too few streams marked as a lower bound: true, but short of the answer.
    Abstained,
    /// `none`, though there was a signal.
    Missed,
}

/// How many streams a built-in label without a code stands for.
pub(crate) fn streams_of(label: &str) -> Option<usize> {
    if label == "SA" { Some(1) } else { label.strip_prefix("SM").and_then(|count| count.parse().ok()) }
}

impl Scenario {
    /// Grades an answer to this scenario's code.
    pub fn grade(&self, label: &str, lower_bound: bool) -> Grade {
        self.grade_for(self.code.as_ref(), label, lower_bound)
    }

    /// An array cannot count more streams than it has working antennas, so that many, marked as a lower bound, is the
    /// right answer to more. One antenna's lower bound of one says nothing.
    pub fn grade_for(&self, sent: Option<&Code>, label: &str, lower_bound: bool) -> Grade {
        let broken = |antenna| [self.dead_antenna, self.copied_antenna].contains(&Some(antenna));
        let working = (0..self.antennas).filter(|&antenna| !broken(antenna)).count();
        let sent_streams = sent.filter(|code| code.carriers() == 1).map_or(0, Code::symbols);
        match streams_of(label).filter(|&said| lower_bound && said < sent_streams) {
            _ if label == sent.map_or(NONE, Code::name) => Grade::Right,
            Some(said) if said == working && said > 1 => Grade::Right,
            Some(_) => Grade::Abstained,
            None if label == UNKNOWN => Grade::Abstained,
            None if label == NONE => Grade::Missed,
            None => Grade::Wrong,
        }
    }

    /// Each signal of a band with its link, or else this scenario's own signal.
    pub fn transmissions(&self) -> Vec<(Self, Transmission)> {
        let whole = |link: Self, on: Range<u64>| {
            let (samples, frequencies) = (on.start..on.end.min(self.samples()), link.edges(&link.carriers()));
            let transmission = Transmission { code: link.code.clone(), samples, frequencies };
            (link, transmission)
        };
        if self.signals.is_empty() {
            return vec![whole(self.clone(), 0..u64::MAX)];
        }
        let signals = self.signals.iter().enumerate();
        signals.map(|(place, signal)| whole(self.tuned_link(place), signal.samples_on(self.samples()))).collect()
    }

    /// The allocations of scheduled traffic, idle ones included, cut to `samples`. By time, then by frequency.
    pub fn allocations(&self, samples: Range<u64>) -> impl Iterator<Item = Transmission> {
        let Range { start, end } = samples;
        let (ratio, carriers) = (self.rate_ratio(), self.carriers());
        let first = (start as f64 / ratio + self.timing_offset as f64) / self.symbol_start(SUBFRAME as i64);
        let begins = move |subframe: i64| {
            let sample = (self.symbol_start(subframe * SUBFRAME as i64) - self.timing_offset as f64) * ratio;
            (sample.round() as u64).clamp(start, end)
        };
        let subframes = (first.floor() as i64..).take_while(move |&at| !self.schedule.is_empty() && begins(at) < end);
        subframes.filter(move |&at| begins(at) < begins(at + 1)).flat_map(move |subframe| {
            let blocks = carriers.chunks(self.allocation_width()).zip(self.grants(subframe));
            let allocations = blocks.map(|(carriers, grant)| Transmission {
                code: grant.and_then(|grant| self.schedule[grant.entry].clone()),
                samples: begins(subframe)..begins(subframe + 1),
                frequencies: self.edges(carriers),
            });
            allocations.collect::<Vec<_>>()
        })
    }

    /// `carriers` ascend, and there is at least one.
    fn edges(&self, carriers: &[i32]) -> Range<f64> {
        let frequency = |carrier: f64| (carrier + self.cfo) / self.fft as f64 / self.rate_ratio();
        frequency(f64::from(carriers[0]) - 0.5)..frequency(f64::from(carriers[carriers.len() - 1]) + 0.5)
    }

    /// What is sent, in a few words: `AL`, `SA+AL` for scheduled traffic, or `AL beside SM2` for a band.
    pub fn contents(&self) -> String {
        let scheduled = self.schedule.iter().map(|code| code.as_ref().map_or(NONE, Code::name));
        match (self.signals.is_empty(), self.schedule.is_empty()) {
            (false, _) => self.signals.iter().map(|signal| signal.link.contents()).collect::<Vec<_>>().join(" beside "),
            (true, false) => scheduled.collect::<Vec<_>>().join("+"),
            (true, true) => self.label().to_owned(),
        }
    }
}
