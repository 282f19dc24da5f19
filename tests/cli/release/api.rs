//! The library's items with the types that version 0.1.0 gave them. Most of this is checked by compiling.

use std::{fmt::Debug, hash::Hash, path::PathBuf};

use jiff::Timestamp;
use serde::{Serialize, de::DeserializeOwned};
use sfbcscope::{
    Code, Config, Control, Coupling, Decision, Delivery, Dimension, Error, Event, Evidence, MAX_ANTENNAS, Method,
    Observed, Ofdm, Pipeline, Receiver, Report, Result, Sample, Score, Secondary, Source, SourceInfo, Summary,
};

fn is_data<T: Debug + Clone + PartialEq + Serialize + DeserializeOwned + Send + Sync>() {}
fn is_key<T: Copy + Default + Eq + Hash>() {}
fn is_error<T: std::error::Error + Clone + Eq + Send + Sync>() {}

macro_rules! has_fields {
    ($owner:ty: $($field:ident: $kind:ty),*) => {
        $(let _: fn($owner) -> $kind = |owner| owner.$field;)*
    };
}

macro_rules! is_record {
    ($owner:ty: $($fields:tt)*) => {
        is_data::<$owner>();
        let _ = <$owner>::default();
        has_fields!($owner: $($fields)*);
    };
}

/// A source with only the methods that 0.1.0 asked for.
struct Script(Vec<Delivery>);

impl Source for Script {
    fn info(&self) -> SourceInfo {
        SourceInfo::new(2, Some(1e6))
    }

    fn read(&mut self, _: &mut [&mut [Sample]]) -> Result<Delivery> {
        Ok(self.0.pop().unwrap_or(Delivery::End))
    }
}

#[test]
fn a_program_written_against_it_compiles_and_runs() {
    is_record!(Decision: label: String, confidence: f64, start_sample: u64, sample_count: u64, time: Option<Timestamp>,
        method: Method, snr_db: Option<f64>, ofdm: Option<Ofdm>, lower_bound: bool, reason: Option<String>,
        candidates: Vec<String>, secondary: Option<Secondary>, symbols: usize, evidence: Option<Evidence>);
    is_record!(Ofdm: fft_size: f64, cp_len: f64, subcarrier_spacing_hz: Option<f64>, cfo_hz: Option<f64>,
        bandwidth_hz: Option<f64>, occupied_carriers: usize, looks_like: Option<String>);
    is_record!(Secondary: label: String, share: f64);
    is_record!(Evidence: eigenvalues_db: Vec<f64>, coupling: Vec<Coupling>, signature_of: String, scores: Vec<Score>,
        dimensions: Vec<Dimension>);
    is_record!(Coupling: alike: Observed, conjugate: Observed, switching: Observed);
    is_record!(Observed: measured: f64, expected: f64);
    is_record!(Dimension: position: usize, value: Observed);
    is_record!(Score: label: String, probability: f64);
    is_record!(Event: kind: String, sample: u64, message: String, lost_samples: Option<u64>);
    is_record!(Summary: label: String, ofdm: Option<Ofdm>, decisions: u64, samples: u64, dropped_samples: u64,
        lower_bound: bool, reason: Option<String>, real_time_factor: Option<f64>);
    has_fields!(SourceInfo: antennas: usize, sample_rate: Option<f64>, center_frequency: Option<f64>,
        start_time: Option<Timestamp>, total_samples: Option<u64>, live: bool, full_scale: Option<f32>, name: String);
    let _ = (is_data::<Config>, is_data::<Report>, is_data::<Method>, is_key::<Method>, is_error::<Error>);
    let _ = [Method::Pooled, Method::Paper];
    let _ = [Error::Input(String::new()), Error::Runtime(String::new())];
    let _ =
        [Report::Decision(Decision::default()), Report::Event(Event::default()), Report::Summary(Summary::default())];
    let _: (num_complex::Complex<f32>, usize) = (Sample::default(), MAX_ANTENNAS);

    let _: fn(&str) -> Result<Config> = Config::from_toml;
    let _: fn(PathBuf) -> Result<Config, Error> = Config::load;
    let _: fn(&mut Config, &str, &str) -> Result<()> = Config::set;
    let _: fn(&mut Config, &Code) -> Result<()> = Config::add_code;
    let _: fn(&str, &[String]) -> Result<Code> = Code::new;
    let _: fn() -> Vec<Code> = Code::built_in;
    let _: fn(&Code) -> &str = Code::name;
    let _: [fn(&Code) -> usize; 2] = [Code::carriers, Code::transmit_antennas];
    let _: fn(&Config, &SourceInfo) -> Result<Receiver> = Receiver::new;
    type Antennas<'a> = &'a [&'a [Sample]];
    let _: fn(&mut Receiver, Antennas) -> Result<Vec<Report>> = Receiver::push;
    let _: fn(&mut Receiver, Option<u64>) -> Vec<Report> = Receiver::gap;
    let _: fn(Receiver) -> Vec<Report> = Receiver::finish;
    let _: fn(&Pipeline) -> Control = Pipeline::control;
    let _: fn(&Control) = Control::stop;

    let script = Script(vec![
        Delivery::Samples(50),
        Delivery::Notice { kind: "stall", message: String::new() },
        Delivery::Idle,
        Delivery::Retuned(1e9),
        Delivery::Gap { lost: Some(7), reason: String::new() },
        Delivery::Samples(100),
    ]);
    let summary: Summary = Pipeline::new(&Config::default(), Box::new(script)).unwrap().run(|_: &Report| {}).unwrap();
    assert_eq!((summary.label.as_str(), summary.samples, summary.dropped_samples), ("none", 150, 7));
}
