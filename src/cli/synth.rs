//! `sfbcscope synth`.

use std::path::PathBuf;

use super::{options::ConfigOptions, sweep::job::Job};
use crate::{
    Error, Result,
    config::{units::Hertz, within},
    output::stdio,
    synth::{
        Scenario,
        sigmf::{Datatype, Recording},
    },
    text::printable,
};

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The recording's name; NAME.sigmf-meta and NAME.sigmf-data are written
    #[arg(value_name = "NAME")]
    name: PathBuf,
    /// The code to send, or none for noise. Several follow one another, each for --symbols, on a new channel
    #[arg(long, value_name = "LABEL", value_delimiter = ',', default_value = "AL")]
    code: Vec<String>,
    /// How samples are stored
    #[arg(long, value_name = "TYPE", value_enum, ignore_case = true, default_value_t)]
    format: Datatype,
    /// The sample rate to state
    #[arg(long, value_name = "HZ", default_value = "1.92M")]
    rate: Hertz,
    /// The centre frequency to state
    #[arg(long, value_name = "HZ")]
    freq: Option<Hertz>,
    /// Replace the recording if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    sources: ConfigOptions,
    #[command(flatten)]
    scenario: Box<Scenario>,
}

pub(super) fn run(args: Args) -> Result<()> {
    let pool = args.sources.load(|_| {})?.identify.codebook()?.codes;
    args.scenario.check()?;
    // The limits of SigMF's schema.
    within("--rate", args.rate.0, 1.0..=1e12)?;
    args.freq.map_or(Ok(()), |frequency| within("--freq", frequency.0, -1e12..=1e12))?;
    let stretch = |(index, label): (u64, &String)| {
        Ok(Scenario { seed: args.scenario.seed.wrapping_add(index), ..args.scenario.sending(label, &pool)? })
    };
    let recording = Recording {
        scenarios: (0..).zip(&args.code).map(stretch).collect::<Result<_>>()?,
        datatype: args.format,
        sample_rate: args.rate.0,
        center_frequency: args.freq.map(|frequency| frequency.0),
    };
    let samples = recording.scenarios.iter().map(Scenario::samples).sum();
    let job = Job::start(samples)?;
    let written = recording.write(&args.name, args.force, |count| {
        job.advance(count);
        if job.is_stopped() { Err(Error::runtime("stopped before the end; nothing was written")) } else { Ok(()) }
    });
    drop(job);
    let name = printable(&written?.to_string_lossy());
    stdio::print(format!("Wrote {name}: {samples} samples from each of {} antennas\n", args.scenario.antennas))
}
