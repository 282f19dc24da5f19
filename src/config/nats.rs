//! The `[nats]` table. No message made here repeats the URL, which may hold a login.

use std::{fmt, path::PathBuf};

use serde::{Deserialize, Serialize};

use super::{BadValue, within};

const NATS_PORT: u16 = 4222;
/// A name is a token of a subject and the name of a folder. This is the longest host name.
const LONGEST_NAME: usize = 64;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct NatsConfig {
    /// `[scheme://][login@]host[:port]`, with any further servers after commas.
    pub url: Option<String>,
    pub sensor: Option<String>,
    pub user: Option<String>,
    pub password_file: Option<PathBuf>,
    pub token_file: Option<PathBuf>,
    pub nkey_file: Option<PathBuf>,
    pub credentials_file: Option<PathBuf>,
    pub ca_file: Option<PathBuf>,
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    pub decision_interval: f64,
    pub health_interval: f64,
    pub spool_directory: Option<PathBuf>,
    pub spool_mb: f64,
    pub flush_timeout: f64,
    pub stream: String,
    pub stream_mb: f64,
    pub stream_days: f64,
    pub replicas: usize,
    pub silent_after: f64,
}

impl Default for NatsConfig {
    fn default() -> Self {
        Self {
            url: None,
            sensor: None,
            user: None,
            password_file: None,
            token_file: None,
            nkey_file: None,
            credentials_file: None,
            ca_file: None,
            cert_file: None,
            key_file: None,
            decision_interval: 0.0,
            health_interval: 10.0,
            spool_directory: None,
            spool_mb: 256.0,
            flush_timeout: 5.0,
            stream: "SFBCSCOPE".into(),
            stream_mb: 1000.0,
            stream_days: 7.0,
            replicas: 1,
            silent_after: 30.0,
        }
    }
}

impl NatsConfig {
    pub fn check(&self) -> Result<(), BadValue> {
        self.url.as_deref().map(Servers::parse).transpose()?;
        self.check_pairs()?;
        for (key, name) in [("nats.sensor", self.sensor.as_ref()), ("nats.stream", Some(&self.stream))] {
            if let Some(name) = name.filter(|name| !is_name(name)) {
                let problem = format!("{name:?} cannot be used; write 1 to {LONGEST_NAME} letters, digits, - and _");
                return Err(BadValue::new(key, problem));
            }
        }
        within("nats.decision_interval", self.decision_interval, 0.0..=3600.0)?;
        within("nats.health_interval", self.health_interval, 0.1..=3600.0)?;
        within("nats.spool_mb", self.spool_mb, 0.01..=100_000.0)?;
        within("nats.flush_timeout", self.flush_timeout, 0.0..=3600.0)?;
        within("nats.stream_mb", self.stream_mb, 1.0..=1e9)?;
        within("nats.stream_days", self.stream_days, 0.01..=3650.0)?;
        within("nats.replicas", self.replicas, 1..=5)?;
        within("nats.silent_after", self.silent_after, 0.1..=86_400.0)
    }

    fn check_pairs(&self) -> Result<(), BadValue> {
        let user = ("nats.user", self.user.is_some());
        let password = ("nats.password_file", self.password_file.is_some());
        let certificate = ("nats.cert_file", self.cert_file.is_some());
        let key = ("nats.key_file", self.key_file.is_some());
        for (one, other) in [(user, password), (password, user), (certificate, key), (key, certificate)] {
            if one.1 && !other.1 {
                return Err(BadValue::new(one.0, format!("set {} with it", other.0)));
            }
        }
        Ok(())
    }
}

pub(crate) fn is_name_character(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '-' | '_')
}

/// Whether `name` can stand in a subject as it is.
pub(crate) fn is_name(name: &str) -> bool {
    (1..=LONGEST_NAME).contains(&name.chars().count()) && name.chars().all(is_name_character)
}

/// Shows nothing that may hold a secret.
impl fmt::Debug for NatsConfig {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let servers = self.url.as_deref().and_then(|url| Servers::parse(url).ok()).map(|servers| servers.addresses);
        out.debug_struct("NatsConfig").field("servers", &servers).field("sensor", &self.sensor).finish_non_exhaustive()
    }
}

/// A URL taken apart.
pub(crate) struct Servers {
    /// Without the login, and so fit to show.
    pub addresses: Vec<String>,
    pub login: Option<Login>,
}

#[derive(Clone)]
pub(crate) enum Login {
    Password { user: String, password: String },
    Token(String),
}

impl Servers {
    pub fn parse(url: &str) -> Result<Self, BadValue> {
        let refuse = |problem: &str| BadValue::new("nats.url", problem);
        let text = url.trim();
        let (scheme, rest) = text.split_once("://").unwrap_or(("nats", text));
        // Cutting at the last `@` lets a password hold any character unescaped.
        let (login, hosts) = rest.rsplit_once('@').map_or((None, rest), |(login, hosts)| (Some(login), hosts));
        if login.is_some_and(|login| login.contains("://")) {
            return Err(refuse("write the login once, before the first server; it serves for all of them"));
        }
        let addresses = hosts.split(',').map(|host| address(scheme, host.trim())).collect::<Option<_>>();
        let addresses = addresses
            .ok_or_else(|| refuse("this is not a server's address; write it like nats://host:4222 or tls://host"))?;
        let login = login.filter(|login| !login.is_empty()).map(|login| match login.split_once(':') {
            Some((user, password)) => Login::Password { user: unescape(user), password: unescape(password) },
            None => Login::Token(unescape(login)),
        });
        Ok(Self { addresses, login })
    }
}

fn address(first_scheme: &str, written: &str) -> Option<String> {
    let (scheme, host) = written.split_once("://").unwrap_or((first_scheme, written));
    let url = url::Url::parse(&format!("{scheme}://{host}")).ok()?;
    let port = url.port().unwrap_or(NATS_PORT);
    let plain = ["nats", "tls"].contains(&url.scheme()) && !host.trim_end_matches('/').contains(['/', '?', '#']);
    url.host_str().filter(|_| plain && port != 0).map(|host| format!("{}://{host}:{port}", url.scheme()))
}

fn unescape(text: &str) -> String {
    percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scheme_and_port_have_defaults() {
        let addresses = |text| Servers::parse(text).unwrap().addresses;
        assert_eq!(addresses(" localhost "), ["nats://localhost:4222"]);
        assert_eq!(addresses("TLS://a:1/, b,nats://[::1]"), ["tls://a:1", "tls://b:4222", "nats://[::1]:4222"]);
    }

    #[test]
    fn a_password_may_hold_anything() {
        let Some(Login::Password { user, password }) = Servers::parse("me:a@b/c,d:+&=%20@host").unwrap().login else {
            panic!("no password");
        };
        assert_eq!((user.as_str(), password.as_str()), ("me", "a@b/c,d:+&= "));
    }

    #[test]
    fn neither_debug_nor_errors_show_a_login() {
        let texts = ["nats://me:hush@h", "hush@h", "me:hush", "http://hush@h", "tls://hush@a,tls://hush@b", "h?t=hush"];
        for text in texts {
            let config = NatsConfig { url: Some(text.into()), ..NatsConfig::default() };
            let shown = format!("{config:?} {:?}", config.check());
            assert!(!shown.contains("hush"), "{shown}");
            assert_eq!(config.check().is_ok(), texts[..2].contains(&text), "{text}");
        }
    }

    #[test]
    fn a_name_cannot_leave_its_subject_or_folder() {
        assert!(is_name("Dach-Süd_2"));
        for name in ["", "a.b", "*", ">", "a b", "a\r\nPUB", "..", "a/b", &"x".repeat(65)] {
            assert!(!is_name(name), "{name}");
        }
    }
}
