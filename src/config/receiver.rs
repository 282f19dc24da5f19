//! The `[sync]`, `[identify]` and `[pipeline]` tables.

use serde::{Deserialize, Serialize};

use super::{BadValue, signals::SignalLimit, units::Hertz, within};

use crate::{
    Code, Method,
    identify::{
        Codebook,
        code::Axis,
        pooled::{MODEL, Rules},
    },
};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SyncConfig {
    pub fft: Option<f64>,
    pub cp: Option<f64>,
    pub band_offset: Option<Hertz>,
    pub band_width: Option<Hertz>,
    pub false_alarm: f64,
    pub search_interval: f64,
    pub max_search_interval: f64,
    pub signals: SignalLimit,
}

impl Default for SyncConfig {
    fn default() -> Self {
        Self {
            fft: None,
            cp: None,
            band_offset: None,
            band_width: None,
            false_alarm: 1e-5,
            search_interval: 0.04,
            max_search_interval: 1.0,
            signals: SignalLimit(1),
        }
    }
}

impl SyncConfig {
    pub fn check(&self) -> Result<(), BadValue> {
        if let Some(fft) = self.fft {
            within("sync.fft", fft, 16.0..=65536.0)?;
        }
        if let Some(cp) = self.cp {
            within("sync.cp", cp, 1.0..=65536.0)?;
            if let Some(fft) = self.fft.filter(|&fft| cp > fft) {
                let problem = format!("a prefix of {cp} samples is longer than the FFT size {fft}; give a shorter one");
                return Err(BadValue::new("sync.cp", problem));
            }
        }
        match (self.band_offset, self.band_width) {
            (Some(_), None) => return Err(BadValue::new("sync.band_offset", "set sync.band_width with it")),
            (_, Some(width)) => within("sync.band_width", width.0, 1.0..=1e10)?,
            (None, None) => {}
        }
        within("sync.false_alarm", self.false_alarm, 1e-12..=1e-2)?;
        within("sync.search_interval", self.search_interval, 0.0..=10.0)?;
        within("sync.max_search_interval", self.max_search_interval, 0.0..=60.0)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct IdentifyConfig {
    pub method: Method,
    pub symbols: usize,
    pub min_confidence: f64,
    pub memory_windows: usize,
    pub stream_floor_db: f64,
    pub false_alarm: f64,
    pub evidence: bool,
    pub map: bool,
    pub effort: Effort,
    pub codes: Vec<CodeTable>,
}

/// How much of each window is analysed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Effort {
    /// A sample of its symbols, and all of them unless that settles the verdict.
    Auto,
    Full,
}

/// A user's own code, as written.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CodeTable {
    pub name: String,
    pub table: Vec<String>,
    #[serde(default)]
    pub axis: Axis,
}

impl Default for IdentifyConfig {
    fn default() -> Self {
        Self {
            method: Method::Pooled,
            symbols: 100,
            min_confidence: 0.85,
            memory_windows: 16,
            stream_floor_db: -21.0,
            false_alarm: 1e-4,
            evidence: false,
            map: false,
            effort: Effort::Auto,
            codes: Vec::new(),
        }
    }
}

impl IdentifyConfig {
    pub fn check(&self) -> Result<(), BadValue> {
        within("identify.symbols", self.symbols, 8..=2000)?;
        within("identify.min_confidence", self.min_confidence, 0.0..=0.999)?;
        within("identify.memory_windows", self.memory_windows, 1..=256)?;
        within("identify.stream_floor_db", self.stream_floor_db, -40.0..=-6.0)?;
        within("identify.false_alarm", self.false_alarm, 1e-9..=0.5)?;
        self.codebook().map(drop)
    }

    pub fn rules(&self) -> Rules {
        let &Self { min_confidence, memory_windows, stream_floor_db, .. } = self;
        Rules { min_confidence, memory_windows, stream_floor_db, model: MODEL }
    }

    /// The built-in codes and the user's own.
    pub fn codebook(&self) -> Result<Codebook, BadValue> {
        let mut codebook = Codebook::built_in();
        for (index, written) in self.codes.iter().enumerate() {
            let refuse = |error: crate::Error| BadValue::new(format!("identify.codes[{index}]"), error.to_string());
            let read = if written.axis == Axis::Time { Code::along_time } else { Code::new };
            read(&written.name, &written.table).and_then(|code| codebook.add(code)).map_err(refuse)?;
        }
        Ok(codebook)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct PipelineConfig {
    pub threads: usize,
    pub buffer: f64,
}

impl Default for PipelineConfig {
    fn default() -> Self {
        Self { threads: 0, buffer: 0.1 }
    }
}

impl PipelineConfig {
    pub fn check(&self) -> Result<(), BadValue> {
        within("pipeline.threads", self.threads, 0..=256)?;
        within("pipeline.buffer", self.buffer, 0.001..=10.0)
    }
}
