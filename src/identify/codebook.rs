//! The codes that a receiver chooses between.

use std::sync::Arc;

use super::{
    code::{Axis, Code},
    map::Class,
    pooled::Placements,
    signature::Signature,
};
use crate::{
    Error, Result,
    covariance::{fine::Pairing, tiles::TILE_LAG},
};

/// Every code is equally likely beforehand, but for Alamouti's, which both LTE and DVB-T2 send.
const LIKELIER: (&str, usize) = ("AL", 2);

/// The built-in codes and any of the user's, no two of which look alike.
#[derive(Debug, Clone)]
pub(crate) struct Codebook {
    pub codes: Vec<Code>,
    pub(super) signatures: Vec<Signature>,
    /// `None` for a code without coupling.
    pub(super) placements: Vec<Option<Arc<Placements>>>,
}

impl Codebook {
    pub fn built_in() -> Self {
        static BUILT_IN: std::sync::LazyLock<Codebook> = std::sync::LazyLock::new(|| {
            let mut codebook = Codebook { codes: Vec::new(), signatures: Vec::new(), placements: Vec::new() };
            Code::built_in().into_iter().for_each(|code| codebook.push(Signature::of(&code), code));
            codebook
        });
        BUILT_IN.clone()
    }

    /// The odds of a code before anything is heard.
    pub fn prior(code: &Code) -> usize {
        if code.name() == LIKELIER.0 { LIKELIER.1 } else { 1 }
    }

    pub fn is_coded(&self, index: usize) -> bool {
        self.signatures[index].is_coded()
    }

    /// The place of plain multiplexing of so many streams.
    pub fn multiplexing(&self, streams: usize) -> Option<usize> {
        self.signatures.iter().position(|signature| !signature.is_coded() && signature.rank == streams)
    }

    /// What a map's tiles take a code for.
    pub fn class_of(&self, index: usize) -> Class {
        let signature = &self.signatures[index];
        let repeats = signature.pairing == Pairing::Carriers && TILE_LAG.is_multiple_of(self.codes[index].carriers());
        match signature.is_coded() {
            true if repeats => Class::Coupled,
            false if signature.rank == 1 => Class::Single,
            _ => Class::Multiple,
        }
    }

    /// The lengths of its codewords along time, each once.
    pub fn periods(&self) -> Vec<usize> {
        let along_time = |period: &usize| {
            self.signatures.iter().any(|one| one.is_coded() && one.pairing == Pairing::Symbols(*period))
        };
        (2..=self.codes.iter().map(Code::carriers).max().unwrap_or(0)).filter(along_time).collect()
    }

    /// Refuses a code whose name is taken, or that cannot be told from another.
    pub fn add(&mut self, code: Code) -> Result<()> {
        let (name, signature) = (code.name(), Signature::of(&code));
        // Users could give their own codes the names of those along time before these were built in.
        let yields = |other: &Code| {
            other.axis() == Axis::Time && other.name().eq_ignore_ascii_case(name) && Code::built_in().contains(other)
        };
        if let Some(index) = self.codes.iter().position(yields) {
            self.codes.remove(index);
            self.signatures.remove(index);
            self.placements.remove(index);
        }
        if self.codes.iter().any(|other| other.name().eq_ignore_ascii_case(name)) {
            return Err(Error::input(format!("code {name:?}: that name is taken; choose another")));
        }
        if let Some(twin) = self.signatures.iter().position(|other| other.resembles(&signature)) {
            let twin = self.codes[twin].name();
            return Err(Error::input(format!(
                "code {name:?} cannot be told from {twin}: it has as many independent antennas and couples adjacent \
                 cells in the same pattern, with the same signs; remove it, and it will be reported as {twin}"
            )));
        }
        self.push(signature, code);
        Ok(())
    }

    fn push(&mut self, signature: Signature, code: Code) {
        self.placements.push(signature.is_coded().then(|| Arc::new(Placements::of(&signature))));
        self.codes.push(code);
        self.signatures.push(signature);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn added(name: &str, rows: &[&str]) -> Result<()> {
        Codebook::built_in().add(Code::new(name, rows).unwrap())
    }

    #[test]
    fn a_twin_is_refused_by_name() {
        let twins: [(&[&str], &str); 3] =
            [(&["a b", "-b* a*"], "from AL"), (&["a a"], "from SA"), (&["a b", "c d", "-b* a*", "-d* c*"], "from SM2")];
        for (rows, twin) in twins {
            let message = added("mine", rows).unwrap_err().to_string();
            assert!(message.contains(twin), "{message}");
        }
        assert!(added("al", &["a", "a"]).unwrap_err().to_string().contains("name is taken"));
    }

    #[test]
    fn a_code_with_its_own_pattern_is_accepted() {
        assert_eq!(added("swap", &["a b", "b a"]), Ok(()));
        assert_eq!(added("stbc", &["a b", "b a"]), Ok(()));
        assert_eq!(added("no sign", &["a b*", "b a*"]), Ok(()));
        assert_eq!(added("no conjugate", &["a -b", "b a"]), Ok(()));
    }

    #[test]
    fn a_code_along_time_is_compared_with_those_along_time() {
        let mut codebook = Codebook::built_in();
        assert!(
            codebook
                .add(Code::along_time("mine", &["a -b*", "b a*"]).unwrap())
                .unwrap_err()
                .to_string()
                .contains("from STBC")
        );
        codebook.add(Code::along_time("mine", &["a b c", "-b* a* 0", "c* 0 -a*", "0 -c* b*"]).unwrap()).unwrap();
        assert_eq!(codebook.periods(), [2, 4]);
    }
}
