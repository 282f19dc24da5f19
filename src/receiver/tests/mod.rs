//! The whole receiver on synthetic signals.

mod cell_search;
mod cells;
mod effort;
mod field;
mod gaps;
mod honesty;
mod labels;
mod map;
mod one_beam;
mod outdoors;
mod properties;
mod several;
mod threads;
mod trust;

use crate::{
    Config, Decision, Event, Receiver, Report, Sample, SourceInfo, Summary,
    synth::{Grade, Scenario},
};

type Samples = Vec<Vec<Sample>>;

const ALL_CODES: [&str; 10] = ["SA", "AL", "SM2", "SM3", "SM4", "SFBC1", "SFBC2", "SFBC3", "FSTD", "STBC"];

/// One window, with part of a symbol at each end and a frequency offset.
fn sent(code: &str) -> Scenario {
    Scenario { symbols: 101, timing_offset: -57, cfo: 0.31, ..Scenario::of(code) }
}

/// One window of a 5 MHz cell on four antennas.
fn cell(code: &str) -> Scenario {
    Scenario { fft: 512, cp: 36, used: Some(300), taps: 12, antennas: 4, snr_db: 15.0, ..sent(code) }
}

fn config(settings: &[(&str, &str)]) -> Config {
    let mut config = Config::default();
    settings.iter().for_each(|(key, value)| config.set(key, value).unwrap());
    config
}

fn slices(samples: &Samples, range: std::ops::Range<usize>) -> Vec<&[Sample]> {
    samples.iter().map(|antenna| &antenna[range.start..range.end.min(antenna.len())]).collect()
}

fn joined(parts: &[Scenario]) -> Samples {
    let parts: Vec<Samples> = parts.iter().map(|part| part.render().unwrap()).collect();
    (0..parts[0].len()).map(|antenna| parts.iter().flat_map(|part| part[antenna].iter().copied()).collect()).collect()
}

fn receive(config: &Config, samples: &Samples) -> Vec<Report> {
    let mut receiver = Receiver::new(config, &SourceInfo::new(samples.len(), Some(1.92e6))).unwrap();
    let mut reports = receiver.push(&slices(samples, 0..usize::MAX)).unwrap();
    reports.extend(receiver.finish());
    reports
}

fn decisions(reports: &[Report]) -> Vec<&Decision> {
    reports
        .iter()
        .filter_map(|report| if let Report::Decision(decision) = report { Some(decision) } else { None })
        .collect()
}

fn events<'a>(reports: &'a [Report], kind: &str) -> Vec<&'a Event> {
    let all = reports.iter().filter_map(|report| if let Report::Event(event) = report { Some(event) } else { None });
    all.filter(|event| event.kind == kind).collect()
}

fn summary(reports: &[Report]) -> Summary {
    let Some(Report::Summary(summary)) = reports.last() else { panic!("no summary") };
    summary.clone()
}

fn verdict(scenario: &Scenario) -> Summary {
    summary(&receive(&Config::default(), &scenario.render().unwrap()))
}

/// The first decision about a signal.
fn first_decision(config: &Config, scenario: &Scenario) -> Decision {
    let reports = receive(config, &scenario.render().unwrap());
    decisions(&reports).into_iter().find(|decision| decision.ofdm.is_some()).expect("a signal is found").clone()
}

/// How many of these seeds give the right label, and how many a wrong one.
fn tally(scenario: &Scenario, seeds: std::ops::RangeInclusive<u64>) -> [usize; 2] {
    let grade = |seed| {
        let said = verdict(&Scenario { seed, ..scenario.clone() });
        scenario.grade(&said.label, said.lower_bound)
    };
    let grades: Vec<Grade> = seeds.map(grade).collect();
    [Grade::Right, Grade::Wrong].map(|kind| grades.iter().filter(|&&grade| grade == kind).count())
}

/// The label may be `unknown` or a lower bound, but not wrong.
#[track_caller]
fn assert_not_misnamed(scenario: &Scenario) {
    let said = verdict(scenario);
    assert!(
        said.ofdm.is_some() && scenario.grade(&said.label, said.lower_bound) != Grade::Wrong,
        "{said:?} for {scenario:?}"
    );
}

/// The label and the numerology must both be the scenario's.
#[track_caller]
fn assert_named(scenario: &Scenario) {
    let said = verdict(scenario);
    assert_eq!(said.label, scenario.label(), "{:?} for {scenario:?}", said.reason);
    let ofdm = said.ofdm.unwrap();
    let (fft, prefix) = (scenario.fft as f64 * scenario.oversample, scenario.mean_prefix() * scenario.oversample);
    assert!(
        (ofdm.fft_size / fft - 1.0).abs() < 0.002 && (ofdm.cp_len - prefix).abs() < 0.002 * fft,
        "{ofdm:?} for {scenario:?}"
    );
}
