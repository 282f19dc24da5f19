use super::{Progress, Transcript};
use crate::{
    Decision, Event, Evidence, FourthOrder, Report, SignalSummary, SourceInfo, Summary,
    output::fixtures::{decision, mapped, none, verdict},
    source::recording::SEAM,
    status::Status,
};

fn after(labels: impl IntoIterator<Item = &'static str>) -> Transcript {
    let mut transcript = Transcript::new(&SourceInfo { name: "a\u{7}b".into(), ..SourceInfo::new(2, Some(1e3)) });
    for (start_sample, label) in (0..).zip(labels) {
        let decision = Decision { label: label.into(), start_sample, sample_count: 1, ..Decision::default() };
        transcript.take(&Report::Decision(decision));
    }
    transcript
}

fn lines(transcript: &Transcript) -> Vec<String> {
    console::strip_ansi_codes(&transcript.pending).lines().map(str::to_owned).collect()
}

#[test]
fn a_steady_label_takes_one_line() {
    let expected = [
        r"a\u{7}b: 2 antennas, 1 kS/s",
        "    0.000 s  AL       Alamouti SFBC, 2 transmit antennas; confidence 0%",
        "    0.003 s  none     No OFDM signal",
    ];
    assert_eq!(lines(&after(["AL", "AL", "AL", "none", "none"])), expected);
}

#[test]
fn flicker_is_counted_and_ends_on_the_current_label() {
    let mut transcript = after(["AL", "unknown"].into_iter().cycle().take(1000).chain(["SM2"]));
    transcript.take(&Report::Event(Event::new("clipping", 1001, "turn the gain down")));
    transcript.pass_time(2.0);
    let lines = lines(&transcript);
    assert_eq!(lines.len(), 1 + 40 + 3);
    assert!(lines[41].ends_with("clipping turn the gain down"));
    assert_eq!(lines[42], "... 961 quick changes (AL 480, unknown 480, SM2 1); --json has each");
    assert!(lines[43].starts_with("    1.000 s  SM2"));
}

#[test]
fn the_summary_gives_shares_losses_and_speed() {
    let mut transcript = after(["none", "AL", "AL", "AL"]);
    let totals = Summary { decisions: 4, samples: 4, dropped_samples: 7, ..Summary::default() };
    transcript.take(&Report::Summary(Summary { label: "AL".into(), real_time_factor: Some(12.34), ..totals }));
    let expected = [
        "Verdict  AL: Alamouti SFBC, 2 transmit antennas",
        "Labels   AL 75.0%, none 25.0% of the time, in 4 decisions",
        "Input    4.0 ms per antenna, 7 samples lost, 12.3x real time",
    ];
    assert_eq!(lines(&transcript)[4..], expected);
}

#[test]
fn skipped_windows_and_the_busiest_stage_are_told() {
    let summary = Report::Summary(Summary { samples: 4, skipped_windows: 3, ..Summary::default() });
    assert_eq!(tuned([summary]).last().unwrap(), "Input    4.0 ms per antenna, no samples lost, 3 windows skipped");
    let (load, busiest) = (Some(1.2), Some("analysis".into()));
    let status = Status { flowing: true, samples: 4, skipped_windows: 3, load, busiest, ..Status::default() };
    let line = Progress::new(&SourceInfo::new(2, Some(1e3))).message(&status);
    assert_eq!(line, "searching, 4.0 ms, load 120% (analysis), 3 windows skipped");
}

fn tuned(reports: impl IntoIterator<Item = Report>) -> Vec<String> {
    let mut transcript =
        Transcript::new(&SourceInfo { center_frequency: Some(806e6), ..SourceInfo::new(2, Some(1e3)) });
    reports.into_iter().for_each(|report| transcript.take(&report));
    lines(&transcript).split_off(1)
}

#[test]
fn interleaved_signals_take_a_line_each_and_a_table() {
    let decisions = [0, 100]
        .into_iter()
        .flat_map(|start| [Decision { interference_db: Some(-6.0), ..decision(20, "STBC", start) }, mapped(10, start)]);
    let signals = vec![verdict(10, "SM2"), verdict(20, "AL")];
    let summary = Report::Summary(Summary { signals, decisions: 4, samples: 200, ..Summary::default() });
    let lines = tuned(decisions.map(Report::Decision).chain([summary]));
    assert!(lines[0].starts_with("    0.000 s  STBC     signal 20 at 806.002 MHz: "), "{lines:#?}");
    assert!(lines[0].ends_with("SNR 10.0 dB; interference 6.0 dB below the signal"));
    let expected = [
        "                      map: SM2 75%, AL 25% of the cells in use",
        "",
        "Signal  Verdict       Centre  Width  FFT  Prefix      SNR  Seen for  Looks like",
        "10      SM2      806.001 MHz  80 Hz   16       4  10.0 dB  200.0 ms  -",
        "20      AL       806.002 MHz  80 Hz   16       4  10.0 dB  200.0 ms  -",
        "",
        "Signal 10: SM2 75.0%, AL 25.0% of the cells in use",
        "Signal 20: interference 6.0 dB below the signal, set aside in 100% of the windows",
        "",
        "Found    2 signals, in 4 decisions",
        "Input    200.0 ms per antenna, nothing lost",
    ];
    assert_eq!(lines[2..], expected);
}

#[test]
fn a_reason_that_signals_share_is_given_once() {
    let doubt = |signal| SignalSummary { reason: Some("too weak".into()), ..verdict(signal, "unknown") };
    let summary = Summary { signals: vec![doubt(1), verdict(2, "AL"), doubt(3)], ..Summary::default() };
    let mut lines = tuned([Report::Summary(summary)]);
    lines.retain(|line| line.contains("too weak"));
    assert_eq!(lines, ["Signals 1, 3: too weak"]);
}

#[test]
fn a_short_loop_is_told_once() {
    let pass = |pass: u64| {
        let start = 200 * pass;
        [
            Report::Event(Event::new("lock", start, "found")),
            Report::Decision(decision(1, if pass == 7 { "SA" } else { "AL" }, start)),
            Report::Decision(none(start + 100)),
            Report::Event(Event::new("gap", start + 200, SEAM)),
        ]
    };
    let names: Vec<String> = tuned((0..10).flat_map(pass)).iter().map(|line| line[13..21].trim().into()).collect();
    assert_eq!(names, ["lock", "AL", "none", "gap", "SA"]);
}

#[test]
fn one_antenna_shows_the_fourth_order_and_nothing_empty() {
    let fourth_order = Some(FourthOrder { signature_of: "AL".into(), z_score: 17.04, ..FourthOrder::default() });
    let with = |evidence| tuned([Report::Decision(Decision { evidence: Some(evidence), ..decision(1, "AL", 0) })]);
    let lines = with(Evidence { eigenvalues_db: vec![9.0], fourth_order, ..Evidence::default() });
    assert_eq!(lines[1].trim(), "fourth order: AL's pattern at 17.0 standard deviations");
    assert_eq!(with(Evidence::default()).len(), 1);
}
