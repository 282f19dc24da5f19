//! The codes that a receiver chooses between.

use super::{
    code::{Axis, Code},
    signature::Signature,
};
use crate::{Error, Result};

/// The built-in codes and any of the user's, no two of which look alike.
#[derive(Debug, Clone)]
pub(crate) struct Codebook {
    pub codes: Vec<Code>,
    pub(super) signatures: Vec<Signature>,
}

impl Codebook {
    pub fn built_in() -> Self {
        static BUILT_IN: std::sync::LazyLock<Codebook> = std::sync::LazyLock::new(|| {
            let codes: Vec<_> = Code::built_in().into_iter().filter(|code| code.axis() == Axis::Frequency).collect();
            Codebook { signatures: codes.iter().map(Signature::of).collect(), codes }
        });
        BUILT_IN.clone()
    }

    /// Refuses a code whose name is taken, or that cannot be told from another.
    pub fn add(&mut self, code: Code) -> Result<()> {
        let (name, signature) = (code.name(), Signature::of(&code));
        if self.codes.iter().any(|other| other.name().eq_ignore_ascii_case(name)) {
            return Err(Error::input(format!("code {name:?}: that name is taken; choose another")));
        }
        if let Some(twin) = self.signatures.iter().position(|other| other.resembles(&signature)) {
            let twin = self.codes[twin].name();
            return Err(Error::input(format!(
                "code {name:?} cannot be told from {twin}: it has as many independent antennas and couples adjacent \
                 carriers in the same pattern; remove it, and it will be reported as {twin}"
            )));
        }
        self.codes.push(code);
        self.signatures.push(signature);
        Ok(())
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
    }
}
