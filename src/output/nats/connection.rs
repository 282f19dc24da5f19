//! Connections to the server, for sensors and watchers alike.

use std::{
    fmt::Display,
    fs,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use async_nats::{
    ConnectError, ConnectErrorKind, ConnectOptions, jetstream,
    rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use tokio::sync::Notify;

use crate::{
    Error, Result,
    config::nats::{Login, NatsConfig, Servers},
    text::{self, printable},
};

const FIRST_RETRY: Duration = Duration::from_millis(200);
const LONGEST_RETRY: Duration = Duration::from_secs(4);

/// Why a connection could not be made or used.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(super) struct Fault {
    message: String,
    /// The server answers, but login or TLS failed, which trying again is unlikely to change.
    pub is_refusal: bool,
}

impl Fault {
    pub fn new(doing: &str, cause: impl Display) -> Self {
        Self { message: printable(&format!("{doing}: {cause}")), is_refusal: false }
    }
}

impl From<ConnectError> for Fault {
    fn from(error: ConnectError) -> Self {
        let remedy = match error.kind() {
            ConnectErrorKind::Authentication | ConnectErrorKind::AuthorizationViolation => "check the login",
            ConnectErrorKind::Tls => "check nats.ca_file, nats.cert_file and the name in the server's certificate",
            _ => return Self::new("cannot connect", error),
        };
        Self { is_refusal: true, ..Self::new("cannot connect", format!("{error}; {remedy}")) }
    }
}

pub(super) struct Connector {
    config: NatsConfig,
    servers: Servers,
    client_name: String,
}

impl Connector {
    /// Checks the files that the configuration names, but does not connect.
    pub fn new(config: &NatsConfig, role: &str) -> Result<Self> {
        let url = config.url.as_ref().ok_or_else(|| Error::input("no NATS server is named; give --nats URL"))?;
        let connector =
            Self { config: config.clone(), servers: Servers::parse(url)?, client_name: format!("sfbcscope {role}") };
        connector.options()?;
        Ok(connector)
    }

    /// The servers, without the login.
    pub fn servers(&self) -> String {
        self.servers.addresses.join(",")
    }

    /// Does `work` over exactly one connection.
    ///
    /// The client is kept from reconnecting by itself: it would go on with what it had queued and leave out what the
    /// old connection swallowed. Its tasks end with the runtime.
    pub fn session<T>(&self, work: impl AsyncFnOnce(jetstream::Context) -> Result<T, Fault>) -> Result<T, Fault> {
        let options = self.options().map_err(|error| Fault::new("cannot log in", error))?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|error| Fault::new("cannot start the client", error))?;
        let (connected, lost) = (Arc::new(AtomicBool::new(false)), Arc::new(Notify::new()));
        let (was_connected, notify_lost) = (connected.clone(), lost.clone());
        let options = options.reconnect_delay_callback(move |_| {
            if !was_connected.load(Ordering::Relaxed) {
                return Duration::ZERO;
            }
            notify_lost.notify_one();
            Duration::MAX
        });
        let outcome = runtime.block_on(async {
            let client = options.connect(&self.servers.addresses[..]).await?;
            connected.store(true, Ordering::Relaxed);
            tokio::select! {
                outcome = work(jetstream::new(client)) => outcome,
                () = lost.notified() => Err(Fault::new("disconnected", "the connection was lost")),
            }
        });
        runtime.shutdown_background();
        outcome
    }

    /// Reads the files anew each time, so that credentials can be replaced while a sensor runs.
    fn options(&self) -> Result<ConnectOptions> {
        let config = &self.config;
        let mut options = self.log_in(ConnectOptions::new().name(&self.client_name))?;
        if let Some(path) = &config.ca_file {
            options = options.add_root_certificates(certificates("nats.ca_file", path)?);
        }
        if let Some((certificate, key)) = config.cert_file.as_ref().zip(config.key_file.as_ref()) {
            PrivateKeyDer::from_pem_slice(&read("nats.key_file", key)?)
                .map_err(|_| refuse("nats.key_file", key, "it holds no private key; give an unencrypted PEM file"))?;
            options = options.add_client_certificate(certificates("nats.cert_file", certificate)?, key.clone());
        }
        let wants_tls = config.ca_file.is_some()
            || config.cert_file.is_some()
            || self.servers.addresses.iter().any(|address| address.starts_with("tls:"));
        Ok(if wants_tls { options.require_tls(true) } else { options })
    }

    /// The server is offered every login that is set. One in the URL comes last, as a flag overrides the file.
    fn log_in(&self, mut options: ConnectOptions) -> Result<ConnectOptions> {
        let config = &self.config;
        if let Some((user, path)) = config.user.as_ref().zip(config.password_file.as_ref()) {
            options = options.user_and_password(user.clone(), secret("nats.password_file", path)?);
        }
        if let Some(path) = &config.token_file {
            options = options.token(secret("nats.token_file", path)?);
        }
        if let Some(path) = &config.nkey_file {
            // `nk -gen user -pubout` prints the public key after the seed.
            let text = secret("nats.nkey_file", path)?;
            let seed = text.split_whitespace().find(|word| word.starts_with("SU"));
            let missing = || refuse("nats.nkey_file", path, "it holds no user's seed, which begins with SU");
            options = options.nkey(seed.ok_or_else(missing)?.to_owned());
        }
        if let Some(path) = &config.credentials_file {
            let text = secret("nats.credentials_file", path)? + "\n";
            let problem = "it holds no user's JWT and seed; give the .creds file that nsc wrote";
            options = options.credentials(&text).map_err(|_| refuse("nats.credentials_file", path, problem))?;
        }
        Ok(match self.servers.login.clone() {
            Some(Login::Password { user, password }) => options.user_and_password(user, password),
            Some(Login::Token(token)) => options.token(token),
            None => options,
        })
    }
}

fn refuse(key: &str, path: &Path, problem: impl Display) -> Error {
    Error::input(format!("{key}: {}: {problem}", path.display()))
}

/// A path that cannot be opened is not shown: it may be the secret itself, written where its file's name belongs.
fn read(key: &str, path: &Path) -> Result<Vec<u8>> {
    fs::read(path).map_err(|error| Error::input(format!("{key}: cannot read the file that it names: {error}")))
}

fn secret(key: &str, path: &Path) -> Result<String> {
    let text = text::decode(&read(key, path)?).map_err(|problem| refuse(key, path, problem))?;
    let secret = text.trim().replace("\r\n", "\n");
    if secret.is_empty() { Err(refuse(key, path, "it is empty; put the secret in it")) } else { Ok(secret) }
}

fn certificates(key: &str, path: &Path) -> Result<PathBuf> {
    CertificateDer::from_pem_slice(&read(key, path)?)
        .map(|_| path.to_owned())
        .map_err(|_| refuse(key, path, "it holds no certificate; give a PEM file"))
}

/// Pauses that grow, and differ between sensors so that a fleet does not come back all at once.
#[derive(Debug, Default)]
pub(super) struct Backoff {
    failures: u32,
}

impl Backoff {
    pub fn next_pause(&mut self) -> Duration {
        let pause = FIRST_RETRY.saturating_mul(2u32.saturating_pow(self.failures)).min(LONGEST_RETRY);
        self.failures = self.failures.saturating_add(1);
        pause.mul_f64(rand::random_range(0.5..1.0))
    }
}
