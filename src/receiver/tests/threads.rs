//! The threaded pipeline: the same reports as without threads, and what happens when something stops or fails.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
        mpsc,
    },
    time::Duration,
};

use jiff::Timestamp;

use super::*;
use crate::{Ci16, Delivery, Error, Pipeline, Result, Source};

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
fn nor_do_those_on_a_cell() {
    let samples = Scenario { symbols: 3000, ..super::cells::lte("AL", 0.0) }.render().unwrap();
    let expected = super::cells::replay(&Config::default(), &samples, 1.92e6);
    assert_eq!(summary(&expected).cells.len(), 1);
    let mut source = Played::new(&samples, 777);
    source.info.total_samples = Some(samples[0].len() as u64);
    let (reports, outcome) = run(Pipeline::new(&Config::default(), Box::new(source)).unwrap());
    assert_eq!(reports[..reports.len() - 1], expected[..expected.len() - 1]);
    assert_eq!(Summary { real_time_factor: None, ..outcome.unwrap() }, summary(&expected));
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

/// A live source that repeats its samples as fast as it is asked, and counts them.
struct Flood {
    played: Played,
    delivered: Arc<AtomicU64>,
}

impl Source for Flood {
    fn info(&self) -> SourceInfo {
        SourceInfo { live: true, ..self.played.info() }
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        self.played.position %= self.played.samples[0].len();
        let delivery = self.played.read(antennas)?;
        let Delivery::Samples(count) = delivery else { return Ok(delivery) };
        let delivered = self.delivered.fetch_add(count as u64, Ordering::Relaxed);
        assert!(delivered < 1 << 31, "the receiver never fell behind");
        Ok(delivery)
    }
}

#[test]
fn an_overloaded_live_run_skips_windows_counts_what_it_drops_and_keeps_its_lock() {
    let samples = Scenario { antennas: 2, symbols: 700, ..Scenario::of("AL") }.render().unwrap();
    let delivered = Arc::new(AtomicU64::new(0));
    let source = Flood { played: Played::new(&samples, 8192), delivered: delivered.clone() };
    // Filtering is several times slower than taking samples in, however fast or busy the machine is.
    let config = config(&[("sync.band_width", "1.9M"), ("pipeline.buffer", "0.001")]);
    let pipeline = Pipeline::new(&config, Box::new(source)).unwrap();
    let (control, mut reports) = (pipeline.control(), Vec::new());
    let outcome = pipeline.run(|report| {
        reports.push(report.clone());
        let locked = reports.iter().position(|report| matches!(report, Report::Event(event) if event.kind == "lock"));
        if events(&reports[locked.unwrap_or(reports.len())..], "gap").len() >= 3 {
            control.stop();
        }
    });
    let (summary, gaps) = (outcome.unwrap(), events(&reports, "gap"));
    assert!(summary.dropped_samples > 0 && gaps.iter().all(|gap| gap.message.contains("cannot keep up")));
    assert_eq!(gaps.iter().filter_map(|gap| gap.lost_samples).sum::<u64>(), summary.dropped_samples);
    assert_eq!(summary.samples + summary.dropped_samples, delivered.load(Ordering::Relaxed));
    let skipped = events(&reports, "skipped").iter().filter_map(|event| event.skipped_windows).sum::<u64>();
    assert!(skipped > 0 && skipped == summary.skipped_windows, "{skipped} of {}", summary.skipped_windows);
    assert_eq!(events(&reports, "lock").len(), 1);
    assert!(decisions(&reports).iter().map(|decision| decision.time.unwrap()).is_sorted());
}

/// Delivers the same samples as integers.
struct Integers(Played);

impl Source for Integers {
    fn info(&self) -> SourceInfo {
        self.0.info()
    }

    fn read(&mut self, _: &mut [&mut [Sample]]) -> Result<Delivery> {
        Err(Error::runtime("floats were asked for"))
    }

    fn read_ci16(&mut self, antennas: &mut [&mut [Ci16]]) -> Option<Result<Delivery>> {
        let mut floats = vec![vec![Sample::ZERO; antennas[0].len()]; antennas.len()];
        let delivery = self.0.read(&mut floats.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>());
        for (out, sample) in antennas.iter_mut().flat_map(|antenna| antenna.iter_mut()).zip(floats.concat()) {
            *out = [sample.re, sample.im].map(|part| (part * 32_768.0) as i16);
        }
        Some(delivery)
    }
}

#[test]
fn integers_give_just_the_reports_that_their_floats_do_whatever_the_size_of_reads() {
    let convert = |part: f32| (part * 2000.0 + 500.0).round() / 32_768.0;
    let mut samples = scene();
    samples.iter_mut().flatten().for_each(|sample| *sample = Sample::new(convert(sample.re), convert(sample.im)));
    let floats = receive(&Config::default(), &samples);
    for read_len in [8192, 777] {
        let source = Integers(Played::new(&samples, read_len));
        let (reports, _) = run(Pipeline::new(&Config::default(), Box::new(source)).unwrap());
        assert_eq!(decisions(&reports), decisions(&floats));
    }
    assert!(decisions(&floats).iter().filter(|decision| decision.signal.is_some()).count() >= 6);
}

#[test]
fn live_times_go_on_from_the_hosts_clock_after_a_gap_of_unknown_length() {
    /// Plays its samples twice, and is away in between. It notes when it came back.
    struct Restarted(Played, Option<mpsc::Sender<Timestamp>>);

    impl Source for Restarted {
        fn info(&self) -> SourceInfo {
            SourceInfo { live: true, ..self.0.info() }
        }

        fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
            let delivery = self.0.read(antennas)?;
            let Some(back) = self.1.take_if(|_| delivery == Delivery::End) else { return Ok(delivery) };
            std::thread::sleep(Duration::from_millis(300));
            (self.0.position, _) = (0, back.send(Timestamp::now()));
            Ok(Delivery::Gap { lost: None, reason: "restarted".to_owned() })
        }
    }

    let (samples, (back, came_back)) = (Scenario { symbols: 300, ..sent("AL") }.render().unwrap(), mpsc::channel());
    let source = Restarted(Played::new(&samples, 8192), Some(back));
    let (reports, _) = run(Pipeline::new(&Config::default(), Box::new(source)).unwrap());
    let (all, earliest) = (decisions(&reports), came_back.recv().unwrap() - Duration::from_millis(50));
    let (before, after) = all.split_at(all.partition_point(|one| one.start_sample < samples[0].len() as u64));
    assert!(!before.is_empty() && !after.is_empty() && all.iter().map(|one| one.time.unwrap()).is_sorted());
    assert!(after.iter().all(|one| one.time.unwrap() > earliest), "{after:?} before {earliest}");
}
