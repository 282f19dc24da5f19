//! `sfbcscope config`.

use super::options::RunOptions;
use crate::{Result, config::DOCUMENTED_DEFAULTS, output::stdio};

#[derive(Debug, clap::Args)]
#[command(mut_arg("json", |json| json.hide(true)))]
pub(super) struct Args {
    /// Print the defaults, with each key's meaning, unit and range
    #[arg(long, exclusive = true)]
    defaults: bool,
    #[command(flatten)]
    options: RunOptions,
}

pub(super) fn run(args: Args) -> Result<()> {
    if args.defaults {
        return stdio::print(DOCUMENTED_DEFAULTS);
    }
    stdio::print(args.options.load(|_| {})?.to_toml_without_secrets()?)
}
