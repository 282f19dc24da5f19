//! The `[serve]` table.

use serde::{Deserialize, Deserializer, Serialize};

use super::{BadValue, within};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ServeConfig {
    #[serde(deserialize_with = "port_or_text")]
    pub address: Option<String>,
    pub allowed_hosts: Vec<String>,
    pub max_connections: usize,
    pub history: usize,
}

impl Default for ServeConfig {
    fn default() -> Self {
        Self { address: None, allowed_hosts: Vec::new(), max_connections: 64, history: 1000 }
    }
}

impl ServeConfig {
    pub fn check(&self) -> Result<(), BadValue> {
        self.host_and_port()?;
        if let Some(host) = self.allowed_hosts.iter().find(|host| host.is_empty() || host.contains([':', '/', '*'])) {
            let problem = format!("{host:?} is not a host name; give whole names, without scheme or port");
            return Err(BadValue::new("serve.allowed_hosts", problem));
        }
        within("serve.max_connections", self.max_connections, 8..=512)?;
        within("serve.history", self.history, 1..=20_000)
    }

    /// Where to listen, if anywhere. A bare port means loopback.
    pub fn host_and_port(&self) -> Result<Option<(&str, u16)>, BadValue> {
        let Some(written) = self.address.as_deref() else { return Ok(None) };
        let address = written.trim().trim_start_matches("http://").trim_end_matches('/');
        let (host, port) = address.rsplit_once(':').unwrap_or(("", address));
        let bracketed = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
        match port.parse() {
            Ok(port) if host.is_empty() => Ok(Some(("127.0.0.1", port))),
            Ok(port) if bracketed.is_some() || !host.contains([':', '/']) => {
                Ok(Some((bracketed.unwrap_or(host), port)))
            }
            _ => Err(BadValue::new(
                "serve.address",
                format!(
                    "{written:?} is not an address; give a port up to 65535, like 8080, 127.0.0.1:8080 or [::1]:8080"
                ),
            )),
        }
    }
}

fn port_or_text<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a port such as 8080 or an address such as \"127.0.0.1:8080\"")]
    enum Written {
        Port(i64),
        Text(String),
    }
    Ok(Option::deserialize(deserializer)?.map(|written| match written {
        Written::Port(port) => port.to_string(),
        Written::Text(text) => text,
    }))
}

#[cfg(test)]
mod tests {
    use super::ServeConfig;

    fn at(address: &str) -> ServeConfig {
        ServeConfig { address: Some(address.into()), ..ServeConfig::default() }
    }

    #[test]
    fn a_bare_port_means_loopback() {
        let cases =
            [("80", "127.0.0.1"), (":80", "127.0.0.1"), ("[::1]:80", "::1"), ("http://localhost:80/", "localhost")];
        for (address, host) in cases {
            assert_eq!(at(address).host_and_port(), Ok(Some((host, 80))), "{address}");
        }
    }

    #[test]
    fn an_address_needs_a_port() {
        for address in ["", "localhost", "127.0.0.1", "::1", "65536", "https://localhost:80"] {
            assert!(at(address).check().is_err(), "{address}");
        }
    }
}
