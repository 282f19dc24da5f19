//! `sfbcscope demo`.

mod scoreboard;

use self::scoreboard::Scoreboard;
use super::{
    options::RunOptions,
    session::{self, Extras},
    traffic::Traffic,
};
use crate::{
    Config, MOST_SIGNALS, Method, Result, Source,
    config::{signals::SignalLimit, within},
    identify::code::{PAPER_POOL, control_code},
    source::synthetic::{Script, Synthetic},
    synth::{Scenario, Standard},
};

/// Slow enough for a small computer or a debug build to keep the pace.
const SAMPLE_RATE: f64 = 500e3;
/// In the 868 MHz band for short-range devices.
const CENTER_FREQUENCY: f64 = 868.3e6;
/// A cell is heard as by an RTL-SDR in LTE's band 20, or in band 40 for TDD and NR. NR's block needs twice the rate.
const CELL_RATE: f64 = 1.92e6;
const CELL_FREQUENCIES: [f64; 3] = [806e6, 2350e6, 2350.95e6];
const CELL_CODES: [&str; 4] = ["SA", "AL", "FSTD", "SM2"];
/// In subcarriers: about 10 ppm of the centre frequency, as from a cheap crystal.
const FREQUENCY_OFFSET: f64 = 2.2;
/// The same for a cell, whose carriers are further apart.
const CELL_OFFSET: f64 = 0.55;
/// So that whole windows lie inside each step, wherever the receiver starts them.
const MIN_WINDOWS: usize = 3;
/// The transmitter speeds up if the windows would stretch a step past this many seconds; seven then take under 15.
const MAX_STRETCHED_STEP: f64 = 1.6;
/// Seconds for each code in turn, and for a band or scheduled traffic, which is a single step.
const STEP: f64 = 1.2;
const ONLY_STEP: f64 = 5.0;

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The codes to send in turn; none is noise [default: SA,AL,SM2,SM3,SFBC1,SFBC2,SFBC3]
    #[arg(long, value_name = "LABEL", value_delimiter = ',')]
    code: Vec<String>,
    /// How long each code is sent [default: 1.2; 5 for a band or scheduled traffic]
    #[arg(long, value_name = "SECONDS")]
    step: Option<f64>,
    /// Signal over noise per antenna, inside the occupied band [default: 10; 15 for scheduled traffic]
    #[arg(long, value_name = "DB", allow_hyphen_values = true)]
    snr: Option<f64>,
    /// Receive antennas [default: 8; 4 for a band, a cell or scheduled traffic]
    #[arg(long, value_name = "N")]
    antennas: Option<usize>,
    /// Send a cell for each code. Those with SA, AL or FSTD are idle, and the others busy [default: SA,AL,FSTD,SM2]
    #[arg(long, value_name = "STANDARD", value_enum, ignore_case = true, conflicts_with_all = ["band", "send"])]
    #[arg(num_args = 0..=1, default_missing_value = "lte")]
    cell: Option<Standard>,
    /// The same seed gives the same channels and data
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    traffic: Traffic,
    #[command(flatten)]
    options: RunOptions,
}

impl Args {
    fn has_one_step(&self) -> bool {
        self.traffic.is_band() || self.traffic.schedule
    }

    /// Gives a map or several signals something to show, and such traffic the setting that shows it.
    fn match_traffic_and_receiver(&mut self, asked: &Config) {
        let follows_several = asked.sync.signals.0 > 1;
        if self.code.is_empty() && !self.has_one_step() {
            self.traffic.schedule = asked.identify.map;
            self.traffic.band = follows_several && !asked.identify.map;
        }
        self.options.map |= self.traffic.is_scheduled() && asked.identify.method == Method::Pooled;
        if self.traffic.is_band() && !follows_several {
            self.options.signals.get_or_insert(SignalLimit(MOST_SIGNALS));
        }
    }
}

pub(super) fn run(mut args: Args) -> Result<()> {
    let mut config = args.options.load(|_| {})?;
    args.match_traffic_and_receiver(&config);
    // Not by loading again, since the file may be a pipe.
    config.identify.map |= args.options.map;
    config.sync.signals = args.options.signals.unwrap_or(config.sync.signals);
    let step = args.step.unwrap_or(if args.has_one_step() { ONLY_STEP } else { STEP });
    within("--step", step, 0.01..=3600.0)?;
    let link = link(&args, &config);
    link.check()?;
    let (usual_rate, center_frequency) = match args.cell {
        None => (SAMPLE_RATE, CENTER_FREQUENCY),
        Some(Standard::Lte) => (CELL_RATE, CELL_FREQUENCIES[0]),
        Some(Standard::LteTdd) => (CELL_RATE, CELL_FREQUENCIES[1]),
        Some(Standard::Nr) => (2.0 * CELL_RATE, CELL_FREQUENCIES[2]),
    };
    let usual: &[&str] = match args.cell {
        None => &PAPER_POOL,
        Some(Standard::Nr) => &["SM2"],
        Some(_) => &CELL_CODES,
    };
    let steps = |windows: usize| {
        let link = Scenario { symbols: windows * config.identify.symbols, ..link.clone() };
        args.traffic.steps(&link, &args.code, usual, &config, usual_rate)
    };

    let window_samples = steps(1)?[0].samples() as f64;
    let hurried = (MIN_WINDOWS as f64 * window_samples / MAX_STRETCHED_STEP / 1e5).ceil() * 1e5;
    // A band's frequencies and a cell's are given in Hz, so their rate must stay.
    let sample_rate = if args.traffic.is_band() || args.cell.is_some() { usual_rate } else { usual_rate.max(hurried) };
    let mut steps = steps(MIN_WINDOWS.max((step * sample_rate / window_samples).round() as usize))?;
    for step in steps.iter_mut().filter(|step| step.cell.is_some_and(|cell| cell != Standard::Nr)) {
        if step.schedule.is_empty() && [1, 2, 4].map(control_code).contains(&step.label()) {
            step.load = 0.0;
        }
    }
    let script = Script { steps, repeat: config.serve.address.is_some() };

    let source = Synthetic::new(script.clone(), sample_rate, center_frequency);
    let view = Scoreboard::new(script, &source.info());
    session::run(&args.options, &config, Box::new(source), Extras { view: Some(Box::new(view)), ..Extras::default() })
}

/// The paper's set-up with guard bands and a frequency offset. It follows `--fft` and `--cp`, so that hints are true.
fn link(args: &Args, config: &Config) -> Scenario {
    let paper = Scenario::default();
    // Scheduled traffic needs room for several allocations side by side.
    let (usual_fft, usual_snr) = if args.traffic.schedule { (512, 15.0) } else { (paper.fft, 10.0) };
    let prefix = config.sync.cp.map(|cp| cp.round() as usize);
    let fft = config.sync.fft.map_or(usual_fft.max(prefix.unwrap_or(0)), |fft| fft.round() as usize);
    let cp = prefix.unwrap_or((fft * paper.cp).div_ceil(paper.fft));
    let link = Scenario {
        fft,
        cp,
        taps: paper.taps.min(cp),
        cell: args.cell,
        cfo: if args.cell.is_some() { CELL_OFFSET } else { FREQUENCY_OFFSET },
        snr_db: args.snr.unwrap_or(usual_snr),
        antennas: args.antennas.unwrap_or(if args.has_one_step() || args.cell.is_some() { 4 } else { paper.antennas }),
        seed: args.seed,
        ..paper
    };
    // Each signal of a band has guard bands that suit its own FFT size.
    if args.traffic.is_band() { link } else { link.with_guard_bands() }
}
