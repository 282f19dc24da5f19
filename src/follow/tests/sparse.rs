//! Signals with few symbols, few carriers or very many.

use super::{air::*, *};

fn data(id: usize) -> impl Fn(usize, usize) -> Sample {
    move |carrier, symbol| qpsk([carrier, symbol, id])
}

#[test]
fn twelve_carriers_give_their_size_told_or_not() {
    for (id, fft) in [(0, None), (1, None), (2, None), (3, Some(128.0))] {
        let nb_iot = ofdm(128, &slot(128), (12, 280), data(id)).amplified(25.0 + 5.0 * id as f32).heard();
        assert_found(&locks(&nb_iot, Hints { fft, ..hints(1.92e6) }), 128.0, 128.0 / 14.0, &[[-6, 5]]);
    }
}

#[test]
fn an_idle_nr_cell_is_followed_from_burst_to_burst() {
    let burst = |id| ofdm(256, &[18], (240, 4), data(id)).placed(61_000, 153_600);
    let found = locks(&(0..5).map(burst).collect::<Wave>().amplified(20.0).heard(), hints(7.68e6));
    assert_found(&found, 256.0, 18.0, &[[-120, 119]]);
    assert_eq!(found[0].symbols, 20);
}

#[test]
fn one_slot_is_enough_alone_or_in_a_long_silence() {
    let burst = ofdm(512, &slot(512), (300, 7), data(1)).amplified(18.0);
    for (delay, len) in [(0, 3840), (200_000, 400_000)] {
        let found = locks(&burst.placed(delay, len).heard(), hints(7.68e6));
        assert_found(&found, 512.0, 512.0 / 14.0, &[[-150, 149]]);
    }
}

#[test]
fn the_largest_sizes_of_dvb_t2_are_found_despite_their_pilots() {
    for (fft, prefix, carriers) in [(16_384, 128, 13_633), (32_768, 2048, 27_265)] {
        let cell = |k: usize, s: usize| if k % 12 == 3 * (s % 4) { 1.33 * qpsk([k, 0, 9]) } else { qpsk([k, s, 0]) };
        let sent = ofdm(fft, &[prefix], (carriers, 14), cell).amplified(15.0).heard();
        let half = carriers as i32 / 2;
        assert_found(&locks(&sent, hints(64e6 / 7.0)), fft as f64, prefix as f64, &[[-half, half]]);
    }
}

#[test]
fn frames_that_resemble_each_other_give_the_size_of_their_symbols() {
    let cell = |frame: usize| move |k: usize, s: usize| qpsk([k, s, if s % 10 == 9 { frame } else { 0 }]);
    let frames: Wave = (0..20).map(|frame| ofdm(64, &[16], (52, 84), cell(frame)).placed(1803, 8523)).collect();
    let found = locks(&frames.amplified(28.0).heard(), hints(5e6));
    assert_found(&found, 64.0, 16.0, &[[-26, 25]]);
    assert!(found[0].symbols > 20 * 75, "{found:?}");
}
