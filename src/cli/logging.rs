//! Logs on standard error.

use std::{fmt, io::IsTerminal};

use tracing::field::Field;
use tracing_subscriber::{
    EnvFilter,
    field::MakeExt,
    fmt::format::{self, Writer},
};

use crate::{output::stdio::Log, text::printable};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Logging")]
pub(super) struct Verbosity {
    /// Log more; twice for everything. RUST_LOG overrides this
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
    /// Log errors only, and show no progress
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    quiet: bool,
}

pub(super) fn start(verbosity: &Verbosity) {
    let levels = match verbosity.verbose {
        _ if verbosity.quiet => "error,async_nats=off",
        0 => "warn,async_nats=off,sfbcscope=info",
        1 => "warn,sfbcscope=debug",
        _ => "info,sfbcscope=trace",
    };
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(levels));
    let logs = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .fmt_fields(format::debug_fn(write_field).delimited(" "))
        .with_writer(|| Log)
        .with_ansi(console::colors_enabled_stderr())
        .with_target(verbosity.verbose > 0);
    // Someone watching knows the time, and the journal adds its own.
    let needs_time = !std::io::stderr().is_terminal() && std::env::var_os("JOURNAL_STREAM").is_none();
    // This fails only if a program that embeds the command line has a subscriber already, which then serves.
    let _ = if needs_time { logs.try_init() } else { logs.without_time().try_init() };
}

/// A message holds file names and other people's text, which must neither start a line nor steer the terminal.
fn write_field(out: &mut Writer<'_>, field: &Field, value: &dyn fmt::Debug) -> fmt::Result {
    let text = printable(&format!("{value:?}"));
    if field.name() == "message" { out.write_str(&text) } else { write!(out, "{field}={text}") }
}
