//! Places one stream's reads in time, believing its timestamps only as far as they earn it.
//!
//! Drivers give no timestamps, wrong ones, or right ones with the odd wild value, and none says which. So a timestamp
//! that surprises is believed only once the next read agrees with it, and the host's clock bounds what it may claim.

/// Steps this small, in samples, come from rounding.
const ROUNDING: i64 = 1;
/// Seconds by which a loss may exceed what the host's clock allows. Under 1, which is how far a missed PPS edge is out.
const SLACK: f64 = 0.9;
/// How much faster than a radio's clock the host's may run: well beyond any crystal.
const DRIFT: f64 = 1e-3;
/// Trust grows by one with each read that is on time. Three surprises in a row spend it all.
const FULL_TRUST: u8 = 8;
const SURPRISE: u8 = 3;
/// The reads on time, in a row, that win trust back.
const PROBATION: u8 = 32;

/// One successful read.
#[derive(Debug, Clone, Copy)]
pub(super) struct Read {
    pub count: usize,
    /// What the driver gave as the first sample's time, in nanoseconds.
    pub stamp: i64,
    /// When the read returned, in seconds on the host's clock.
    pub arrived: f64,
    /// The driver reported a loss since the previous read.
    pub overflow: bool,
}

/// When a stream's first sample was taken.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Origin {
    /// In seconds on the host's clock.
    pub host: f64,
    /// In nanoseconds on the device's clock, if the second read bore it out.
    pub stamp: Option<i64>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Cause {
    Overflow,
    /// The timestamps show a loss that the driver did not report.
    Jump,
    /// The timestamps went back, or too far forward to be true.
    Clock,
    /// The capture ring was full.
    Behind,
}

/// Why samples do not follow the previous ones.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Break {
    pub cause: Cause,
    /// The number lost was counted, not estimated.
    pub exact: bool,
}

impl Break {
    pub fn after(self, earlier: Option<Self>) -> Self {
        earlier.map_or(self, |earlier| Self { exact: earlier.exact && self.exact, ..earlier })
    }
}

/// How a read joins the one before.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Placement {
    First(Origin),
    Follows,
    /// This many samples were lost before it.
    Breaks(u64, Break),
}

/// A believed timestamp and the samples read since.
#[derive(Debug, Clone, Copy)]
struct Anchor {
    stamp: i64,
    samples: i64,
}

impl Anchor {
    fn of(read: &Read) -> Self {
        Self { stamp: read.stamp, samples: read.count as i64 }
    }

    fn past(self, read: &Read) -> Self {
        Self { samples: self.samples + read.count as i64, ..self }
    }
}

/// What a timestamp turned out to mean.
enum Meaning {
    OnTime,
    Lost(u64),
    /// The clock was set, and runs on from there.
    Reset,
    /// It is wrong, but those around it are sound.
    Wild,
    /// The timestamps are not trusted.
    Nothing,
}

pub(super) struct Timekeeper {
    rate: f64,
    use_stamps: bool,
    anchor: Option<Anchor>,
    trust: u8,
    streak: u8,
    /// The last step of the clock that was not a loss. A step straight back is none either.
    last_reset: i64,
    /// Samples read or lost.
    position: u64,
    /// The host's time of position 0, going by the promptest recent read.
    start: f64,
}

impl Timekeeper {
    pub fn new(rate: f64, use_stamps: bool) -> Self {
        let trust = u8::from(use_stamps);
        Self { rate, use_stamps, anchor: None, trust, streak: 0, last_reset: 0, position: 0, start: f64::INFINITY }
    }

    /// Whether the timestamps can be expected to count the next loss.
    pub fn trusts_stamps(&self) -> bool {
        self.trust > 0
    }

    /// Places `read`. `None` asks to be called again with the `next` read too, and changes nothing.
    pub fn place(&mut self, read: &Read, next: Option<&Read>) -> Option<Placement> {
        let step = match self.anchor {
            Some(anchor) => {
                let meaning = self.interpret(anchor, read, next)?;
                self.anchor = Some(if matches!(meaning, Meaning::Wild) { anchor.past(read) } else { Anchor::of(read) });
                self.step(meaning, read)
            }
            None => {
                let sound = self.jump(Anchor::of(read), next?) == 0 && self.use_stamps;
                self.anchor = Some(Anchor::of(read));
                Placement::First(Origin { host: self.start_by(read), stamp: sound.then_some(read.stamp) })
            }
        };
        if let Placement::Breaks(lost, _) = step {
            self.position += lost;
        }
        self.start = (self.start + DRIFT * read.count as f64 / self.rate).min(self.start_by(read));
        self.position += read.count as u64;
        Some(step)
    }

    fn interpret(&mut self, anchor: Anchor, read: &Read, next: Option<&Read>) -> Option<Meaning> {
        let jump = self.jump(anchor, read);
        if self.trust == 0 {
            self.streak = if jump == 0 && self.use_stamps { self.streak + 1 } else { 0 };
            if self.streak == PROBATION {
                (self.trust, self.streak) = (FULL_TRUST, 0);
            }
            return Some(Meaning::Nothing);
        }
        if jump == 0 {
            self.trust = FULL_TRUST.min(self.trust + 1);
            return Some(Meaning::OnTime);
        }
        let onward = self.jump(Anchor::of(read), next?);
        let possible = |jump: i64| jump > 0 && jump as f64 <= (self.lateness(read) + SLACK) * self.rate;
        // A host that is far behind loses samples before every read.
        let second_loss = self.trust > SURPRISE && possible(jump) && possible(onward);
        let meaning = match onward == 0 || second_loss {
            true if jump == self.last_reset.saturating_neg() => Meaning::OnTime,
            true if possible(jump) => Meaning::Lost(jump.unsigned_abs()),
            true => Meaning::Reset,
            false => Meaning::Wild,
        };
        if !matches!(meaning, Meaning::Lost(_) if onward == 0 || read.overflow) {
            self.trust = self.trust.saturating_sub(SURPRISE);
        }
        self.last_reset = if matches!(meaning, Meaning::Reset) { jump } else { 0 };
        Some(meaning)
    }

    fn step(&self, meaning: Meaning, read: &Read) -> Placement {
        let cause = |unreported| if read.overflow { Cause::Overflow } else { unreported };
        match (meaning, read.overflow) {
            (Meaning::Lost(lost), _) => Placement::Breaks(lost, Break { cause: cause(Cause::Jump), exact: true }),
            (Meaning::Reset | Meaning::Nothing, true) => Placement::Breaks(
                (self.lateness(read) * self.rate) as u64,
                Break { cause: Cause::Overflow, exact: false },
            ),
            (Meaning::Reset, false) | (_, true) => {
                Placement::Breaks(0, Break { cause: cause(Cause::Clock), exact: false })
            }
            (_, false) => Placement::Follows,
        }
    }

    /// The samples by which the read's timestamp is later than the anchor predicts.
    fn jump(&self, anchor: Anchor, read: &Read) -> i64 {
        let elapsed = (i128::from(read.stamp) - i128::from(anchor.stamp)) as f64;
        let jump = ((elapsed * self.rate / 1e9).round() as i64).saturating_sub(anchor.samples);
        if (-ROUNDING..=ROUNDING).contains(&jump) { 0 } else { jump }
    }

    /// The host's time of position 0, had this read come without delay or loss.
    fn start_by(&self, read: &Read) -> f64 {
        read.arrived - (self.position + read.count as u64) as f64 / self.rate
    }

    fn lateness(&self, read: &Read) -> f64 {
        (self.start_by(read) - self.start).max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{Break, Cause, Placement, Read, Timekeeper};

    const RATE: f64 = 30.72e6;
    const COUNT: usize = 1000;

    /// Prompt reads, each after its number of lost samples, stamped by a clock that has run for weeks.
    fn reads(losses: &[u64]) -> Vec<Read> {
        let mut tick = 0;
        let read = |lost: &u64| {
            tick += lost + COUNT as u64;
            let stamp = (1 << 52) + ((tick - COUNT as u64) as f64 * 1e9 / RATE).round() as i64;
            Read { count: COUNT, stamp, arrived: tick as f64 / RATE, overflow: false }
        };
        losses.iter().map(read).collect()
    }

    /// The index of each read that breaks, with the samples lost and why.
    fn breaks(reads: &[Read]) -> Vec<(usize, u64, Break)> {
        let mut timeline = Timekeeper::new(RATE, true);
        let mut place =
            |pair: &[Read]| timeline.place(&pair[0], None).or_else(|| timeline.place(&pair[0], pair.get(1)));
        let broken =
            |(index, step)| if let Placement::Breaks(lost, why) = step { Some((index, lost, why)) } else { None };
        reads.windows(2).map(|pair| place(pair).unwrap()).enumerate().filter_map(broken).collect()
    }

    fn with_loss(at: usize, lost: u64) -> Vec<Read> {
        reads(&(0..100).map(|index| if index == at { lost } else { 0 }).collect::<Vec<_>>())
    }

    #[test]
    fn useless_timestamps_leave_only_reported_losses_to_the_host_clock() {
        let habits: [fn(i64, i64) -> i64; 4] = [
            |_, _| 0,
            |stamp, _| 2 * stamp,
            |stamp, index| stamp + index * index * 7919 % 5000,
            |_, index| (index + 1).wrapping_mul(0x5851_f42d_4c95_7f2d),
        ];
        for habit in habits {
            let mut reads = with_loss(50, 200_000);
            reads.iter_mut().zip(0..).for_each(|(read, index)| read.stamp = habit(read.stamp, index));
            reads[50].overflow = true;
            let [(50, lost, Break { cause: Cause::Overflow, exact: false })] = breaks(&reads)[..] else {
                panic!("{:?}", breaks(&reads));
            };
            assert!(lost.abs_diff(200_000) < 10, "{lost}");
        }
    }

    #[test]
    fn a_clock_that_is_set_breaks_the_stream_but_loses_nothing() {
        for step in [-1_000_000, 1_000_000_000, 3_600_000_000_000] {
            let mut reads = with_loss(60, 77);
            reads[20..].iter_mut().for_each(|read| read.stamp += step);
            let clock = Break { cause: Cause::Clock, exact: false };
            assert_eq!(breaks(&reads), [(20, 0, clock), (60, 77, Break { cause: Cause::Jump, exact: true })]);
        }
    }

    #[test]
    fn a_clock_that_steps_back_and_returns_loses_nothing() {
        let mut reads = reads(&[0; 50]);
        reads[20..30].iter_mut().for_each(|read| read.stamp -= 1_000_000);
        assert_eq!(breaks(&reads), [(20, 0, Break { cause: Cause::Clock, exact: false })]);
    }

    #[test]
    fn timestamps_that_mend_are_trusted_again() {
        let mut reads = with_loss(80, 500);
        reads[..20].iter_mut().for_each(|read| read.stamp = 0);
        assert_eq!(breaks(&reads), [(80, 500, Break { cause: Cause::Jump, exact: true })]);
    }

    #[test]
    fn an_overflow_before_every_read_is_counted_exactly() {
        let mut reads = reads(&[[0; 10], [123; 10], [0; 10]].concat());
        reads[10..20].iter_mut().for_each(|read| read.overflow = true);
        let counted = Break { cause: Cause::Overflow, exact: true };
        assert_eq!(breaks(&reads), (10..20).map(|index| (index, 123, counted)).collect::<Vec<_>>());
    }

    proptest! {
        #[test]
        fn losses_are_exact_among_wild_timestamps(faults in prop::collection::vec((2..50_000_000_u64, any::<i64>()), 1..20)) {
            let mut reads = reads(&faults.iter().flat_map(|fault| [0, 0, 0, 0, 0, 0, 0, fault.0, 0, 0]).collect::<Vec<_>>());
            for (index, fault) in faults.iter().enumerate() {
                reads[10 * index + 5].stamp = fault.1;
            }
            let silent = Break { cause: Cause::Jump, exact: true };
            let expected = faults.iter().enumerate().map(|(index, fault)| (10 * index + 7, fault.0, silent));
            prop_assert_eq!(breaks(&reads), expected.collect::<Vec<_>>());
        }

        #[test]
        fn no_timestamps_can_claim_much_more_than_the_host_clock_saw(stamps in prop::collection::vec(any::<i64>(), 10)) {
            let mut reads = reads(&[0; 100]);
            reads.iter_mut().enumerate().for_each(|(index, read)| read.stamp = read.stamp.wrapping_add(stamps[index / 10]));
            prop_assert!(breaks(&reads).iter().all(|&(_, lost, _)| (lost as f64) < RATE));
        }
    }
}
