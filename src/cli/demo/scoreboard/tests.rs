use super::*;
use crate::{Ofdm, Summary};

fn said(label: &str, start_sample: u64, sample_count: u64) -> Decision {
    Decision { label: label.into(), start_sample, sample_count, confidence: 0.9, ..Decision::default() }
}

fn text(steps: Vec<Scenario>, decisions: Vec<Decision>, columns: usize) -> String {
    let board = Scoreboard::new(Script { steps, repeat: false }, &SourceInfo::new(8, Some(1e3)));
    let mut board = Scoreboard { columns, pending: String::new(), ..board };
    decisions.into_iter().for_each(|decision| board.take(&Report::Decision(decision)));
    board.take(&Report::Summary(Summary::default()));
    console::strip_ansi_codes(&board.pending).into_owned()
}

/// The first words of the rows and of the closing line.
fn rows(steps: Vec<Scenario>, decisions: Vec<Decision>, words: usize) -> Vec<String> {
    let start = |line: &str| line.split_whitespace().take(words).collect::<Vec<_>>().join(" ");
    text(steps, decisions, 200).lines().filter(|line| !line.is_empty()).skip(1).map(start).collect()
}

/// Steps of 1380 samples.
fn in_turn(labels: &[&str]) -> Vec<Scenario> {
    labels.iter().map(|label| Scenario { symbols: 10, ..Scenario::of(label) }).collect()
}

#[test]
fn a_wrong_verdict_is_shown_as_wrong_and_a_window_across_a_change_is_left_out() {
    let decisions = (0..).zip(["SA", "AL", "SA", "SM3", "SM2"]).map(|(at, label)| said(label, 400 * at, 400)).collect();
    let expected = ["SA SA right 2/3 90%", "AL SM2 wrong 1/1 90%", "Right in 1 of 2"];
    assert_eq!(rows(in_turn(&["SA", "AL"]), decisions, 5), expected);
}

#[test]
fn one_long_silence_answers_every_step_that_it_covers() {
    let rows = rows(in_turn(&["none", "AL"]), vec![said("none", 0, 2760)], 4);
    assert_eq!(rows, ["none none right 1/1", "AL none 1/1 No", "Right in 1 of"]);
}

#[test]
fn each_signal_of_a_band_is_scored_by_the_decisions_on_its_frequency() {
    let band = Scenario::default().side_by_side(&["AL", "SM2", "SA"], &Code::built_in()).unwrap();
    let at = |offset, decision| Decision {
        ofdm: Some(Ofdm { relative_offset: Some(offset), ..Ofdm::default() }),
        ..decision
    };
    let decisions = vec![at(0.01, said("SM3", 0, 110_400)), at(-0.25, said("AL", 55_200, 55_200))];
    let expected =
        ["-250 Hz AL AL right 1/1", "0 Hz SM2 SM3 wrong 1/1", "250 Hz SA none 0/0 The", "Right in 1 of 3 signals."];
    assert_eq!(rows(vec![band], decisions, 6), expected);
}

#[test]
fn scheduled_traffic_is_scored_by_the_region_over_each_allocation() {
    let cell =
        Scenario { allocation: 1, ..Scenario::default() }.scheduling(&["SA", "AL", "none"], &Code::built_in()).unwrap();
    let region = |sent: Transmission| Region {
        label: "AL".into(),
        start_sample: sent.samples.start,
        sample_count: sent.samples.end - sent.samples.start,
        relative_low: sent.frequencies.start,
        relative_high: sent.frequencies.end,
        ..Region::default()
    };
    let regions = cell.allocations(0..13_800).filter(|sent| sent.code.is_some()).map(region).collect();
    let decision = Decision { regions: Some(regions), ..said("SM2", 0, 13_800) };
    let table = rows(vec![cell.clone()], vec![decision.clone()], 3);
    assert_eq!(table[..3], ["SA AL wrong", "AL AL right", "none none right"]);
    assert_eq!(table.last().unwrap(), "Right in 2");

    let text = text(vec![cell.clone()], vec![decision], 80);
    assert!(text.lines().all(|line| line.len() <= 80), "{text}");
    let first_row = text.lines().skip_while(|line| !line.ends_with("Map")).nth(1).unwrap();
    let sent: Vec<_> = cell.allocations(0..1).take(9).map(|sent| sent.code).collect();
    let left = sent.iter().map(|code| code.as_ref().map_or(".", Code::name));
    let right = sent.iter().map(|code| if code.is_some() { "AL" } else { "." });
    assert_eq!(first_row.split_whitespace().collect::<Vec<_>>(), left.chain(right).collect::<Vec<_>>());
}

#[test]
fn no_line_is_wider_than_the_terminal_and_no_word_is_broken() {
    for columns in [60, 80, 100] {
        let text = text(in_turn(&["FSTD"]), vec![said("FSTD", 0, 1380)], columns);
        assert!(text.lines().all(|line| line.chars().count() <= columns), "{text}");
        assert!(text.split_whitespace().collect::<Vec<_>>().join(" ").contains(&words::meaning("FSTD", false)));
    }
}
