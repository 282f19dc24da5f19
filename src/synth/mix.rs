//! Random scenes, on which to measure whether confidences hold away from any one channel.
//!
//! The ranges below are a choice, meant to span what a small array meets outdoors. They are not measured.

use rand::{RngExt, SeedableRng};

use super::{
    Modulation, Random, Scenario,
    draw::{pick, tenths},
    scenario::built_in,
};

/// FFT size, prefix and carriers in use: as in Wi-Fi, narrow LTE, DVB and wide LTE.
const NUMEROLOGIES: [(usize, usize, usize); 4] = [(64, 16, 48), (128, 9, 72), (256, 32, 192), (512, 36, 288)];
const ANTENNAS: [usize; 6] = [2, 2, 3, 4, 5, 8];
/// How often each impairment is in a scene that may have several.
const SEVERAL_SHARE: f64 = 0.3;

/// The impairment in a random scene.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Scene {
    /// Rayleigh fading alone
    Plain,
    /// A Rician factor of 0 to 25 dB
    Rician,
    /// A neighbour 3 to 20 dB down
    Neighbour,
    /// A noise source 3 to 20 dB down
    NoiseSource,
    /// A load of 0.2 to 0.8
    Load,
    /// An echo in the second half of the prefix, 0 to 10 dB down
    Echo,
    /// A cyclic delay of a 64th to an eighth of the FFT
    CyclicDelay,
    /// Each of those with a chance of 0.3
    Several,
}

impl Scenario {
    /// This scenario with its array, numerology, modulation, SNR, channel and the scene's impairment drawn from its
    /// seed. Every scene of one seed has the same link.
    pub fn mixed(&self, scene: Scene) -> Self {
        let random = &mut Random::seed_from_u64(self.seed.rotate_left(32) ^ u64::from_be_bytes(*b"outdoors"));
        let (fft, cp, used) = pick(&NUMEROLOGIES, random);
        let link = Self {
            fft,
            cp,
            used: Some(used),
            antennas: pick(&ANTENNAS, random),
            modulation: pick(&[Modulation::Qpsk, Modulation::Qam16, Modulation::Qam64], random),
            snr_db: tenths(-6.0, 25.0, random),
            taps: random.random_range(1..=cp / 2),
            correlation: pick(&[0.0, 0.3, 0.6], random),
            // A hundredth of the subcarrier spacing is 150 Hz in LTE: 100 km/h at 1.6 GHz.
            doppler: pick(&[0.0, 0.0, 0.01], random) / fft as f64,
            ..self.clone()
        };
        let mut has = |kind| (random.random_bool(SEVERAL_SHARE) && scene == Scene::Several) || scene == kind;
        let [rician, neighbour, noise, load, echo, delay] =
            [Scene::Rician, Scene::Neighbour, Scene::NoiseSource, Scene::Load, Scene::Echo, Scene::CyclicDelay]
                .map(&mut has);
        Self {
            rician_db: rician.then(|| tenths(0.0, 25.0, random)).or(self.rician_db),
            neighbour_db: neighbour.then(|| tenths(-20.0, -3.0, random)).or(self.neighbour_db),
            neighbour_code: built_in(pick(&["SA", "AL"], random)).unwrap_or_else(|_| self.neighbour_code.clone()),
            noise_source_db: noise.then(|| tenths(-20.0, -3.0, random)).or(self.noise_source_db),
            load: if load { tenths(0.2, 0.8, random) } else { self.load },
            echo: echo.then(|| random.random_range(cp / 2..cp)).or(self.echo),
            echo_db: if echo { tenths(-10.0, 0.0, random) } else { self.echo_db },
            cyclic_delay: delay.then(|| random.random_range(fft / 64..=fft / 8)).or(self.cyclic_delay),
            ..link
        }
    }
}
