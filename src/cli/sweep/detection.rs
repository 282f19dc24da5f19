//! `sfbcscope sweep detection`.

use super::{job::Job, threads};
use crate::{
    Error, Result,
    cli::options::ConfigOptions,
    config::{signals::SignalLimit, within},
    output::stdio,
    sweep::{Kind, Scorecard},
};

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// Inputs of each kind
    #[arg(long, value_name = "N", default_value_t = 50)]
    trials: u32,
    /// The same seed gives the same inputs
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The rows to measure, by name [default: all]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    kind: Vec<String>,
    /// Also list each input with a fault: what was sent, and what was found
    #[arg(long)]
    faults: bool,
    /// The results do not depend on it [default: one per core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    #[command(flatten)]
    sources: ConfigOptions,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let config = args.sources.load(|config| config.sync.signals = SignalLimit(crate::MOST_SIGNALS))?;
    within("--trials", args.trials, 1..=10_000_000)?;
    let kind = |name: &String| {
        Kind::all().into_iter().find(|kind| kind.name().eq_ignore_ascii_case(name.trim())).ok_or_else(|| {
            let known = Kind::all().into_iter().map(Kind::name).collect::<Vec<_>>().join(", ");
            Error::input(format!("--kind: there is no kind {name:?}; use {known}"))
        })
    };
    let kinds = if args.kind.is_empty() { Kind::all() } else { args.kind.iter().map(kind).collect::<Result<_>>()? };
    let (scorecard, threads) =
        (Scorecard { seed: args.seed, kinds, trials: args.trials.into(), config }, threads(args.threads)?);
    let job = Job::start(scorecard.total_trials())?;
    let scores = scorecard.run(threads, &job.stop, || job.advance(1))?;
    if job.is_stopped() {
        tracing::warn!("stopped early; the results are those of the inputs done");
    }
    drop(job);
    stdio::print(if args.faults { scores.faults() + "\n" } else { String::new() } + &scores.tables())
}
