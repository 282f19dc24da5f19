//! Which cells of a grid carry data: the band, its null carriers, and the places where only pilots are sent.

use std::ops::Range;

use super::{edges::Edges, layout::Grid, noise::Noise};
use crate::{
    simd::{Isa, LANES, Lanes, Simd, Vector, dispatch},
    stats::dominant,
};

/// A place with this part of the usual signal on adjacent carriers is idle.
const IDLE: f32 = 0.2;
/// A cell gives its users very different powers. So a place is busy all the same if it is this far over the noise, and has
/// this part of the usual signal, which is more than a busy place leaks.
const WEAK_TRAFFIC: (f32, f32) = (3.0, 0.012);
/// A symbol whose signal over noise is this negative lacks even its noise: its samples were lost.
const UNDER_NOISE: f32 = -0.5;

#[derive(Debug, Clone)]
pub(crate) struct Occupancy {
    pub noise: Noise,
    /// From the first occupied carrier to the last.
    pub band: Range<usize>,
    /// For each carrier, padded to whole tiles and one beyond: it carries data, and so does a neighbour.
    pub usable: Vec<bool>,
    /// How many carriers are not nulls.
    pub occupied: usize,
    /// Signal over noise per antenna, in the busy cells.
    pub snr: f32,
    /// By tile, then symbol.
    busy: Vec<bool>,
    symbols: usize,
}

impl Occupancy {
    /// `noise_bandwidth` is the part of the sampled band that has noise in it.
    pub fn of(isa: Isa, grid: &Grid, noise_bandwidth: f32) -> Self {
        let noise = Noise::measure(isa, grid, noise_bandwidth);
        let Edges { band, occupied } = Edges::of(grid, noise.mean());
        let intact = occupied.iter().copied().filter(|carrier| !grid.spoiled.contains(carrier));
        let mut occupancy = Self { occupied: occupied.len(), ..Self::with(grid, noise, band, intact) };
        occupancy.find_idle(isa, grid);
        occupancy
    }

    /// The same carriers of the grid after it was whitened.
    pub fn whitened(&self, isa: Isa, grid: &Grid) -> Self {
        let noise = Noise { off_grid: self.noise.off_grid.clone(), ..Noise::white(grid.antennas(), 1.0) };
        let mut occupancy =
            Self { occupied: self.occupied, ..Self::with(grid, noise, self.band.clone(), self.carriers()) };
        occupancy.find_idle(isa, grid);
        occupancy
    }

    /// For a grid whose carriers are known. They count from the middle, and ascend.
    pub fn told(isa: Isa, grid: &Grid, carriers: &[i32]) -> Self {
        let middle = (grid.carriers / 2) as i32;
        let places =
            || carriers.iter().map(|carrier| (carrier + middle) as usize).filter(|&place| place < grid.carriers);
        let band = places().min().unwrap_or(0)..places().max().map_or(0, |last| last + 1);
        Self::with(grid, Noise::measure(isa, grid, 1.0), band, places())
    }

    /// Every carrier, over noise of this power.
    #[cfg(test)]
    pub fn full(grid: &Grid, noise: f32) -> Self {
        Self::with(grid, Noise::white(grid.antennas(), noise), 0..grid.carriers, 0..grid.carriers)
    }

    fn with(grid: &Grid, noise: Noise, band: Range<usize>, carriers: impl Iterator<Item = usize>) -> Self {
        let mut usable = vec![false; (grid.tiles() + 1) * LANES];
        carriers.for_each(|carrier| usable[carrier] = true);
        let occupied = usable.iter().filter(|&&usable| usable).count();
        for carrier in band.clone() {
            usable[carrier] &= usable[carrier + 1] || (carrier > 0 && usable[carrier - 1]);
        }
        let busy = vec![true; grid.tiles() * grid.symbols()];
        let mut occupancy = Self { noise, band, usable, occupied, snr: 0.0, busy, symbols: grid.symbols() };
        let power = &grid.mean_power;
        let mean = occupancy.carriers().map(|carrier| power[carrier]).sum::<f32>()
            / occupancy.carriers().count().max(1) as f32;
        occupancy.snr = (mean / occupancy.noise.mean() - 1.0).max(0.0);
        occupancy
    }

    /// The tiles that the band touches.
    pub fn tiles(&self) -> Range<usize> {
        self.band.start / LANES..self.band.end.div_ceil(LANES)
    }

    /// The usable carriers.
    pub fn carriers(&self) -> impl Iterator<Item = usize> + '_ {
        self.band.clone().filter(|&carrier| self.usable[carrier])
    }

    /// The unbroken runs of usable carriers.
    pub fn runs(&self) -> Vec<Range<usize>> {
        let mut runs: Vec<Range<usize>> = Vec::new();
        for carrier in self.carriers() {
            match runs.last_mut() {
                Some(run) if run.end == carrier => run.end += 1,
                _ => runs.push(carrier..carrier + 1),
            }
        }
        runs
    }

    /// The carrier that the transmitter is taken to be tuned to.
    pub fn centre(&self) -> usize {
        self.band.start + self.band.len() / 2
    }

    /// By symbol.
    pub fn busy(&self, tile: usize) -> &[bool] {
        &self.busy[tile * self.symbols..][..self.symbols]
    }

    pub fn busy_count(&self, tile: usize, symbols: Range<usize>) -> usize {
        self.busy(tile)[symbols].iter().filter(|&&busy| busy).count()
    }

    /// The same, with these symbols idle.
    pub fn without(&self, symbols: &[usize]) -> Self {
        let mut occupancy = self.clone();
        for busy in occupancy.busy.chunks_exact_mut(self.symbols.max(1)) {
            symbols.iter().for_each(|&symbol| busy[symbol] = false);
        }
        occupancy
    }

    /// The same, with only these carriers and symbols in use.
    pub fn within(&self, carriers: Range<usize>, symbols: Range<usize>) -> Self {
        let mut occupancy = self.without(&(0..symbols.start).chain(symbols.end..self.symbols).collect::<Vec<_>>());
        occupancy.usable.iter_mut().enumerate().for_each(|(carrier, usable)| *usable &= carriers.contains(&carrier));
        Self { band: carriers, ..occupancy }
    }

    /// How many of the grid's symbols are preamble, or off the grid of the rest.
    pub fn preamble(&self, grid: &Grid) -> usize {
        grid.preamble + self.noise.off_grid.iter().filter(|&&symbol| symbol >= grid.preamble).count()
    }

    /// The part of the band's cells that are busy.
    pub fn load(&self) -> f32 {
        let busy: usize = self.tiles().map(|tile| self.busy_count(tile, 0..self.symbols)).sum();
        busy as f32 / (self.tiles().len() * self.symbols).max(1) as f32
    }

    /// Data fills adjacent carriers and pilots do not, so a place is judged by the weaker carrier of each pair.
    fn find_idle(&mut self, isa: Isa, grid: &Grid) {
        let (floor, antennas, symbols) = (self.noise.mean(), grid.antennas() as f32, self.symbols);
        let (mut places, mut pairs) = (Vec::new(), Vec::new());
        for tile in self.tiles() {
            let usable = &self.usable[tile * LANES..];
            let mask =
                Lanes(std::array::from_fn(|lane| f32::from(lane + 1 < LANES && usable[lane] && usable[lane + 1])));
            pairs.push(mask.0.iter().sum::<f32>());
            dispatch!(isa, weaker_and_mean(grid.energy(tile), &mask, &mut places));
        }
        // The lesser of two noise powers, each a mean over the antennas, averages this part of one.
        let lesser = 1.0 - (std::f32::consts::PI * (antennas + 0.27)).sqrt().recip();
        let over_noise = |[weaker, mean]: [f32; 2], pairs: f32| {
            [weaker / lesser, mean].map(|sum| sum / pairs.max(1.0) / floor - 1.0)
        };
        let all_pairs: f32 = pairs.iter().sum();
        let whole_band = |symbol: usize| {
            let sums = places
                .iter()
                .skip(symbol)
                .step_by(symbols)
                .fold([0.0; 2], |sum, place| [sum[0] + place[0], sum[1] + place[1]]);
            over_noise(sums, all_pairs)
        };
        let by_symbol: Vec<[f32; 2]> = (0..symbols).map(whole_band).collect();
        let by_place: Vec<[f32; 2]> =
            places.iter().enumerate().map(|(index, &place)| over_noise(place, pairs[index / symbols])).collect();
        let symbol_limit = idle_limit(&by_symbol, all_pairs * antennas);
        let place_limit = idle_limit(&by_place, LANES as f32 * antennas);

        let (mut signal, mut weight) = (0.0, 0.0);
        for (index, tile) in self.tiles().enumerate() {
            for symbol in 0..symbols {
                let [weaker, mean] = by_place[index * symbols + symbol];
                // A tile at the band's edge may have too few pairs to speak for itself.
                let busy = by_symbol[symbol][0] > symbol_limit
                    && by_symbol[symbol][1] > UNDER_NOISE
                    && self.noise.off_grid.binary_search(&symbol).is_err()
                    && symbol >= grid.preamble
                    && (weaker > place_limit || pairs[index] < 2.0);
                self.busy[tile * symbols + symbol] = busy;
                if busy {
                    (signal, weight) = (signal + mean * pairs[index], weight + pairs[index]);
                }
            }
        }
        if weight > 0.0 {
            self.snr = (signal / weight).max(0.0);
        }
    }
}

/// The signal under which a place is idle, given each one's weaker and mean signal over `cells` cells.
fn idle_limit(places: &[[f32; 2]], cells: f32) -> f32 {
    let [weaker, mean] = [0, 1].map(|part| dominant(places.iter().map(|place| place[part])));
    if mean < 0.25 + 7.0 / cells.sqrt() {
        return f32::NEG_INFINITY;
    }
    // Where pilots hold nearly all the energy, they set the level.
    let usual = weaker.max(0.8 * mean);
    (IDLE * usual).min(WEAK_TRAFFIC.0.max(WEAK_TRAFFIC.1 * usual))
}

/// For each symbol, the sums over the pairs in `mask` of the weaker carrier's energy and of the lower one's.
#[inline(always)]
fn weaker_and_mean<S: Simd>(simd: S, energy: &[Lanes], mask: &Lanes, places: &mut Vec<[f32; 2]>) {
    for energy in energy {
        let own: Vector<S> = energy.load(simd) * mask.load(simd);
        places.push([own.min(energy.shifted(energy).load(simd)).sum(), own.sum()]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::gaussian;

    #[test]
    fn symbols_with_only_pilots_are_idle() {
        let sent = |k: usize, s: usize| s % 4 == 1 || (s.is_multiple_of(4) && k.is_multiple_of(3));
        for isa in Isa::available() {
            let grid = Grid::of(64, 40, 4, |k, s, a| gaussian([k, s, a]) * if sent(k, s) { 3.0 } else { 1.0 });
            let mut occupancy = Occupancy::full(&grid, 1.0);
            occupancy.find_idle(isa, &grid);
            assert!((0..4).all(|tile| occupancy.busy(tile).iter().enumerate().all(|(s, &busy)| busy == (s % 4 == 1))));
            assert!((occupancy.snr - 8.0).abs() < 0.6, "{}", occupancy.snr);
        }
    }
}
