//! Signals that repeat, and are not OFDM.

use super::{air::*, *};
use crate::stats::phasor;

const LEN: usize = 66_000;

fn bit(index: usize, id: usize) -> bool {
    qpsk([id, index, 7]).re > 0.0
}

/// Frequency-shift keying, with `level(n)` the deviation at sample `n` in cycles per sample.
fn keyed(level: impl Fn(usize) -> f64) -> Wave {
    let mut turns = 0.0;
    Wave::of(LEN, |n| {
        turns += level(n);
        phasor(turns)
    })
}

/// Single-carrier QPSK at four samples a symbol.
fn single_carrier(symbol: impl Fn(usize) -> Sample) -> Wave {
    let pulses = Wave::of(LEN, |n| if n % 4 == 0 { 4.0 * symbol(n / 4) } else { Sample::ZERO });
    pulses.filtered(|f| (std::f32::consts::FRAC_PI_2 * ((f.abs() - 0.1) / 0.05).clamp(0.0, 1.0)).cos().into())
}

#[track_caller]
fn assert_refused(wave: &Wave) {
    for snr_db in [8.0, 28.0] {
        let found = locks(&wave.clone().shifted(0.031).amplified(snr_db).heard(), hints(250e3));
        assert!(found.is_empty(), "{snr_db} dB: {found:?}");
    }
}

#[test]
fn a_looped_frame_that_ends_on_its_header() {
    assert_refused(&single_carrier(|index| qpsk([0, index % 2194 % 2066, 1])));
}

#[test]
fn a_header_that_repeats_within_itself() {
    assert_refused(&single_carrier(|index| qpsk([0, if index % 256 < 80 { index % 256 % 31 } else { index }, 2])));
}

#[test]
fn a_remote_control_that_keys_its_carrier() {
    let is_on = |n: usize| n < 25 * 360 && n % 360 < if bit(n / 360, 0) { 270 } else { 90 };
    assert_refused(&Wave::of(11_700, |n| f32::from(is_on(n)).into()).repeated(6));
}

#[test]
fn a_sensor_that_sends_one_packet_of_manchester_code_again_and_again() {
    let packet = keyed(|n| if bit(n / 26, 1) == (n % 26 < 13) { 0.12 } else { -0.12 });
    assert_refused(&packet.placed(0, 2340).placed(20_000, 27_340).repeated(3));
}

#[test]
fn digital_voice_with_its_synchronising_word() {
    let level = |index: usize| {
        let key = if index % 144 < 24 { index % 144 } else { index };
        f64::from(2 * i32::from(bit(key, 2)) + i32::from(bit(key, 3))) - 1.5
    };
    assert_refused(&keyed(|n| 0.027 * level(n / 10)));
}

#[test]
fn a_time_signal_that_dips_every_second() {
    assert_refused(&Wave::of(LEN, |n| if n % 6000 < 600 << usize::from(bit(n / 6000, 4)) { 0.15 } else { 1.0 }.into()));
}

#[test]
fn chirps_and_spreading_codes() {
    assert_refused(&keyed(|n| ((n + 4 * usize::from(bit(n / 512, 5)) * 37) % 512) as f64 / 2048.0 - 0.125));
    assert_refused(&single_carrier(|chip| qpsk([0, chip % 1023, 3]) * if bit(chip / 20_460, 6) { 1.0 } else { -1.0 }));
}
