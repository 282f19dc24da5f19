//! Edges, in bands as they are off the air.

use super::{air::*, *};
use crate::stats::{gaussian, phasor};

const RATE: f64 = 15.36e6;
const PREFIX: f64 = 1024.0 / 14.0;

/// A 5 MHz cell, `centre` carriers from the tuned frequency, with this part of its resource blocks in use.
fn cell(id: usize, centre: i32, load: f32) -> Wave {
    let is_scheduled =
        |carrier: usize, subframe| gaussian([carrier / 12, subframe, id + 99]).norm_sqr() < -(1.0 - load).ln();
    lte(1024, (300, 280), id, is_scheduled).shifted((f64::from(centre) + 0.2) / 1024.0)
}

#[test]
fn a_light_cell_keeps_its_edges_among_spurs_on_a_slope_and_beside_a_narrow_strong_neighbour() {
    let wanted = cell(1, 40, 0.1).amplified(18.0);
    let len = wanted.0.len();
    let spurs = Wave::of(len, |n| (0..24).map(|spur| 0.5 * phasor((0.0413 * f64::from(spur) - 0.48) * n as f64)).sum());
    let neighbour =
        Wave::of(len, |n| 50.0 * gaussian([1, n, 0])).filtered(|f| f32::from((0.2..0.213).contains(&f)).into());
    let band = (wanted + spurs + neighbour).heard().filtered(|f| 10_f32.powf(0.7 * f).into());
    assert_found(&locks(&band, hints(RATE)), 1024.0, PREFIX, &[[-110, 189]]);
}

#[test]
fn deep_fades_do_not_part_a_signal() {
    for delay in [3, 8, 20] {
        let direct = cell(2, 0, 1.0).amplified(14.0);
        let faded = (direct.delayed(delay).amplified(-0.1) + direct).heard();
        let found = locks(&faded, hints(RATE));
        let width = found.iter().map(|lock| (lock.emission.band.end - lock.emission.band.start) * 1024.0).sum::<f64>();
        assert!(found.len() == 1 && (width - 300.0).abs() < 12.0, "{delay}: {found:?}");
    }
}

#[test]
fn carriers_side_by_side_are_parted_whether_or_not_they_share_their_timing() {
    for delay in [0, 30, 400] {
        let cells = cell(1, -333, 0.1) + cell(2, 0, 0.6).delayed(delay) + cell(3, 333, 0.0).delayed(2 * delay);
        let found = locks(&cells.amplified(20.0).heard(), hints(RATE));
        assert_found(&found, 1024.0, PREFIX, &[[-483, -184], [-150, 149], [183, 482]]);
    }
}

#[test]
fn idle_cells_on_one_frequency_are_one_signal_of_their_own_size_not_their_pilots() {
    let cells =
        cell(3, 0, 0.0) + cell(4, 0, 0.0).delayed(1700).amplified(-2.0) + cell(8, 0, 0.0).delayed(5000).amplified(-4.0);
    assert_found(&locks(&cells.amplified(15.0).heard(), hints(RATE)), 1024.0, PREFIX, &[[-150, 149]]);
}

#[test]
fn a_signal_that_the_band_cuts_ends_there() {
    let cut = cell(5, 420, 0.5).amplified(15.0).filtered(|f| f32::from(f > 0.0).into());
    assert_found(&locks(&cut.heard(), hints(RATE)), 1024.0, PREFIX, &[[270, 511]]);
}

#[test]
fn the_image_of_unequal_branches_is_no_second_signal() {
    let wanted = cell(6, 250, 1.0).amplified(40.0);
    let unequal = Wave::of(wanted.0.len(), |n| wanted.0[n] + 0.05 * wanted.0[n].conj());
    assert_found(&locks(&unequal.heard(), hints(RATE)), 1024.0, PREFIX, &[[100, 399]]);
}

#[test]
fn an_echo_late_in_the_prefix_changes_nothing() {
    let sent = ofdm(512, &[126], (384, 150), |carrier, symbol| qpsk([carrier, symbol, 0])).amplified(20.0);
    let found = locks(&(sent.delayed(75) + sent.amplified(-6.0)).heard(), hints(2.048e6));
    assert_found(&found, 512.0, 126.0, &[[-192, 191]]);
}

#[test]
fn carriers_whose_power_repeats_in_fours_give_the_whole_size() {
    let switched = |carrier: usize, symbol| qpsk([carrier, symbol, 0]) * [1.0, 1.0, 0.1, 0.1][carrier % 4];
    let found = locks(&ofdm(512, &[36], (300, 100), switched).amplified(12.0).heard(), hints(7.68e6));
    assert_found(&found, 512.0, 36.0, &[[-150, 147]]);
}

#[test]
fn a_told_size_or_prefix_picks_the_weaker_of_two_numerologies_and_a_wrong_one_finds_nothing() {
    let link =
        |fft, prefix, id| ofdm(fft, &[prefix], (fft / 4, 70_000 / fft), |k, s| qpsk([k, s, id])).placed(0, 70_000);
    let both =
        (link(256, 64, 1).shifted(-0.25).amplified(25.0) + link(400, 25, 2).shifted(0.25).amplified(10.0)).heard();
    for (fft, cp) in [(Some(400.0), None), (None, Some(25.0)), (Some(400.0), Some(25.0))] {
        assert_found(&locks(&both, Hints { fft, cp, ..hints(1e6) }), 400.0, 25.0, &[[50, 149]]);
    }
    assert!(locks(&both, Hints { fft: Some(300.0), ..hints(1e6) }).is_empty());
}
