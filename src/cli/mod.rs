//! The command line: one file per command.

mod config;
mod demo;
mod devices;
mod live;
mod logging;
mod manual;
mod opening;
mod options;
mod reload;
mod replay;
mod session;
mod signals;
mod sweep;
mod synth;
mod traffic;
mod watch;

use std::{io::Write, process::ExitCode};

use clap::{Parser, Subcommand};

use crate::{Error, output::stdio::Log, text};

const EXAMPLES: &str = "\
Examples:
  sfbcscope demo --serve 8080
  sfbcscope replay capture.sigmf-meta --json
  sfbcscope live --device driver=uhd --channels 0,1 --freq 806M --rate 1.92M

Results go to standard output, logs and progress to standard error. The exit status is 0 when the run finished, \
whatever it found; 2 for wrong usage, configuration or input; 1 for a failure at run time.";

#[derive(Debug, Parser)]
#[command(version, about, after_help = EXAMPLES, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    verbosity: logging::Verbosity,
}

#[derive(Debug, Subcommand)]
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
    /// Print a completion script for a shell
    Completions(manual::CompletionsArgs),
    /// Print the man page
    Man(manual::ManArgs),
}

/// clap quotes an argument that it refuses, so the refusal is made again from arguments that are safe to show.
fn parse() -> Cli {
    Cli::try_parse_from(std::env::args_os().collect::<Vec<_>>()).unwrap_or_else(|error| {
        let shown = std::env::args_os().map(|argument| text::printable(&argument.to_string_lossy()).into());
        Cli::try_parse_from(shown.collect::<Vec<std::ffi::OsString>>()).err().unwrap_or(error).exit()
    })
}

/// Runs the command line and returns its exit status.
pub fn main() -> ExitCode {
    let cli = parse();
    logging::start(&cli.verbosity);
    let outcome = match cli.command {
        Command::Demo(args) => demo::run(args),
        Command::Replay(args) => replay::run(args),
        Command::Live(args) => live::run(args),
        Command::Synth(args) => synth::run(args),
        Command::Sweep(args) => sweep::run(args),
        Command::Devices(args) => devices::run(args),
        Command::Config(args) => config::run(args),
        Command::Watch(args) => watch::run(args),
        Command::Completions(args) => manual::completions(args),
        Command::Man(args) => manual::man(args),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    let _ =
        writeln!(Log, "{} {}", console::style("error:").for_stderr().red().bold(), text::printable(&error.to_string()));
    ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn no_two_options_clash() {
        super::Cli::command().debug_assert();
    }
}
