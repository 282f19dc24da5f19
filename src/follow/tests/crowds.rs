//! Signals that stand close together, move, or wrap round the sampled band.

use super::{air::*, *};

const RATE: f64 = 7.68e6;

fn link(fft: usize, prefix: usize, carriers: usize, symbols: usize, id: usize) -> Wave {
    ofdm(fft, &[prefix], (carriers, symbols), |carrier, symbol| qpsk([carrier, symbol, id])).amplified(18.0)
}

#[test]
fn a_carrier_between_two_of_another_numerology_is_a_signal_of_its_own() {
    let outer = |id: usize, place: f64| link(512, 128, 24, 200, id).shifted(place / 16.0);
    let band = outer(1, -1.0) + link(1024, 128, 48, 120, 2) + outer(3, 1.0);
    let mut found = locks(&band.heard(), hints(RATE));
    assert_found(&[found.remove(1)], 1024.0, 128.0, &[[-24, 23]]);
    assert_found(&found, 512.0, 128.0, &[[-44, -21], [20, 43]]);
}

#[test]
fn each_hop_of_a_frequency_hopper_is_found_where_it_is() {
    const CHANNELS: [i32; 12] = [3, -5, 2, 7, -8, 0, -1, 5, -3, 6, -6, 1];
    let hop = |(id, channel): (usize, &i32)| {
        link(512, 64, 24, 50, id).shifted((f64::from(*channel) + 0.5) / 16.0).placed(0, 30_800)
    };
    let mut bands = CHANNELS.map(|channel| [32 * channel + 4, 32 * channel + 27]);
    bands.sort_unstable();
    assert_found(
        &locks(&CHANNELS.iter().enumerate().map(hop).collect::<Wave>().heard(), hints(RATE)),
        512.0,
        64.0,
        &bands,
    );
}

#[test]
fn the_end_of_a_cell_that_aliases_into_the_band_is_no_further_signal() {
    let wrapped = link(512, 36, 300, 600, 1).shifted(180.0 / 512.0);
    let filtered = wrapped.clone().filtered(|f| if f < 0.0 { 10_f32.powf(-8.0 * (f + 0.5)) } else { 1.0 }.into());
    for cell in [wrapped, filtered] {
        assert_found(&locks(&cell.heard(), hints(RATE)), 512.0, 36.0, &[[30, 255]]);
    }
}

#[test]
fn two_cells_with_one_timing_that_the_band_cuts_at_either_end_are_two() {
    let cells = link(512, 36, 150, 300, 1).shifted(-181.0 / 512.0) + link(512, 36, 100, 300, 2).shifted(206.0 / 512.0);
    let filtered = cells.filtered(|f| 10_f32.powf(-15.0 * (f.abs() - 0.45).max(0.0)).into());
    assert_eq!(locks(&filtered.heard(), hints(RATE)).len(), 2);
}

#[test]
fn frames_with_timings_of_their_own_are_followed_whatever_their_pauses() {
    for seed in 0..12 {
        let frame = |id: usize| link(64, 16, 52, 20, 20 * seed + id).placed(0, 2000 + (id + seed).pow(3) * 37 % 1100);
        let found = locks(&(0..20).map(frame).collect::<Wave>().heard(), hints(20e6));
        assert_found(&found, 64.0, 16.0, &[[-26, 25]]);
        assert!(found[0].symbols > 380, "{seed}: {found:?}");
    }
}

#[test]
fn half_a_millisecond_of_a_cell_is_found_wherever_it_starts() {
    let cell = lte(128, (72, 21), 1, |_, _| true).amplified(22.0);
    for skipped in [0, 50, 300, 777] {
        let found = locks(&Wave(cell.0[skipped..][..960].to_vec()).heard(), hints(1.92e6));
        assert!(matches!(&found[..], [lock] if lock.emission.fft == 128.0), "{skipped}: {found:?}");
    }
}
