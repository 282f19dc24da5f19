//! A sample of blocks that span only a few symbols. Fast fading and a precoder for each user add no rank to them.

use super::{
    accumulate::{add_outer_products, entry},
    blocks::{CoherenceBlock, EigenBlocks},
};
use crate::{
    Sample,
    grid::{Grid, Occupancy},
    simd::{ComplexLanes, Isa, LANES, dispatch},
    stats::spread_out,
};

/// The eigenvalues of about `count` blocks of `width` carriers, which divides a tile, by `height` busy symbols.
pub(super) fn sample(
    isa: Isa,
    grid: &Grid,
    occupancy: &Occupancy,
    noise: &[f32],
    (width, height): (usize, usize),
    count: usize,
) -> Vec<CoherenceBlock> {
    let (antennas, tiles, places) = (grid.antennas(), occupancy.tiles(), grid.symbols() / height);
    let mut blocks = EigenBlocks::empty(noise);
    let (mut lanes, mut sums) = (vec![ComplexLanes::default(); entry(antennas, 0)], Vec::new());
    for index in spread_out(0..tiles.len() * places) {
        let (tile, rows) = (tiles.start + index / places, index % places * height..(index % places + 1) * height);
        if blocks.all.len() >= count {
            break;
        } else if occupancy.busy_count(tile, rows.clone()) < height {
            continue;
        }
        lanes.fill(ComplexLanes::default());
        dispatch!(
            isa,
            add_outer_products(&grid.tile(tile)[rows.start * antennas..rows.end * antennas], antennas, &mut lanes)
        );
        // Adjacent carriers would say the same.
        for start in (0..LANES).step_by(width.max(4)) {
            let carriers = tile * LANES + start..tile * LANES + start + width;
            if occupancy.usable[carriers.clone()].iter().all(|&usable| usable) {
                sums.clear();
                sums.extend(lanes.iter().map(|sum| (start..start + width).map(|lane| sum.get(lane)).sum::<Sample>()));
                blocks.push(&sums, width * height, carriers, 0);
            }
        }
    }
    blocks.decompose(isa, false);
    blocks.all
}
