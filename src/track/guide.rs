//! Where a search found a signal's edges, which keeps them steady from window to window.

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct BandGuide {
    /// The frequencies of the lowest carrier and the highest, in cycles per sample.
    pub outermost: [f64; 2],
    /// By how many carriers each may be wrong.
    pub slack: [f64; 2],
    /// Whether the end of the sampled band may have cut it off there.
    pub cut: [bool; 2],
}

impl BandGuide {
    /// Moves towards the nearest carriers of a grid with this size and this offset in subcarriers.
    ///
    /// An offset is known only within one subcarrier, and over weeks an oscillator drifts by several. A part of the
    /// way is enough for that, and keeps stations that take turns from leading the edges away.
    pub fn follow(&mut self, fft: f64, offset: f64) {
        const GAIN: f64 = 0.25;
        for frequency in &mut self.outermost {
            let place = *frequency * fft - offset;
            *frequency += GAIN * (place.round() - place) / fft;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_a_drift_of_several_subcarriers() {
        let mut guide = BandGuide { outermost: [-36.0 / 128.0, 36.0 / 128.0], slack: [3.0; 2], cut: [false; 2] };
        for drift in (0..=200).map(|window| 0.02 * f64::from(window)) {
            guide.follow(128.0, drift - drift.round());
        }
        assert_eq!(guide.outermost.map(|frequency| (frequency * 128.0).round()), [-32.0, 40.0]);
    }
}
