//! Reads the master information block from the broadcast channel.
//!
//! Three counts of ports and four places in the block's 40 ms are tried, so a 16-bit check sum alone would pass by chance
//! about once in 2,500 captures. The block is therefore encoded again and compared with all that was received.

use super::{
    channel::Channels,
    frame::diversity_ports,
    grid::Grid,
    mib::{CODED_BITS, FRAMES, Mib, Scrambling},
};
use crate::{
    Sample,
    cells::{
        fourier::{energy, ratio},
        shift_register::sign,
    },
};

/// The least correlation with the block's points, in standard deviations of chance. One word reaches it with a probability
/// under `exp(-8.5^2 / 2)`, so any of 2^24 words in 12 trials does with one under 5e-8. A block that can be decoded at all
/// has 10 or more.
const LEAST_AGREEMENT: f32 = 8.5;

#[derive(Debug, Clone, Copy)]
pub(super) struct Broadcast {
    pub mib: Mib,
    /// The grid's frame in which that block begins.
    pub first_frame: i64,
}

pub(super) fn read(grid: &Grid, channels: &Channels) -> Option<Broadcast> {
    let format = grid.timing.format;
    let scrambling = Scrambling::new(grid.pci, format);
    let places: Vec<_> = format.broadcast_cells(grid.pci).collect();
    let frames = grid.symbols.start.div_euclid(format.frame())..=grid.symbols.end.div_euclid(format.frame());
    let mut best = None;
    for ports in [1, 2, 4] {
        let received: Vec<_> = frames.clone().map(|at| (at, combined(grid, channels, &places, at, ports))).collect();
        for first_frame in frames.start() - (FRAMES - 1)..=*frames.end() {
            let block = received.iter().filter(|(frame, _)| (0..FRAMES).contains(&(frame - first_frame)));
            let mut soft = [0.0; CODED_BITS];
            for (frame, points) in block {
                let values = points.iter().flat_map(|point| [point.re, point.im]);
                for (&(bit, inverted), value) in scrambling.of(frame - first_frame).iter().zip(values) {
                    soft[bit] += sign(inverted) * value;
                }
            }
            let Some(mib) = Mib::decode(&soft, ports) else { continue };
            let (mut sum, mut squares) = (0.0, 0.0);
            for (frame, points) in &received {
                let sent = scrambling.points(mib, frame - first_frame);
                sum += points.iter().zip(sent).map(|(point, sent)| (point * sent.conj()).re).sum::<f32>();
                squares += energy(points) / 2.0;
            }
            let agreement = ratio(sum, squares.sqrt());
            if agreement > best.map_or(LEAST_AGREEMENT, |(agreement, _)| agreement) {
                best = Some((agreement, Broadcast { mib, first_frame }));
            }
        }
    }
    best.map(|(_, broadcast)| broadcast)
}

/// One frame's points, by maximum-ratio combining of the antennas and of each Alamouti pair.
fn combined(grid: &Grid, channels: &Channels, places: &[(i64, usize)], frame: i64, ports: usize) -> Vec<Sample> {
    let (mut points, start) = (vec![Sample::ZERO; places.len()], frame * grid.timing.format.frame());
    for antenna in 0..grid.antennas {
        let weight = ratio(1.0, channels.noise[antenna]);
        for (pair, (points, places)) in points.as_chunks_mut::<2>().0.iter_mut().zip(places.as_chunks().0).enumerate() {
            let places: [(i64, usize); 2] = *places;
            let y = places.map(|(at, k)| grid.cells(start + at, antenna).get(k).copied().unwrap_or_default() * weight);
            let of_port = |port| places.map(|(at, k)| channels.at(antenna, port, start + at, k));
            let [a, b] = match ports {
                1 => [of_port(0), [Sample::ZERO; 2]],
                _ => diversity_ports(ports, pair).map(of_port),
            };
            points[0] += a[0].conj() * y[0] + b[1] * y[1].conj();
            points[1] += a[1].conj() * y[1] - b[0] * y[0].conj();
        }
    }
    points
}
