//! `sfbcscope synth`.

use std::path::PathBuf;

use super::{options::ConfigOptions, sweep::job::Job, traffic::Traffic};
use crate::{
    Code, Error, Result,
    config::{units::Hertz, within},
    output::stdio,
    synth::{
        Scenario, Scene,
        sigmf::{Datatype, Recording},
    },
    text::{counted, printable},
};

/// The options that `--mix` would overrule.
const DRAWN: [&str; 13] = [
    "fft",
    "cp",
    "used",
    "antennas",
    "modulation",
    "snr_db",
    "taps",
    "correlation",
    "doppler",
    "band",
    "cell",
    "send",
    "schedule",
];

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The recording's name; NAME.sigmf-meta and NAME.sigmf-data are written
    #[arg(value_name = "NAME")]
    name: PathBuf,
    /// The code to send, or none for noise. Several follow one another, each for --symbols, on a new channel
    /// [default: AL]
    #[arg(long, value_name = "LABEL", value_delimiter = ',')]
    code: Vec<String>,
    /// Draw the array, numerology, SNR, modulation, channel and this impairment from the seed; without --code, the code too
    #[arg(long, value_name = "SCENE", value_enum, ignore_case = true, conflicts_with_all = DRAWN)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "several")]
    mix: Option<Scene>,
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
    traffic: Traffic,
    #[command(flatten)]
    sources: ConfigOptions,
    #[command(flatten)]
    scenario: Box<Scenario>,
}

pub(super) fn run(args: Args) -> Result<()> {
    let config = args.sources.load(|_| {})?;
    args.scenario.check()?;
    // The limits of SigMF's schema.
    within("--rate", args.rate.0, 1.0..=1e12)?;
    args.freq.map_or(Ok(()), |frequency| within("--freq", frequency.0, -1e12..=1e12))?;
    let link = args.mix.map_or_else(|| (*args.scenario).clone(), |scene| args.scenario.mixed(scene));
    let built_in = Code::built_in();
    let usual = if args.mix.is_some() { built_in[(link.seed % built_in.len() as u64) as usize].name() } else { "AL" };
    let steps = args.traffic.steps(&link, &args.code, &[usual], &config, args.rate.0)?;
    let reseeded = |(index, step): (u64, Scenario)| Scenario { seed: step.seed.wrapping_add(index), ..step };
    let recording = Recording {
        scenarios: (0..).zip(steps).map(reseeded).collect(),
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
    let drawn = args.mix.map_or_else(String::new, |_| format!("Drew {}\n", recording.scenarios[0].options()));
    let antennas = counted(link.antennas as u64, "antenna");
    let each = if link.antennas > 1 { "each of " } else { "" };
    stdio::print(format!("{drawn}Wrote {name}: {samples} samples from {each}{antennas}\n"))
}
