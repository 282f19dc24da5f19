//! Runs a source through the receiver into every configured output.

use std::{
    io::Write,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::Duration,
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
        web::Pages,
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
    /// What the command reads or writes, and a report must not replace.
    pub files_in_use: Vec<PathBuf>,
    /// With `--serve`, a run that ends by itself is served until the command is stopped.
    pub serves_result: bool,
}

pub(super) fn run(options: &RunOptions, config: &Config, source: Box<dyn Source>, extras: Extras) -> Result<()> {
    let info = source.info();
    let mut pipeline = Pipeline::new(&reload::for_receiver(config), source)?;
    extras.taps.into_iter().for_each(|tap| pipeline.tap(tap));

    let mut reloader = extras.reloader.unwrap_or_else(|| Reloader::new(options, config));
    let wants_evidence = reloader.wants_evidence.clone();
    let (control, is_stopped) = (pipeline.control(), Arc::new(AtomicBool::new(false)));
    let stop = is_stopped.clone();
    signals::listen(move |request| match request {
        Request::Stop => {
            stop.store(true, Ordering::Relaxed);
            control.stop();
        }
        Request::Reload => reloader.reload(&control),
    })?;

    // Files come last, so that a port in use or a bad URL leaves none behind.
    let mut files_in_use = extras.files_in_use;
    files_in_use
        .extend([&options.sources.config, &config.output.csv, &config.output.jsonl].into_iter().flatten().cloned());
    let mut pages = Pages::open(config, &info, &files_in_use, extras.serves_result)?;
    pages.taps.drain(..).for_each(|tap| pipeline.tap(tap));
    let mut sinks = std::mem::take(&mut pages.sinks);
    let published = nats::open(config, &info)?;
    let written = files::open(config, &info)?;
    let view: Box<dyn Sink> = match extras.view {
        _ if options.json => Box::new(JsonLines::default()),
        Some(view) => view,
        None => Box::new(Transcript::new(&info).naming_signals(config.sync.signals.0 > 1)),
    };
    let mut outputs: Vec<Box<dyn Sink>> = Vec::new();
    outputs.extend(Progress::on_terminal(&info, options.json).map(|progress| Box::new(progress) as _));
    outputs.extend([view].into_iter().chain(extras.sinks).chain(written).chain(published));
    sinks.push(Box::new(Outputs { sinks: outputs, wants_evidence, control: pipeline.control() }));
    pipeline.run_into(&mut sinks)?;
    // The spool and the recorder's folder are free for another run from here on.
    drop(sinks);
    if extras.serves_result {
        serve_result(&pages, &is_stopped);
    }
    Ok(())
}

fn serve_result(pages: &Pages, is_stopped: &AtomicBool) {
    let Some(address) = pages.address().filter(|_| !is_stopped.load(Ordering::Relaxed)) else { return };
    // Not through the log, since even under --quiet nobody should wonder why the command waits.
    let _ = writeln!(stdio::Log, "\nThe run has finished. Serving its result at http://{address}/ until Ctrl-C.");
    while !is_stopped.load(Ordering::Relaxed) {
        thread::sleep(Duration::from_millis(50));
    }
}

/// Every output but the pages. They get evidence only if the user asked, and end the run when their reader leaves.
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
                let mut plain = crate::Decision { evidence: None, ..decision.clone() };
                plain.regions.iter_mut().flatten().for_each(|region| region.evidence = None);
                let plain = Report::Decision(plain);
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
