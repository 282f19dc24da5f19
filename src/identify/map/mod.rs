//! Regions of time and frequency inside a signal, each with its own scheme.

mod classes;
mod naming;
mod partition;

use std::ops::Range;

pub(crate) use self::naming::{Named, Naming};
use self::{
    classes::Setting,
    partition::{Rectangle, partition},
};
use crate::{
    covariance::tiles::{Tile, Tiles},
    stats::{log_normal_cdf, peak},
};

/// The most regions of one decision.
pub(crate) const MOST_REGIONS: usize = 256;
/// A region counts towards the shares from this probability on.
const COUNTED: f64 = 0.8;
/// Traffic is mixed if a second class has this share, and the classes of this share of the cells are known. LTE's control
/// symbols are at most a fifth of a loaded cell, and the window's own statistics allow for them.
const MIXED: (f32, f32) = (0.12, 0.75);
/// Fading leaves a second stream at least this part of its usual ratio to the first. A region counts as one stream only
/// where it could have shown that, and does not.
const FADE: f32 = 0.15;
/// The standard deviation of the difference between two shares, from misplaced boundaries.
const SHARE_ERROR: f64 = 0.04;

/// What the statistics of tiles tell apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Class {
    Single,
    Multiple,
    Coupled,
}

/// The cells of each [`Class`], and all that are busy. Those of separate segments add.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Shares {
    cells: [f32; 3],
    busy: f32,
}

impl Shares {
    pub fn absorb(&mut self, other: &Self) {
        self.cells.iter_mut().zip(other.cells).for_each(|(own, other)| *own += other);
        self.busy += other.busy;
    }

    fn of(&self, class: Class) -> f32 {
        self.cells[class as usize] / self.busy.max(1.0)
    }

    /// For mixed traffic, the probability that each class has the largest share.
    pub fn largest_of_a_mix(&self) -> Option<[(Class, f64); 3]> {
        let shares = Class::ALL.map(|class| self.of(class));
        let known: f32 = shares.iter().sum();
        if shares.iter().filter(|&&share| share >= MIXED.0).count() < 2 || known < MIXED.1 {
            return None;
        }
        // The cells that are not known may belong to any class.
        let error = SHARE_ERROR + 0.4 * f64::from(1.0 - known);
        let lead = |own: usize| f64::from(shares[own] - shares[(own + 1) % 3].max(shares[(own + 2) % 3]));
        let odds = [0, 1, 2].map(|own| log_normal_cdf(lead(own) / error).exp());
        Some(Class::ALL.map(|class| (class, odds[class as usize] / odds.iter().sum::<f64>())))
    }

    /// For mixed traffic, the largest class but `first`, and its share.
    pub fn second_to(&self, first: Class) -> Option<(Class, f64)> {
        self.largest_of_a_mix()?;
        let others =
            Class::ALL.into_iter().filter(|&class| class != first).map(|class| (class, f64::from(self.of(class))));
        others.max_by(|a, b| a.1.total_cmp(&b.1))
    }
}

/// A busy rectangle of a grid.
#[derive(Debug, Clone)]
pub(crate) struct Area {
    pub symbols: Range<usize>,
    pub carriers: Range<usize>,
    /// Of each [`Class`].
    pub probabilities: [f64; 3],
    /// Signal over noise per antenna, and the two strongest eigenvalues over the noise, of as many as there are antennas.
    pub snr: f32,
    pub eigenvalues: [Option<f32>; 2],
    /// The power of a second stream over the first's.
    ratio: f32,
}

impl Area {
    pub fn cells(&self) -> usize {
        self.symbols.len() * self.carriers.len()
    }

    /// The likeliest class, and its probability.
    pub fn class(&self) -> (Class, f64) {
        let best = peak(self.probabilities.map(|probability| probability as f32)).0;
        (Class::ALL[best], self.probabilities[best])
    }
}

pub(crate) struct Map {
    pub areas: Vec<Area>,
    /// Empty where only one stream shows, since a code that is too faint to see would then count as none.
    pub shares: Shares,
}

impl Map {
    /// `snr` is that of the busy cells. A second stream `floor_db` under the first is distortion.
    pub fn of(tiles: &Tiles, snr: f32, floor_db: f64) -> Self {
        let setting = Setting::of(tiles, snr, 10_f32.powf(floor_db as f32 / 10.0));
        let scores: Vec<_> = tiles.all.iter().map(|tile| setting.scores(tile)).collect();
        let busy = |stiffness: f32| {
            partition(&scores, tiles.columns, stiffness).into_iter().filter(|one| one.state > 0).collect::<Vec<_>>()
        };
        let few = (0..).map(|doublings| busy(2_f32.powi(doublings))).find(|all| all.len() <= MOST_REGIONS);

        let mut found: Vec<(Rectangle, Area)> = Vec::new();
        for mut rectangle in few.unwrap_or_default() {
            let Some(mut area) = measure(tiles, &setting, &rectangle) else { continue };
            while let Some(index) =
                found.iter().rposition(|(other, known)| adjoin(other, &rectangle) && known.class().0 == area.class().0)
            {
                let (other, _) = found.remove(index);
                let span = |a: &Range<usize>, b: &Range<usize>| a.start.min(b.start)..a.end.max(b.end);
                let columns = span(&other.columns, &rectangle.columns);
                rectangle = Rectangle { rows: span(&other.rows, &rectangle.rows), columns, ..rectangle };
                area = measure(tiles, &setting, &rectangle).unwrap_or(area);
            }
            found.push((rectangle, area));
        }
        let (areas, mut shares): (Vec<Area>, _) =
            (found.into_iter().map(|(_, area)| area).collect(), Shares::default());
        let several = || areas.iter().filter(|area| area.class().0 != Class::Single);
        let usual_ratio = several().map(|area| area.cells() as f32 * area.ratio).sum::<f32>()
            / several().map(Area::cells).sum::<usize>() as f32;
        for area in areas.iter().filter(|_| setting.shows_two_streams()) {
            let (class, probability) = area.class();
            let may_be_fade = class == Class::Single && area.ratio.max(setting.floor / 4.0) > FADE * usual_ratio;
            shares.cells[class as usize] += area.cells() as f32 * f32::from(probability >= COUNTED && !may_be_fade);
            shares.busy += area.cells() as f32;
        }
        Self { areas, shares }
    }
}

/// Whether the two together are a rectangle.
fn adjoin(a: &Rectangle, b: &Rectangle) -> bool {
    let touch = |a: &Range<usize>, b: &Range<usize>| a.end == b.start || b.end == a.start;
    (a.rows == b.rows && touch(&a.columns, &b.columns)) || (a.columns == b.columns && touch(&a.rows, &b.rows))
}

fn measure(tiles: &Tiles, setting: &Setting, rectangle: &Rectangle) -> Option<Area> {
    let sum = |tiles: &[Tile]| {
        let mut sum = Tile::default();
        tiles.iter().for_each(|&tile| sum += tile);
        sum
    };
    // The tiles at its sides may hold a part of its neighbours.
    let Range { start, end } = rectangle.columns;
    let inner = if end - start >= 5 { start + 1..end - 1 } else { start..end };
    let rows: Vec<Tile> =
        tiles.rows().take(rectangle.rows.end).skip(rectangle.rows.start).map(|row| sum(&row[inner.clone()])).collect();
    let total = sum(&rows);
    let (signal, ratio) = (total.signal.max(0.0) / total.pairs, setting.ratio(&rows));
    let probabilities = setting.probabilities(&rows, &total);
    probabilities.iter().all(|probability| probability.is_finite()).then(|| Area {
        symbols: rectangle.rows.clone(),
        carriers: tiles.carriers(&rectangle.columns),
        probabilities,
        snr: signal / tiles.antennas as f32,
        ratio,
        eigenvalues: [Some(1.0), (tiles.antennas > 1).then_some(ratio)]
            .map(|part| Some(1.0 + signal * part? / (1.0 + ratio))),
    })
}
