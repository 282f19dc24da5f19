//! `sfbcscope sweep search`.

use super::{job::Job, threads};
use crate::{
    Error, Result,
    cli::{options::ConfigOptions, traffic},
    config::within,
    output::stdio,
    sweep::Search,
    synth::Scenario,
};

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// How many scenes to draw
    #[arg(long, value_name = "N", default_value_t = 1000)]
    scenes: u32,
    /// The same seed gives the same scenes
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The codes to draw from [default: every built-in one, and those of the configuration]
    #[arg(long, value_name = "LABEL", value_delimiter = ',')]
    code: Vec<String>,
    /// The results do not depend on it [default: one per core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    #[command(flatten)]
    sources: ConfigOptions,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let config = args.sources.load(|_| {})?;
    within("--scenes", args.scenes, 1..=10_000_000)?;
    let pool = traffic::codes(&config)?;
    let code = |label: &String| {
        let code = Scenario::default().sending(label, &pool)?.code;
        code.ok_or_else(|| Error::input("--code: a search needs a signal; measure noise with sweep snr --code none"))
    };
    let codes = if args.code.is_empty() { pool.clone() } else { args.code.iter().map(code).collect::<Result<_>>()? };
    let (search, threads) = (Search::new(args.seed, args.scenes.into(), &codes, config), threads(args.threads)?);
    let job = Job::start(search.scenes)?;
    let findings = search.run(threads, &job.stop, || job.advance(1))?;
    if job.is_stopped() {
        tracing::warn!("stopped early; the results are those of the scenes done");
    }
    drop(job);
    stdio::print(findings.text())
}
