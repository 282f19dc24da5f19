//! What to synthesise. The fields are also the options of `synth` and `sweep`.

use super::{Impostor, Layout, Modulation, Signal, Standard, traffic::Pattern};
use crate::{Code, Error, MAX_ANTENNAS, Result, config::within};

pub(super) const TRANSMITTER: &str = "Transmitter";
pub(super) const CHANNEL: &str = "Channel";
pub(super) const INTERFERENCE: &str = "Interference";
const RECEIVER: &str = "Receiver faults";

/// A transmitter, a channel and a receive array. The default is the paper's set-up, sending Alamouti at 6 dB.
#[derive(Debug, Clone, PartialEq, clap::Args)]
#[command(about = None, long_about = None)]
pub(crate) struct Scenario {
    /// `None` leaves only the noise, at the level it would have beside the signal.
    #[arg(skip)]
    pub code: Option<Code>,
    /// What each allocation is drawn from; `None` leaves it idle. Set by [`scheduling`](Self::scheduling).
    #[arg(skip)]
    pub schedule: Vec<Option<Code>>,
    /// The signals of a band. Set by [`band`](Self::band).
    #[arg(skip)]
    pub signals: Vec<Signal>,
    /// The same seed gives the same samples
    #[arg(long, value_name = "N", default_value_t = Self::default().seed)]
    pub seed: u64,
    /// Length in OFDM symbols
    #[arg(long, value_name = "N", default_value_t = Self::default().symbols)]
    pub symbols: usize,

    /// FFT size
    #[arg(long, value_name = "N", default_value_t = Self::default().fft, help_heading = TRANSMITTER)]
    pub fft: usize,
    /// Cyclic prefix in samples; 9 with --grid lte
    #[arg(long, value_name = "N", default_value_t = Self::default().cp, help_heading = TRANSMITTER)]
    #[arg(default_value_if("grid", "lte", "9"))]
    pub cp: usize,
    /// Carriers in use, around a null DC carrier [default: the whole FFT, DC included; 72 with --grid lte]
    #[arg(long, value_name = "N", default_value_if("grid", "lte", "72"), help_heading = TRANSMITTER)]
    pub used: Option<usize>,
    /// Send on the DC carrier too, as DVB-T2 does
    #[arg(long, help_heading = TRANSMITTER)]
    pub use_dc: bool,
    /// The constellation
    #[arg(long, value_enum, ignore_case = true, default_value_t, help_heading = TRANSMITTER)]
    pub modulation: Modulation,
    /// Where pilots and control symbols go
    #[arg(long, value_enum, ignore_case = true, default_value_t, help_heading = TRANSMITTER)]
    pub grid: Layout,
    /// Send a cell, with its synchronisation signals and broadcast; the code is that of its traffic, and --load 0 makes
    /// it idle. This sets the numerology, and --oversample from the sample rate
    #[arg(long, value_name = "STANDARD", value_enum, ignore_case = true, help_heading = TRANSMITTER)]
    pub cell: Option<Standard>,
    /// The cell's identity [default: from the seed]
    #[arg(long, value_name = "N", help_heading = TRANSMITTER)]
    pub pci: Option<u16>,
    /// The cell's resource blocks: 6, 15, 25, 50, 75 or 100 [default: 6; 25 for NR]
    #[arg(long, value_name = "N", help_heading = TRANSMITTER)]
    pub blocks: Option<usize>,
    /// Give an LTE cell the extended prefix
    #[arg(long, help_heading = TRANSMITTER)]
    pub extended_prefix: bool,
    /// The share of resource blocks (12 carriers by 14 symbols) that carry data
    #[arg(long, value_name = "SHARE", default_value_t = Self::default().load, help_heading = TRANSMITTER)]
    pub load: f64,
    /// Which resource blocks those are
    #[arg(long, value_enum, ignore_case = true, default_value_t, help_heading = TRANSMITTER)]
    pub pattern: Pattern,
    /// With --grid lte, the share of the control symbols' cells in use [default: those of the data's blocks]
    #[arg(long, value_name = "SHARE", help_heading = TRANSMITTER)]
    pub control_load: Option<f64>,
    /// Each allocation's power lies within plus or minus this
    #[arg(long = "power-spread", value_name = "DB", default_value_t, help_heading = TRANSMITTER)]
    pub power_spread_db: f64,
    /// The resource blocks side by side that one user has for 14 symbols
    #[arg(long, value_name = "BLOCKS", default_value_t = Self::default().allocation, help_heading = TRANSMITTER)]
    pub allocation: usize,
    /// Cyclic delay diversity: a second set of antennas sends each symbol shifted by this much
    #[arg(long, value_name = "SAMPLES", help_heading = TRANSMITTER)]
    pub cyclic_delay: Option<usize>,
    /// Send bursts of this many symbols, each with a preamble and its own timing
    #[arg(long, value_name = "SYMBOLS", help_heading = TRANSMITTER)]
    pub burst: Option<usize>,
    /// The mean silence between bursts
    #[arg(long, value_name = "SYMBOLS", default_value_t = Self::default().burst_gap, help_heading = TRANSMITTER)]
    pub burst_gap: usize,
    /// After the preamble, send this many symbols of one BPSK stream, the same in every burst
    #[arg(long, value_name = "SYMBOLS", default_value_t, help_heading = TRANSMITTER)]
    pub header: usize,

    /// Receive antennas
    #[arg(long, value_name = "N", default_value_t = Self::default().antennas, help_heading = CHANNEL)]
    pub antennas: usize,
    /// Signal over noise per antenna, inside the occupied band
    #[arg(long = "snr", value_name = "DB", default_value_t = Self::default().snr_db, help_heading = CHANNEL)]
    #[arg(allow_hyphen_values = true)]
    pub snr_db: f64,
    /// Rayleigh taps, one sample apart, with the power profile exp(-t/decay)
    #[arg(long, value_name = "N", default_value_t = Self::default().taps, help_heading = CHANNEL)]
    pub taps: usize,
    /// The delay at which the taps' power has fallen to 1/e
    #[arg(long, value_name = "SAMPLES", default_value_t = Self::default().decay, help_heading = CHANNEL)]
    pub decay: f64,
    /// Join each transmit antenna to one receive antenna by a cable; the taps are then crosstalk, this far down
    #[arg(long = "cables", value_name = "DB", conflicts_with = "rician_db", help_heading = CHANNEL)]
    pub cables_db: Option<f64>,
    /// The largest Doppler shift over the transmitter's sample rate
    #[arg(long, value_name = "RATIO", default_value_t, help_heading = CHANNEL)]
    pub doppler: f64,
    /// Correlation between neighbouring receive antennas
    #[arg(long, value_name = "RHO", default_value_t, help_heading = CHANNEL)]
    pub correlation: f64,
    /// The Rician factor: the power of a direct path, which has rank one, over that of the taps
    #[arg(long = "rician", value_name = "DB", allow_hyphen_values = true, help_heading = CHANNEL)]
    pub rician_db: Option<f64>,
    /// An echo that comes this long after the first tap, from its own direction
    #[arg(long, value_name = "SAMPLES", help_heading = CHANNEL)]
    pub echo: Option<usize>,
    /// The echo's power over that of the other paths
    #[arg(long = "echo-level", value_name = "DB", default_value_t = Self::default().echo_db, help_heading = CHANNEL)]
    #[arg(allow_hyphen_values = true)]
    pub echo_db: f64,

    /// A second cell on the same frequency with its own timing and channel, relative to the signal
    #[arg(long = "neighbour", value_name = "DB", allow_hyphen_values = true, help_heading = INTERFERENCE)]
    pub neighbour_db: Option<f64>,
    /// The built-in code that the neighbour sends
    #[arg(long, value_name = "LABEL", default_value = "SA", value_parser = built_in, help_heading = INTERFERENCE)]
    pub neighbour_code: Code,
    /// Wideband noise from one place, relative to the signal inside the occupied band
    #[arg(long = "noise-source", value_name = "DB", allow_hyphen_values = true, help_heading = INTERFERENCE)]
    pub noise_source_db: Option<f64>,
    /// A signal that is not OFDM, as strong as the signal is or would be. The seed picks its rates
    #[arg(long, value_name = "KIND", value_enum, ignore_case = true, help_heading = INTERFERENCE)]
    pub impostor: Option<Impostor>,

    /// Frequency offset in subcarriers; a large one is tuning off centre
    #[arg(long, value_name = "CARRIERS", default_value_t, allow_hyphen_values = true, help_heading = RECEIVER)]
    pub cfo: f64,
    /// Start this many of the transmitter's samples after a symbol begins; negative is before
    #[arg(long, value_name = "SAMPLES", default_value_t, allow_hyphen_values = true, help_heading = RECEIVER)]
    pub timing_offset: i64,
    /// The receiver's sample rate over the transmitter's; below 1 it sees a slice of the band
    #[arg(long, value_name = "RATIO", default_value_t = Self::default().oversample, help_heading = RECEIVER)]
    pub oversample: f64,
    /// How fast the receiver's sample clock runs
    #[arg(long, value_name = "PPM", default_value_t, allow_hyphen_values = true, help_heading = RECEIVER)]
    pub clock_ppm: f64,
    /// A random walk of the common phase, rms per symbol
    #[arg(long, value_name = "RAD", default_value_t, help_heading = RECEIVER)]
    pub phase_noise: f64,
    /// Each chain's gain lies within plus or minus this
    #[arg(long = "gain-spread", value_name = "DB", default_value_t, help_heading = RECEIVER)]
    pub gain_spread_db: f64,
    /// Each chain's noise figure lies within plus or minus this
    #[arg(long = "noise-spread", value_name = "DB", default_value_t, help_heading = RECEIVER)]
    pub noise_spread_db: f64,
    /// This antenna, counted from 0, hears only its own noise
    #[arg(long, value_name = "N", help_heading = RECEIVER)]
    pub dead_antenna: Option<usize>,
    /// This antenna delivers antenna 0's samples again, noise and all, at another gain and phase
    #[arg(long, value_name = "N", help_heading = RECEIVER)]
    pub copied_antenna: Option<usize>,
    /// The gain of that copy
    #[arg(long = "copy-gain", value_name = "DB", default_value_t = Self::default().copy_gain_db)]
    #[arg(allow_hyphen_values = true, help_heading = RECEIVER)]
    pub copy_gain_db: f64,
    /// This antenna's Q branch delivers zeros
    #[arg(long, value_name = "N", help_heading = RECEIVER)]
    pub dead_q: Option<usize>,
    /// This antenna's tuner is off frequency
    #[arg(long, value_name = "N", help_heading = RECEIVER)]
    pub detuned_antenna: Option<usize>,
    /// How far that tuner is off, in subcarriers
    #[arg(long, value_name = "CARRIERS", default_value_t = Self::default().detune, help_heading = RECEIVER)]
    #[arg(allow_hyphen_values = true)]
    pub detune: f64,
    /// A DC spike, relative to signal plus noise
    #[arg(long = "dc", value_name = "DB", allow_hyphen_values = true, help_heading = RECEIVER)]
    pub dc_db: Option<f64>,
    /// The image that IQ imbalance makes, relative to the original
    #[arg(long = "image", value_name = "DB", allow_hyphen_values = true, help_heading = RECEIVER)]
    pub image_db: Option<f64>,
    /// A tone inside the band, relative to signal plus noise
    #[arg(long = "tone", value_name = "DB", allow_hyphen_values = true, help_heading = RECEIVER)]
    pub tone_db: Option<f64>,
    /// The level of signal plus noise
    #[arg(long = "level", value_name = "DBFS", default_value_t = Self::default().level_dbfs, help_heading = RECEIVER)]
    #[arg(allow_hyphen_values = true)]
    pub level_dbfs: f64,
    /// Quantise I and Q to this many bits, clipping at full scale
    #[arg(long, value_name = "N", help_heading = RECEIVER)]
    pub bits: Option<u32>,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            code: built_in("AL").ok(),
            schedule: Vec::new(),
            signals: Vec::new(),
            seed: 1,
            symbols: 100,
            fft: 128,
            cp: 10,
            used: None,
            use_dc: false,
            modulation: Modulation::Qpsk,
            grid: Layout::Plain,
            cell: None,
            pci: None,
            blocks: None,
            extended_prefix: false,
            load: 1.0,
            pattern: Pattern::Blocks,
            control_load: None,
            power_spread_db: 0.0,
            allocation: 4,
            cyclic_delay: None,
            burst: None,
            burst_gap: 20,
            header: 0,
            antennas: 8,
            snr_db: 6.0,
            taps: 6,
            decay: 5.0,
            cables_db: None,
            doppler: 0.0,
            correlation: 0.0,
            rician_db: None,
            echo: None,
            echo_db: -3.0,
            neighbour_db: None,
            neighbour_code: built_in("SA").expect("SA is built in"),
            noise_source_db: None,
            impostor: None,
            cfo: 0.0,
            timing_offset: 0,
            oversample: 1.0,
            clock_ppm: 0.0,
            phase_noise: 0.0,
            gain_spread_db: 0.0,
            noise_spread_db: 0.0,
            dead_antenna: None,
            copied_antenna: None,
            copy_gain_db: -6.0,
            dead_q: None,
            detuned_antenna: None,
            detune: 0.2,
            dc_db: None,
            image_db: None,
            tone_db: None,
            level_dbfs: -20.0,
            bits: None,
        }
    }
}

pub(super) fn built_in(label: &str) -> Result<Code, String> {
    let codes = Code::built_in();
    let found = codes.iter().find(|code| code.name().eq_ignore_ascii_case(label.trim())).cloned();
    found.ok_or_else(|| format!("use one of {}", codes.iter().map(Code::name).collect::<Vec<_>>().join(", ")))
}

impl Scenario {
    /// The default scenario with a built-in code, or with only noise for `none`.
    #[cfg(any(test, feature = "internals"))]
    pub fn of(label: &str) -> Self {
        Self::default().sending(label, &Code::built_in()).expect("the label is built in")
    }

    /// This scenario with the code of `pool` that has the label, or with only noise for `none`.
    pub fn sending(&self, label: &str, pool: &[Code]) -> Result<Self> {
        let exact = pool.iter().find(|code| code.name() == label);
        let code = exact.or_else(|| pool.iter().find(|code| code.name().eq_ignore_ascii_case(label.trim())));
        if code.is_none() && !label.trim().eq_ignore_ascii_case(crate::report::NONE) {
            let known = pool.iter().map(Code::name).collect::<Vec<_>>().join(", ");
            return Err(Error::input(format!(
                "--code: there is no code {label:?}; use {known} or none, or define it in [[identify.codes]]"
            )));
        }
        Ok(Self { code: code.cloned(), schedule: Vec::new(), ..self.clone() })
    }

    /// This scenario with scheduled traffic: each allocation gets one of the labels at random, and `none` is idle.
    /// `code` becomes the one with the most transmit antennas, since the cell needs that many.
    pub fn scheduling(&self, labels: &[impl AsRef<str>], pool: &[Code]) -> Result<Self> {
        let codes = labels.iter().map(|label| Ok(self.sending(label.as_ref(), pool)?.code));
        let schedule: Vec<Option<Code>> = codes.collect::<Result<_>>()?;
        let code = schedule.iter().flatten().max_by_key(|code| code.transmit_antennas()).cloned();
        Ok(Self { code, schedule, ..self.clone() })
    }

    /// The code's name, or `none`.
    pub fn label(&self) -> &str {
        self.code.as_ref().map_or(crate::report::NONE, Code::name)
    }

    /// The occupied carriers, counted from the centre, ascending. A codeword starts on the first.
    pub fn carriers(&self) -> Vec<i32> {
        let count = self.used.unwrap_or(self.fft);
        let null_dc = self.used.is_some() && !self.use_dc;
        (-(count as i32 / 2)..).filter(|&carrier| carrier != 0 || !null_dc).take(count).collect()
    }

    /// How many samples per antenna the receiver takes during `symbols`, any silence between bursts included.
    /// A band lasts as long as its slowest signal takes.
    pub fn samples(&self) -> u64 {
        let longest = self.signals.iter().map(|signal| signal.link.samples()).max();
        longest.unwrap_or_else(|| (self.symbol_start(self.symbols as i64) * self.rate_ratio()).ceil() as u64)
    }

    /// From the start of symbol 0 to the start of this one, in the transmitter's samples, without bursts.
    pub(super) fn symbol_start(&self, symbol: i64) -> f64 {
        let slot = super::grid::SLOT as i64;
        let longer = self.grid.extra_prefix(self.fft, 0) as i64 * (symbol + slot - 1).div_euclid(slot);
        symbol as f64 * (self.fft + self.cp) as f64 + longer as f64
    }

    /// In the transmitter's samples.
    pub fn mean_prefix(&self) -> f64 {
        self.cp as f64 + self.grid.extra_prefix(self.fft, 0) as f64 / super::grid::SLOT as f64
    }

    /// The receiver's samples per transmitted sample.
    pub(super) fn rate_ratio(&self) -> f64 {
        self.oversample * (1.0 + self.clock_ppm * 1e-6)
    }

    /// The share of the FFT's carriers that are occupied.
    pub(super) fn occupancy(&self) -> f64 {
        self.used.unwrap_or(self.fft) as f64 / self.fft as f64
    }

    /// Refuses what cannot be made, naming the option.
    pub fn check(&self) -> Result<()> {
        self.check_cell()?;
        within("--symbols", self.symbols, 1..=1_000_000_000)?;
        within("--fft", self.fft, 16..=65536)?;
        within("--cp", self.cp, 0..=self.fft)?;
        self.used.map_or(Ok(()), |used| within("--used", used, 2..=self.fft - usize::from(!self.use_dc)))?;
        within("--load", self.load, 0.0..=1.0)?;
        self.control_load.map_or(Ok(()), |load| within("--control-load", load, 0.0..=1.0))?;
        within("--power-spread", self.power_spread_db, 0.0..=20.0)?;
        within("--allocation", self.allocation, 1..=5461)?;
        self.cyclic_delay.map_or(Ok(()), |delay| within("--cyclic-delay", delay, 0..=self.fft - 1))?;
        if self.burst.is_some() && !self.schedule.is_empty() {
            return Err(Error::input("--burst: scheduled traffic keeps one symbol clock; leave one of the two out"));
        }
        self.burst.map_or(Ok(()), |symbols| within("--burst", symbols, 1..=1_000_000))?;
        within("--burst-gap", self.burst_gap, 0..=10_000)?;
        within("--header", self.header, 0..=1000)?;
        if self.header > 0 && self.burst.is_none() {
            return Err(Error::input("--header: only a burst has one; add --burst"));
        }
        within("--antennas", self.antennas, 1..=MAX_ANTENNAS)?;
        within("--snr", self.snr_db, -60.0..=120.0)?;
        within("--taps", self.taps, 1..=256)?;
        within("--decay", self.decay, 0.1..=1e6)?;
        self.cables_db.map_or(Ok(()), |db| within("--cables", db, 0.0..=120.0))?;
        within("--doppler", self.doppler, 0.0..=1e-3)?;
        within("--correlation", self.correlation, 0.0..=1.0)?;
        self.rician_db.map_or(Ok(()), |db| within("--rician", db, -60.0..=100.0))?;
        self.echo.map_or(Ok(()), |delay| within("--echo", delay, 0..=4095))?;
        within("--echo-level", self.echo_db, -60.0..=20.0)?;
        self.neighbour_db.map_or(Ok(()), |db| within("--neighbour", db, -120.0..=40.0))?;
        self.noise_source_db.map_or(Ok(()), |db| within("--noise-source", db, -120.0..=40.0))?;
        self.signals.iter().try_for_each(Signal::check)?;
        within("--oversample", self.oversample, 0.05..=64.0)?;
        let nyquist = self.fft as f64 * self.oversample.max(1.0) / 2.0;
        within("--cfo", self.cfo, -nyquist..=nyquist)?;
        within("--timing-offset", self.timing_offset, -1_000_000..=1_000_000)?;
        within("--clock-ppm", self.clock_ppm, -1000.0..=1000.0)?;
        within("--phase-noise", self.phase_noise, 0.0..=3.0)?;
        within("--gain-spread", self.gain_spread_db, 0.0..=40.0)?;
        within("--noise-spread", self.noise_spread_db, 0.0..=40.0)?;
        for (option, antenna) in [
            ("--dead-antenna", self.dead_antenna),
            ("--copied-antenna", self.copied_antenna),
            ("--dead-q", self.dead_q),
            ("--detuned-antenna", self.detuned_antenna),
        ] {
            antenna.map_or(Ok(()), |antenna| within(option, antenna, 0..=self.antennas - 1))?;
        }
        if self.copied_antenna == Some(0) {
            return Err(Error::input("--copied-antenna: antenna 0 is the original; name another"));
        }
        within("--copy-gain", self.copy_gain_db, -60.0..=60.0)?;
        within("--detune", self.detune, -nyquist..=nyquist)?;
        self.dc_db.map_or(Ok(()), |db| within("--dc", db, -120.0..=40.0))?;
        self.image_db.map_or(Ok(()), |db| within("--image", db, -120.0..=0.0))?;
        self.tone_db.map_or(Ok(()), |db| within("--tone", db, -120.0..=40.0))?;
        within("--level", self.level_dbfs, -120.0..=20.0)?;
        Ok(self.bits.map_or(Ok(()), |bits| within("--bits", bits, 1..=24))?)
    }
}
