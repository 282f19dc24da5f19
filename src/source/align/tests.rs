use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use proptest::prelude::*;

use super::{LagMeter, Tolerance, wrap};
use crate::{
    Ci16, Delivery, Result, Sample, Source, SourceInfo,
    samples::widen,
    source::read_widened,
    synth::{Layout, Scenario, Stream},
};

const TOLERANCE: Tolerance = Tolerance { max_offset: 20_000, delay_spread: 3 };
const LENGTH: usize = 100_000;

type Antennas = Vec<Vec<Sample>>;

fn signal(code: &str, antennas: usize, change: impl FnOnce(&mut Scenario)) -> Antennas {
    let mut scenario = Scenario { antennas, snr_db: 10.0, ..Scenario::of(code) };
    change(&mut scenario);
    Stream::new(&scenario).unwrap().take(LENGTH)
}

/// Plays samples in reads of at most `read`, losing `gap.1` of them at position `gap.0`.
struct Player {
    antennas: Antennas,
    at: usize,
    read: usize,
    gap: Option<(usize, usize)>,
}

impl Source for Player {
    fn info(&self) -> SourceInfo {
        SourceInfo::new(self.antennas.len(), Some(1e6))
    }

    fn read(&mut self, buffers: &mut [&mut [Sample]]) -> Result<Delivery> {
        if let Some((_, lost)) = self.gap.take_if(|gap| gap.0 == self.at) {
            self.at += lost;
            return Ok(Delivery::Gap { lost: Some(lost as u64), reason: "scripted".into() });
        }
        let end = self.gap.map_or(self.antennas.iter().map(Vec::len).min().unwrap(), |gap| gap.0);
        let count = (end - self.at).min(self.read).min(buffers[0].len());
        for (buffer, antenna) in buffers.iter_mut().zip(&self.antennas) {
            buffer[..count].copy_from_slice(&antenna[self.at..][..count]);
        }
        self.at += count;
        Ok(if count == 0 { Delivery::End } else { Delivery::Samples(count) })
    }
}

#[derive(Debug, Default, PartialEq)]
struct Output {
    antennas: Antennas,
    lost: u64,
    first_skip: usize,
    notices: Vec<(&'static str, String)>,
}

impl Output {
    fn of(antennas: &Antennas) -> Self {
        Self::played(antennas, 5000, None)
    }

    fn played(antennas: &Antennas, read: usize, gap: Option<(usize, usize)>) -> Self {
        Self::read(Box::new(Player { antennas: antennas.clone(), at: 0, read, gap }), read)
    }

    /// Asks for integers first, as the pipeline does.
    fn read(source: Box<dyn Source>, read: usize) -> Self {
        let (first_skip, antennas) = (Arc::<AtomicU64>::default(), source.info().antennas);
        let mut source = wrap(source, TOLERANCE, first_skip.clone());
        let mut output = Self { antennas: vec![Vec::new(); antennas], ..Self::default() };
        let mut buffers = vec![vec![Sample::ZERO; read]; antennas];
        loop {
            let mut room: Vec<_> = buffers.iter_mut().map(Vec::as_mut_slice).collect();
            match read_widened(source.as_mut(), &mut room).unwrap_or_else(|| source.read(&mut room)).unwrap() {
                Delivery::Samples(count) => {
                    output.antennas.iter_mut().zip(&buffers).for_each(|(all, new)| all.extend(&new[..count]));
                }
                Delivery::Gap { lost, .. } => output.lost += lost.unwrap(),
                Delivery::Notice { kind, message } => output.notices.push((kind, message)),
                _ => return Self { first_skip: first_skip.load(Ordering::Relaxed) as usize, ..output },
            }
        }
    }

    fn kinds(&self) -> Vec<&str> {
        self.notices.iter().map(|notice| notice.0).collect()
    }

    /// How far apart in `truth` the antennas were at the worst delivered moment. Noise makes each sample unique.
    fn worst_offset(&self, truth: &Antennas) -> usize {
        let key = |sample: &Sample| (sample.re.to_bits(), sample.im.to_bits());
        let places: HashMap<_, _> = truth.iter().flat_map(|antenna| antenna.iter().map(key).zip(0_usize..)).collect();
        let offset = |moment: usize| {
            let places = self.antennas.iter().map(|antenna| places[&key(&antenna[moment])]);
            places.clone().max().unwrap() - places.min().unwrap()
        };
        (0..self.antennas[0].len()).step_by(7).map(offset).max().unwrap()
    }
}

fn slipped(truth: &Antennas, antenna: usize, at: usize, count: usize) -> Antennas {
    let mut antennas = truth.clone();
    antennas[antenna].drain(at..at + count);
    antennas
}

/// Gives integers for so many reads, and floats from then on.
struct IntegersAtFirst(Player, usize);

impl Source for IntegersAtFirst {
    fn info(&self) -> SourceInfo {
        self.0.info()
    }

    fn read(&mut self, buffers: &mut [&mut [Sample]]) -> Result<Delivery> {
        self.0.read(buffers)
    }

    fn read_ci16(&mut self, buffers: &mut [&mut [Ci16]]) -> Option<Result<Delivery>> {
        self.1 = self.1.checked_sub(1)?;
        let mut floats = vec![vec![Sample::ZERO; buffers[0].len()]; buffers.len()];
        let delivery = self.0.read(&mut floats.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>());
        for (buffer, floats) in buffers.iter_mut().zip(floats) {
            buffer.iter_mut().zip(floats).for_each(|(out, sample)| *out = narrow(sample));
        }
        Some(delivery)
    }
}

fn narrow(sample: Sample) -> Ci16 {
    [sample.re, sample.im].map(|part| (part * 32_768.0) as i16)
}

#[test]
fn integers_are_aligned_like_floats_also_if_they_cease() {
    let mut antennas = slipped(&signal("SA", 3, |_| {}), 1, 40_000, 300);
    antennas.iter_mut().flatten().for_each(|sample| *sample = widen(narrow(*sample)));
    let expected = Output::of(&antennas);
    assert_eq!(expected.kinds(), ["slip"]);
    for reads in [0, 7, usize::MAX] {
        let player = Player { antennas: antennas.clone(), at: 0, read: 5000, gap: None };
        let output = Output::read(Box::new(IntegersAtFirst(player, reads)), 5000);
        assert!(output == expected, "after {reads} reads");
    }
}

#[test]
fn aligned_antennas_and_noise_pass_untouched() {
    let cases = [
        signal("SA", 2, |_| {}),
        signal("SM4", 4, |scenario| scenario.doppler = 1e-4),
        signal("SFBC1", 8, |scenario| scenario.snr_db = -8.0),
        signal("AL", 4, |scenario| (scenario.burst, scenario.dead_antenna) = (Some(12), Some(0))),
        signal("SM2", 2, |scenario| scenario.oversample = 8.0),
        signal("SA", 3, |scenario| (scenario.fft, scenario.cp, scenario.taps) = (1024, 72, 30)),
        signal("none", 4, |scenario| (scenario.dc_db, scenario.tone_db) = (Some(20.0), Some(30.0))),
        vec![vec![Sample::ZERO; LENGTH]; 2],
    ];
    for (case, antennas) in cases.into_iter().enumerate() {
        let output = Output::of(&antennas);
        assert_eq!(output.notices, [], "case {case}");
        assert!(output == Output { antennas, ..Output::default() }, "case {case}");
    }
}

#[test]
fn unrelated_bursts_and_clicks_shift_nothing() {
    let bursts = |seed| signal("SA", 1, |s| (s.seed, s.burst, s.burst_gap, s.snr_db) = (seed, Some(8), 300, 30.0));
    let mut clicks = signal("none", 2, |_| {});
    (clicks[0][5000], clicks[1][9000]) = (Sample::new(1e3, 0.0), Sample::new(1e3, 0.0));
    let mut unrelated = bursts(1);
    unrelated.push(bursts(2)[0].iter().map(Sample::conj).collect());
    for antennas in [clicks, unrelated] {
        assert_eq!(Output::of(&antennas).notices, []);
    }
}

#[test]
fn a_change_of_transmitter_is_not_a_slip() {
    let mut antennas = vec![Vec::new(); 4];
    for (seed, code) in (0..).zip(["SA", "SM3", "none", "AL", "SA"]) {
        let next = signal(code, 4, |scenario| scenario.seed = seed);
        antennas.iter_mut().zip(next).for_each(|(all, next)| all.extend(&next[..30_000]));
    }
    assert_eq!(Output::of(&antennas).notices, []);
}

#[test]
fn different_starts_are_aligned_before_the_first_sample() {
    let cases = [
        signal("SM3", 4, |_| {}),
        signal("SA", 4, |scenario| scenario.snr_db = -6.0),
        signal("SA", 4, |scenario| (scenario.cp, scenario.dc_db, scenario.tone_db) = (16, Some(15.0), Some(15.0))),
        signal("AL", 4, |s| (s.grid, s.fft, s.cp, s.used, s.load) = (Layout::Lte, 128, 9, Some(72), 0.2)),
    ];
    for (case, truth) in cases.iter().enumerate() {
        let starts = [700, 0, 64, 15_000];
        let output = Output::of(&truth.iter().zip(starts).map(|(antenna, start)| antenna[start..].to_vec()).collect());
        assert_eq!((output.kinds(), output.lost), (vec!["align"], 0), "case {case}");
        assert_eq!(output.antennas[0][0], truth[0][700 + output.first_skip]);
        assert!(output.worst_offset(truth) <= 4, "case {case}: {}", output.worst_offset(truth));
    }
}

#[test]
fn a_recording_shorter_than_a_probe_is_aligned() {
    let truth = signal("SA", 2, |_| {});
    let output = Output::of(&vec![truth[0][..3600].to_vec(), truth[1][200..3800].to_vec()]);
    assert!(output.worst_offset(&truth) <= 4 && output.antennas[0].len() > 3300);
}

#[test]
fn a_slip_is_named_and_counted() {
    let output = Output::of(&slipped(&signal("SA", 4, |_| {}), 2, 50_000, 300));
    assert_eq!(output.kinds(), ["slip"]);
    assert!(output.notices[0].1.starts_with("antenna 2 was 300 samples ahead"), "{:?}", output.notices);
    assert_eq!(output.antennas[0].len() as u64 + output.lost, LENGTH as u64 - 300);
}

#[test]
fn a_slip_beyond_reach_is_reported() {
    let output = Output::of(&slipped(&signal("SA", 2, |_| {}), 1, 20_000, 35_000));
    assert!(output.notices[0].1.contains("more than 20000 samples out of step"), "{:?}", output.notices);
}

#[test]
fn offsets_and_positions_survive_a_gap() {
    let truth = signal("AL", 3, |_| {});
    let output = Output::played(&slipped(&truth, 1, 20_000, 500), 5000, Some((60_000, 1234)));
    assert_eq!((output.kinds(), output.worst_offset(&truth)), (vec!["slip"], 0));
    assert_eq!(output.antennas[0].len() as u64 + output.lost, LENGTH as u64 - 500);
}

#[test]
fn the_size_of_reads_changes_nothing() {
    let antennas = slipped(&signal("SM2", 3, |_| {}), 0, 41_000, 5000);
    assert!(Output::played(&antennas, 333, None) == Output::played(&antennas, 65_536, None));
}

#[test]
fn samples_that_are_not_numbers_pass() {
    let mut antennas = signal("SA", 2, |_| {});
    antennas[0][30_000..50_000].fill(Sample::new(f32::NAN, f32::INFINITY));
    assert_eq!(Output::of(&antennas).antennas[1], antennas[1]);
}

#[test]
fn the_meter_gives_the_lag_of_a_signal_and_none_for_noise() {
    let (flat, noise) = (signal("SA", 2, |scenario| scenario.taps = 1), signal("none", 2, |_| {}));
    let mut meter = LagMeter::new(4096);
    assert_eq!(meter.lag(&flat[0][40..4136], &flat[1][..4096]).map(f32::round), Some(40.0));
    assert_eq!(meter.lag(&noise[0][..4096], &noise[1][..4096]), None);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::with_cases(40) })]

    #[test]
    fn no_sample_is_delivered_out_of_step_around_a_slip(
        seed in 0..1000_u64,
        code in prop::sample::select(&["SA", "AL", "SM2", "SM3"][..]),
        antennas in 2..=4_usize,
        antenna in 0..4_usize,
        at in 25_000..45_000_usize,
        count in prop_oneof![1..20_usize, Just(64), 20..18_000_usize],
    ) {
        let truth = signal(code, antennas, |scenario| scenario.seed = seed);
        let output = Output::of(&slipped(&truth, antenna % antennas, at, count));
        prop_assert_eq!((output.kinds(), output.worst_offset(&truth)), (vec!["slip"], 0));
        prop_assert!(output.lost <= (count + 17_000) as u64);
    }
}
