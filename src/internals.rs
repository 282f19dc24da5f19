//! What the benchmarks and the fit of the model need of the private modules. None of it is public API.

pub use crate::simd::Isa;
use crate::{
    Config, Result, Sample, cells,
    config::receiver::Effort,
    covariance::{
        BlockCovariance, Prepared, Stacked, Statistics,
        fine::{Drift, FineSync, Pairing},
    },
    detect::{Hints, Intervals},
    follow::{InlineSearcher, Plan, Synchroniser},
    grid::{Demodulator, Grid, Occupancy},
    identify::{Codebook, paper::Paper, pooled},
    samples::FrontEnd,
    sweep::Search,
    synth::{Scenario, Standard},
    track::Segment,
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

/// An LTE cell with two ports and 25 blocks at 15 dB, as a radio at `rate` hears it. It can be played in a loop.
pub fn lte_cell(antennas: usize, rate: f64, load: f64) -> Vec<Vec<Sample>> {
    // Eight frames, and a whole number of turns of the offset in them.
    let link =
        Scenario { antennas, load, symbols: 1120, cfo: 2.75, snr_db: 15.0, blocks: Some(25), ..Scenario::of("AL") };
    Scenario { cell: Some(Standard::Lte), ..link }.fitted_to_cell(rate).render().expect("the scenario is valid")
}

/// The identities of the LTE cells that one look at these samples finds.
pub fn look_for_cells(antennas: &[Vec<Sample>], rate: f64) -> Vec<u16> {
    let findings = cells::search(&cells::Buffer { rate, antennas: antennas.to_vec() }, false);
    findings.lte.iter().map(|(monitor, _)| monitor.cell.pci).collect()
}

/// Fits the default method's constants on the scenes of `sweep search --seed SEED --scenes SCENES`, from their present values.
///
/// `progress` is told each constant that moves, its new value, and the mean loss in nats.
///
/// # Errors
///
/// If a trial fails.
pub fn fit(seed: u64, scenes: u64, progress: impl Fn(&str, f32, f64)) -> Result<Vec<(&'static str, f32)>> {
    let (mut config, codebook) = (Config::default(), Codebook::built_in());
    // A sample of the symbols would be chosen by the model that is being fitted.
    config.identify.effort = Effort::Full;
    let (rules, threads) = (config.identify.rules(), std::thread::available_parallelism().map_or(1, usize::from));
    let cases = Search::new(seed, scenes, &codebook.codes, config).cases(&codebook, threads)?;
    let mut model = pooled::fitting::fit(&cases, &codebook, rules, progress);
    Ok(model.constants().into_iter().map(|(name, value)| (name, *value)).collect())
}

/// Takes a kernel's name, the samples of all antennas that one run handles, and the run.
pub type Measure<'a> = dyn FnMut(&str, usize, &mut dyn FnMut()) + 'a;

/// Measures each kernel on one window.
pub fn each_kernel(isa: Isa, antennas: usize, fft: usize, measure: &mut Measure) {
    let (samples, cp) = (signal(antennas, fft, 100, 1.0, false), fft * 9 / 128 + 1);
    let slices: Vec<&[Sample]> = samples.iter().map(Vec::as_slice).collect();
    let count = antennas * samples[0].len();

    let hints = Hints { false_alarm: 1e-5, sample_rate: Some(15e3 * fft as f64), ..Hints::default() };
    let (sample_rate, intervals) = (15e3 * fft as f64, Intervals { shortest: 131_072.0, longest: 131_072.0 });
    let plan = Plan { isa, antennas, hints, sample_rate, center_frequency: None, intervals, signals: 1, live: false };
    let mut feed = |name: &str, plan: Plan, samples: &[&[Sample]]| {
        let (mut front_end, searcher) = (FrontEnd::new(isa, antennas), InlineSearcher::boxed(plan.acquirer()));
        let mut synchroniser = Synchroniser::new(plan, searcher, 100);
        measure(name, antennas * samples[0].len(), &mut || {
            let mut done = 0;
            while let Some(block) = front_end.take(samples, &mut done) {
                synchroniser.push(block.into(), &mut Vec::new());
            }
        });
    };
    feed("track", Plan { intervals: Intervals { longest: f64::MAX, ..intervals }, ..plan.clone() }, &slices);
    let noise = signal(antennas, 1024, 120, 1.0, true);
    feed("search", plan, &noise.iter().map(|antenna| &antenna[..1 << 17]).collect::<Vec<_>>());

    let (segment, mut demodulator) = (Segment::synchronised(isa, &slices, fft, cp), Demodulator::new(isa));
    let mut grid = demodulator.demodulate(&segment, Grid::default());
    measure("demodulate", count, &mut || grid = demodulator.demodulate(&segment, std::mem::take(&mut grid)));
    let occupancy = Occupancy::of(isa, &grid, 1.0);
    measure("occupancy", count, &mut || drop(Occupancy::of(isa, &grid, 1.0)));

    let estimate = || BlockCovariance::estimate(isa, &grid, &occupancy, cp as f64, None).expect("the signal is strong");
    let covariance = estimate();
    measure("covariance", count, &mut || drop(estimate()));
    let projection = covariance.project(isa, &grid, &occupancy);
    measure("projection", count, &mut || drop(covariance.project(isa, &grid, &occupancy)));
    let drift = Some(Drift { bound: 0.0, exact: true });
    let synchronise = || FineSync::estimate(isa, &grid, &occupancy, &projection, Pairing::Carriers, drift);
    let fine = synchronise();
    measure("fine", count, &mut || drop(synchronise()));
    let prepared = Prepared {
        grid: &grid,
        occupancy: &occupancy,
        interference: None,
        covariance: &covariance,
        projection: &projection,
        fine: &fine,
        drift,
    };
    let gather = || Statistics::measure(isa, prepared, &[2]);
    let (statistics, codebook) = (gather(), Codebook::built_in());
    measure("coupling", count, &mut || drop(gather()));
    measure("pooled", count, &mut || drop(pooled::examine(isa, &statistics, &codebook)));

    let (mut paper, carriers) = (Paper::new(isa, 1e-4), occupancy.carriers().collect::<Vec<_>>());
    let stacked = Stacked::new(isa, &grid, &occupancy, &fine);
    let pair = |lower: usize, out: &mut [f32]| stacked.pair(carriers[lower], carriers[lower + 1], out);
    measure("paper", count, &mut || drop(paper.decide(antennas, grid.symbols(), carriers.len(), &pair)));
}
