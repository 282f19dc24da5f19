//! Writes scenarios, one after another, as an interleaved SigMF recording.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{NewFile, Scenario, Stream, Transmission, value_name};
use crate::{Error, Result};

/// Samples per antenna in one write.
const CHUNK: u64 = 8192;
/// About 5 MB of metadata, which every viewer still opens.
const MAX_ANNOTATIONS: usize = 20_000;

/// How samples are stored.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Datatype {
    #[default]
    #[value(name = "cf32_le", alias = "cf32", alias = "fc32")]
    Cf32,
    #[value(name = "ci16_le", alias = "ci16", alias = "cs16", alias = "sc16")]
    Ci16,
    #[value(alias = "cs8", alias = "sc8")]
    Ci8,
    Cu8,
}

impl Datatype {
    /// Casts from floats saturate, which is how a converter clips.
    fn encode(self, value: f32, bytes: &mut Vec<u8>) {
        match self {
            Self::Cf32 => bytes.extend(value.to_le_bytes()),
            Self::Ci16 => bytes.extend(((value * 32768.0).round() as i16).to_le_bytes()),
            Self::Ci8 => bytes.extend(((value * 128.0).round() as i8).to_le_bytes()),
            Self::Cu8 => bytes.push((value * 128.0 + 128.0) as u8),
        }
    }
}

/// A recording to be written. All its scenarios have the same number of antennas.
pub(crate) struct Recording {
    pub scenarios: Vec<Scenario>,
    pub datatype: Datatype,
    pub sample_rate: f64,
    pub center_frequency: Option<f64>,
}

impl Recording {
    /// Writes both files in full before either takes its name, and returns the metadata's path.
    /// `progress` is told of each batch of samples, and its error ends the work.
    pub fn write(&self, name: &Path, replace: bool, progress: impl Fn(u64) -> Result<()>) -> Result<PathBuf> {
        let [data_path, meta_path] = paths(name)?;
        let mut data = NewFile::create(&data_path, replace)?;
        let mut meta = NewFile::create(&meta_path, replace)?;
        self.write_samples(&mut data, progress)?;
        meta.write(format!("{:#}\n", self.metadata()).as_bytes())?;
        data.commit()?;
        meta.commit()?;
        Ok(meta_path)
    }

    fn write_samples(&self, file: &mut NewFile, progress: impl Fn(u64) -> Result<()>) -> Result<()> {
        let mut bytes = Vec::new();
        for scenario in &self.scenarios {
            let mut stream = Stream::new(scenario)?;
            for done in (0..scenario.samples()).step_by(CHUNK as usize) {
                let count = CHUNK.min(scenario.samples() - done);
                let antennas = stream.take(count as usize);
                bytes.clear();
                for sample in (0..count as usize).flat_map(|at| antennas.iter().map(move |antenna| antenna[at])) {
                    self.datatype.encode(sample.re, &mut bytes);
                    self.datatype.encode(sample.im, &mut bytes);
                }
                file.write(&bytes)?;
                progress(count)?;
            }
        }
        Ok(())
    }

    fn metadata(&self) -> Value {
        let mut start = 0;
        let mut stretches = Vec::new();
        for scenario in &self.scenarios {
            stretches.push(format!("{} from sample {start}", scenario.contents()));
            start += scenario.samples();
        }
        let first = &self.scenarios[0];
        let link = if first.signals.is_empty() { link_in_words(first) } else { "a band".to_owned() };
        let description = format!("Synthetic OFDM, {link}: {}", stretches.join(", "));
        let mut capture = json!({ "core:sample_start": 0 });
        if let Some(frequency) = self.center_frequency {
            capture["core:frequency"] = frequency.into();
        }
        json!({
            "global": {
                "core:datatype": value_name(&self.datatype),
                "core:version": "1.2.5",
                "core:sample_rate": self.sample_rate,
                "core:num_channels": first.antennas,
                "core:recorder": concat!("sfbcscope ", env!("CARGO_PKG_VERSION")),
                "core:description": description,
            },
            "captures": [capture],
            "annotations": self.annotations(),
        })
    }

    /// The truth where one label does not tell it: a box for each signal of a band and each allocation in use.
    fn annotations(&self) -> Vec<Value> {
        let (mut annotations, mut start) = (Vec::new(), 0);
        for scenario in &self.scenarios {
            for (link, whole) in scenario.transmissions() {
                let comment = format!("sent with {}", link_in_words(&link));
                let allocations = link.allocations(whole.samples.clone());
                let signal = (link.schedule.is_empty() && !scenario.signals.is_empty()).then_some(whole);
                let boxes = signal.into_iter().chain(allocations).take(MAX_ANNOTATIONS + 1);
                let boxes: Vec<_> = boxes.collect();
                if boxes.len() > MAX_ANNOTATIONS {
                    tracing::warn!("only the first {MAX_ANNOTATIONS} allocations of a signal are annotated");
                }
                let sent = boxes.iter().take(MAX_ANNOTATIONS).filter(|sent| sent.code.is_some());
                annotations.extend(sent.map(|sent| self.annotation(sent, start, &comment)));
            }
            start += scenario.samples();
        }
        annotations.sort_by_key(|annotation| annotation["core:sample_start"].as_u64());
        annotations
    }

    fn annotation(&self, sent: &Transmission, start: u64, comment: &str) -> Value {
        let hertz = |frequency: f64| self.center_frequency.unwrap_or(0.0) + frequency * self.sample_rate;
        json!({
            "core:sample_start": start + sent.samples.start,
            "core:sample_count": sent.samples.end - sent.samples.start,
            "core:freq_lower_edge": hertz(sent.frequencies.start),
            "core:freq_upper_edge": hertz(sent.frequencies.end),
            "core:label": sent.label(),
            "core:comment": comment,
        })
    }
}

fn link_in_words(link: &Scenario) -> String {
    format!("{}+{}, SNR {} dB", link.fft, link.cp, link.snr_db)
}

/// The data and metadata files of a name given with either ending or none.
fn paths(name: &Path) -> Result<[PathBuf; 2]> {
    if name.file_name().is_none() || name.to_string_lossy().ends_with(std::path::is_separator) {
        return Err(Error::in_file(name, "this is a folder; add a name for the recording"));
    }
    let has_ending = name.extension().is_some_and(|ending| ending == "sigmf-meta" || ending == "sigmf-data");
    let stem = if has_ending { name.with_extension("") } else { name.to_owned() };
    Ok(["sigmf-data", "sigmf-meta"].map(|ending| stem.with_added_extension(ending)))
}
