//! The file that a report goes into. Only an earlier report is ever replaced.

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use super::html::SIGNATURE;
use crate::{Error, Result, output::replace};

pub(in crate::output::web) struct Target(PathBuf);

impl Target {
    /// Checks at once that the report can be written without loss, so that no run is wasted.
    pub fn new(path: &Path, files_in_use: &[PathBuf]) -> Result<Self> {
        let target = Self(path.to_owned());
        if files_in_use.iter().any(|used| replace::resolved(used) == replace::resolved(path)) {
            return Err(target.refusal("this run reads or writes it already"));
        }
        target.check_content()?;
        replace::check(path).map_err(|error| target.refusal(&format!("it cannot be written: {error}")))?;
        Ok(target)
    }

    fn refusal(&self, cause: &str) -> Error {
        Error::in_file(&self.0, format!("{cause}; give --report (output.report) another name"))
    }

    fn check_content(&self) -> Result<()> {
        let Ok(facts) = self.0.metadata() else { return Ok(()) };
        let mut head = [0; SIGNATURE.len()];
        let mut is_report = || File::open(&self.0).and_then(|mut file| file.read_exact(&mut head)).is_ok();
        if facts.is_file() && (facts.len() == 0 || is_report() && head == SIGNATURE.as_bytes()) {
            return Ok(());
        }
        Err(self.refusal("it holds something other than an earlier report"))
    }

    pub fn write(&self, page: &str) -> Result<()> {
        self.check_content()?;
        replace::write(&self.0, &mut |out| out.write_all(page.as_bytes()))
            .map_err(|error| Error::runtime(format!("{}: the report cannot be written: {error}", self.0.display())))?;
        tracing::info!("wrote the report to {}", self.0.display());
        Ok(())
    }
}
