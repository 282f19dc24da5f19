//! `sfbcscope demo`.

mod scoreboard;

use self::scoreboard::Scoreboard;
use super::{
    options::RunOptions,
    session::{self, Extras},
};
use crate::{
    Config, Result, Source,
    config::within,
    identify::code::PAPER_POOL,
    source::synthetic::{Script, Synthetic},
    synth::Scenario,
};

/// Slow enough for a small computer or a debug build to keep the pace.
const SAMPLE_RATE: f64 = 500e3;
/// In the 868 MHz band for short-range devices.
const CENTER_FREQUENCY: f64 = 868.3e6;
/// In subcarriers: about 10 ppm of the centre frequency, as from a cheap crystal.
const FREQUENCY_OFFSET: f64 = 2.2;
/// So that whole windows lie inside each step, wherever the receiver starts them.
const MIN_WINDOWS: usize = 3;
/// The transmitter speeds up if the windows would stretch a step past this many seconds; seven then take under 15.
const MAX_STRETCHED_STEP: f64 = 1.6;

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The codes to send in turn; none is noise
    #[arg(long, value_name = "LABEL", value_delimiter = ',', default_values = PAPER_POOL)]
    code: Vec<String>,
    /// How long each code is sent
    #[arg(long, value_name = "SECONDS", default_value_t = 1.2)]
    step: f64,
    /// Signal over noise per antenna, inside the occupied band
    #[arg(long, value_name = "DB", default_value_t = 10.0, allow_hyphen_values = true)]
    snr: f64,
    /// Receive antennas
    #[arg(long, value_name = "N", default_value_t = 8)]
    antennas: usize,
    /// The same seed gives the same channels and data
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    options: RunOptions,
}

pub(super) fn run(args: Args) -> Result<()> {
    let config = args.options.load(|_| {})?;
    within("--step", args.step, 0.01..=3600.0)?;
    let link = link(&args, &config);
    link.check()?;

    let window = config.identify.symbols;
    let window_samples = (window * (link.fft + link.cp)) as f64;
    let sample_rate = SAMPLE_RATE.max((MIN_WINDOWS as f64 * window_samples / MAX_STRETCHED_STEP / 1e5).ceil() * 1e5);
    let windows = MIN_WINDOWS.max((args.step * sample_rate / window_samples).round() as usize);
    let link = Scenario { symbols: windows * window, ..link };
    let pool = config.identify.codebook()?.codes;
    let steps = args.code.iter().map(|label| link.sending(label, &pool)).collect::<Result<_>>()?;
    let script = Script { steps, repeat: config.serve.address.is_some() };

    let source = Synthetic::new(script.clone(), sample_rate, CENTER_FREQUENCY);
    let view = Scoreboard::new(script, &source.info());
    session::run(&args.options, &config, Box::new(source), Extras { view: Some(Box::new(view)), ..Extras::default() })
}

/// The paper's set-up with guard bands and a frequency offset. It follows `--fft` and `--cp`, so that hints are true.
fn link(args: &Args, config: &Config) -> Scenario {
    let paper = Scenario::default();
    let prefix = config.sync.cp.map(|cp| cp.round() as usize);
    let fft = config.sync.fft.map_or(paper.fft.max(prefix.unwrap_or(0)), |fft| fft.round() as usize);
    let cp = prefix.unwrap_or((fft * paper.cp).div_ceil(paper.fft));
    Scenario {
        fft,
        cp,
        // Three quarters of the band, in whole codewords on each side of DC.
        used: Some((fft * 3 / 4 / 16 * 16).max(8)),
        taps: paper.taps.min(cp),
        cfo: FREQUENCY_OFFSET,
        snr_db: args.snr,
        antennas: args.antennas,
        seed: args.seed,
        ..paper
    }
}
