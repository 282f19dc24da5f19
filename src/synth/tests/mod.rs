//! Each property is measured on the samples, as a receiver would see it.

mod outdoors;
mod traffic;

use std::f32::consts::TAU;

use proptest::prelude::*;
use rustfft::FftPlanner;

use super::*;
use crate::Code;

/// One receive antenna and no noise to speak of.
fn clean(label: &str) -> Scenario {
    Scenario { antennas: 1, snr_db: 120.0, ..Scenario::of(label) }
}

fn power<'a>(samples: impl IntoIterator<Item = &'a Sample>) -> f32 {
    let (sum, count) = samples.into_iter().fold((0.0, 0), |(sum, count), x| (sum + x.norm_sqr() as f64, count + 1));
    (sum / f64::from(count)) as f32
}

fn db(ratio: f32) -> f32 {
    10.0 * ratio.log10()
}

fn difference(left: &[Sample], right: &[Sample]) -> Vec<Sample> {
    left.iter().zip(right).map(|(left, right)| left - right).collect()
}

fn correlation(left: &[Sample], right: &[Sample]) -> Sample {
    let count = left.len().min(right.len());
    let product: Sample = left.iter().zip(right).map(|(left, right)| left * right.conj()).sum();
    product / count as f32 / (power(&left[..count]) * power(&right[..count])).sqrt()
}

fn spectrum(samples: &[Sample]) -> Vec<Sample> {
    let mut bins = samples.to_vec();
    FftPlanner::new().plan_fft_forward(bins.len()).process(&mut bins);
    bins
}

/// The cells that the grid sends, by symbol and carrier.
fn cells(scenario: &Scenario) -> Vec<Vec<encoder::Cell>> {
    let mut grid = grid::Grid::new(scenario, scenario.code.as_ref().unwrap(), Random::seed_from_u64(3));
    let mut row = vec![encoder::EMPTY; scenario.carriers().len()];
    let symbol = |symbol| {
        grid.fill(symbol, &mut row);
        row.clone()
    };
    (0..scenario.symbols as i64).map(symbol).collect()
}

fn is_alamouti(low: &encoder::Cell, high: &encoder::Cell) -> bool {
    high[0] == -low[1].conj() && high[1] == low[0].conj()
}

#[test]
fn the_snr_is_the_one_asked_for_inside_the_band() {
    for code in Code::built_in() {
        for (used, oversample, doppler) in [(None, 1.0, 0.0), (Some(72), 1.25, 0.0), (Some(96), 1.0, 1e-4)] {
            let scenario = Scenario { antennas: 3, used, oversample, doppler, ..Scenario::of(code.name()) };
            let total = power(scenario.render().unwrap().iter().flatten());
            let noise = power(Scenario { code: None, ..scenario.clone() }.render().unwrap().iter().flatten());
            let snr = db((total - noise) / (noise * (scenario.occupancy() / oversample) as f32));
            assert!((snr - 6.0).abs() < 0.25 && (db(total) + 20.0).abs() < 0.2, "{snr} dB in {scenario:?}");
        }
    }
}

#[test]
fn symbols_start_at_sample_zero_and_leave_guard_bands_and_dc_empty() {
    let samples = Scenario { used: Some(72), ..clean("SA") }.render().unwrap().remove(0);
    assert_eq!(samples.len(), 100 * 138);
    let first = spectrum(&samples[10..138]);
    for symbol in samples.chunks(138) {
        for (bin, (value, first)) in spectrum(&symbol[10..]).iter().zip(&first).enumerate() {
            let occupied = (1..=36).contains(&bin) || bin >= 92;
            // QPSK through a still channel has one magnitude per carrier, unless symbols leak into each other.
            assert!((value.norm() - first.norm()).abs() < 1e-3 && (value.norm() > 1e-3) == occupied, "bin {bin}");
        }
    }
}

#[test]
fn a_users_table_is_sent_as_written() {
    let code = Code::new("mine", &["a 0", "-a* b"]).unwrap();
    for row in cells(&Scenario { code: Some(code), ..Scenario::default() }) {
        for [low, high] in row.as_chunks::<2>().0 {
            assert_eq!((low[1], high[0]), (Sample::ZERO, -low[0].conj()));
            assert!((high[1].norm_sqr() - 2.0 / 3.0).abs() < 1e-5);
        }
    }
}

#[test]
fn the_lte_grid_pairs_carriers_around_its_reference_signals() {
    let lte = |label| Scenario { grid: Layout::Lte, used: Some(72), cp: 9, symbols: 28, ..Scenario::of(label) };
    for (label, diverse_symbols) in [("AL", 14), ("SM2", 2)] {
        for (symbol, row) in cells(&lte(label)).iter().enumerate() {
            let data: Vec<_> = row.iter().filter(|cell| cell[0] != Sample::ZERO && cell[1] != Sample::ZERO).collect();
            assert_eq!(data.len(), if [0, 4].contains(&(symbol % 7)) { 48 } else { 72 });
            let paired = data.chunks(2).all(|pair| is_alamouti(pair[0], pair[1]));
            assert_eq!(paired, symbol % 14 < diverse_symbols, "{label}, symbol {symbol}");
        }
    }
    let samples = Scenario { taps: 1, snr_db: 120.0, ..lte("AL") }.render().unwrap().remove(0);
    assert_eq!(samples.len(), 2 * 1920);
    for slot in samples.chunks(960) {
        assert!(correlation(&slot[..10], &slot[128..138]).re > 0.9999);
        assert!(slot[138..].chunks(137).all(|symbol| correlation(&symbol[..9], &symbol[128..]).re > 0.9999));
    }
}

#[test]
fn scattered_pilots_repeat_every_fourth_symbol_and_data_pairs_skip_them() {
    let rows = cells(&Scenario { grid: Layout::Scattered, used: Some(120), ..Scenario::default() });
    let is_pilot = |cell: &encoder::Cell| cell[0].im == 0.0;
    for (symbol, (row, later)) in rows.iter().zip(&rows[4..]).enumerate() {
        assert!((3 * (symbol % 4)..120).step_by(12).all(|at| is_pilot(&row[at]) && row[at] == later[at]));
        let data: Vec<_> = row.iter().filter(|cell| !is_pilot(cell)).collect();
        assert!(data.len() > 90 && data.as_chunks::<2>().0.iter().all(|[low, high]| is_alamouti(low, high)));
    }
}

#[test]
fn light_load_empties_that_share_of_the_grid() {
    let rows = cells(&Scenario { load: 0.2, symbols: 1400, ..Scenario::default() });
    let busy = rows.iter().flatten().filter(|&&cell| cell != encoder::EMPTY).count();
    assert!((busy as f32 / (1400.0 * 128.0) - 0.2).abs() < 0.04, "{busy}");
}

#[test]
fn bursts_have_a_preamble_and_their_own_timing() {
    let samples = Scenario { burst: Some(10), symbols: 200, taps: 1, ..clean("SM2") }.render().unwrap().remove(0);
    let (mut starts, mut quiet) = (Vec::new(), usize::MAX);
    for (at, sample) in samples.iter().enumerate() {
        if sample.norm() > 1e-4 && quiet > 100 {
            starts.push(at);
        }
        quiet = if sample.norm() > 1e-4 { 0 } else { quiet.saturating_add(1) };
    }
    assert!(starts.len() > 4 && starts[0] == 0 && starts.iter().any(|start| start % 138 != 0), "{starts:?}");
    for &start in &starts[..4] {
        let burst = &samples[start..];
        assert!(correlation(&burst[..244], &burst[32..276]).re > 0.9999);
        assert!(correlation(&burst[276..424], &burst[404..552]).re > 0.9999);
        assert!(power(&burst[13 * 138..14 * 138]) > 1e-3 && power(&burst[14 * 138..20 * 138]) < 1e-9);
    }
}

#[test]
fn timing_and_frequency_offsets_move_the_same_signal() {
    let base = Scenario { timing_offset: 20, ..clean("AL") };
    let reference = base.render().unwrap().remove(0);
    let moved = Scenario { timing_offset: 57, cfo: -2.3, ..base }.render().unwrap().remove(0);
    let undo = |(at, sample): (usize, &Sample)| sample * phasor(2.3 * at as f64 / 128.0);
    let restored: Vec<_> = moved.iter().enumerate().map(undo).collect();
    assert!(correlation(&restored, &reference[37..]).re > 0.9999);
}

#[test]
fn resampling_keeps_the_waveform_at_any_ratio() {
    // The offset keeps every filter's history inside symbol 0, so that all versions carry the same data.
    let base = Scenario { used: Some(64), timing_offset: 100, cfo: 3.0, ..clean("SM2") };
    let reference = base.render().unwrap().remove(0);
    for (up, down, oversample, clock_ppm) in [(5, 4, 1.25, 0.0), (3, 4, 0.75, 0.0), (1001, 1000, 1.0, 1000.0)] {
        let resampled = Scenario { oversample, clock_ppm, ..base.clone() }.render().unwrap().remove(0);
        let every = |samples: &[Sample], step| samples.iter().step_by(step).copied().collect::<Vec<_>>();
        let likeness = correlation(&every(&resampled, up), &every(&reference, down)).norm();
        assert!(likeness > 0.995, "{up}/{down}: {likeness}");
    }
}

#[test]
fn a_slice_of_a_wider_carrier_has_no_aliases() {
    // Tuned so far off that only the empty part of the band is left.
    let samples = Scenario { used: Some(32), oversample: 0.25, cfo: 60.0, ..clean("SA") }.render().unwrap();
    assert!(db(power(&samples[0])) < -20.0 - 20.0);
}

#[test]
fn doppler_decorrelates_the_channel_as_clarke_predicts() {
    // J0(2 pi 1e-4 lag) is 0.90 at 1000 samples and 0 at 3827.
    let (mut near, mut far) = (0.0, 0.0);
    for seed in 0..20 {
        let still = Scenario { seed, antennas: 16, taps: 1, symbols: 30, ..clean("SA") };
        let sent = still.render().unwrap().remove(0);
        let moving = Scenario { doppler: 1e-4, ..still }.render().unwrap();
        let response = |at: usize| -> Vec<Sample> {
            moving.iter().map(|heard| (at..at + 20).map(|at| heard[at] * sent[at].conj()).sum()).collect()
        };
        near += correlation(&response(0), &response(1000)).re / 20.0;
        far += correlation(&response(0), &response(3827)).re / 20.0;
    }
    assert!((near - 0.90).abs() < 0.04 && far.abs() < 0.12, "{near} {far}");
}

#[test]
fn neighbouring_antennas_have_the_correlation_asked_for() {
    let (mut first, mut second) = (Vec::new(), Vec::new());
    for seed in 0..60 {
        let mut heard = Scenario { seed, antennas: 8, correlation: 0.7, symbols: 2, ..clean("SM4") }.render().unwrap();
        first.append(&mut heard[3]);
        second.append(&mut heard[4]);
    }
    assert!((correlation(&first, &second).re - 0.7).abs() < 0.04);
}

#[test]
fn phase_noise_walks_by_its_size_each_symbol() {
    let base = Scenario { symbols: 1000, ..clean("SA") };
    let (steady, noisy) = (base.render().unwrap(), Scenario { phase_noise: 0.05, ..base }.render().unwrap());
    let phases: Vec<_> = (0..1000).map(|symbol| noisy[0][symbol * 138] / steady[0][symbol * 138]).collect();
    let rms = (phases.windows(2).map(|pair| (pair[1] / pair[0]).arg().powi(2)).sum::<f32>() / 999.0).sqrt();
    assert!((rms - 0.05).abs() < 0.004, "{rms}");
}

#[test]
fn spurs_have_their_stated_size() {
    let base = Scenario { antennas: 1, used: Some(64), ..Scenario::default() };
    let reference = base.render().unwrap().remove(0);
    let added = |scenario: Scenario| difference(&scenario.render().unwrap()[0], &reference);
    let dc = added(Scenario { dc_db: Some(-10.0), ..base.clone() });
    let image = added(Scenario { image_db: Some(-30.0), ..base.clone() });
    let tone = added(Scenario { tone_db: Some(-3.0), ..base.clone() });
    let rounding = added(Scenario { bits: Some(8), ..base });
    // Rounding to 8 bits leaves 2 / (12 x 128^2), which is -29.9 dB beside -20 dBFS.
    for (spur, expected) in [(&dc, -10.0), (&image, -30.0), (&tone, -3.0), (&rounding, -29.9)] {
        assert!((db(power(spur) / power(&reference)) - expected).abs() < 0.25, "{expected}");
    }
    assert!(correlation(&dc, &dc[1..]).re > 0.9999);
    assert!(correlation(&image, &reference.iter().map(Sample::conj).collect::<Vec<_>>()).norm() > 0.9999);
    let step = correlation(&tone[1..], &tone);
    assert!(step.norm() > 0.9999 && (step.arg() / TAU).abs() < 0.25);
}

#[test]
fn chains_differ_within_their_spread_and_a_dead_one_hears_only_noise() {
    let base = Scenario { antennas: 16, ..Scenario::default() };
    let (reference, noise) = (base.render().unwrap(), Scenario { code: None, ..base.clone() }.render().unwrap());
    let gains = Scenario { gain_spread_db: 4.0, ..base.clone() }.render().unwrap();
    let floors = Scenario { noise_spread_db: 4.0, code: None, ..base.clone() }.render().unwrap();
    for (changed, plain) in [(&gains, &reference), (&floors, &noise)] {
        let change: Vec<_> = changed.iter().zip(plain).map(|(new, old)| db(power(new) / power(old))).collect();
        assert!(change.iter().all(|db| db.abs() <= 4.0), "{change:?}");
        assert!(change.iter().any(|&db| db > 1.5) && change.iter().any(|&db| db < -1.5), "{change:?}");
    }
    let broken = Scenario { dead_antenna: Some(2), ..base }.render().unwrap();
    assert!(broken[2] == noise[2] && broken[3] == reference[3]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_scenario_is_finite_and_the_same_at_any_read_size(
        (seed, code, layout) in (any::<u64>(), 0..11usize, 0..3usize),
        (fft, prefix, used) in (16..200usize, 0.0..=1.0, proptest::option::of(2..16usize)),
        (taps, doppler) in (1..=256usize, prop_oneof![Just(0.0), Just(1e-3)]),
        oversample in prop_oneof![Just(1.0), Just(0.05), 0.05..8.0],
        (burst, timing_offset, read) in (proptest::option::of(1..5usize), -500..500i64, 1..400usize),
        (rician_db, neighbour_db) in (proptest::option::of(-10.0..40.0), proptest::option::of(-20.0..0.0)),
        (echo, cyclic_delay) in (proptest::option::of(0..300usize), proptest::option::of(0..16usize)),
    ) {
        let scenario = Scenario {
            code: Code::built_in().get(code).cloned(),
            grid: [Layout::Plain, Layout::Lte, Layout::Scattered][layout],
            cp: (prefix * fft as f64) as usize,
            antennas: 2, symbols: 8, burst_gap: 1, cfo: 0.3, phase_noise: 0.1, tone_db: Some(-5.0),
            seed, fft, used, taps, doppler, oversample, burst, timing_offset,
            rician_db, neighbour_db, echo, cyclic_delay, noise_source_db: neighbour_db,
            ..Scenario::default()
        };
        let whole = scenario.render().unwrap().remove(1);
        prop_assert!(whole.iter().all(|sample| sample.is_finite()));
        let mut stream = Stream::new(&scenario).unwrap();
        for part in whole.chunks(read) {
            prop_assert_eq!(&stream.take(part.len())[1][..], part);
        }
    }
}
