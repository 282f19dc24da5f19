//! What a cell's broadcast adds to the reports.

use super::*;
use crate::{Basis, synth::Standard};

/// 40 ms of a narrow cell on one antenna.
pub(super) fn lte(code: &str, load: f64) -> Scenario {
    let link = Scenario { cell: Some(Standard::Lte), pci: Some(42), load, symbols: 560, ..sent(code) };
    Scenario { antennas: 1, taps: 3, snr_db: 15.0, ..link }.fitted_to_cell(1.92e6)
}

/// As a file.
pub(super) fn replay(config: &Config, samples: &Samples, rate: f64) -> Vec<Report> {
    let source =
        SourceInfo { total_samples: Some(samples[0].len() as u64), ..SourceInfo::new(samples.len(), Some(rate)) };
    let mut receiver = Receiver::new(config, &source).unwrap();
    let mut reports = receiver.push(&slices(samples, 0..usize::MAX)).unwrap();
    reports.extend(receiver.finish());
    reports
}

fn replayed(scenario: &Scenario) -> Vec<Report> {
    replay(&Config::default(), &scenario.render().unwrap(), 1.92e6)
}

#[test]
fn an_idle_cell_gets_the_code_of_its_control_channels() {
    for (code, ports) in [("SA", 1), ("AL", 2), ("FSTD", 4)] {
        let reports = replayed(&lte(code, 0.0));
        let Summary { label, cells, signals, ofdm, .. } = summary(&reports);
        assert_eq!(
            (&*label, signals[0].basis, ofdm.unwrap().looks_like.as_deref()),
            (code, Basis::Broadcast, Some("LTE"))
        );
        assert_eq!(
            Vec::from_iter(cells.iter().map(|cell| (cell.pci, cell.ports, cell.signal))),
            [(42, Some(ports), Some(1))]
        );
        assert_eq!(Vec::from_iter(events(&reports, "cell").iter().map(|event| event.signal)), [Some(1)]);
    }
}

#[test]
fn without_cells_and_with_the_papers_method_it_is_blind() {
    let samples = Scenario { antennas: 2, ..lte("AL", 0.0) }.render().unwrap();
    for setting in [("cells.enabled", "false"), ("identify.method", "paper")] {
        let reports = replay(&config(&[setting]), &samples, 1.92e6);
        let all = decisions(&reports);
        assert!(all.iter().any(|decision| decision.ofdm.is_some()) && summary(&reports).cells.is_empty());
        assert!(all.iter().all(|decision| decision.basis == Basis::Blind && decision.cell.is_none()));
    }
}

#[test]
fn traffic_never_inherits_that_code() {
    for (load, antennas, label) in [(0.2, 1, "unknown"), (1.0, 1, "unknown"), (0.6, 4, "SM2")] {
        let reports = replayed(&Scenario { antennas, control_load: Some(1.0), ..lte("SM2", load) });
        assert_eq!((&*summary(&reports).label, summary(&reports).cells.len()), (label, 1));
        assert!(decisions(&reports).iter().all(|decision| decision.label != "AL"), "at {load}");
    }
}

#[test]
fn nor_does_traffic_that_begins_long_after_the_cell_was_read() {
    let [idle, busy] =
        [0.0, 0.5].map(|load| Scenario { symbols: 3500, ..lte("SM2", load) }.render().unwrap().remove(0));
    let reports = replay(&Config::default(), &vec![[&idle[..400_000], &busy[400_000..]].concat()], 1.92e6);
    let (before, after): (Vec<_>, Vec<_>) = decisions(&reports).into_iter().partition(|it| it.start_sample < 400_000);
    assert!(before.iter().filter(|decision| decision.label == "AL").count() >= 25, "{before:?}");
    assert!(after.len() >= 4 && after.iter().all(|decision| decision.label != "AL"), "{after:?}");
}

#[test]
fn a_scheme_that_the_ports_do_not_allow_is_said_to_contradict_them() {
    let sent = Scenario { antennas: 4, snr_db: 20.0, ..lte("SFBC1", 1.0) };
    let other = Scenario { cell: None, pci: None, blocks: None, ..sent.clone() }.render().unwrap();
    let cell = Scenario { code: lte("SA", 0.0).code, load: 0.0, seed: 2, ..sent }.render().unwrap();
    let sum = |(cell, other): (&Vec<Sample>, &Vec<Sample>)| cell.iter().zip(other).map(|(a, b)| a + b).collect();
    let said = summary(&replay(&Config::default(), &cell.iter().zip(&other).map(sum).collect(), 1.92e6));
    assert_eq!((said.cells[0].ports, &*said.label), (Some(1), "unknown"));
    assert_eq!(said.reason_code.as_deref(), Some("contradicts_broadcast"));
}

#[test]
fn a_cell_that_the_blind_search_misses_becomes_a_signal_for_as_long_as_it_is_there() {
    let on = Scenario { symbols: 2800, ..lte("AL", 0.0) };
    let samples = joined(&[on.clone(), Scenario { code: None, symbols: 1400, ..on }]);
    // A hint at another size keeps the blind search from it.
    let reports = replay(&config(&[("sync.fft", "1000"), ("sync.cp", "200")]), &samples, 1.92e6);
    let (all, mut position) = (decisions(&reports), 0);
    for decision in &all {
        assert_eq!(decision.start_sample, position, "{all:?}");
        position += decision.sample_count;
    }
    let own: u64 = all.iter().filter(|it| it.signal == Some(1) && it.label == "AL").map(|it| it.sample_count).sum();
    assert!((360_000..=385_000).contains(&own) && all[all.len() - 1].label == "none", "{all:?}");
    assert_eq!(["lock", "cell", "unlock"].map(|kind| events(&reports, kind).len()), [1; 3]);
}

#[test]
fn a_cell_is_found_again_after_a_gap_and_another_in_its_place_is_announced() {
    let mut receiver = Receiver::new(&Config::default(), &SourceInfo::new(1, Some(1.92e6))).unwrap();
    let mut reports = Vec::new();
    for (pci, timing_offset) in [(42, 0), (42, 5555), (43, 999)] {
        let samples = Scenario { pci: Some(pci), timing_offset, symbols: 4200, ..lte("AL", 0.0) }.render().unwrap();
        reports.extend(receiver.push(&slices(&samples, 0..usize::MAX)).unwrap());
        reports.extend(receiver.gap(None));
        let last = decisions(&reports).into_iter().rfind(|decision| decision.sample_count > 5000).unwrap();
        assert_eq!((&*last.label, last.cell.as_ref().map(|cell| cell.pci)), ("AL", Some(pci)), "{last:?}");
    }
    assert_eq!(Vec::from_iter(events(&reports, "cell").iter().map(|event| event.cell.as_ref().unwrap().pci)), [42, 43]);
}

#[test]
fn cells_side_by_side_are_signals_of_their_own() {
    let words = ["AL,cell=lte,pci=1,load=0,at=-900k", "FSTD,cell=lte-tdd,pci=2,load=0,at=900k,timing-offset=333"]
        .map(String::from);
    let link = Scenario { antennas: 1, taps: 3, snr_db: 15.0, symbols: 420, ..Scenario::default() };
    let samples = link.described_band(&words, &crate::Code::built_in(), 3.84e6).unwrap().render().unwrap();
    let Summary { cells, signals, .. } = summary(&replay(&config(&[("sync.signals", "all")]), &samples, 3.84e6));
    let label = |number| signals.iter().find(|signal| Some(signal.signal) == number).map(|signal| &*signal.label);
    assert_eq!(
        Vec::from_iter(cells.iter().map(|cell| (cell.pci, label(cell.signal)))),
        [(1, Some("AL")), (2, Some("FSTD"))]
    );
}
