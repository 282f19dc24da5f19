//! The threaded pipeline: the same reports as without threads, and what happens when something stops or fails.

use std::sync::mpsc;

use super::*;
use crate::{Delivery, Error, Event, Pipeline, Result, Source};

/// Delivers samples in reads of one size, and then whatever `after` gives.
struct Played {
    info: SourceInfo,
    samples: Samples,
    read_len: usize,
    position: usize,
    after: Box<dyn FnMut() -> Result<Delivery> + Send>,
}

impl Played {
    fn new(samples: &Samples, read_len: usize) -> Self {
        let info = SourceInfo::new(samples.len(), Some(1.92e6));
        Self { info, samples: samples.clone(), read_len, position: 0, after: Box::new(|| Ok(Delivery::End)) }
    }
}

impl Source for Played {
    fn info(&self) -> SourceInfo {
        self.info.clone()
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        let pieces = slices(&self.samples, self.position..self.position + self.read_len.min(antennas[0].len()));
        antennas.iter_mut().zip(&pieces).for_each(|(buffer, piece)| buffer[..piece.len()].copy_from_slice(piece));
        self.position += pieces[0].len();
        if pieces[0].is_empty() { (self.after)() } else { Ok(Delivery::Samples(pieces[0].len())) }
    }
}

fn scene() -> Samples {
    let part = |code: &str| Scenario { antennas: 3, symbols: 350, ..sent(code) };
    joined(&[part("AL"), Scenario { code: None, ..part("SA") }, Scenario { snr_db: -3.0, ..part("SM2") }])
}

fn run(pipeline: Pipeline) -> (Vec<Report>, Result<Summary>) {
    let mut reports = Vec::new();
    let outcome = pipeline.run(|report| reports.push(report.clone()));
    (reports, outcome)
}

#[test]
fn reports_do_not_depend_on_threads_rings_or_the_size_of_reads() {
    let samples = scene();
    let config = |threads: &str| config(&[("pipeline.threads", threads), ("identify.evidence", "true")]);
    let expected = receive(&config("0"), &samples);
    assert!(decisions(&expected).len() >= 7);
    for (threads, read_len, total_samples) in
        [("1", 8192, Some(samples[0].len() as u64)), ("3", 777, None), ("7", 8192, None)]
    {
        let mut source = Played::new(&samples, read_len);
        source.info.total_samples = total_samples;
        let (reports, outcome) = run(Pipeline::new(&config(threads), Box::new(source)).unwrap());
        assert_eq!(reports[..reports.len() - 1], expected[..expected.len() - 1]);
        assert_eq!(Summary { real_time_factor: None, ..outcome.unwrap() }, summary(&expected));
    }
}

#[test]
fn no_window_spans_a_gap_and_positions_count_what_was_lost() {
    let samples = Scenario { symbols: 300, antennas: 2, ..sent("AL") }.render().unwrap();
    let mut receiver = Receiver::new(&Config::default(), &SourceInfo::new(2, None)).unwrap();
    let mut reports = receiver.push(&slices(&samples, 0..20_000)).unwrap();
    reports.extend(receiver.gap(Some(1380)));
    reports.extend(receiver.push(&slices(&samples, 21_380..usize::MAX)).unwrap());
    reports.extend(receiver.finish());
    let decisions = decisions(&reports);
    assert!(decisions.len() == 4 && decisions.iter().all(|decision| decision.label == "AL"), "{decisions:?}");
    assert!(decisions[1].start_sample + decisions[1].sample_count <= 20_000 && decisions[2].start_sample >= 21_380);
    assert_eq!((summary(&reports).samples, summary(&reports).dropped_samples), (samples[0].len() as u64 - 1380, 1380));
}

#[test]
fn a_source_that_fails_or_lies_ends_the_run_after_its_summary() {
    let failures = [(Err(Error::runtime("unplugged")), "unplugged"), (Ok(Delivery::Samples(usize::MAX)), "claims")];
    for (failure, message) in failures {
        let source =
            Played { after: Box::new(move || failure.clone()), ..Played::new(&sent("AL").render().unwrap(), 5000) };
        let (reports, outcome) = run(Pipeline::new(&Config::default(), Box::new(source)).unwrap());
        assert!(outcome.unwrap_err().to_string().contains(message));
        assert_eq!(summary(&reports).label, "AL");
    }
}

#[test]
fn a_stop_ends_the_run_although_the_source_is_blocked() {
    let ((release, blocked), (reached, exhausted)) = (mpsc::channel::<()>(), mpsc::channel());
    let after = Box::new(move || {
        _ = reached.send(());
        Ok(blocked.recv().map_or(Delivery::End, |()| Delivery::Idle))
    });
    let source = Played { after, ..Played::new(&sent("AL").render().unwrap(), 8192) };
    let pipeline = Pipeline::new(&Config::default(), Box::new(source)).unwrap();
    let control = pipeline.control();
    std::thread::spawn(move || exhausted.recv().map(|()| control.stop()));
    assert_eq!(run(pipeline).1.unwrap().label, "AL");
    drop(release);
}

#[test]
fn a_live_source_is_never_made_to_wait_and_what_is_dropped_is_counted() {
    // Searching noise without a pause is far slower than copying it.
    let samples =
        vec![(0..4096).map(|n| crate::stats::gaussian([n, 0, 0])).cycle().take(2_000_000).collect::<Vec<_>>()];
    let mut source = Played::new(&samples, 8192);
    source.info.live = true;
    let config = config(&[("sync.search_interval", "0"), ("pipeline.buffer", "0.001")]);
    let (reports, outcome) = run(Pipeline::new(&config, Box::new(source)).unwrap());
    let summary = outcome.unwrap();
    let lost = reports.iter().filter_map(|report| match report {
        Report::Event(Event { lost_samples, message, .. }) if message.contains("cannot keep up") => *lost_samples,
        _ => None,
    });
    assert_eq!((summary.samples + summary.dropped_samples, lost.sum::<u64>()), (2_000_000, summary.dropped_samples));
    assert!(decisions(&reports).iter().all(|decision| decision.time.is_some()));
}
