//! Lines of sight, echoes, interference, broken chains and the random mix.

use clap::{Args, FromArgMatches, ValueEnum};

use super::*;

/// What `changed` adds to `base`, on each antenna.
fn added(changed: &Scenario, base: &Scenario) -> Vec<Vec<Sample>> {
    changed.render().unwrap().iter().zip(base.render().unwrap()).map(|(new, old)| difference(new, &old)).collect()
}

/// The likeness of each symbol's prefix to its copy, for symbols that start at `start`.
fn prefix_likeness(samples: &[Sample], start: usize) -> f32 {
    let part = |at: usize| samples[start..].chunks_exact(138).flat_map(|symbol| symbol[at..at + 10].to_vec()).collect();
    let (prefixes, copies): (Vec<_>, Vec<_>) = (part(0), part(128));
    correlation(&prefixes, &copies).norm()
}

/// The impulse response that turns a flat channel's samples into those of `scenario`, as powers by delay.
fn delay_profile(scenario: &Scenario) -> Vec<f32> {
    let flat = Scenario { echo: None, cyclic_delay: None, ..scenario.clone() }.render().unwrap().remove(0);
    let heard = scenario.render().unwrap();
    let at = |delay: usize| heard.iter().map(|x| correlation(&x[delay..], &flat).norm_sqr() * power(x)).sum::<f32>();
    (0..40).map(|delay| at(delay) / heard.iter().map(power).sum::<f32>()).collect()
}

#[test]
fn the_direct_path_has_rank_one_and_the_rician_factors_share_of_the_power() {
    for (rician_db, share) in [(0.0, 0.5), (10.0, 0.909), (60.0, 1.0)] {
        let base = Scenario { antennas: 16, taps: 10, ..clean("SM4") };
        let direct = Scenario { rician_db: Some(100.0), ..base.clone() }.render().unwrap();
        assert!(direct.iter().all(|antenna| correlation(antenna, &direct[0]).norm() > 0.9999));
        let heard = Scenario { rician_db: Some(rician_db), ..base }.render().unwrap();
        let measured = correlation(&heard.concat(), &direct.concat()).norm_sqr();
        assert!((measured - share).abs() < 0.04 && (db(power(&heard.concat())) + 20.0).abs() < 0.2, "{measured}");
    }
}

#[test]
fn an_echo_and_a_cyclic_delay_put_their_power_at_their_delay() {
    // The offset keeps the echo's history inside symbol 0, so that all versions carry the same data.
    let base = Scenario { antennas: 16, taps: 1, timing_offset: 60, ..clean("SA") };
    let echo = delay_profile(&Scenario { echo: Some(30), echo_db: -6.0, ..base.clone() });
    assert!((db(echo[30] / echo[0]) + 6.0).abs() < 0.5 && echo[0] + echo[30] > 0.97, "{echo:?}");
    let delayed = Scenario { cyclic_delay: Some(16), ..base };
    let cyclic = delay_profile(&delayed);
    assert!(cyclic[16] > 0.2 && cyclic[0] > 0.2 && cyclic[1..16].iter().all(|&share| share < 0.01), "{cyclic:?}");
    // Unlike an echo, a cyclic delay longer than the prefix leaves the prefix whole.
    assert!(prefix_likeness(&delayed.render().unwrap()[0], 78) > 0.9999);
}

#[test]
fn a_neighbour_has_its_level_and_its_own_timing() {
    for seed in 0..5 {
        let base = Scenario { seed, antennas: 2, taps: 1, ..clean("AL") };
        let neighbour = added(&Scenario { neighbour_db: Some(-6.0), ..base.clone() }, &base);
        assert!((db(power(&neighbour.concat())) + 26.0).abs() < 0.3);
        let start = (0..138).find(|&start| prefix_likeness(&neighbour[0], start) > 0.999).unwrap();
        assert!((20..=118).contains(&start), "{start}");
    }
}

#[test]
fn a_noise_source_has_its_level_one_direction_and_no_prefix() {
    let base = Scenario { antennas: 4, taps: 1, used: Some(64), ..clean("AL") };
    let noise = added(&Scenario { noise_source_db: Some(-10.0), ..base.clone() }, &base);
    // It fills twice the signal's band.
    assert!((db(power(&noise.concat())) + 27.0).abs() < 0.3);
    assert!(correlation(&noise[0], &noise[3]).norm() > 0.999);
    assert!((0..138).all(|start| prefix_likeness(&noise[0], start) < 0.15));
}

#[test]
fn a_fault_changes_only_its_own_chain() {
    let base = Scenario { antennas: 5, ..clean("SM2") };
    let faults = Scenario { copied_antenna: Some(1), dead_q: Some(2), detuned_antenna: Some(3), ..base.clone() };
    let (sound, broken) = (base.render().unwrap(), faults.render().unwrap());
    assert!(broken[0] == sound[0] && broken[4] == sound[4]);
    assert!(correlation(&broken[1], &sound[0]).norm() > 0.9999);
    assert!((db(power(&broken[1]) / power(&sound[0])) + 6.0).abs() < 0.01);
    assert!(broken[2].iter().zip(&sound[2]).all(|(half, whole)| *half == Sample::from(whole.re)));
    let retuned: Vec<_> = (0..).zip(&broken[3]).map(|(at, x)| x * phasor(-0.2 * f64::from(at) / 128.0)).collect();
    assert!(correlation(&retuned, &sound[3]).re > 0.9999);
}

#[test]
fn every_drawn_scene_is_valid_and_its_options_make_it_again() {
    let command = Scenario::augment_args(clap::Command::new("").no_binary_name(true));
    for seed in 0..40 {
        let base = Scenario { seed, ..Scenario::default() };
        let plain = base.mixed(Scene::Plain);
        for &scene in Scene::value_variants() {
            let drawn = base.mixed(scene);
            drawn.check().unwrap();
            assert_eq!((drawn.fft, drawn.antennas, drawn.snr_db), (plain.fft, plain.antennas, plain.snr_db));
            assert_eq!(drawn.options() == plain.options(), scene == Scene::Plain || drawn == plain);
            let matches = command.clone().get_matches_from(drawn.options().split(' ').skip(2));
            let typed = Scenario::from_arg_matches(&matches).unwrap();
            assert_eq!(Scenario { seed, code: base.code.clone(), ..typed }, drawn);
        }
    }
}

#[test]
fn a_cable_carries_one_transmit_antenna_and_the_others_are_crosstalk() {
    let link = Scenario { cables_db: Some(30.0), antennas: 3, snr_db: 100.0, ..Scenario::of("SM2") };
    let levels = Vec::from_iter(link.render().unwrap().iter().map(|antenna| 10.0 * power(antenna).log10()));
    assert!((levels[0] - levels[1]).abs() < 0.5 && (25.0..40.0).contains(&(levels[0] - levels[2])), "{levels:?}");
}

#[test]
fn every_burst_has_the_same_header_and_its_own_data() {
    let frames =
        Scenario { burst: Some(2), header: 1, burst_gap: 0, antennas: 1, taps: 1, snr_db: 100.0, ..Scenario::of("AL") };
    let samples = frames.render().unwrap().remove(0);
    // A burst is four symbols of preamble, the header and the data.
    let likeness = |symbol: usize| {
        let [early, late] = [symbol, symbol + 7].map(|symbol| &samples[symbol * 138..][..138]);
        early.iter().zip(late).map(|(a, b)| a * b.conj()).sum::<Sample>().norm() / (138.0 * power(early))
    };
    assert!(likeness(4) > 0.99 && likeness(5) < 0.4, "{} {}", likeness(4), likeness(5));
}
