//! From the configuration to what the analysis needs.

use std::sync::Arc;

use crate::{
    Config, Method, Result,
    config::receiver::Effort,
    identify::{Codebook, pooled::Rules},
};

/// The `[identify]` table, ready for use. Each window carries the one in force when it was cut.
#[derive(Debug)]
pub(crate) struct Settings {
    pub method: Method,
    pub symbols: usize,
    pub codebook: Codebook,
    pub rules: Rules,
    pub false_alarm: f64,
    pub evidence: bool,
    pub map: bool,
    pub effort: Effort,
    /// As [`Codebook::periods`].
    pub periods: Vec<usize>,
}

impl Settings {
    pub fn of(config: &Config) -> Result<Arc<Self>> {
        let table = &config.identify;
        let codebook = table.codebook()?;
        Ok(Arc::new(Self {
            method: table.method,
            symbols: table.symbols,
            periods: codebook.periods(),
            codebook,
            rules: table.rules(),
            false_alarm: table.false_alarm,
            evidence: table.evidence,
            map: table.map,
            effort: table.effort,
        }))
    }
}
