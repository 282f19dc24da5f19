//! Whether anything in the band repeats after one LTE frame, as a cell's reference signals do. It is far cheaper than a
//! thorough search, and says when one is worth making.
//!
//! The cross-spectrum of segments one frame apart is summed, and each bin is divided by its power, so that tones count for
//! little. Its inverse transform is the correlation by lag, in which a clock's error moves the peak a few samples.

use super::{
    Capture,
    fourier::{Transform, bin, energy, ratio},
    lte::FRAME_SECONDS,
};
use crate::Sample;

/// The lags tried, to either side of a frame: a clock error of 125 ppm.
const SLIP_SECONDS: f64 = 1.25e-6;
/// A segment is this much longer than the largest slip at least, so that the other lags show the level of chance.
const SEGMENT_SECONDS: f64 = 100e-6;
/// The share of captures without a cell that are searched thoroughly.
const FALSE_ALARM: f32 = 1e-3;

/// `None` if the capture is too short to tell: under one frame and a half.
pub(super) fn repeats(capture: &dyn Capture) -> Option<bool> {
    let lag = (FRAME_SECONDS * capture.rate()).round() as usize;
    let len = ((SEGMENT_SECONDS * capture.rate()) as usize).next_power_of_two();
    let pairs = capture.samples().checked_sub(lag).filter(|&rest| rest >= lag / 2)? / len;
    let [mut early, mut late, mut cross] = [(); 3].map(|()| vec![Sample::ZERO; len]);
    let (mut forward, mut power) = (Transform::forward(len), vec![0.0; len]);
    for (antenna, pair) in (0..capture.antennas()).flat_map(|antenna| (0..pairs).map(move |pair| (antenna, pair))) {
        for (start, segment) in [(pair * len, &mut early), (pair * len + lag, &mut late)] {
            capture.copy(antenna, start, segment);
            forward.run(segment);
        }
        for ((cross, power), (early, late)) in cross.iter_mut().zip(&mut power).zip(early.iter().zip(&late)) {
            *cross += late * early.conj();
            *power += late.norm_sqr() + early.norm_sqr();
        }
    }
    cross.iter_mut().zip(power).for_each(|(cross, power)| *cross *= ratio(1.0, power));
    Transform::inverse(len).run(&mut cross);
    let slip = (SLIP_SECONDS * capture.rate()).ceil() as i64;
    let peak = (-slip..=slip).map(|lag| cross[bin(lag, len)].norm_sqr()).fold(0.0, f32::max);
    Some(ratio(peak * len as f32, energy(&cross)) > ((2 * slip + 1) as f32 / FALSE_ALARM).ln())
}
