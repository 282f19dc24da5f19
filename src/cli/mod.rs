//! The command line: one file per command.

mod config;
mod demo;
mod devices;
mod live;
mod options;
mod replay;
mod session;
mod sweep;
mod synth;
mod watch;

use std::process::ExitCode;

use clap::Parser;

use crate::Error;

#[derive(Debug, Parser)]
#[command(version, about)]
enum Command {
    /// Run the receiver on a built-in transmitter that steps through the codes
    Demo(demo::Args),
    /// Identify the signal in a recording
    Replay(replay::Args),
    /// Identify the signal at a radio's antennas
    Live(live::Args),
    /// Write a test recording as SigMF
    Synth(synth::Args),
    /// Measure accuracy by Monte Carlo simulation
    Sweep(sweep::Args),
    /// List radios and what they can do
    Devices(devices::Args),
    /// Print the configuration in force as TOML
    Config(config::Args),
    /// Follow many sensors through NATS
    Watch(watch::Args),
}

/// Runs the command line and returns its exit status.
pub fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Demo(args) => demo::run(args),
        Command::Replay(args) => replay::run(args),
        Command::Live(args) => live::run(args),
        Command::Synth(args) => synth::run(args),
        Command::Sweep(args) => sweep::run(args),
        Command::Devices(args) => devices::run(args),
        Command::Config(args) => config::run(args),
        Command::Watch(args) => watch::run(args),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
}
