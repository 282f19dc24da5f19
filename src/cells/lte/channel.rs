//! The channel of each port, subframe by subframe, from its reference signals.
//!
//! A channel is smooth along frequency, so its cosine transform has few terms, while noise fills all alike. Each term is
//! shrunk by Wiener's `1 - noise / power`, with its power measured over the whole capture. The delay spread and the SNR are
//! thus measured and not assumed.

use std::f32::consts::PI;

use super::{frame::CENTRAL, grid::Grid};
use crate::{Sample, cells::fourier::ratio, stats::quantile};

/// A port's reference signals visit every third carrier in the course of a subframe.
const COMB: usize = CENTRAL / 3;
/// A term is kept if its power exceeds the noise by this many standard errors.
const SIGNIFICANCE: f32 = 3.0;

/// Takes the noise off rows of equally spaced values, all of one length, and gives each at `places`, which count in steps
/// from its first value. An empty row stays empty. Also returns the noise's power in one value.
pub(super) fn smooth(rows: &[Vec<Sample>], places: &[f32]) -> (Vec<Vec<Sample>>, f32) {
    let len = rows.iter().map(Vec::len).max().unwrap_or(0);
    let cosine = |term: usize, place: f32| {
        (if term == 0 { 1.0 } else { 2.0 } / len as f32).sqrt() * (PI * term as f32 * (place + 0.5) / len as f32).cos()
    };
    let basis: Vec<Vec<f32>> = (0..len).map(|term| (0..len).map(|n| cosine(term, n as f32)).collect()).collect();
    let transform = |row: &Vec<Sample>| -> Vec<Sample> {
        basis[..row.len()].iter().map(|wave| row.iter().zip(wave).map(|(value, weight)| value * weight).sum()).collect()
    };
    let terms: Vec<_> = rows.iter().map(transform).collect();
    let count = rows.iter().filter(|row| !row.is_empty()).count() as f32;
    let power = |term: usize| terms.iter().filter_map(|row| row.get(term)).map(Sample::norm_sqr).sum::<f32>() / count;
    let powers: Vec<_> = (0..len).map(power).collect();
    let noise = quantile(&mut powers[len / 2..].to_vec(), 0.5);
    let mut smoothed: Vec<_> = rows.iter().map(|row| vec![Sample::ZERO; places.len() * row.len().min(1)]).collect();
    for term in (0..len).filter(|&term| term == 0 || powers[term] > noise * (1.0 + SIGNIFICANCE / count.sqrt())) {
        let gain = (1.0 - ratio(noise, powers[term])).max(0.0);
        let wave: Vec<_> = places.iter().map(|&place| gain * cosine(term, place)).collect();
        for (out, terms) in smoothed.iter_mut().zip(&terms) {
            out.iter_mut().zip(&wave).for_each(|(out, weight)| *out += terms[term] * weight);
        }
    }
    (smoothed, noise)
}

pub(super) struct Channels {
    first_subframe: i64,
    subframe: i64,
    /// By antenna, port, subframe and carrier.
    responses: Vec<[Vec<Vec<Sample>>; 4]>,
    /// Each antenna's noise, up to a common factor.
    pub noise: Vec<f32>,
}

impl Channels {
    pub fn of(grid: &Grid) -> Self {
        let subframe = grid.timing.format.subframe();
        let subframes = grid.symbols.start.div_euclid(subframe)..=(grid.symbols.end - 1).div_euclid(subframe);
        let places: Vec<_> = (0..CENTRAL).map(|k| (k as f32 - f32::from(grid.pci % 3)) / 3.0).collect();
        let of_antenna = |antenna: usize| {
            let ports = [0, 1, 2, 3].map(|port| {
                smooth(&Vec::from_iter(subframes.clone().map(|at| comb(grid, port, at, antenna))), &places)
            });
            let noise = ports[0].1;
            (ports.map(|(responses, _)| responses), noise)
        };
        let (responses, noise) = (0..grid.antennas).map(of_antenna).unzip();
        Self { first_subframe: *subframes.start(), subframe, responses, noise }
    }

    /// 0 where the capture holds too little of the subframe.
    pub fn at(&self, antenna: usize, port: usize, symbol: i64, carrier: usize) -> Sample {
        let row = self.responses[antenna][port].get((symbol.div_euclid(self.subframe) - self.first_subframe) as usize);
        row.and_then(|row| row.get(carrier)).copied().unwrap_or_default()
    }
}

/// The mean of a subframe's pilots on each carrier that has some. Empty unless the capture has them all.
fn comb(grid: &Grid, port: usize, subframe: i64, antenna: usize) -> Vec<Sample> {
    let (len, mut sums) = (grid.timing.format.subframe(), [(Sample::ZERO, 0.0); COMB]);
    for (carrier, pilot) in (subframe * len..(subframe + 1) * len).flat_map(|at| grid.pilots(port, at, antenna)) {
        let (sum, count) = &mut sums[carrier / 3];
        (*sum, *count) = (*sum + pilot, *count + 1.0);
    }
    sums.iter().map(|&(sum, count)| (count > 0.0).then(|| sum / count)).collect::<Option<_>>().unwrap_or_default()
}
