//! The synchroniser alone, on one antenna: what it finds in signals built here from their standards' structure.

mod air;
mod bands;
mod crowds;
mod impostors;
mod sparse;

use std::ops::Range;

use self::air::Wave;
use super::*;
use crate::{
    MOST_SIGNALS, Sample,
    detect::{Hints, Intervals},
    samples::FrontEnd,
    simd::Isa,
    track::Segment,
};

/// A signal that was locked, and the symbols that its windows held.
#[derive(Debug)]
struct Lock {
    emission: Emission,
    symbols: usize,
}

fn hints(rate: f64) -> Hints {
    Hints { sample_rate: Some(rate), false_alarm: 1e-5, ..Hints::default() }
}

/// From the lowest frequency up.
fn locks(wave: &Wave, hints: Hints) -> Vec<Lock> {
    let (isa, sample_rate) = (Isa::best(), hints.sample_rate.unwrap());
    let intervals = Intervals { shortest: 0.04 * sample_rate, longest: sample_rate };
    let plan = Plan {
        isa,
        antennas: 1,
        hints,
        sample_rate,
        center_frequency: None,
        intervals,
        signals: MOST_SIGNALS,
        live: false,
    };
    let mut synchroniser = Synchroniser::new(plan.clone(), InlineSearcher::boxed(plan.acquirer()), 100);
    let (mut front_end, mut done, mut updates) = (FrontEnd::new(isa, 1), 0, Vec::new());
    while let Some(block) = front_end.take(&[&wave.0], &mut done).or_else(|| front_end.flush()) {
        synchroniser.push(block.into(), &mut updates);
    }
    synchroniser.finish(&mut updates);

    let mut locks: Vec<Lock> = Vec::new();
    for update in updates {
        match update {
            Update::Locked { signal, emission, .. } if signal as usize > locks.len() => {
                locks.push(Lock { emission, symbols: 0 })
            }
            Update::Window { signal, window } => {
                locks[signal as usize - 1].symbols += window.segments.iter().map(Segment::symbols).sum::<usize>();
            }
            _ => {}
        }
    }
    locks.sort_by(|a, b| a.emission.band.start.total_cmp(&b.emission.band.start));
    locks
}

/// The signals must have this size and prefix, and lie within two carriers of these `bands`, given in carriers.
#[track_caller]
fn assert_found(locks: &[Lock], fft: f64, prefix: f64, bands: &[[i32; 2]]) {
    let fits = |(Lock { emission, .. }, [lowest, highest]): (&Lock, &[i32; 2])| {
        let Range { start, end } = emission.band;
        (emission.fft - fft).abs() < 0.001 * fft
            && (emission.prefix - prefix).abs() < 0.04 * prefix
            && (start * fft + 0.5 - f64::from(*lowest)).abs() < 2.5
            && (end * fft - 0.5 - f64::from(*highest)).abs() < 2.5
    };
    assert!(locks.len() == bands.len() && locks.iter().zip(bands).all(fits), "{locks:.3?}");
}
