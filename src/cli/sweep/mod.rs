//! `sfbcscope sweep`.

mod detection;
pub(super) mod job;
mod search;

use std::path::PathBuf;

use self::job::Job;
use super::{options::ConfigOptions, traffic};
use crate::{
    Code, Error, Method, Result,
    config::within,
    identify::code::PAPER_POOL,
    output::stdio,
    sweep::{Axis, Curve, Knowledge, Plan, Results},
    synth::{NewFile, Scenario},
};

const FILES: &str = "Files";

#[derive(Debug, clap::Subcommand)]
enum Task {
    /// Look for wrong labels in random scenes, and list each by cause with the command that repeats it
    Search(search::Args),
    /// Score detection, false alarms, numerology and edges, on OFDM and on everything that resembles it
    Detection(detection::Args),
}

#[derive(Debug, clap::Args)]
#[command(args_conflicts_with_subcommands = true, disable_help_subcommand = true)]
pub(super) struct Args {
    #[command(subcommand)]
    task: Option<Task>,
    /// What to vary: the option of that name, the paper's false-alarm probability, or the scene in a mix of random links
    #[arg(value_enum, ignore_case = true, default_value_t)]
    axis: Axis,
    /// Its values, such as 2,4,8 or FROM:STEP:TO [default: a range that suits the axis]
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    values: Option<String>,
    /// The methods to measure
    #[arg(long, value_delimiter = ',', ignore_case = true, default_value = "pooled,paper")]
    method: Vec<Method>,
    /// What the receiver knows of the signal; several give a curve each
    #[arg(long, value_delimiter = ',', ignore_case = true, default_value = "blind")]
    sync: Vec<Knowledge>,
    /// The codes to send; none is noise, and all is every built-in one [default: the paper's seven; all for mix]
    #[arg(long, value_name = "LABEL", value_delimiter = ',')]
    code: Vec<String>,
    /// Also give each code's own share right, and along snr where it reaches 90%
    #[arg(long)]
    by_code: bool,
    /// Trials of each code at each value
    #[arg(long, value_name = "N", default_value_t = 20)]
    trials: u32,
    /// Windows of --symbols in each trial, over which evidence may add up
    #[arg(long, value_name = "N", default_value_t = 1)]
    windows: usize,
    /// The results do not depend on it [default: one per core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Write the accuracy at each value as CSV
    #[arg(long, value_name = "FILE", help_heading = FILES)]
    csv: Option<PathBuf>,
    /// Write the curves as SVG
    #[arg(long, value_name = "FILE", help_heading = FILES)]
    svg: Option<PathBuf>,
    /// Write the confusion matrix at each value as CSV
    #[arg(long, value_name = "FILE", help_heading = FILES)]
    confusion: Option<PathBuf>,
    /// Write stated confidence against the share right as CSV
    #[arg(long, value_name = "FILE", help_heading = FILES)]
    calibration: Option<PathBuf>,
    /// Replace files that exist
    #[arg(long, help_heading = FILES)]
    force: bool,
    #[command(flatten)]
    sources: ConfigOptions,
    #[command(flatten)]
    scenario: Box<Scenario>,
}

type Render = fn(&Results) -> Result<Vec<u8>>;

pub(super) fn run(args: Args) -> Result<()> {
    match &args.task {
        Some(Task::Search(search)) => return search::run(search),
        Some(Task::Detection(detection)) => return detection::run(detection),
        None => {}
    }
    let (plan, threads) = (plan(&args)?, threads(args.threads)?);
    let job = Job::start(plan.total_trials())?;
    let files = create_files(&args)?;
    let results = plan.run(threads, &job.stop, || job.advance(1))?;
    if job.is_stopped() {
        tracing::warn!("stopped early; the results are those of the trials done");
    }
    drop(job);
    let printed = stdio::print(results.table());
    for (mut file, render) in files {
        file.write(&render(&results)?)?;
        file.commit()?;
    }
    printed
}

fn threads(given: Option<usize>) -> Result<usize> {
    let threads = given.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    within("--threads", threads, 1..=1024)?;
    Ok(threads)
}

fn plan(args: &Args) -> Result<Plan> {
    let config = args.sources.load(|_| {})?;
    let pool = traffic::codes(&config)?;
    args.scenario.check()?;
    if args.scenario.cell.is_some() {
        return Err(Error::input("--cell: a sweep is blind and reads no cells; --grid lte gives their layout"));
    }
    within("--trials", args.trials, 1..=10_000_000)?;
    within("--windows", args.windows, 1..=1000)?;
    let sending = |label: &String| args.scenario.sending(label, &pool);
    let scenarios: Vec<_> = labels(args, &pool).iter().map(sending).collect::<Result<_>>()?;
    let with_each_method = |&knowledge| args.method.iter().map(move |&method| Curve { method, knowledge });
    let plan = Plan {
        axis: args.axis,
        points: args.axis.points(args.values.as_deref())?,
        scenarios: distinct(scenarios),
        curves: distinct(args.sync.iter().flat_map(with_each_method)),
        config,
        trials: args.trials.into(),
        windows: args.windows,
        by_code: args.by_code,
    };
    plan.check().map(|()| plan)
}

/// A code of the user's that is named `all` keeps its name.
fn labels(args: &Args, pool: &[Code]) -> Vec<String> {
    let built_in = || Code::built_in().iter().map(|code| code.name().to_owned()).collect();
    let is_all = |name: &str| name.eq_ignore_ascii_case("all");
    let expand = |label: &String| match is_all(label) && !pool.iter().any(|code| is_all(code.name())) {
        true => built_in(),
        false => vec![label.clone()],
    };
    match args.code.as_slice() {
        [] if args.axis == Axis::Mix => built_in(),
        [] => PAPER_POOL.map(str::to_owned).to_vec(),
        given => given.iter().flat_map(expand).collect(),
    }
}

fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

/// Before the trials, so that a file that cannot be written costs no time.
fn create_files(args: &Args) -> Result<Vec<(NewFile, Render)>> {
    let wanted: [(&Option<PathBuf>, Render); 4] = [
        (&args.csv, Results::accuracy_csv),
        (&args.svg, Results::svg),
        (&args.confusion, Results::confusion_csv),
        (&args.calibration, Results::calibration_csv),
    ];
    let mut files: Vec<(NewFile, Render)> = Vec::new();
    for (path, render) in wanted {
        let Some(path) = path else { continue };
        let file = NewFile::create(path, args.force)?;
        if files.iter().any(|(other, _)| other.has_the_name_of(&file)) {
            return Err(Error::in_file(path, "two outputs have this name; give each its own"));
        }
        files.push((file, render));
    }
    Ok(files)
}
