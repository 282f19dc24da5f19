//! One wrong label, and its cause.

use crate::{
    Decision, Result,
    sweep::trial::sample_rate,
    synth::{Grade, LINE_OF_SIGHT, Scenario, TROUBLES, streams_of},
};

/// Under this SNR a wrong label is put down to noise too.
const WEAK_DB: f64 = 0.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mistake {
    MissedStream,
    FalseStream,
    MissedCode,
    FalseCode,
    OtherCode,
}

impl Mistake {
    fn of(sent: &str, said: &str) -> Self {
        match (streams_of(sent), streams_of(said)) {
            (Some(sent), Some(said)) if said < sent => Self::MissedStream,
            (Some(_), Some(_)) => Self::FalseStream,
            (None, Some(_)) => Self::MissedCode,
            (Some(_), None) => Self::FalseCode,
            (None, None) => Self::OtherCode,
        }
    }

    pub fn words(self) -> &'static str {
        match self {
            Self::MissedStream => "Too few streams",
            Self::FalseStream => "Too many streams",
            Self::MissedCode => "A code missed",
            Self::FalseCode => "A code where none is",
            Self::OtherCode => "Another code",
        }
    }
}

#[derive(Debug)]
pub(super) struct Finding {
    /// Without the troubles that the wrong label does not need.
    pub scene: Scenario,
    pub said: Decision,
    pub mistake: Mistake,
    pub causes: Vec<&'static str>,
}

impl Finding {
    /// Takes each trouble out in turn, and leaves it out if the receiver still says the same.
    pub fn of(scene: &Scenario, said: &Decision, receive: impl Fn(&Scenario) -> Result<Decision>) -> Result<Self> {
        let mistake = Mistake::of(scene.label(), &said.label);
        let mut finding = Self { scene: scene.clone(), said: said.clone(), mistake, causes: Vec::new() };
        for trouble in TROUBLES.iter().filter(|trouble| scene.without(trouble) != *scene) {
            let simpler = finding.scene.without(trouble);
            let again = receive(&simpler)?;
            if again.label == said.label && simpler.grade(&again.label, again.lower_bound) == Grade::Wrong {
                (finding.scene, finding.said) = (simpler, again);
            } else {
                finding.causes.push(trouble.name);
            }
        }
        let link =
            [(scene.antennas == 1, "one antenna"), (scene.taps == 1, "flat fading"), (scene.snr_db < WEAK_DB, "noise")];
        finding.causes.extend(link.into_iter().filter_map(|(holds, name)| holds.then_some(name)));
        Ok(finding)
    }

    pub fn is_hidden_stream(&self) -> bool {
        self.mistake == Mistake::MissedStream && self.causes.contains(&LINE_OF_SIGHT)
    }

    /// The line for a shell that gives this label again.
    pub fn command(&self) -> String {
        let (Scenario { seed, symbols, .. }, rate, options) =
            (&self.scene, sample_rate(&self.scene), self.scene.options());
        format!(
            "sfbcscope synth scene-{seed} --seed {seed} --symbols {symbols} --rate {rate} {options} && sfbcscope replay scene-{seed}.sigmf-meta"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_troubles_that_the_wrong_label_needs_remain() {
        let scene =
            Scenario { rician_db: Some(20.0), tone_db: Some(-3.0), load: 0.5, echo: Some(4), ..Scenario::of("SM2") };
        let receive = |scene: &Scenario| {
            let label = if scene.rician_db.is_some() && scene.echo.is_some() { "SA" } else { "SM2" };
            Ok(Decision { label: label.into(), ..Decision::default() })
        };
        let finding = Finding::of(&scene, &receive(&scene).unwrap(), receive).unwrap();
        assert_eq!(finding.causes, ["line of sight", "echo"]);
        assert!(finding.is_hidden_stream());
        assert_eq!(
            finding.command(),
            "sfbcscope synth scene-1 --seed 1 --symbols 100 --rate 1920000 --code SM2 --cp 10 --rician 20 --echo 4 && sfbcscope replay scene-1.sigmf-meta"
        );
    }
}
