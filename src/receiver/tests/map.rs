//! The map of scheduled traffic, against what was sent.

use super::*;
use crate::{Code, Region};

fn scheduled(labels: &[&str], antennas: usize) -> Scenario {
    let link = Scenario { antennas, symbols: 100, timing_offset: 0, cfo: 0.2, ..cell("SA") };
    link.scheduling(labels, &Code::built_in()).unwrap()
}

fn mapped(scenario: &Scenario) -> Decision {
    first_decision(&config(&[("identify.map", "true")]), scenario)
}

/// For each whole allocation, its label and that of the region at its middle, or `none`.
fn sent_and_said(scenario: &Scenario, regions: &[Region]) -> Vec<(String, String)> {
    let middles = scenario.allocations(0..98 * 548).map(|sent| {
        let (sample, frequency) = ((sent.samples.start + sent.samples.end) / 2, sent.centre());
        let covers = |region: &&Region| {
            (region.start_sample..region.start_sample + region.sample_count).contains(&sample)
                && (region.relative_low..region.relative_high).contains(&frequency)
        };
        (sent.label().to_owned(), regions.iter().find(covers).map_or("none", |region| &region.label).to_owned())
    });
    middles.collect()
}

#[test]
fn each_allocation_lies_in_a_region_with_its_label() {
    let scenario = scheduled(&["SA", "AL", "SM2", "none"], 4);
    let decision = mapped(&scenario);
    let pairs = sent_and_said(&scenario, decision.regions.as_ref().unwrap());
    let right = pairs.iter().filter(|(sent, said)| sent == said).count();
    assert!(pairs.len() > 20 && right * 10 >= pairs.len() * 9, "{pairs:?}");
    let shares = decision.shares.unwrap();
    assert!(
        (shares.values().sum::<f64>() - 1.0).abs() < 0.01 && ["SA", "AL", "SM2"].iter().all(|&code| shares[code] > 0.1)
    );
}

#[test]
fn one_antenna_finds_alamouti_and_names_nothing_else() {
    let scenario = Scenario { allocation: 12, snr_db: 20.0, ..scheduled(&["SA", "AL"], 1) };
    let pairs = sent_and_said(&scenario, &mapped(&scenario).regions.unwrap());
    assert!(pairs.iter().all(|(sent, said)| said == "unknown" || (said == "AL" && sent == "AL")), "{pairs:?}");
    assert!(pairs.iter().any(|(_, said)| said == "AL"), "{pairs:?}");
}

#[test]
fn one_scheme_throughout_has_the_whole_share() {
    for code in ["SA", "AL", "SM3", "FSTD", "SFBC2", "STBC"] {
        let shares = mapped(&cell(code)).shares.unwrap();
        assert!(shares.get(code).is_some_and(|&share| share > 0.9), "{code}: {shares:?}");
    }
}

#[test]
fn there_is_no_map_unless_it_is_asked_for() {
    let said = first_decision(&Config::default(), &scheduled(&["SA", "AL"], 4));
    assert!(said.regions.is_none() && said.shares.is_none());
}
