//! What each transmit antenna sends on each occupied carrier: codewords, pilots and empty resource blocks.

use rand::{Rng, RngExt, SeedableRng};

use super::{
    Modulation, Random, Scenario,
    cell::Broadcast,
    encoder::{Cell, EMPTY, Encoder},
    phasor,
    scenario::built_in,
    schedule::Scheduler,
    traffic::Traffic,
};
use crate::{Code, Sample};

/// Symbols in an LTE slot and subframe, subframes in a frame, and carriers in a resource block (3GPP TS 36.211, 4.1 and 6.2.3).
pub(super) const SLOT: usize = 7;
pub(super) const SUBFRAME: usize = 2 * SLOT;
const FRAME: usize = 10;
pub(super) const BLOCK: usize = 12;
/// LTE begins each subframe with one to four control symbols.
const CONTROL_SYMBOLS: usize = 2;
/// DVB-T boosts its pilots' amplitude by 4/3 and keeps a continual one on about one carrier in 38.
const PILOT_BOOST: f32 = 4.0 / 3.0;
const CONTINUAL_SHARE: f64 = 1.0 / 38.0;
/// Where 802.11a has its pilots among its 52 carriers, and their signs.
const WIFI_PILOTS: [(usize, f32); 4] = [(5, 1.0), (19, 1.0), (32, 1.0), (46, -1.0)];
const WIFI_CARRIERS: usize = 52;

/// The structure of the time-frequency grid.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Layout {
    /// Data on every carrier
    #[default]
    Plain,
    /// A longer prefix every seventh symbol, reference signals, and control symbols with transmit diversity
    Lte,
    /// Scattered and continual pilots, as in DVB-T2
    Scattered,
    /// Four pilots that keep their carriers and change sign together, as in Wi-Fi
    Wifi,
}

impl Layout {
    /// How much longer than usual this symbol's prefix is: 160 samples against 144 in LTE's 2048-point FFT.
    pub(super) fn extra_prefix(self, fft: usize, symbol: i64) -> usize {
        if self == Self::Lte && symbol % SLOT as i64 == 0 { fft.div_ceil(128) } else { 0 }
    }
}

/// Fills symbols so that the carriers in use have a mean power of 1, summed over the antennas.
pub(super) struct Grid {
    layout: Layout,
    ports: usize,
    burst: Option<usize>,
    data: Encoder,
    /// Takes the place of `data` and `traffic` in scheduled traffic.
    scheduler: Option<Scheduler>,
    control: Encoder,
    /// Stands for the cell identity, which picks the pilots' values and places.
    identity: u64,
    /// A real cell's signals, which take the place of those pilots.
    broadcast: Option<Broadcast>,
    continual: Vec<bool>,
    traffic: Traffic,
    random: Random,
}

impl Grid {
    pub fn new(scenario: &Scenario, code: &Code, mut random: Random) -> Self {
        let carriers = scenario.carriers().len();
        let diversity = ["SA", "AL", "AL", "FSTD"][code.transmit_antennas() - 1];
        let control = built_in(diversity).unwrap_or_else(|_| code.clone());
        Self {
            layout: scenario.grid,
            ports: code.transmit_antennas(),
            burst: scenario.burst,
            data: Encoder::new(code.clone(), scenario.modulation, carriers),
            scheduler: (!scenario.schedule.is_empty()).then(|| Scheduler::new(scenario, code.transmit_antennas())),
            control: Encoder::new(control, Modulation::Qpsk, carriers),
            identity: random.random_range(0..504),
            broadcast: Broadcast::new(scenario, code.transmit_antennas()),
            continual: (0..carriers).map(|_| random.random_bool(CONTINUAL_SHARE)).collect(),
            traffic: Traffic::new(scenario, &mut random),
            random,
        }
    }

    /// Writes one symbol, lowest carrier first. Codewords run over the carriers that pilots leave free.
    pub fn fill(&mut self, symbol: i64, cells: &mut [Cell]) {
        self.data.start_symbol(self.burst.map_or(symbol, |length| symbol % length as i64), &mut self.random);
        if let Some(scheduler) = &mut self.scheduler {
            scheduler.start_symbol(symbol, &mut self.random);
        }
        let fixed = self.broadcast.as_ref().map(|broadcast| broadcast.symbol(symbol, &mut self.random));
        let subframe = self.broadcast.as_ref().map_or(SUBFRAME, |broadcast| broadcast.format.subframe() as usize);
        let symbol = symbol.rem_euclid((FRAME * subframe) as i64) as usize;
        if symbol.is_multiple_of(subframe) {
            self.traffic.start_subframe(&mut self.random);
        }
        let is_control = (self.layout == Layout::Lte || fixed.is_some()) && symbol % subframe < CONTROL_SYMBOLS;
        let mut position = 0;
        for (carrier, cell) in cells.iter_mut().enumerate() {
            *cell = fixed.as_ref().map_or_else(|| self.pilot(symbol, carrier), |fixed| fixed[carrier]).unwrap_or_else(
                || {
                    let encoder = match &mut self.scheduler {
                        _ if is_control => &mut self.control,
                        Some(scheduler) => return scheduler.cell(carrier, &mut self.random),
                        None => &mut self.data,
                    };
                    let sent = encoder.cell(carrier, position, &mut self.random);
                    position += 1;
                    let amplitude = self.traffic.amplitude(carrier, is_control);
                    sent.map(|value| value * amplitude)
                },
            );
        }
    }

    fn pilot(&self, symbol: usize, carrier: usize) -> Option<Cell> {
        match self.layout {
            Layout::Plain => None,
            Layout::Lte => self.reference_signal(symbol, carrier),
            Layout::Scattered => self.scattered_pilot(symbol, carrier),
            Layout::Wifi => self.fixed_pilot(symbol, carrier),
        }
    }

    /// The places of 3GPP TS 36.211, 6.10.1.2: one port sends while the others are silent.
    fn reference_signal(&self, symbol: usize, carrier: usize) -> Option<Cell> {
        let shifted = carrier + 6 - self.identity as usize % 6;
        let half = shifted.is_multiple_of(3).then_some(shifted / 3 % 2)?;
        let port = match symbol % SLOT {
            0 => half,
            4 => 1 - half,
            1 if self.ports > 2 => 2 + (half + symbol / SLOT) % 2,
            _ => return None,
        };
        let mut cell = EMPTY;
        cell[port] = known_value([self.identity, symbol as u64, carrier as u64 / 6]);
        (port < self.ports.next_power_of_two()).then_some(cell)
    }

    fn fixed_pilot(&self, symbol: usize, carrier: usize) -> Option<Cell> {
        let carriers = self.continual.len();
        let (_, sign) = WIFI_PILOTS.into_iter().find(|(place, _)| place * carriers / WIFI_CARRIERS == carrier)?;
        let polarity = known_value([0, symbol as u64, 0]).re.signum();
        Some(EMPTY.map(|_| Sample::from(sign * polarity / (self.ports as f32).sqrt())))
    }

    /// Every twelfth carrier, moving on by three each symbol. Odd antennas invert every other pilot-bearing carrier.
    fn scattered_pilot(&self, symbol: usize, carrier: usize) -> Option<Cell> {
        (carrier % 12 == 3 * (symbol % 4) || self.continual[carrier]).then(|| {
            let size = PILOT_BOOST / (self.ports as f32).sqrt();
            let value = Sample::from(size.copysign(known_value([self.identity, 0, carrier as u64]).re));
            std::array::from_fn(|antenna| if antenna * (carrier / 3) % 2 == 1 { -value } else { value })
        })
    }
}

/// A QPSK point that depends only on its three coordinates, each below 2^20.
pub(super) fn known_value([first, second, third]: [u64; 3]) -> Sample {
    let quadrant = Random::seed_from_u64(first << 40 | second << 20 | third).next_u64() >> 62;
    phasor((quadrant as f64 + 0.5) / 4.0)
}
