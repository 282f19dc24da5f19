//! The energy of P at every rate of rotation, in each lane: `sum over i, j of |sum over t of a_i(t) b_j(t) w^(k t)|^2`.
//!
//! That is one FFT for each pair of beams. Few symbols are cheaper by the Wiener-Khinchin theorem: the autocorrelation
//! of all the products together is `(a(t) . a(s)*) (b(t) . b(s)*)`, and it takes a single FFT.
//! Only sums over every fourth lane are wanted, so the lanes that this frees take the first radix-4 step of that FFT.

use crate::{
    Sample,
    simd::{ComplexLanes, ComplexVector, LANES, LaneFft, Lanes, Simd, Vector},
};

/// What one bin of one FFT costs, in complex products. It sets only which way is taken.
const PRODUCTS_PER_BIN: usize = 6;

/// The two factors of P for some symbols, by symbol and then beam.
#[derive(Debug, Default)]
pub(super) struct Factors {
    pub lower: Vec<ComplexLanes>,
    pub upper: Vec<ComplexLanes>,
    /// They ascend from 0, and stay under half the bins.
    pub times: Vec<usize>,
}

pub(super) struct Periodogram {
    bins: usize,
    fft: LaneFft,
    quarter_fft: LaneFft,
    values: Vec<ComplexLanes>,
    /// What each way has added, or nothing: the autocorrelation by lag, and the energy in the FFT's order of bins.
    lags: Vec<ComplexLanes>,
    energy: Vec<Lanes>,
}

impl Periodogram {
    /// `bins` is a power of two.
    pub fn new(bins: usize) -> Self {
        let (values, lags, energy) = Default::default();
        Self { bins, fft: LaneFft::new(bins), quarter_fft: LaneFft::new(bins / 4), values, lags, energy }
    }

    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, factors: &Factors, weight: Vector<S>) {
        let (symbols, beams) = (factors.times.len(), factors.lower.len() / factors.times.len());
        if symbols * symbols * (beams + 1) < beams * beams * self.bins * PRODUCTS_PER_BIN {
            self.correlate(simd, factors, beams, weight);
        } else {
            self.transform(simd, factors, beams, weight);
        }
    }

    #[inline(always)]
    fn transform<S: Simd>(&mut self, simd: S, factors: &Factors, beams: usize, weight: Vector<S>) {
        self.energy.resize(self.bins, Lanes::default());
        for entry in 0..beams * beams {
            self.values.clear();
            self.values.resize(self.bins, ComplexLanes::default());
            for (row, &time) in factors.times.iter().enumerate() {
                let (lower, upper) = (&factors.lower[row * beams..], &factors.upper[row * beams..]);
                self.values[time] = (lower[entry / beams].load(simd) * upper[entry % beams].load(simd)).lanes();
            }
            self.fft.run(simd, &mut self.values);
            for (energy, value) in self.energy.iter_mut().zip(&self.values) {
                *energy = energy.load(simd).plus_product(value.load(simd).norm_sqr(), weight).lanes;
            }
        }
    }

    #[inline(always)]
    fn correlate<S: Simd>(&mut self, simd: S, factors: &Factors, beams: usize, weight: Vector<S>) {
        let Factors { lower, upper, times } = factors;
        self.lags.resize(self.bins / 2, ComplexLanes::default());
        for late in 1..times.len() {
            for early in 0..late {
                let (mut a, mut b) = (ComplexVector::zero(simd), ComplexVector::zero(simd));
                for beam in 0..beams {
                    let (t, s) = (late * beams + beam, early * beams + beam);
                    a = a.plus_conj_product(lower[t].load(simd), lower[s].load(simd));
                    b = b.plus_conj_product(upper[t].load(simd), upper[s].load(simd));
                }
                let sum = &mut self.lags[times[late] - times[early]];
                *sum = sum.load(simd).plus_product(a.scale(weight), b).lanes();
            }
        }
    }

    /// Sets each bin's sums over every fourth lane, but for a constant, and starts again.
    #[inline(always)]
    pub fn take<S: Simd>(&mut self, simd: S, sums: &mut [[f32; 4]]) {
        sums.fill([0.0; 4]);
        for (bin, sums) in sums.iter_mut().enumerate().take(self.energy.len()) {
            *sums = by_place(&self.energy[self.fft.place(bin)]);
        }
        if !self.lags.is_empty() {
            self.transform_lags(simd, sums);
        }
        self.energy.clear();
        self.lags.clear();
    }

    /// Bin `4 m + r` is bin `m` of a transform a quarter as long, of the lags `l` turned by `w^(r l)`.
    #[inline(always)]
    fn transform_lags<S: Simd>(&mut self, simd: S, sums: &mut [[f32; 4]]) {
        let quarter = self.bins / 4;
        self.values.clear();
        self.values.resize(quarter, ComplexLanes::default());
        for (lag, lanes) in self.lags.iter().enumerate() {
            let (re, im, mut turn) = (by_place(&lanes.re), by_place(&lanes.im), Sample::from(2.0));
            let value = &mut self.values[lag & (quarter - 1)];
            for first in (0..LANES).step_by(4) {
                for place in 0..4 {
                    value.re.0[first + place] += re[place] * turn.re - im[place] * turn.im;
                    value.im.0[first + place] += re[place] * turn.im + im[place] * turn.re;
                }
                turn *= self.fft.twiddle(lag);
            }
        }
        self.quarter_fft.run(simd, &mut self.values);
        for (bin, sums) in sums.as_flattened_mut().as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
            (Vector::read(simd, sums) + self.values[self.quarter_fft.place(bin)].re.load(simd)).write(sums);
        }
    }
}

#[inline(always)]
fn by_place(Lanes(lanes): &Lanes) -> [f32; 4] {
    let mut sums = [0.0; 4];
    for place in 0..4 {
        sums[place] = lanes[place] + lanes[place + 4] + lanes[place + 8] + lanes[place + 12];
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        simd::{Isa, dispatch},
        stats::{gaussian, phasor},
    };

    #[inline(always)]
    fn both_ways<S: Simd>(simd: S, factors: &Factors) -> [[[f32; 4]; 32]; 2] {
        let (mut periodogram, mut sums) = (Periodogram::new(32), [[[0.0; 4]; 32]; 2]);
        periodogram.correlate(simd, factors, 3, Vector::splat(simd, 0.5));
        periodogram.take(simd, &mut sums[0]);
        periodogram.transform(simd, factors, 3, Vector::splat(simd, 0.5));
        periodogram.take(simd, &mut sums[1]);
        sums
    }

    #[test]
    fn both_ways_match_a_plain_sum_at_every_level() {
        let (times, mut cells) = (vec![0, 1, 2, 9, 10, 15], vec![ComplexLanes::default(); 36]);
        (0..36 * LANES).for_each(|n| cells[n / LANES].set(n % LANES, gaussian([n, 0, 0])));
        let factors = Factors { upper: cells.split_off(18), lower: cells, times };
        let energy = |bin: usize, lane: usize, entry: usize| {
            let term = |(row, &time): (usize, &usize)| {
                let product =
                    factors.lower[3 * row + entry / 3].get(lane) * factors.upper[3 * row + entry % 3].get(lane);
                product * phasor(-((bin * time) as f64) / 32.0)
            };
            0.5 * factors.times.iter().enumerate().map(term).sum::<Sample>().norm_sqr()
        };
        let expected = |bin: usize| (0..36).map(|n| energy(bin, 1 + n / 9 * 4, n % 9)).sum::<f32>();
        for sums in Isa::available().into_iter().flat_map(|isa| dispatch!(isa, both_ways(&factors))) {
            assert!((1..32).all(|bin| (sums[bin][1] - sums[0][1] - expected(bin) + expected(0)).abs() < 1e-3));
        }
    }
}
