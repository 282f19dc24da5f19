//! How `synth` and `demo` send the codes: in turn, side by side, or scheduled.

use crate::{Code, Config, Error, Result, synth::Scenario};

const TRAFFIC: &str = "Traffic";
/// What `--band` and `--schedule` send without `--code`.
const BAND: [&str; 3] = ["AL", "SM2", "SA"];
const SCHEDULE: [&str; 4] = ["SA", "AL", "SM2", "none"];

#[derive(Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub(super) struct Traffic {
    /// Send the codes side by side, as signals with different numerologies, levels and times [default: AL,SM2,SA]
    #[arg(long, help_heading = TRAFFIC)]
    pub band: bool,
    /// One signal of a band, such as AL,at=-400k,spacing=3k,fft=256,snr=12,from=0.2,to=0.8; may be repeated.
    /// Its keys are those four and synth's options for the transmitter and the channel. SA+AL is scheduled traffic
    #[arg(long, value_name = "SIGNAL", conflicts_with_all = ["band", "schedule", "code"], help_heading = TRAFFIC)]
    pub send: Vec<String>,
    /// Give each allocation of resource blocks one of the codes at random; none is idle [default: SA,AL,SM2,none]
    #[arg(long, conflicts_with = "band", help_heading = TRAFFIC)]
    pub schedule: bool,
}

impl Traffic {
    pub fn is_band(&self) -> bool {
        self.band || !self.send.is_empty()
    }

    pub fn is_scheduled(&self) -> bool {
        self.schedule
            || self.send.iter().any(|words| words.split(',').next().is_some_and(|labels| labels.contains('+')))
    }

    /// The scenarios to send one after another. `usual` stands in for empty `labels` when codes are sent in turn.
    pub fn steps(
        &self,
        link: &Scenario,
        labels: &[String],
        usual: &[&str],
        config: &Config,
        sample_rate: f64,
    ) -> Result<Vec<Scenario>> {
        let codes = codes(config)?;
        let or = |usual: &[&str]| match labels {
            [] => usual.iter().map(|&label| label.to_owned()).collect(),
            given => given.to_vec(),
        };
        if self.band && link.cell.is_some() {
            return Err(Error::input("--cell: --band has numerologies of its own; give each cell a --send"));
        }
        let link = &if self.is_band() { link.clone() } else { link.clone().fitted_to_cell(sample_rate) };
        let steps = if self.band {
            vec![link.side_by_side(&or(&BAND), &codes)?]
        } else if self.schedule {
            vec![link.scheduling(&or(&SCHEDULE), &codes)?]
        } else if self.is_band() {
            vec![link.described_band(&self.send, &codes, sample_rate)?]
        } else {
            or(usual).iter().map(|label| link.sending(label, &codes)).collect::<Result<_>>()?
        };
        steps.iter().try_for_each(Scenario::check).map(|()| steps)
    }
}

/// Every code that can be sent: the built-in ones, then the configuration's.
pub(super) fn codes(config: &Config) -> Result<Vec<Code>> {
    let mut codes = Code::built_in();
    let configured = config.identify.codebook()?.codes;
    codes.extend(configured.into_iter().filter(|code| !Code::built_in().contains(code)));
    Ok(codes)
}
