//! A scenario as the options of `synth` that make it again.

use super::{Scenario, value_name};

impl Scenario {
    /// The code, and every option but the seed and the length that is not at its default. Bands and schedules are not covered.
    pub fn options(&self) -> String {
        let usual = Self::default().each_option();
        // The defaults of these depend on the grid.
        let is_always_given = |name: &str| ["code", "cp"].contains(&name);
        let given =
            self.each_option().into_iter().zip(usual).filter(|(own, usual)| is_always_given(own.0) || own != usual);
        let words = given.filter_map(|((name, value), _)| Some(format!("--{name} {}", value?).trim_end().to_owned()));
        words.collect::<Vec<_>>().join(" ")
    }

    fn each_option(&self) -> Vec<(&'static str, Option<String>)> {
        fn of(value: impl ToString) -> Option<String> {
            Some(value.to_string())
        }
        vec![
            ("code", of(self.label())),
            ("fft", of(self.fft)),
            ("cp", of(self.cp)),
            ("used", self.used.and_then(of)),
            ("use-dc", self.use_dc.then(String::new)),
            ("modulation", of(value_name(&self.modulation))),
            ("grid", of(value_name(&self.grid))),
            ("cell", self.cell.as_ref().map(value_name)),
            ("pci", self.pci.and_then(of)),
            ("blocks", self.blocks.and_then(of)),
            ("extended-prefix", self.extended_prefix.then(String::new)),
            ("load", of(self.load)),
            ("pattern", of(value_name(&self.pattern))),
            ("control-load", self.control_load.and_then(of)),
            ("power-spread", of(self.power_spread_db)),
            ("allocation", of(self.allocation)),
            ("cyclic-delay", self.cyclic_delay.and_then(of)),
            ("burst", self.burst.and_then(of)),
            ("burst-gap", of(self.burst_gap)),
            ("header", of(self.header)),
            ("antennas", of(self.antennas)),
            ("snr", of(self.snr_db)),
            ("taps", of(self.taps)),
            ("decay", of(self.decay)),
            ("cables", self.cables_db.and_then(of)),
            ("doppler", of(self.doppler)),
            ("correlation", of(self.correlation)),
            ("rician", self.rician_db.and_then(of)),
            ("echo", self.echo.and_then(of)),
            ("echo-level", of(self.echo_db)),
            ("neighbour", self.neighbour_db.and_then(of)),
            ("neighbour-code", of(self.neighbour_code.name())),
            ("noise-source", self.noise_source_db.and_then(of)),
            ("impostor", self.impostor.as_ref().map(value_name)),
            ("cfo", of(self.cfo)),
            ("timing-offset", of(self.timing_offset)),
            ("oversample", of(self.oversample)),
            ("clock-ppm", of(self.clock_ppm)),
            ("phase-noise", of(self.phase_noise)),
            ("gain-spread", of(self.gain_spread_db)),
            ("noise-spread", of(self.noise_spread_db)),
            ("dead-antenna", self.dead_antenna.and_then(of)),
            ("copied-antenna", self.copied_antenna.and_then(of)),
            ("copy-gain", of(self.copy_gain_db)),
            ("dead-q", self.dead_q.and_then(of)),
            ("detuned-antenna", self.detuned_antenna.and_then(of)),
            ("detune", of(self.detune)),
            ("dc", self.dc_db.and_then(of)),
            ("image", self.image_db.and_then(of)),
            ("tone", self.tone_db.and_then(of)),
            ("level", of(self.level_dbfs)),
            ("bits", self.bits.and_then(of)),
        ]
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;
    use crate::Code;

    #[derive(Parser)]
    struct Line {
        #[arg(long)]
        code: String,
        #[command(flatten)]
        scenario: Scenario,
    }

    #[test]
    fn the_options_of_any_scene_parse_to_that_scene() {
        for scene in (0..2000).map(|seed| Scenario::anywhere(seed, &Code::built_in())) {
            let line = Line::parse_from(
                format!("synth --seed {} --symbols {} {}", scene.seed, scene.symbols, scene.options()).split(' '),
            );
            assert_eq!(line.scenario.sending(&line.code, &Code::built_in()).unwrap(), scene);
            assert_eq!(scene.check().map_err(|error| error.to_string()), Ok(()));
        }
    }
}
