//! `sfbcscope replay`.

use std::{
    io::{self, IsTerminal},
    path::PathBuf,
};

use super::{opening, options::RunOptions, session};
use crate::{
    Error, Result,
    config::{
        replay::{Length, ReplayConfig},
        units::Hertz,
    },
    datatype::Datatype,
    output::annotations::Annotations,
    source::recording::{self, Replay},
};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Recording")]
pub(super) struct Args {
    /// The recording; several files are its antennas, in order, and - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// How samples are stored: cf32, cf64, ci32, ci16, ci8, cu8, aliases such as sc16, or real such as ri16; add _be for big-endian
    #[arg(long, value_name = "TYPE")]
    format: Option<Datatype>,
    /// How many antennas each file interleaves
    #[arg(long, value_name = "N")]
    antennas: Option<usize>,
    /// A header to pass over; what follows is read as raw samples
    #[arg(long, value_name = "N")]
    skip_bytes: Option<u64>,
    /// The sample rate, such as 1.92M
    #[arg(long, value_name = "HZ")]
    rate: Option<Hertz>,
    /// The centre frequency, such as 806MHz
    #[arg(long, value_name = "HZ")]
    freq: Option<Hertz>,
    /// The antennas to use, counted from 0, such as 0,2,3
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    channels: Vec<usize>,
    /// Where to begin: seconds, or a length such as 200ms or 48000samples
    #[arg(long, value_name = "LENGTH")]
    start: Option<Length>,
    /// How much to replay, written like --start
    #[arg(long, value_name = "LENGTH")]
    duration: Option<Length>,
    /// The recording to take from an archive, or the array from a .mat, .h5 or .npz file
    #[arg(long, value_name = "NAME")]
    entry: Option<String>,
    /// Take several files as they are, without looking for different starting moments
    #[arg(long)]
    no_align: bool,
    /// Play at the recording's own speed
    #[arg(long)]
    realtime: bool,
    /// Start again at the end, until stopped
    #[arg(long = "loop")]
    repeat: bool,
    /// Add the verdicts to SigMF metadata as annotations; it may be the recording's own
    #[arg(long, value_name = "OUT.sigmf-meta", help_heading = "Output")]
    annotate: Option<PathBuf>,
    /// Check the SigMF checksums first
    #[arg(long)]
    verify: bool,
    #[command(flatten, next_help_heading = None)]
    run: RunOptions,
}

impl Args {
    fn apply(&self, replay: &mut ReplayConfig) {
        replay.format = self.format.or(replay.format);
        replay.antennas = self.antennas.or(replay.antennas);
        replay.skip_bytes = self.skip_bytes.unwrap_or(replay.skip_bytes);
        replay.rate = self.rate.or(replay.rate);
        replay.frequency = self.freq.or(replay.frequency);
        replay.start = self.start.or(replay.start);
        replay.duration = self.duration.or(replay.duration);
        replay.entry = self.entry.clone().or(replay.entry.take());
        replay.align &= !self.no_align;
        replay.verify |= self.verify;
        replay.realtime |= self.realtime;
        replay.repeat |= self.repeat;
        if !self.channels.is_empty() {
            replay.channels.clone_from(&self.channels);
        }
    }
}

pub(super) fn run(args: Args) -> Result<()> {
    let config = args.run.load(|config| args.apply(&mut config.replay))?;
    if args.annotate.is_some() && config.replay.repeat {
        return Err(Error::input("--annotate describes one pass over the recording; leave out --loop"));
    }
    let mut extras = opening::begin_recording(&args.run, &config)?;
    let Replay { source, description } = recording::open(&args.files, &config)?;
    // A script redirects at least one of these, and must not be left waiting.
    let is_watched = io::stdout().is_terminal() && io::stderr().is_terminal();
    extras.serves_result = is_watched && !config.replay.repeat;
    extras.files_in_use = args.files.iter().chain(&args.annotate).cloned().collect();
    if let Some(path) = &args.annotate {
        extras.sinks.push(Box::new(Annotations::create(path, description, &config)?));
    }
    session::run(&args.run, &config, source, extras)
}
