//! What holds of the label on any link.

use proptest::prelude::*;

use super::*;
use crate::{
    Code,
    stats::{gaussian, phasor},
    synth::Modulation,
};

/// Eight antennas in Rayleigh fading, with delay spreads of up to half the prefix. Later paths leak between symbols, which
/// from about 40 dB on can pass for a stream.
fn any_link() -> impl Strategy<Value = Scenario> {
    let modulations = prop::sample::select(vec![Modulation::Qpsk, Modulation::Qam16, Modulation::Qam64]);
    (prop::sample::select(ALL_CODES.to_vec()), 6..=7_u32, 2..=3_u32, 0.0..1.0, modulations, any::<u64>()).prop_map(
        |(code, size, ratio, spread, modulation, seed)| {
            let (fft, cp) = (1 << size, 1 << (size - ratio));
            let taps = 3 + (spread * (cp / 2 - 2) as f64) as usize;
            Scenario { fft, cp, used: Some(fft * 3 / 4), taps, modulation, seed, snr_db: 12.0, ..sent(code) }
        },
    )
}

fn said(samples: &Samples) -> Summary {
    summary(&receive(&Config::default(), samples))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn more_signal_antennas_or_symbols_never_make_a_right_label_wrong(link in any_link()) {
        let five = |link: Scenario| link.render().unwrap()[..5].to_vec();
        prop_assume!(said(&five(link.clone())).label == link.label());
        let more = [
            five(Scenario { snr_db: 25.0, ..link.clone() }),
            five(Scenario { snr_db: 45.0, ..link.clone() }),
            five(Scenario { symbols: 401, ..link.clone() }),
            link.render().unwrap(),
        ];
        let grades = more.each_ref().map(said).map(|said| link.grade(&said.label, said.lower_bound));
        prop_assert!(!grades.contains(&Grade::Wrong) && grades.contains(&Grade::Right), "{grades:?}");
    }

    #[test]
    fn the_order_phases_and_gains_of_the_antennas_do_not_matter(
        link in any_link(),
        order in Just(Vec::from_iter(0..8_usize)).prop_shuffle(),
    ) {
        let samples = link.render().unwrap();
        let chain = |&antenna: &usize| {
            let [turns, level] = [0, 1].map(|which| gaussian([antenna, order[0], which]).re);
            let gain = phasor(turns.into()) * 10_f32.powf(0.5 * level);
            samples[antenna].iter().map(|sample| sample * gain).collect()
        };
        let labels = [said(&samples), said(&order.iter().map(chain).collect())].map(|said| said.label);
        prop_assert_eq!(labels, [link.label(); 2]);
    }
}

#[test]
fn the_stated_confidence_is_met_on_scenes_of_every_kind() {
    // The smaller scenes, for speed. A line of sight may hide streams, which the label does not promise to count.
    let is_fair =
        |scene: &Scenario| scene.rician_db.is_none() || scene.code.as_ref().is_some_and(|code| code.carriers() > 1);
    let scenes = (0..).map(|seed| Scenario::anywhere(seed, &Code::built_in()));
    let (mut named, mut wrong, mut promised) = (0, 0.0, 0.0);
    for scene in scenes.filter(|scene| scene.samples() * scene.antennas as u64 <= 60_000 && is_fair(scene)).take(250) {
        let reports = receive(&Config::default(), &scene.render().unwrap());
        let Some(said) = decisions(&reports).into_iter().find(|said| said.ofdm.is_some()) else { continue };
        if let grade @ (Grade::Right | Grade::Wrong) = scene.grade(&said.label, said.lower_bound) {
            (named, wrong, promised) =
                (named + 1, wrong + f64::from(grade == Grade::Wrong), promised + 1.0 - said.confidence);
        }
    }
    assert!(named >= 100 && wrong <= promised + 2.0 * f64::sqrt(promised), "{wrong} of {named} wrong, for {promised}");
}
