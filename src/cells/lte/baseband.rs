//! The middle of one carrier at 1.92 MS/s, filtered and resampled by overlapping transforms.

use super::frame::SPACING;
use crate::{
    Sample,
    cells::{
        Buffer, Capture,
        fourier::{Transform, bin, excise, largest_factor, phasors},
    },
};

/// Samples in a body.
pub(super) const BODY: usize = 128;
pub(super) const RATE: f64 = BODY as f64 * SPACING;
/// The filter is flat over the central blocks, and falls as a raised cosine to the second frequency.
const EDGES_HZ: [f64; 2] = [570e3, 750e3];
/// Outputs at each end of a transform that the filter's tails reach.
const OVERLAP: usize = 48;
/// How many outputs a transform's length may be out by. Each starts on time, so errors do not add up.
const SLIP: f64 = 0.02;

/// A bin with this times the mean power holds a tone. An idle cell's comb of reference signals stays well under it.
const TONE_LIMIT: f32 = 30.0;

/// The quickest sizes of the forward and the inverse transform that are in the ratio of the rates.
fn sizes(rate: f64) -> (usize, usize) {
    let cost = |&(input, output): &(usize, usize)| {
        let slip = (input as f64 * RATE / rate - output as f64).abs();
        ((slip / SLIP) as usize, largest_factor(input).max(largest_factor(output)))
    };
    let pairs = (768..=2048).map(|output| ((output as f64 * rate / RATE).round() as usize, output));
    pairs.min_by_key(cost).unwrap_or((1024, 1024))
}

/// Times stay as they are, and `centre_hz` becomes 0.
pub(super) fn baseband(capture: &dyn Capture, centre_hz: f64) -> Buffer {
    let (rate, samples) = (capture.rate(), (capture.seconds() * RATE).round() as usize);
    let (input, output) = sizes(rate);
    let bin_hz = rate / input as f64;
    let (centre, reach) = ((centre_hz / bin_hz).round() as i64, (EDGES_HZ[1] / bin_hz) as i64);
    let gain = |k: i64| {
        let beyond = ((k.abs() as f64 * bin_hz - EDGES_HZ[0]) / (EDGES_HZ[1] - EDGES_HZ[0])).max(0.0);
        ((0.5 + 0.5 * (std::f64::consts::PI * beyond).cos()) / input as f64) as f32
    };
    let taps: Vec<_> = (-reach..=reach).map(|k| (bin(centre + k, input), gain(k))).collect();
    let (mut forward, mut inverse) = (Transform::forward(input), Transform::inverse(output));
    let (mut wide, mut narrow) = (vec![Sample::ZERO; input], vec![Sample::ZERO; output]);
    let rest_hz = centre_hz - centre as f64 * bin_hz;
    let antenna = |antenna: usize| {
        let mut out = Vec::with_capacity(samples + output);
        while out.len() < samples {
            let time = (out.len() as f64 - OVERLAP as f64) / RATE;
            let start = (time * rate).round();
            capture.read(antenna, start as i64, &mut wide);
            forward.run(&mut wide);
            let step = bin_hz * (time - start / rate);
            let turned = taps.iter().zip(phasors((centre - reach) as f64 * step, step));
            let mut bins: Vec<_> = turned.map(|(&(from, gain), turn)| wide[from] * turn * gain).collect();
            excise(&mut bins, TONE_LIMIT);
            narrow.fill(Sample::ZERO);
            (-reach..).zip(bins).for_each(|(k, value)| narrow[bin(k, output)] = value);
            inverse.run(&mut narrow);
            let mixed =
                narrow.iter().zip(phasors(-centre_hz * time, -rest_hz / RATE)).map(|(value, turn)| value * turn);
            out.extend(mixed.take(output - OVERLAP).skip(OVERLAP));
        }
        out.truncate(samples);
        out
    };
    Buffer { rate: RATE, antennas: (0..capture.antennas()).map(antenna).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::phasor;

    #[test]
    fn the_central_blocks_keep_their_phase_and_what_lies_outside_is_gone() {
        let inside =
            |t: f64| (-100..100).map(|k| phasor(f64::from(k) * (5.3e3 * t + f64::from(k) * 0.137))).sum::<Sample>();
        for (rate, centre) in [(1.92e6, 7e4), (2.048e6, -1e5), (2_345_678.0, 1234.5), (7.1e6, 2.6e6)] {
            let both = |t: f64| phasor(centre * t) * (inside(t) + phasor(-8e5 * t) * 10.0);
            let samples = (0..(rate * 1.5e-3) as u32).map(|n| both(f64::from(n) / rate)).collect();
            let out = baseband(&Buffer { rate, antennas: vec![samples] }, centre);
            let error: f32 = (100..2700).map(|n| (out.antennas[0][n] - inside(n as f64 / RATE)).norm_sqr()).sum();
            assert!(error / 2600.0 / 200.0 < 1e-3, "{error} at {rate}");
        }
    }
}
