//! Scenes drawn from everything that the receiver supports, in which `sweep search` looks for wrong labels.
//!
//! The ranges are the manual's limits, and the chances are a choice: about two troubles to a scene.

use clap::ValueEnum;
use rand::{RngExt, SeedableRng};

use super::{
    Layout, Modulation, Random, Scenario,
    draw::{log_uniform, pick, tenths},
    scenario::built_in,
    traffic::Pattern,
};
use crate::{Code, MAX_ANTENNAS};

/// The name of the trouble that hides streams from an array.
pub(crate) const LINE_OF_SIGHT: &str = "line of sight";
/// Over all antennas. A large FFT gets fewer symbols, down to the second number.
const MOST_SAMPLES: (usize, usize) = (1 << 20, 16);
/// Less than a window, one, two and four.
const SYMBOLS: [usize; 6] = [31, 101, 101, 101, 201, 401];

/// Something that a plain link in Rayleigh fading does not have.
pub(crate) struct Trouble {
    pub name: &'static str,
    chance: f64,
    add: fn(&mut Scenario, &mut Random),
    remove: fn(&mut Scenario),
}

pub(crate) const TROUBLES: [Trouble; 22] = [
    Trouble {
        name: "pilots",
        chance: 0.3,
        add: |scene, random| scene.grid = pick(&[Layout::Lte, Layout::Lte, Layout::Scattered, Layout::Wifi], random),
        remove: |scene| (scene.grid, scene.control_load) = (Layout::Plain, None),
    },
    Trouble {
        name: "part load",
        chance: 0.2,
        add: |scene, random| {
            (scene.load, scene.pattern) = (tenths(0.2, 0.9, random), pick(Pattern::value_variants(), random));
            // More control cells than that would outnumber the data, and be the right label.
            scene.control_load =
                pick(&[None, Some(0.0), Some(scene.load)], random).filter(|_| scene.grid == Layout::Lte);
        },
        remove: |scene| (scene.load, scene.pattern, scene.control_load) = (1.0, Pattern::default(), None),
    },
    Trouble {
        name: "unequal users",
        chance: 0.08,
        add: |scene, random| scene.power_spread_db = tenths(1.0, 6.0, random),
        remove: |scene| scene.power_spread_db = 0.0,
    },
    Trouble {
        name: "bursts",
        chance: 0.15,
        add: |scene, random| {
            let symbols = 2 * log_uniform(1..=50, random);
            // A longer header would outnumber the data.
            (scene.burst, scene.header) = (Some(symbols), random.random_range(0..=3.min(symbols / 2)));
            scene.burst_gap = log_uniform(4..=30, random);
        },
        remove: |scene| (scene.burst, scene.header, scene.burst_gap) = (None, 0, Scenario::default().burst_gap),
    },
    Trouble {
        name: "cyclic delay",
        chance: 0.1,
        add: |scene, random| scene.cyclic_delay = Some(log_uniform(1..=scene.fft / 8, random)),
        remove: |scene| scene.cyclic_delay = None,
    },
    Trouble {
        name: LINE_OF_SIGHT,
        chance: 0.15,
        add: |scene, random| scene.rician_db = Some(tenths(0.0, 30.0, random)),
        remove: |scene| scene.rician_db = None,
    },
    Trouble {
        name: "cables",
        chance: 0.1,
        // A transmit antenna without a cable would not be heard, so what was sent would not be the truth.
        add: |scene, random| {
            let is_heard = scene.rician_db.is_none() && scene.power_shares().len() <= scene.antennas;
            scene.cables_db = is_heard.then(|| tenths(20.0, 60.0, random));
        },
        remove: |scene| scene.cables_db = None,
    },
    Trouble {
        name: "correlated antennas",
        chance: 0.2,
        add: |scene, random| scene.correlation = tenths(0.3, 0.8, random),
        remove: |scene| scene.correlation = 0.0,
    },
    Trouble {
        name: "Doppler",
        chance: 0.12,
        // Up to 2% of the carrier spacing, which in LTE is 200 km/h at 1.6 GHz.
        add: |scene, random| scene.doppler = (log_uniform(1000..=20_000, random) * 1000 / scene.fft) as f64 / 1e9,
        remove: |scene| scene.doppler = 0.0,
    },
    Trouble {
        name: "echo",
        chance: 0.1,
        add: |scene, random| {
            scene.echo = Some(random.random_range(scene.cp / 2..=scene.cp).min(scene.fft / 4).min(4095));
            scene.echo_db = tenths(-12.0, 0.0, random);
        },
        remove: |scene| (scene.echo, scene.echo_db) = (None, Scenario::default().echo_db),
    },
    Trouble {
        name: "neighbour",
        chance: 0.1,
        add: |scene, random| {
            // Cables are shielded. On an antenna without one the neighbour would be the signal.
            scene.neighbour_db = Some(tenths(-25.0, -4.0, random)).filter(|_| scene.cables_db.is_none());
            built_in(pick(&["SA", "AL"], random)).into_iter().for_each(|code| scene.neighbour_code = code);
        },
        remove: |scene| (scene.neighbour_db, scene.neighbour_code) = (None, Scenario::default().neighbour_code),
    },
    Trouble {
        name: "noise source",
        chance: 0.08,
        add: |scene, random| scene.noise_source_db = Some(tenths(-25.0, -3.0, random)),
        remove: |scene| scene.noise_source_db = None,
    },
    Trouble {
        name: "oversampling",
        chance: 0.1,
        add: |scene, random| scene.oversample = pick(&[1.04, 1.25, 1.6, 2.0], random),
        remove: |scene| scene.oversample = 1.0,
    },
    Trouble {
        name: "clock error",
        chance: 0.1,
        add: |scene, random| scene.clock_ppm = tenths(-30.0, 30.0, random),
        remove: |scene| scene.clock_ppm = 0.0,
    },
    Trouble {
        name: "phase noise",
        chance: 0.08,
        add: |scene, random| scene.phase_noise = f64::from(random.random_range(1..=8)) / 100.0,
        remove: |scene| scene.phase_noise = 0.0,
    },
    Trouble {
        name: "unequal chains",
        chance: 0.15,
        add: |scene, random| {
            (scene.gain_spread_db, scene.noise_spread_db) = (tenths(1.0, 6.0, random), tenths(0.0, 3.0, random));
        },
        remove: |scene| (scene.gain_spread_db, scene.noise_spread_db) = (0.0, 0.0),
    },
    Trouble {
        name: "broken chain",
        chance: 0.05,
        add: |scene, random| {
            let antenna = other_antenna(scene, random);
            *[&mut scene.dead_antenna, &mut scene.copied_antenna, &mut scene.dead_q][random.random_range(0..3)] =
                antenna;
        },
        remove: |scene| (scene.dead_antenna, scene.copied_antenna, scene.dead_q) = (None, None, None),
    },
    Trouble {
        name: "detuned chain",
        chance: 0.03,
        add: |scene, random| {
            scene.detuned_antenna = other_antenna(scene, random);
            scene.detune = log_uniform(1..=500, random) as f64 / 1000.0;
        },
        remove: |scene| (scene.detuned_antenna, scene.detune) = (None, Scenario::default().detune),
    },
    Trouble {
        name: "DC spike",
        chance: 0.08,
        add: |scene, random| scene.dc_db = Some(tenths(-25.0, 0.0, random)),
        remove: |scene| scene.dc_db = None,
    },
    Trouble {
        name: "IQ image",
        chance: 0.08,
        add: |scene, random| scene.image_db = Some(tenths(-45.0, -27.0, random)),
        remove: |scene| scene.image_db = None,
    },
    Trouble {
        name: "tone",
        chance: 0.05,
        add: |scene, random| scene.tone_db = Some(tenths(-25.0, 0.0, random)),
        remove: |scene| scene.tone_db = None,
    },
    Trouble {
        name: "few bits",
        chance: 0.08,
        add: |scene, random| {
            (scene.bits, scene.level_dbfs) = (Some(pick(&[6, 8, 8, 12], random)), tenths(-24.0, -6.0, random));
        },
        remove: |scene| (scene.bits, scene.level_dbfs) = (None, Scenario::default().level_dbfs),
    },
];

impl Scenario {
    /// The scene of this seed, which sends one of `codes`.
    pub fn anywhere(seed: u64, codes: &[Code]) -> Self {
        let random = &mut Random::seed_from_u64(seed.rotate_left(32) ^ u64::from_be_bytes(*b"anywhere"));
        let fft = match random.random_range(0..100) {
            0..80 => 1 << random.random_range(5..=10),
            80..96 => 4 * log_uniform(10..=512, random),
            _ => 2048 << (log_uniform(1..=5, random) - 1),
        };
        let cp = (fft / pick(&[2, 4, 4, 4, 5, 8, 8, 8, 14, 14, 16, 16, 32, 128], random)).max(4);
        let taps = log_uniform(1..=cp.min(fft / 4).min(256), random);
        let mut scene = Self {
            code: Some(codes[random.random_range(0..codes.len())].clone()),
            seed,
            fft,
            cp,
            used: Some((fft as f64 * random.random_range(0.5..0.92)) as usize & !1),
            use_dc: random.random_bool(0.2),
            modulation: pick(Modulation::value_variants(), random),
            antennas: log_uniform(1..=MAX_ANTENNAS, random),
            snr_db: tenths(-10.0, 45.0, random),
            taps,
            decay: log_uniform(taps.div_ceil(6)..=2 * taps, random) as f64,
            timing_offset: -(random.random_range(1..fft) as i64),
            cfo: f64::from(random.random_range(-450..=450)) / 1000.0,
            symbols: pick(&SYMBOLS, random),
            ..Self::default()
        };
        scene.symbols = scene.symbols.min((MOST_SAMPLES.0 / (fft * scene.antennas)).max(MOST_SAMPLES.1));
        for Trouble { chance, add, .. } in TROUBLES {
            if random.random_bool(chance) {
                add(&mut scene, random);
            }
        }
        scene
    }

    pub fn without(&self, trouble: &Trouble) -> Self {
        let mut scene = self.clone();
        (trouble.remove)(&mut scene);
        scene
    }
}

/// Any but the first, if there is one. A cabled one is not lost, since its transmit antenna would go unheard.
fn other_antenna(scene: &Scenario, random: &mut Random) -> Option<usize> {
    (scene.antennas > 1 && scene.cables_db.is_none()).then(|| random.random_range(1..scene.antennas))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scenes_reach_the_limits_and_have_every_trouble() {
        let scenes = Vec::from_iter((0..3000).map(|seed| Scenario::anywhere(seed, &Code::built_in())));
        let span =
            |of: fn(&Scenario) -> i64| (scenes.iter().map(of).min().unwrap(), scenes.iter().map(of).max().unwrap());
        assert_eq!(span(|scene| scene.antennas as i64), (1, 16));
        assert_eq!(span(|scene| scene.fft as i64), (32, 32_768));
        assert_eq!(span(|scene| scene.snr_db.round() as i64), (-10, 45));
        for trouble in TROUBLES {
            assert!(scenes.iter().any(|scene| scene.without(&trouble) != *scene), "{}", trouble.name);
        }
    }

    #[test]
    fn without_its_troubles_a_scene_is_a_plain_link() {
        const LINK: &str = "code fft cp used use-dc modulation antennas snr taps decay cfo timing-offset";
        for seed in 0..500 {
            let scene = Scenario::anywhere(seed, &Code::built_in());
            let options = TROUBLES.iter().fold(scene, |scene, trouble| scene.without(trouble)).options();
            let mut names = options.split(' ').filter_map(|word| word.strip_prefix("--"));
            assert!(names.all(|name| LINK.split(' ').any(|plain| plain == name)), "{options}");
        }
    }
}
