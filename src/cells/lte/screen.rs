//! Finds roughly where primary signals lie, at every frequency at once.
//!
//! In a short-time spectrum `Y`, the product `Y[k+1] Y*[k]` cancels the channel and the phase, so it adds up over antennas
//! and half frames. For a Zadoff-Chu sequence of root u it turns by `-u/63` from carrier to carrier. Only its phase is
//! kept, which no tone or strong neighbour can dominate, and it is summed against that turn over 64 carriers.

use super::{
    frame::{FRAME_SECONDS, SPACING},
    sequences::ROOTS,
};
use crate::{
    Sample,
    cells::{
        Capture,
        fourier::{Transform, phasors, size_near},
    },
};

/// Spectra in a half frame, which are then half a body apart.
const ROWS: usize = 150;
/// Bins, two to a carrier, whose products are summed at once; and how many such groups a primary signal fills.
const GROUP: usize = 16;
const GROUPS: usize = 8;

/// A primary signal may lie here.
#[derive(Debug, Clone, Copy)]
pub(super) struct Candidate {
    /// Sector 0, 1 or 2, or 3 for sector 0 with I and Q swapped. The other two swap into each other.
    pub sequence: usize,
    pub centre_hz: f64,
    /// When its body starts in the first half frame.
    pub time: f64,
    /// From 0 to 64. Chance exceeds t once in `exp(t)`.
    score: f32,
}

/// Likeliest first. Noise alone gives about `by_chance` of them.
pub(super) fn candidates(capture: &dyn Capture, by_chance: f32) -> Vec<Candidate> {
    let size = size_near(2.0 * capture.rate() / SPACING, 0.004);
    let places = (size / GROUP).saturating_sub(GROUPS - 1);
    // Neighbouring places share most of their products, so about half of them count.
    let least = ((ROWS * places * 4) as f32 / by_chance).ln();
    let turns = [ROOTS[0], ROOTS[1], ROOTS[2], -ROOTS[0]]
        .map(|root| Vec::from_iter(phasors(0.0, f64::from(root) / 63.0).flat_map(|turn| [turn; 2]).take(size)));
    let (mut folder, mut all) = (Folder::new(size), Vec::new());
    for row in 0..ROWS {
        let time = row as f64 * FRAME_SECONDS / 2.0 / ROWS as f64;
        if time >= capture.seconds() {
            break;
        }
        let products = folder.products(capture, time);
        for (sequence, turns) in turns.iter().enumerate() {
            let groups: Vec<_> = products.as_chunks().0.iter().zip(turns.as_chunks().0).map(group_sums).collect();
            let mut sums = [Sample::ZERO; 2];
            for (last, group) in groups.iter().enumerate() {
                let dropped = last.checked_sub(GROUPS).map_or([Sample::ZERO; 2], |first| groups[first]);
                sums = [sums[0] + group[0] - dropped[0], sums[1] + group[1] - dropped[1]];
                let score = sums[0].norm_sqr().max(sums[1].norm_sqr()) / (GROUPS * GROUP / 2) as f32;
                if score > least && last + 1 >= GROUPS {
                    let middle = ((last + 1 - GROUPS / 2) * GROUP) as f64 - (size / 2) as f64;
                    all.push(Candidate { sequence, centre_hz: middle * capture.rate() / size as f64, time, score });
                }
            }
        }
    }
    strongest_of_each(all)
}

/// Over the even bins and over the odd ones: two combs of carriers, half a spacing apart.
fn group_sums((products, turns): (&[Sample; GROUP], &[Sample; GROUP])) -> [Sample; 2] {
    let mut sums = [Sample::ZERO; 2];
    for (products, turns) in products.as_chunks::<2>().0.iter().zip(turns.as_chunks::<2>().0) {
        sums = [sums[0] + products[0] * turns[0], sums[1] + products[1] * turns[1]];
    }
    sums
}

/// One signal scores in the rows and places around its own too.
fn strongest_of_each(mut all: Vec<Candidate>) -> Vec<Candidate> {
    /// Far more than there are carriers in any band.
    const MOST: usize = 64;
    all.sort_by(|a, b| b.score.total_cmp(&a.score));
    let mut kept: Vec<Candidate> = Vec::new();
    for one in all {
        let is_beside = |other: &Candidate| {
            other.sequence == one.sequence
                && (other.time - one.time).abs() < 1.25 / SPACING
                && (other.centre_hz - one.centre_hz).abs() < 63.0 * SPACING
        };
        if kept.len() < MOST && !kept.iter().any(is_beside) {
            kept.push(one);
        }
    }
    kept
}

struct Folder {
    forward: Transform,
    spectrum: Vec<Sample>,
    products: Vec<Sample>,
}

impl Folder {
    fn new(size: usize) -> Self {
        Self {
            forward: Transform::forward(size),
            spectrum: vec![Sample::ZERO; size],
            products: vec![Sample::ZERO; size],
        }
    }

    /// The phase of the products of the bodies that start at `time` in each half frame, lowest frequency first.
    fn products(&mut self, capture: &dyn Capture, time: f64) -> &[Sample] {
        let size = self.spectrum.len();
        self.products.fill(Sample::ZERO);
        let times = (0..).map(|half| time + f64::from(half) * FRAME_SECONDS / 2.0);
        for time in times.take_while(|&time| time < capture.seconds()) {
            for antenna in 0..capture.antennas() {
                let (body, padding) = self.spectrum.split_at_mut(size / 2);
                capture.read(antenna, (time * capture.rate()).round() as i64, body);
                padding.fill(Sample::ZERO);
                self.forward.run(&mut self.spectrum);
                for (sum, (low, high)) in self.products.iter_mut().zip(self.spectrum.iter().zip(&self.spectrum[2..])) {
                    *sum += high * low.conj();
                }
            }
        }
        self.products.rotate_right(size / 2);
        self.products.iter_mut().for_each(|sum| *sum *= (sum.norm_sqr() + f32::MIN_POSITIVE).sqrt().recip());
        &self.products
    }
}
