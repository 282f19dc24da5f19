//! Real-valued recordings become analytic signals.

use std::f64::consts::TAU;

use serde_json::json;

use super::{
    Scratch, drain, encode, open, play, refused,
    wav::{chunk, format, riff},
};
use crate::{Delivery, Sample};

const COUNT: usize = 20_000;
/// The filter's reach from a break.
const EDGE: usize = 512;

/// Tones near both ends of the band and in its middle, whose real part is what is stored.
fn analytic(index: usize) -> Sample {
    let tone = |cycles: f64| Sample::from_polar(0.25, (TAU * (cycles * index as f64).fract()) as f32);
    tone(0.004) + tone(0.2137) + tone(0.496)
}

fn stored(datatype: &str, gains: &[f64]) -> Vec<u8> {
    let values = (0..COUNT).flat_map(|index| gains.iter().map(move |gain| gain * f64::from(analytic(index).re)));
    values.flat_map(|value| encode(value, datatype.parse().unwrap())).collect()
}

#[track_caller]
fn assert_analytic(samples: &[Sample], gain: Sample, inside: std::ops::Range<usize>) {
    assert_eq!(samples.len(), COUNT);
    let worst = inside.map(|index| (samples[index] - gain * analytic(index)).norm()).fold(0.0, f32::max);
    assert!(worst < 3e-4 * gain.norm(), "an image of {worst} is left");
}

#[test]
fn every_real_form_gives_the_analytic_signal_without_delay() {
    let (scratch, one) = (Scratch::new(), Sample::new(1.0, 0.0));
    let wav = |mono: bool, data: Vec<u8>| {
        let mut header = format(1);
        (header[10], header[20]) = if mono { (1, 2) } else { (2, 4) };
        riff(&[&header, &chunk(b"data", data.len() as u32, &data)])
    };
    let npy = b"\x93NUMPY\x01\x00\x37\x00{'descr':'<f4','fortran_order':False,'shape':(20000,)}\n";
    let npy = scratch.file("d.npy", [&npy[..], &stored("rf32", &[1.0])].concat());
    refused(std::slice::from_ref(&npy), "", "--format rf32_le if the samples are real");
    let two = json!({"core:datatype": "rf64_be", "core:num_channels": 2});
    let cases = [
        (scratch.file("a.wav", wav(true, stored("ri16", &[1.0]))), "", one),
        (scratch.sigmf("b", &stored("rf64_be", &[0.5, -1.0]), two, json!([])), "channels = [1]", -one),
        (scratch.file("c.ri32", stored("ri32", &[1.0])), "", one),
        (npy, "format = 'rf32'", one),
        (scratch.file("twice.wav", wav(false, stored("ri16", &[1.0, 1.0]))), "", Sample::new(1.0, 1.0)),
        (scratch.file("no_q.cf32", stored("rf32", &[1.0, 0.0])), "", one),
    ];
    for (path, table, gain) in cases {
        for read_size in [7, 30_000] {
            let played =
                drain(open(std::slice::from_ref(&path), table).unwrap().source.as_mut(), read_size, usize::MAX);
            assert_analytic(&played.unwrap().samples[0], gain, EDGE..COUNT - EDGE);
        }
    }
    let as_declared = play(&[scratch.path("no_q.cf32")], "format = 'cf32'").unwrap();
    assert!(as_declared.samples[0].iter().all(|sample| sample.im == 0.0));
    refused(&[scratch.path("c.ri32"), scratch.path("no_q.cf32")], "", "one has real samples");
}

#[test]
fn a_gap_stays_where_it_was() {
    let scratch = Scratch::new();
    let captures = json!([{"core:sample_start": 0}, {"core:sample_start": 7100, "core:global_index": 7150}]);
    let played =
        play(&[scratch.sigmf("r", &stored("rf32", &[1.0]), json!({"core:datatype": "rf32_le"}), captures)], "")
            .unwrap();
    assert!(matches!(played.breaks[..], [(7100, Delivery::Gap { lost: Some(50), .. })]), "{:?}", played.breaks);
    for inside in [EDGE..7100 - EDGE, 7100 + EDGE..COUNT - EDGE] {
        assert_analytic(&played.samples[0], Sample::new(1.0, 0.0), inside);
    }
}
