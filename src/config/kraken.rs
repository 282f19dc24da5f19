//! The `[kraken]` table.

use serde::{Deserialize, Serialize};

use super::{BadValue, within};

/// Where Heimdall's IQ server listens.
const IQ_PORT: u16 = 5000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct KrakenConfig {
    pub address: Option<String>,
    pub start_timeout: f64,
    pub stall_timeout: f64,
    pub reconnect_timeout: f64,
    pub max_frame_mb: f64,
}

impl Default for KrakenConfig {
    fn default() -> Self {
        // Heimdall's largest frame, five channels of 2^23 samples, is 336 MB.
        Self { address: None, start_timeout: 120.0, stall_timeout: 2.0, reconnect_timeout: 10.0, max_frame_mb: 340.0 }
    }
}

impl KrakenConfig {
    pub fn check(&self) -> Result<(), BadValue> {
        if self.address.is_some() {
            self.host_and_port()?;
        }
        within("kraken.start_timeout", self.start_timeout, 0.1..=86_400.0)?;
        within("kraken.stall_timeout", self.stall_timeout, 0.1..=3600.0)?;
        within("kraken.reconnect_timeout", self.reconnect_timeout, 0.1..=3600.0)?;
        within("kraken.max_frame_mb", self.max_frame_mb, 0.001..=2000.0)
    }

    /// The address as `HOST:PORT`, with Heimdall's port where none is written.
    pub fn host_and_port(&self) -> Result<String, BadValue> {
        let written = self.address.as_deref().unwrap_or_default().trim();
        let parts = || {
            let url = url::Url::parse(&format!("tcp://{written}")).ok()?;
            let port = url.port().unwrap_or(IQ_PORT);
            let plain = port != 0 && !written.contains(['/', '@', '?', '#']);
            url.host_str().filter(|_| plain).map(|host| format!("{host}:{port}"))
        };
        parts().ok_or_else(|| {
            BadValue::new("kraken.address", format!("{written:?} is not HOST:PORT; write it like 192.168.1.20:5000"))
        })
    }

    pub fn max_frame_bytes(&self) -> u64 {
        (self.max_frame_mb * 1e6) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::KrakenConfig;

    fn resolved(address: &str) -> Option<String> {
        KrakenConfig { address: Some(address.into()), ..KrakenConfig::default() }.host_and_port().ok()
    }

    #[test]
    fn the_port_is_optional() {
        assert_eq!(resolved(" localhost ").unwrap(), "localhost:5000");
        assert_eq!(resolved("127.0.0.1:80").unwrap(), "127.0.0.1:80");
        assert_eq!(resolved("[::1]").unwrap(), "[::1]:5000");
    }

    #[test]
    fn anything_but_a_host_and_port_is_refused() {
        for address in ["", ":5000", "host:0", "host:70000", "host:port", "http://host", "a b", "::1"] {
            assert_eq!(resolved(address), None, "{address}");
        }
    }
}
