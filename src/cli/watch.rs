//! `sfbcscope watch`.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use super::{
    options::ConfigOptions,
    signals::{self, Request},
};
use crate::{
    Result,
    output::nats::watch::{self, Mode},
};

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The NATS server that the sensors publish to
    #[arg(long, value_name = "URL")]
    nats: Option<String>,
    /// Print every stored and new message, and each change of a sensor's state, as JSON lines
    #[arg(long)]
    json: bool,
    /// With --json, start at each sensor's last messages instead of the oldest stored
    #[arg(long, requires = "json")]
    latest: bool,
    /// Exit after catching up
    #[arg(long, conflicts_with = "serve")]
    once: bool,
    /// Serve the table as a page and as JSON; a port alone listens on loopback
    #[arg(long, value_name = "HOST:PORT")]
    serve: Option<String>,
    #[command(flatten)]
    sources: ConfigOptions,
}

pub(super) fn run(args: Args) -> Result<()> {
    let config = args.sources.load(|config| {
        config.nats.url = args.nats.or(config.nats.url.take());
        config.serve.address = args.serve.or(config.serve.address.take());
    })?;
    let stop = Arc::new(AtomicBool::new(false));
    let stopper = stop.clone();
    signals::listen(move |request| match request {
        Request::Stop => stopper.store(true, Ordering::Relaxed),
        Request::Reload => tracing::info!("watch has nothing to reload"),
    })?;
    watch::run(&config, Mode { json: args.json, whole_history: args.json && !args.latest, once: args.once }, &stop)
}
