//! A read-only HTTP server on a thread of its own, with bounded connections.

use std::{
    io,
    net::{SocketAddr, TcpListener},
    thread::{self, JoinHandle},
    time::Duration,
};

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{net::TcpStream, sync::watch, task::JoinSet};

use super::{guard, write_timeout::WriteTimeout};
use crate::{Error, Result, config::serve::ServeConfig};

/// A connection that sends no request, or takes no data, for this long gives up its place.
const IDLE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long clients get to take their last lines when the run ends.
const SHUTDOWN_GRACE: Duration = Duration::from_millis(500);
/// Room for any browser's request, cookies of other local services included.
const BUFFER_BYTES: usize = 64 << 10;

/// Serves until it is dropped.
pub(crate) struct Server {
    pub address: SocketAddr,
    stop: watch::Sender<bool>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    /// Listens on `config.address`, logs where, and puts `routes` behind the Host guard.
    pub fn start(config: &ServeConfig, routes: Router) -> Result<Self> {
        let (host, port) =
            config.host_and_port()?.ok_or_else(|| Error::input("serve.address: give one, as with --serve 8080"))?;
        let listener = TcpListener::bind((host, port)).map_err(|error| cannot_listen(host, port, &error))?;
        let failed = |error: io::Error| Error::runtime(format!("cannot start the web server: {error}"));
        let address = listener.local_addr().map_err(failed)?;
        let routes = guard::protect(routes, address.ip(), host, &config.allowed_hosts);

        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
        listener.set_nonblocking(true).map_err(failed)?;
        let listener = {
            let _inside = runtime.enter();
            tokio::net::TcpListener::from_std(listener).map_err(failed)?
        };
        let (stop, stopped) = watch::channel(false);
        let serving = accept(listener, routes, config.max_connections, stopped);
        let thread = thread::Builder::new().name("web".into()).spawn(move || runtime.block_on(serving));
        let server = Self { address, stop, thread: Some(thread.map_err(failed)?) };
        announce(address);
        Ok(server)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop.send_replace(true);
        if self.thread.take().is_some_and(|thread| thread.join().is_err()) {
            tracing::error!("the web server failed");
        }
    }
}

fn cannot_listen(host: &str, port: u16, error: &io::Error) -> Error {
    let refusal = |remedy| format!("serve.address: cannot listen on port {port} of {host}: {error}; {remedy}");
    match error.kind() {
        io::ErrorKind::AddrInUse => Error::Runtime(refusal("choose another port, or 0 for any free one")),
        io::ErrorKind::PermissionDenied => Error::Input(refusal("choose a port above 1023")),
        _ => Error::Input(refusal("give one of this machine's addresses, or a port alone")),
    }
}

fn announce(address: SocketAddr) {
    tracing::info!("serving http://{address}/");
    if !guard::is_loopback(address.ip()) {
        tracing::warn!(
            "{address} is open to the network, with no password and no encryption; a port alone keeps it to this machine"
        );
    }
}

/// Connections over the limit wait in the system's queue until a place is free.
async fn accept(listener: tokio::net::TcpListener, routes: Router, limit: usize, mut stop: watch::Receiver<bool>) {
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            accepted = listener.accept(), if connections.len() < limit => match accepted {
                Ok((stream, _)) => drop(connections.spawn(serve_connection(stream, routes.clone(), stop.clone()))),
                Err(error) => {
                    // Out of file descriptors, most likely: trying again at once would spin.
                    tracing::debug!("cannot accept a connection: {error}");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            },
            Some(_) = connections.join_next() => {}
            _ = stop.changed() => break,
        }
    }
    drop(listener);
    let _ = tokio::time::timeout(SHUTDOWN_GRACE, async { while connections.join_next().await.is_some() {} }).await;
}

async fn serve_connection(stream: TcpStream, routes: Router, mut stop: watch::Receiver<bool>) {
    let _ = stream.set_nodelay(true);
    let mut connection = std::pin::pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(IDLE_TIMEOUT)
            .max_buf_size(BUFFER_BYTES)
            .serve_connection(TokioIo::new(WriteTimeout::new(stream, IDLE_TIMEOUT)), TowerToHyperService::new(routes))
    );
    let outcome = tokio::select! {
        outcome = connection.as_mut() => outcome,
        _ = stop.changed() => {
            connection.as_mut().graceful_shutdown();
            connection.await
        }
    };
    if let Err(error) = outcome {
        tracing::trace!("a connection ended: {error}");
    }
}
