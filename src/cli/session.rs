//! Runs a source through the receiver into every configured output.

use super::options::RunOptions;
use crate::{
    Config, Result, Source,
    output::{Sink, Tap},
    pipeline::Pipeline,
};

/// What a command adds to the usual outputs.
#[derive(Default)]
pub(super) struct Extras {
    pub sinks: Vec<Box<dyn Sink>>,
    pub taps: Vec<Box<dyn Tap>>,
}

pub(super) fn run(_options: &RunOptions, config: &Config, source: Box<dyn Source>, mut extras: Extras) -> Result<()> {
    let mut pipeline = Pipeline::new(config, source)?;
    extras.taps.into_iter().for_each(|tap| pipeline.tap(tap));
    pipeline.run_into(&mut extras.sinks).map(drop)
}
