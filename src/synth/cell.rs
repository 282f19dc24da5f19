//! What an LTE or NR cell broadcasts: its synchronisation signals, reference signals and broadcast channel.

use clap::ValueEnum;
use rand::RngExt;

use super::{
    Layout, Random, Scenario,
    encoder::{Cell, EMPTY},
    grid::BLOCK,
};
use crate::{
    Error, Result, Sample,
    cells::{
        lte::{
            frame::{CENTRAL, Format, SPACING, diversity},
            mib::{BANDWIDTHS, Mib, Scrambling},
            sequences::{References, primary, secondary},
        },
        nr::sequences as nr,
        shift_register::qpsk,
    },
    config::within,
};

/// The FFT size of each of LTE's bandwidths.
const SIZES: [usize; 6] = [128, 256, 512, 1024, 1536, 2048];
/// An NR block takes this many resource blocks.
const NR_BLOCKS: usize = 20;
/// It starts at this symbol, once in 20 ms (TS 38.213, 4.1, case A).
const NR_FIRST_SYMBOL: i64 = 2;
const NR_PERIOD: i64 = 280;
/// TDD has configuration 2, with special subframes that end after nine symbols, or eight long ones (TS 36.211, 4.2).
const SPECIAL_SUBFRAME: i64 = 1;
const UPLINK_SUBFRAME: i64 = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Standard {
    /// LTE with a frequency of its own for the downlink
    Lte,
    /// LTE whose downlink pauses for the uplink
    LteTdd,
    /// NR at 15 kHz
    Nr,
}

impl Scenario {
    /// With the numerology of its cell, if it is one, as a radio at `sample_rate` hears it.
    pub fn fitted_to_cell(self, sample_rate: f64) -> Self {
        let Some(standard) = self.cell else { return self };
        let blocks = self.blocks.unwrap_or(if standard == Standard::Nr { 25 } else { 6 });
        let fft = SIZES[BANDWIDTHS.iter().position(|&known| known >= blocks).unwrap_or(0)];
        let (cp, grid) = if self.extended_prefix { (fft / 4, Layout::Plain) } else { (fft * 9 / 128, Layout::Lte) };
        let (oversample, use_dc) = (sample_rate / SPACING / fft as f64, standard == Standard::Nr);
        Self {
            blocks: Some(blocks),
            fft,
            cp,
            grid,
            used: Some(blocks.saturating_mul(BLOCK)),
            use_dc,
            oversample,
            ..self
        }
    }

    /// The identity of its cell, which unless it is given follows from the seed.
    pub fn identity(&self) -> u16 {
        self.pci.unwrap_or((self.seed.wrapping_mul(253) % 504) as u16)
    }

    pub(super) fn check_cell(&self) -> Result<()> {
        let Some(standard) = self.cell else {
            let has_options = self.pci.is_some() || self.blocks.is_some() || self.extended_prefix;
            return refuse(has_options, "--pci, --blocks and --extended-prefix describe a cell; add --cell");
        };
        let is_nr = standard == Standard::Nr;
        within("--pci", self.identity(), 0..=if is_nr { 1007 } else { 503 })?;
        let blocks = self.blocks.unwrap_or(25);
        refuse(!BANDWIDTHS.contains(&blocks), "--blocks: use 6, 15, 25, 50, 75 or 100")?;
        refuse(
            is_nr && (blocks < NR_BLOCKS || self.extended_prefix),
            "--cell nr takes 25 blocks or more, and the normal prefix",
        )?;
        let ports = self.code.as_ref().map_or(1, crate::Code::transmit_antennas);
        refuse(!is_nr && ports == 3, "--cell: LTE has 1, 2 or 4 ports; use a code with as many antennas")?;
        let is_scheduled = !self.schedule.is_empty() && self.extended_prefix;
        refuse(
            self.burst.is_some() || is_scheduled,
            "--cell goes neither with --burst, nor with a schedule and --extended-prefix",
        )
    }
}

fn refuse(is_wrong: bool, message: &str) -> Result<()> {
    if is_wrong { Err(Error::input(message)) } else { Ok(()) }
}

/// The cells of each symbol that are not free for traffic or control.
pub(super) struct Broadcast {
    pci: u16,
    ports: usize,
    carriers: usize,
    pub format: Format,
    /// Absent for NR.
    lte: Option<(References, Scrambling, Mib)>,
}

impl Broadcast {
    /// `None` unless the scenario is a cell, and has been fitted to it.
    pub fn new(scenario: &Scenario, ports: usize) -> Option<Self> {
        let (standard, pci) = (scenario.cell?, scenario.identity());
        let blocks = scenario.blocks.filter(|blocks| scenario.carriers().len() == blocks * BLOCK)?;
        let format = Format { tdd: standard == Standard::LteTdd, extended: scenario.extended_prefix };
        let mib = Mib::new(blocks, ports).filter(|_| standard != Standard::Nr);
        let lte = mib.map(|mib| (References::new(pci, format, blocks), Scrambling::new(pci, format), mib));
        Some(Self { pci, ports, carriers: blocks * BLOCK, format, lte })
    }

    /// Lowest carrier first.
    pub fn symbol(&self, symbol: i64, random: &mut Random) -> Vec<Option<Cell>> {
        let mut cells = vec![None; self.carriers];
        match &self.lte {
            Some(lte) => self.lte(lte, symbol, &mut cells),
            None => self.nr(symbol.rem_euclid(NR_PERIOD) - NR_FIRST_SYMBOL, random, &mut cells),
        }
        cells
    }

    fn lte(
        &self,
        (references, scrambling, mib): &(References, Scrambling, Mib),
        symbol: i64,
        cells: &mut [Option<Cell>],
    ) {
        let (format, central) = (self.format, (self.carriers - CENTRAL) / 2);
        let (in_frame, in_half) = (symbol.rem_euclid(format.frame()), symbol.rem_euclid(format.frame() / 2));
        let pause = SPECIAL_SUBFRAME * format.subframe() + format.slot() + 2..(UPLINK_SUBFRAME + 1) * format.subframe();
        if format.tdd && pause.contains(&in_half) {
            return cells.fill(Some(EMPTY));
        }
        if (format.slot()..format.slot() + 4).contains(&in_frame) {
            cells[central..][..CENTRAL].fill(Some(EMPTY));
            let sent = diversity(&scrambling.points(*mib, symbol.div_euclid(format.frame())), self.ports);
            let own = format.broadcast_cells(self.pci).zip(sent).filter(|((at, _), _)| *at == in_frame);
            own.for_each(|((_, carrier), cell)| cells[central + carrier] = Some(cell));
        }
        if [format.primary(), format.secondary()].contains(&in_half) {
            let values = match in_half == format.primary() {
                true => primary(self.pci % 3).values,
                false => secondary(self.pci, in_half != in_frame).map(Sample::from).to_vec(),
            };
            cells[central..][..CENTRAL].fill(Some(EMPTY));
            let sent = values.into_iter().filter(|&value| value != Sample::ZERO).map(|value| on_port(0, value));
            cells[central + 5..].iter_mut().zip(sent).for_each(|(cell, sent)| *cell = sent);
        }
        for port in 0..self.ports {
            references.of(port, symbol).for_each(|(carrier, value)| cells[carrier] = on_port(port, value));
        }
    }

    /// The block's broadcast channel carries random bits.
    fn nr(&self, symbol: i64, random: &mut Random, cells: &mut [Option<Cell>]) {
        let Some(symbol) = usize::try_from(symbol).ok().filter(|&symbol| symbol < 4) else { return };
        let place = |carrier: i32| (self.carriers as i32 / 2 + carrier) as usize;
        cells[place(nr::CARRIERS.start)..place(nr::CARRIERS.end)].fill(Some(EMPTY));
        let primary = nr::primary(self.pci % 3);
        let payload = nr::broadcast_cells().zip(qpsk(std::iter::repeat_with(|| random.random())));
        let first = primary.carriers().map(|carrier| (0, carrier)).zip(primary.values.clone());
        let second = primary.carriers().map(|carrier| (2, carrier)).zip(nr::secondary(self.pci).map(Sample::from));
        let all = payload.chain(nr::references(self.pci, 0)).chain(first).chain(second);
        all.filter(|((at, _), _)| *at == symbol)
            .for_each(|((_, carrier), value)| cells[place(carrier)] = on_port(0, value));
    }
}

fn on_port(port: usize, value: Sample) -> Option<Cell> {
    Some(std::array::from_fn(|own| if own == port { value } else { Sample::ZERO }))
}
