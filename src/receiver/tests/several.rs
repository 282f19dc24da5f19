//! Several signals at once, through the library's own interface.

use super::*;
use crate::synth::Signal;

/// A signal on a quarter of the sample rate, which fills three quarters of that.
fn quarter(code: &str, (fft, cp): (usize, usize), snr_db: f64, centre: f64) -> Signal {
    Signal::at(centre, Scenario { fft, cp, snr_db, oversample: 4.0, ..Scenario::of(code) }.with_guard_bands())
}

fn rendered(mut signals: Vec<Signal>, antennas: usize, samples: usize) -> Samples {
    for Signal { link, .. } in &mut signals {
        link.symbols = samples / (link.fft + link.cp) / link.oversample as usize;
    }
    Scenario { antennas, ..Scenario::of("none") }.band(signals).render().unwrap()
}

fn three() -> Vec<Signal> {
    vec![quarter("AL", (128, 10), 14.0, -0.3), quarter("SM2", (256, 20), 20.0, 0.0), quarter("SA", (64, 16), 10.0, 0.3)]
}

/// Each signal's label, FFT size and centre in tenths of the sample rate, from the lowest up.
fn found(reports: &[Report]) -> Vec<(String, i64, i64)> {
    let entry = |one: crate::SignalSummary| {
        (one.label, one.ofdm.fft_size.round() as i64, (10.0 * one.ofdm.relative_offset.unwrap()).round() as i64)
    };
    let mut found: Vec<_> = summary(reports).signals.into_iter().map(entry).collect();
    found.sort_by_key(|entry| entry.2);
    found
}

#[test]
fn each_signal_has_its_own_number_numerology_and_unbroken_decisions() {
    let reports = receive(&config(&[("sync.signals", "all")]), &rendered(three(), 4, 400_000));
    assert_eq!(found(&reports), [("AL".into(), 512, -3), ("SM2".into(), 1024, 0), ("SA".into(), 256, 3)]);
    assert!(events(&reports, "lock").len() == 3 && events(&reports, "other_signals").is_empty());
    for one in summary(&reports).signals {
        let own: Vec<_> = decisions(&reports).into_iter().filter(|each| each.signal == Some(one.signal)).collect();
        assert!(own.is_sorted_by(|one, next| one.start_sample + one.sample_count == next.start_sample));
        assert!(one.sample_count > 380_000, "{one:?}");
    }
}

#[test]
fn a_limit_takes_the_strongest_and_one_event_names_the_others_and_the_flag() {
    let samples = rendered(three(), 4, 400_000);
    for (limit, sizes, others) in [("1", &[1024][..], &[512, 256][..]), ("2", &[512, 1024], &[256])] {
        let reports = receive(&config(&[("sync.signals", limit)]), &samples);
        assert_eq!(found(&reports).iter().map(|entry| entry.1).collect::<Vec<_>>(), sizes);
        let [event] = events(&reports, "other_signals")[..] else { panic!("{:?}", events(&reports, "other_signals")) };
        let is_named = |size: &i32| event.message.contains(&format!("FFT size {size},"));
        assert!(
            others.iter().all(is_named) && !is_named(&1024) && event.message.contains("--signals all"),
            "{event:?}"
        );
    }
}

#[test]
fn one_that_comes_and_goes_is_found_from_its_start_while_another_is_followed() {
    let passing = Signal { during: 0.4..0.7, ..quarter("SM2", (64, 16), 15.0, 0.3) };
    let samples = rendered(vec![quarter("AL", (128, 10), 15.0, -0.3), passing], 3, 700_000);
    let reports = receive(&config(&[("sync.signals", "all")]), &samples);
    let [steady, passing] = &summary(&reports).signals[..] else { panic!("{:?}", found(&reports)) };
    assert!(steady.label == "AL" && steady.sample_count > 680_000, "{steady:?}");
    assert!(passing.label == "SM2" && passing.start_sample.abs_diff(280_000) < 10_000, "{passing:?}");
    assert!(passing.sample_count.abs_diff(210_000) < 20_000, "{passing:?}");
    assert!(events(&reports, "unlock").iter().map(|event| event.signal).eq([Some(passing.signal)]));
}

#[test]
fn a_wide_signal_is_filtered_as_soon_as_a_neighbour_comes_up_beside_it() {
    let wide = Signal::at(-0.2, Scenario { fft: 256, cp: 32, used: Some(128), snr_db: 15.0, ..Scenario::of("AL") });
    let neighbour = Signal { during: 0.5..1.0, ..quarter("SM2", (64, 16), 20.0, 0.3) };
    let samples = rendered(vec![wide, neighbour], 3, 600_000);
    for (limit, locks) in [("1", 1), ("all", 2)] {
        let reports = receive(&config(&[("sync.signals", limit)]), &samples);
        let own: Vec<_> = decisions(&reports).into_iter().filter(|each| each.signal == Some(1)).collect();
        assert!(own.iter().all(|each| each.label == "AL" && each.snr_db > Some(12.0)), "{own:?}");
        assert!(own.iter().map(|each| each.sample_count).sum::<u64>() > 590_000);
        assert_eq!([events(&reports, "lock").len(), events(&reports, "other_signals").len()], [locks, 2 - locks]);
    }
}

#[test]
fn sixteen_signals_are_followed_at_once() {
    let signal = |place: usize| {
        let (code, timing_offset) = (["AL", "SA"][place % 2], -(37 * place as i64 % 80));
        let link = Scenario { fft: 64, cp: 16, snr_db: 15.0, oversample: 16.0, timing_offset, ..Scenario::of(code) };
        Signal::at((place as f64 - 7.5) / 17.0, link.with_guard_bands())
    };
    let reports = receive(&config(&[("sync.signals", "all")]), &rendered((0..16).map(signal).collect(), 2, 100_000));
    let mut signals = summary(&reports).signals;
    signals.sort_by(|a, b| a.ofdm.relative_offset.unwrap().total_cmp(&b.ofdm.relative_offset.unwrap()));
    assert_eq!(signals.iter().map(|one| &*one.label).collect::<Vec<_>>(), ["AL", "SA"].repeat(8));
}

#[test]
fn a_window_that_would_outgrow_the_memory_is_shortened_and_the_lock_says_so() {
    let samples = Scenario { fft: 1024, cp: 72, antennas: 16, symbols: 30, ..sent("AL") }.render().unwrap();
    let message =
        |symbols| events(&receive(&config(&[("identify.symbols", symbols)]), &samples), "lock")[0].message.clone();
    assert!(message("2000").ends_with("a window holds only 956 symbols, to bound the memory"));
    assert!(message("900").ends_with("prefix 72"));
}
