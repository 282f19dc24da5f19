//! `sfbcscope completions` and `sfbcscope man`, both generated from the command line's definition.

use std::{fs, path::PathBuf};

use clap::{CommandFactory, ValueHint};
use clap_complete::Shell;

use super::Cli;
use crate::{Error, Result, output::stdio};

#[derive(Debug, clap::Args)]
pub(super) struct CompletionsArgs {
    /// The shell that will load them
    shell: Shell,
}

#[derive(Debug, clap::Args)]
pub(super) struct ManArgs {
    /// Write sfbcscope.1 and a page for each command into this folder instead
    #[arg(long, value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    dir: Option<PathBuf>,
}

pub(super) fn completions(args: CompletionsArgs) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), env!("CARGO_PKG_NAME"), &mut script);
    stdio::print(script)
}

pub(super) fn man(args: ManArgs) -> Result<()> {
    let command = Cli::command().disable_help_subcommand(true);
    let Some(folder) = args.dir else {
        let mut page = Vec::new();
        clap_mangen::Man::new(command).render(&mut page).map_err(Error::runtime)?;
        return stdio::print(page);
    };
    fs::create_dir_all(&folder).and_then(|()| clap_mangen::generate_to(command, &folder)).map_err(|error| {
        Error::in_file(&folder, format!("cannot write the manual: {error}; name a folder that you can write to"))
    })
}
