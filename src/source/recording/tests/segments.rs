//! Capture segments, headers and collections.

use serde_json::json;

use super::{Played, Scratch, expected, pattern, play, refused};
use crate::Delivery;

fn gaps(played: &Played) -> Vec<(usize, Option<u64>)> {
    let gap = |(at, delivery): &(usize, Delivery)| {
        if let Delivery::Gap { lost, .. } = delivery { Some((*at, *lost)) } else { None }
    };
    played.breaks.iter().filter_map(gap).collect()
}

#[test]
fn header_and_trailing_bytes_are_not_samples() {
    let scratch = Scratch::new();
    let data = [vec![0x7F; 5], pattern(0..2, 0..400), vec![0x7F; 11], pattern(0..2, 400..900), vec![0x7F; 24]].concat();
    let global = json!({"core:num_channels": 2, "core:dataset": "r.dat", "core:trailing_bytes": 24});
    let captures =
        json!([{"core:sample_start": 0, "core:header_bytes": 5}, {"core:sample_start": 400, "core:header_bytes": 11}]);
    let meta = scratch.sigmf("r", &[], global, captures);
    for path in [meta, scratch.file("r.dat", data)] {
        let played = play(&[path], "").unwrap();
        assert_eq!((played.samples, played.breaks), (expected(0..2, 0..900), vec![]));
    }
}

#[test]
fn jumps_retunes_and_marked_breaks_are_gaps() {
    let scratch = Scratch::new();
    let captures = json!([
        {"core:sample_start": 0, "core:global_index": 5000, "core:frequency": 1e6},
        {"core:sample_start": 100, "core:global_index": 5100, "core:frequency": 1e6},
        {"core:sample_start": 200, "core:global_index": 5275},
        {"core:sample_start": 300, "core:global_index": 5375, "core:frequency": 2e6},
        {"core:sample_start": 400, "core:global_index": 5475, "sfbcscope:discontinuity": true},
        {"core:sample_start": 450, "core:global_index": 0},
        {"core:sample_start": 500, "core:global_index": 9999},
        {"core:sample_start": u64::MAX, "core:header_bytes": u64::MAX},
    ]);
    let played = play(&[scratch.sigmf("r", &pattern(0..1, 0..500), json!({}), captures)], "").unwrap();
    assert_eq!(played.samples, expected(0..1, 0..500));
    assert_eq!(gaps(&played), [(200, Some(75)), (300, None), (400, None), (450, None)]);
    assert_eq!(played.breaks[2], (300, Delivery::Retuned(2e6)));
    assert_eq!(played.info.total_samples, Some(575));
}

#[test]
fn a_pause_on_the_clock_keeps_later_times_right() {
    let scratch = Scratch::new();
    let captures = json!([
        {"core:sample_start": 0, "core:datetime": "2024-01-31T12:00:00Z"},
        {"core:sample_start": 500, "core:datetime": "2024-01-31T12:00:00Z"},
        {"core:sample_start": 1500, "core:datetime": "2024-01-31T12:01:00Z"},
    ]);
    let played = play(&[scratch.sigmf("r", &pattern(0..1, 0..2000), json!({}), captures)], "").unwrap();
    assert_eq!(gaps(&played), [(1500, Some(59_000))]);
}

#[test]
fn an_excerpt_counts_lost_samples_and_takes_the_time_and_frequency_of_its_start() {
    let scratch = Scratch::new();
    let captures = json!([
        {"core:sample_start": 0, "core:frequency": 1e6, "core:datetime": "2024-01-31T12:00:00Z"},
        {"core:sample_start": 100, "core:global_index": 500, "core:frequency": 2e6},
    ]);
    let meta = [scratch.sigmf("r", &pattern(0..1, 0..300), json!({}), captures)];
    let played = play(&meta, "start = 0.3\nduration = '250ms'").unwrap();
    assert_eq!((played.samples, played.breaks), (expected(0..1, 100..150), vec![]));
    assert_eq!(played.info.start_time.unwrap().to_string(), "2024-01-31T12:00:00.5Z");
    assert_eq!(played.info.center_frequency, Some(2e6));
    refused(&meta, "start = 0.7", "--start");
}

#[test]
fn a_loss_on_one_antenna_keeps_a_collection_in_step() {
    let scratch = Scratch::new();
    scratch.sigmf("a", &pattern(0..1, 0..300), json!({}), json!([]));
    let captures = json!([{"core:sample_start": 0}, {"core:sample_start": 100, "core:global_index": 130}]);
    scratch.sigmf("b", &[pattern(1..2, 0..100), pattern(1..2, 130..300)].concat(), json!({}), captures);
    let list = json!({"collection": {"core:streams": [{"name": "a"}, {"name": "b"}]}});
    let played = play(&[scratch.file("c.sigmf-collection", list.to_string())], "align = false").unwrap();
    assert_eq!(played.samples, expected(0..2, (0..100).chain(130..300)));
    assert_eq!(gaps(&played), [(100, Some(30))]);
}

#[test]
fn files_that_were_sampled_differently_are_not_one_recording() {
    let scratch = Scratch::new();
    let files = ["a_806M_1920k.cs16", "b_806M_2048k.cs16"].map(|name| scratch.file(name, pattern(0..1, 0..9)));
    refused(&files, "", "--rate");
    assert_eq!(play(&files, "rate = '2M'").unwrap().info.antennas, 2);
}
