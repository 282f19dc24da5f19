//! Runs a source through the receiver into every configured output.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use super::{
    options::RunOptions,
    reload::{self, Reloader},
    signals::{self, Request},
};
use crate::{
    Config, Control, Report, Result, Source,
    output::{
        Sink, Tap, files,
        json::JsonLines,
        nats, stdio,
        terminal::{Progress, Transcript},
        web,
    },
    pipeline::Pipeline,
    status::Status,
};

/// What a command adds to the usual outputs.
#[derive(Default)]
pub(super) struct Extras {
    pub sinks: Vec<Box<dyn Sink>>,
    pub taps: Vec<Box<dyn Tap>>,
    /// Takes the place of the usual text on standard output, and is unused with `--json`.
    pub view: Option<Box<dyn Sink>>,
    /// Made before the source was opened, so that it sees edits of the configuration since then.
    pub reloader: Option<Reloader>,
}

pub(super) fn run(options: &RunOptions, config: &Config, source: Box<dyn Source>, extras: Extras) -> Result<()> {
    let info = source.info();
    let mut pipeline = Pipeline::new(&reload::for_receiver(config), source)?;
    extras.taps.into_iter().for_each(|tap| pipeline.tap(tap));

    let mut reloader = extras.reloader.unwrap_or_else(|| Reloader::new(options, config));
    let wants_evidence = reloader.wants_evidence.clone();
    let control = pipeline.control();
    signals::listen(move |request| match request {
        Request::Stop => control.stop(),
        Request::Reload => reloader.reload(&control),
    })?;

    // Files come last, so that a port in use or a bad URL leaves none behind.
    let mut sinks = web::open(config, &info)?;
    let published = nats::open(config, &info)?;
    let written = files::open(config, &info)?;
    let view: Box<dyn Sink> = match extras.view {
        _ if options.json => Box::new(JsonLines::default()),
        Some(view) => view,
        None => Box::new(Transcript::new(&info)),
    };
    let mut outputs: Vec<Box<dyn Sink>> = Vec::new();
    outputs.extend(Progress::on_terminal(&info, options.json).map(|progress| Box::new(progress) as _));
    outputs.extend([view].into_iter().chain(extras.sinks).chain(written).chain(published));
    sinks.push(Box::new(Outputs { sinks: outputs, wants_evidence, control: pipeline.control() }));
    pipeline.run_into(&mut sinks).map(drop)
}

/// Every output but the page. They get evidence only if the user asked, and end the run when their reader leaves.
struct Outputs {
    sinks: Vec<Box<dyn Sink>>,
    wants_evidence: Arc<AtomicBool>,
    control: Control,
}

impl Outputs {
    /// One output that fails must not cost the others their last lines.
    fn each(&mut self, act: impl Fn(&mut dyn Sink) -> Result<()>) -> Result<()> {
        let mut outcome = Ok(());
        for sink in &mut self.sinks {
            outcome = outcome.and(act(sink.as_mut()));
        }
        if stdio::is_closed() {
            self.control.stop();
        }
        outcome
    }
}

impl Sink for Outputs {
    fn report(&mut self, report: &Report) -> Result<()> {
        match report {
            Report::Decision(decision)
                if decision.evidence.is_some() && !self.wants_evidence.load(Ordering::Relaxed) =>
            {
                let plain = Report::Decision(crate::Decision { evidence: None, ..decision.clone() });
                self.each(|sink| sink.report(&plain))
            }
            _ => self.each(|sink| sink.report(report)),
        }
    }

    fn status(&mut self, status: &Status) {
        self.sinks.iter_mut().for_each(|sink| sink.status(status));
        if stdio::is_closed() {
            self.control.stop();
        }
    }

    fn finish(&mut self) -> Result<()> {
        self.each(|sink| sink.finish())
    }
}
