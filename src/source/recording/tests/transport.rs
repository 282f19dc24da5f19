//! Looping, pacing and excerpts.

use std::time::{Duration, Instant};

use serde_json::json;

use super::{Scratch, drain, expected, open, pattern, play, refused};
use crate::{
    Delivery,
    source::recording::transport::{Excerpt, Threaded},
};

#[test]
fn a_loop_marks_its_seam_and_tunes_back() {
    let scratch = Scratch::new();
    let captures =
        json!([{"core:sample_start": 0, "core:frequency": 1e6}, {"core:sample_start": 60, "core:frequency": 2e6}]);
    let mut replay = open(&[scratch.sigmf("r", &pattern(0..1, 0..100), json!({}), captures)], "loop = true").unwrap();
    let played = drain(replay.source.as_mut(), 64, 160).unwrap();
    assert_eq!(played.samples, expected(0..1, (0..100).chain(0..60)));
    assert!(matches!(played.breaks[2..], [(100, Delivery::Gap { lost: None, .. }), (100, Delivery::Retuned(1e6))]));
    assert_eq!(played.info.total_samples, None);
}

#[test]
fn real_time_is_never_faster_than_the_recording() {
    let scratch = Scratch::new();
    let file = [scratch.file("a.cs16", pattern(0..1, 0..300))];
    let began = Instant::now();
    assert_eq!(play(&file, "realtime = true\nrate = 1000").unwrap().samples, expected(0..1, 0..300));
    assert!(began.elapsed() >= Duration::from_millis(299));
    refused(&file, "realtime = true", "--rate");
}

#[test]
fn a_source_that_cannot_seek_gives_the_same_excerpt() {
    let scratch = Scratch::new();
    let captures = json!([{"core:sample_start": 0}, {"core:sample_start": 400, "core:global_index": 450}]);
    let meta = [scratch.sigmf("r", &pattern(0..3, 0..20_000), json!({"core:num_channels": 3}), captures)];
    for table in ["channels = [2, 0]\nstart = 0.35\nduration = 0.2", "start = 0.5"] {
        let whole = Box::new(Threaded::new(open(&meta, "").unwrap().source).unwrap());
        let played = drain(&mut Excerpt::new(whole, &toml::from_str(table).unwrap()).unwrap(), 77, usize::MAX).unwrap();
        let sought = play(&meta, table).unwrap();
        assert_eq!((played.info, played.samples, played.breaks), (sought.info, sought.samples, sought.breaks));
    }
}
