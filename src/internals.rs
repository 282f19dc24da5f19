//! What the benchmarks need of the private modules. None of it is public API.

pub use crate::simd::Level;
use crate::{
    Sample,
    covariance::{Drift, Meter},
    identify::{Identifier, Pool, Subject},
    sync::{
        Hints, Segment, Synchroniser,
        carriers::{Demodulator, Grid, Survey},
    },
    synth::Scenario,
};

/// Alamouti's code at 10 dB, or noise, with LTE's share of carriers and prefix. It can be played in a loop.
pub fn signal(antennas: usize, fft: usize, symbols: usize, oversample: f64, is_noise: bool) -> Vec<Vec<Sample>> {
    let (cp, used) = (fft * 9 / 128 + 1, Some(fft * 75 / 512 * 4));
    let scenario = Scenario {
        antennas,
        fft,
        cp,
        used,
        symbols,
        oversample,
        snr_db: 10.0,
        taps: cp.min(12) / 2,
        ..Scenario::of("AL")
    };
    Scenario { code: scenario.code.clone().filter(|_| !is_noise), ..scenario }.render().expect("the scenario is valid")
}

/// Takes a kernel's name, the samples of all antennas that one run handles, and the run.
pub type Measure<'a> = dyn FnMut(&str, usize, &mut dyn FnMut()) + 'a;

/// Measures each kernel on one window.
pub fn each_kernel(level: Level, antennas: usize, fft: usize, measure: &mut Measure) {
    let (samples, cp) = (signal(antennas, fft, 100, 1.0, false), fft * 9 / 128 + 1);
    let slices: Vec<&[Sample]> = samples.iter().map(Vec::as_slice).collect();
    let count = antennas * samples[0].len();

    let hints = Hints { false_alarm: 1e-5, sample_rate: Some(15e3 * fft as f64), ..Hints::default() };
    let (mut synchroniser, mut steps) = (Synchroniser::new(level, antennas, hints.clone(), 0.0, 100), Vec::new());
    measure("track", count, &mut || {
        steps.clear();
        synchroniser.push(&slices, &mut steps);
    });
    let noise = signal(antennas, 1024, 120, 1.0, true);
    let noise: Vec<&[Sample]> = noise.iter().map(|antenna| &antenna[..1 << 17]).collect();
    let mut synchroniser = Synchroniser::new(level, antennas, hints, f64::from(1 << 17), 100);
    measure("search", antennas << 17, &mut || {
        steps.clear();
        synchroniser.push(&noise, &mut steps);
    });

    let (segment, mut demodulator, mut grid) =
        (Segment::synchronised(level, &slices, fft, cp), Demodulator::new(level), Grid::default());
    demodulator.demodulate(&segment, &mut grid);
    measure("demodulate", count, &mut || demodulator.demodulate(&segment, &mut grid));
    let survey = Survey::of(level, &mut grid, 1.0);
    measure("survey", count, &mut || drop(Survey::of(level, &mut grid, 1.0)));

    let (mut meter, drift) = (Meter::new(level), Some(Drift { bound: 0.0, exact: true }));
    meter.load(&grid, &survey, cp as f64);
    measure("accumulate", count, &mut || meter.accumulate(&grid, &survey));
    measure("eigenvalues", count, &mut || meter.decompose(&survey, true));
    measure("coupling", count, &mut || drop(meter.couplings(&grid, &survey, drift)));

    let (mut identifier, pool) = (Identifier::new(level), Pool::built_in());
    let subject = Subject { grid: &grid, survey: &survey, prefix: cp as f64, drift };
    measure("pooled", count, &mut || drop(identifier.pooled(subject, &pool, false)));
    measure("paper", count, &mut || drop(identifier.paper(subject, &pool, 1e-4)));
}
