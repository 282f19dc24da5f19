//! `sfbcscope devices`.

use serde::Serialize;

use crate::{
    Error, Result,
    config::units::Hertz,
    output::stdio,
    source::radio::{self, Description},
    text::printable,
};

/// More ranges than this are shown as one.
const MOST_RANGES: usize = 8;

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// Only radios that match these SoapySDR arguments, such as driver=uhd
    #[arg(long, value_name = "ARGS")]
    device: Option<String>,
    /// One JSON object per radio
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
#[serde(tag = "type", rename = "device")]
struct Line<'a> {
    #[serde(flatten)]
    radio: &'a Description,
}

pub(super) fn run(args: Args) -> Result<()> {
    let radios = radio::describe(args.device.as_deref().unwrap_or(""))?;
    for radio in &radios {
        let text =
            if args.json { serde_json::to_string(&Line { radio }).map_err(Error::runtime)? } else { table(radio) };
        stdio::print(format!("{text}\n"))?;
    }
    Ok(())
}

fn table(radio: &Description) -> String {
    let mut rows = vec![("open with", format!("--device '{}'", radio.device.replace('\'', r"'\''")))];
    match &radio.error {
        Some(error) => rows.push(("cannot open", error.clone())),
        None => rows.extend([
            ("channels", radio.channels.to_string()),
            ("antennas", radio.antennas.join(", ")),
            ("frequency", ranges(&radio.frequency_hz)),
            ("sample rate", ranges(&radio.rate_hz).replace("Hz", "S/s")),
            ("bandwidth", ranges(&radio.bandwidth_hz)),
            ("gain", radio.gain_db.map_or(String::new(), |[least, most]| format!("{least} to {most} dB"))),
            ("clock sources", radio.clock_sources.join(", ")),
            ("time sources", radio.time_sources.join(", ")),
            ("hardware time", if radio.hardware_time { "yes" } else { "no" }.into()),
        ]),
    }
    rows.retain(|(_, value)| !value.is_empty());
    let rows: String = rows.iter().map(|(name, value)| format!("  {name:<14} {}\n", printable(value))).collect();
    format!("{}\n{rows}", printable(&radio.label))
}

fn ranges(ranges: &[[f64; 2]]) -> String {
    let span = |&[least, most]: &[f64; 2]| match least == most {
        true => format!("{:.3}", Hertz(least)),
        false => format!("{:.3} to {:.3}", Hertz(least), Hertz(most)),
    };
    if ranges.len() <= MOST_RANGES {
        return ranges.iter().map(span).collect::<Vec<_>>().join(", ");
    }
    let whole = ranges.iter().fold(ranges[0], |whole, range| [whole[0].min(range[0]), whole[1].max(range[1])]);
    format!("{} in steps", span(&whole))
}
