//! Codes along time, scheduled traffic and bands, each against the truth that the scenario states.

use super::*;

fn scheduled(link: Scenario) -> Scenario {
    link.scheduling(&["SA", "AL", "SM2", "STBC", "none"], &Code::built_in()).unwrap()
}

/// Whether two symbols of one carrier are `a b` and `-b* a*`.
fn is_alamouti_in_time(early: &encoder::Cell, late: &encoder::Cell) -> bool {
    late[0] == -early[1].conj() && late[1] == early[0].conj()
}

/// The power density inside a box, where noise alone at full scale would give 1.
fn density(samples: &[Vec<Sample>], during: &std::ops::Range<u64>, frequencies: std::ops::Range<f64>) -> f32 {
    let inside = |antenna: &Vec<Sample>| {
        let bins = spectrum(&antenna[during.start as usize..during.end as usize]);
        let bin = |frequency: f64| (frequency * bins.len() as f64).round() as i64;
        let chosen =
            (bin(frequencies.start)..bin(frequencies.end)).map(|at| &bins[at.rem_euclid(bins.len() as i64) as usize]);
        power(chosen) / bins.len() as f32
    };
    samples.iter().map(inside).sum::<f32>() / samples.len() as f32
}

#[test]
fn a_code_along_time_pairs_symbols_and_not_carriers() {
    let rows = cells(&Scenario::of("STBC"));
    for (symbol, pair) in rows.windows(2).enumerate() {
        let is_paired = pair[0].iter().zip(&pair[1]).all(|(early, late)| is_alamouti_in_time(early, late));
        assert_eq!(is_paired, symbol % 2 == 0, "symbol {symbol}");
        assert!(!pair[0].chunks(2).all(|pair| is_alamouti(&pair[0], &pair[1])));
    }
    let thrice = Code::along_time("thrice", &["a", "-a", "a*"]).unwrap();
    let rows = cells(&Scenario { code: Some(thrice), symbols: 300, ..Scenario::default() });
    assert!(rows.chunks(3).all(|word| (0..128).all(|at| word[2][at][0] == -word[1][at][0].conj())));
}

#[test]
fn each_allocation_carries_the_code_that_the_truth_gives() {
    let cell = scheduled(Scenario { used: Some(96), allocation: 2, symbols: 140, ..Scenario::default() });
    let (rows, truth) = (cells(&cell), cell.allocations(0..cell.samples()).collect::<Vec<_>>());
    assert_eq!(truth.len(), 40);
    for (place, sent) in truth.iter().enumerate() {
        let block: Vec<_> = rows[place / 4 * 14..][..14].iter().map(|row| &row[place % 4 * 24..][..24]).collect();
        let port = |port: usize| block.concat().iter().map(|cell| cell[port]).collect::<Vec<_>>();
        let label = match () {
            () if power(&port(0)) == 0.0 => "none",
            () if correlation(&port(0), &port(1)).norm() > 0.999 => "SA",
            () if block.concat().chunks(2).all(|pair| is_alamouti(&pair[0], &pair[1])) => "AL",
            () if block[12].iter().zip(block[13]).all(|(early, late)| is_alamouti_in_time(early, late)) => "STBC",
            () => "SM2",
        };
        assert_eq!(label, sent.label(), "allocation {place}");
        assert!(label == "none" || (power(&port(0)) + power(&port(1)) - 1.0).abs() < 1e-4);
    }
    assert!(["SA", "AL", "SM2", "STBC", "none"].iter().all(|label| truth.iter().any(|sent| sent.label() == *label)));
}

#[test]
fn allocations_lie_where_the_truth_says_after_offsets_and_resampling() {
    let link = Scenario { used: Some(96), allocation: 2, antennas: 8, taps: 1, ..clean("SA") };
    let cell = scheduled(Scenario { timing_offset: -700, cfo: 9.3, oversample: 1.25, ..link });
    let samples = cell.render().unwrap();
    let truth: Vec<_> = cell.allocations(0..cell.samples()).collect();
    assert_eq!((truth[0].samples.clone(), truth.last().unwrap().samples.end), (0..875, cell.samples()));
    for sent in truth.iter().filter(|sent| sent.samples.end - sent.samples.start > 800) {
        let level = db(density(&samples, &sent.samples, sent.frequencies.clone()));
        assert_eq!(level > -26.0, sent.code.is_some(), "{level} dB in {sent:?}");
    }
}

#[test]
fn each_signal_of_a_band_has_its_place_level_and_time_and_stays_out_of_its_neighbours() {
    let base = Scenario { antennas: 2, snr_db: 30.0, cfo: 1.5, symbols: 40, ..Scenario::default() };
    let band = base.side_by_side(&["AL", "SM2", "SA"], &Code::built_in()).unwrap();
    let (samples, sent) = (band.render().unwrap(), band.transmissions());
    assert_eq!(samples[0].len(), 40 * 276 * 4);
    let noise = density(&samples, &(0..band.samples()), 0.42..0.58);
    for (link, whole) in &sent {
        let snr = db(density(&samples, &whole.samples, whole.frequencies.clone()) / noise);
        assert!((snr - link.snr_db as f32).abs() < 0.4, "{snr} dB in {whole:?}");
    }
    let late = &sent[2].1;
    assert_eq!(late.samples, band.samples() / 4..band.samples() * 3 / 4);
    // Unfiltered, the sidelobes of the signal beside it would be 10 dB over the noise here.
    assert!(db(density(&samples, &(0..late.samples.start), late.frequencies.clone()) / noise) < 1.5);
    assert!(db(power(&samples.concat())) < -19.8);
}

#[test]
fn a_description_sets_its_own_keys_and_inherits_the_rest() {
    let base = Scenario { modulation: Modulation::Qam16, use_dc: true, snr_db: 3.0, ..Scenario::default() };
    let band = |words: &[&str]| {
        base.described_band(&words.iter().map(|&words| words.into()).collect::<Vec<_>>(), &Code::built_in(), 7.68e6)
    };
    let signals = band(&["sm2,at=-1.92M,spacing=15k,fft=256,snr=-2,from=0.5", "SA+AL,grid=lte"]).unwrap().signals;
    let first = Scenario { fft: 256, used: Some(192), oversample: 2.0, snr_db: -2.0, ..base.clone() };
    let link = first.sending("SM2", &Code::built_in()).unwrap();
    assert_eq!(signals[0], Signal { link, centre: -0.25, during: 0.5..1.0 });
    assert_eq!((signals[1].link.contents().as_str(), signals[1].link.cp, signals[1].link.used), ("SA+AL", 9, Some(72)));
    for (words, cause) in [
        ("AL,antennas=2", "no key \"antennas\""),
        ("AL,fft=many", "many"),
        ("AL,at=3.8M", "edge of the band"),
        ("AL,spacing=1M", "spacing"),
        ("AL,spacing=0", "--oversample"),
        ("AL,from=0.5,to=0.2", "to"),
        ("at=1M", "no code"),
    ] {
        let message = band(&[words]).unwrap_err().to_string();
        assert!(message.starts_with(&format!("--send {words}")) && message.contains(cause), "{message}");
    }
}
