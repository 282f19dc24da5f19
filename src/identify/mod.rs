//! Names the code from the statistics of the carrier grid.

pub(crate) mod code;
pub(crate) mod paper;
mod pool;
pub(crate) mod pooled;
mod signature;

pub(crate) use self::pool::Pool;
use self::{
    paper::{Paper, PaperVerdict},
    pooled::Findings,
};
use crate::{
    covariance::{Drift, Meter},
    simd::Level,
    sync::carriers::{Grid, Survey},
};

/// The fewest usable carriers that show a pattern: one codeword of the longest built-in code.
const LEAST_CARRIERS: usize = 8;

/// One segment's grid, and what is known of it.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub grid: &'a Grid,
    pub survey: &'a Survey,
    /// In samples.
    pub prefix: f64,
    /// `None` if synchronisation is perfect.
    pub drift: Option<Drift>,
}

/// Runs either method on one grid after another, with buffers that it keeps.
pub(crate) struct Identifier {
    meter: Meter,
    /// With the false-alarm probability that it was made for.
    paper: Option<(f64, Paper)>,
    /// The latest grid could be measured.
    measured: bool,
}

impl Identifier {
    pub fn new(level: Level) -> Self {
        Self { meter: Meter::new(level), paper: None, measured: false }
    }

    /// The `pooled` method's findings.
    pub fn pooled(&mut self, subject: Subject, pool: &Pool, with_profile: bool) -> Findings {
        self.examine(subject, pool, with_profile).0
    }

    /// The paper's verdict, or findings that say why there can be none.
    ///
    /// The paper assumes that no frequency offset remains and that codewords start on the first carrier. Unless
    /// synchronisation is perfect, the `pooled` method's front end supplies both.
    pub fn paper(&mut self, subject: Subject, pool: &Pool, false_alarm: f64) -> Result<PaperVerdict, Box<Findings>> {
        let Subject { grid, survey, drift, .. } = subject;
        let (findings, lead) = self.examine(subject, pool, false);
        if !self.measured {
            return Err(Box::new(findings));
        }
        let carriers: Vec<usize> = survey.carriers().skip(drift.map_or(0, |_| lead)).collect();
        let stacked = self.meter.stacked(grid, survey, drift);
        self.paper.take_if(|(made_for, _)| *made_for != false_alarm);
        let (_, paper) = self.paper.get_or_insert_with(|| (false_alarm, Paper::new(false_alarm)));
        Ok(paper.decide(grid.antennas(), grid.symbols(), carriers.len(), &|lower, out| {
            stacked.pair(carriers[lower], carriers[lower + 1], out)
        }))
    }

    /// The latest grid's mean eigenvalues over the noise, largest first, if it could be measured.
    pub fn eigenvalues(&self) -> Option<Vec<f32>> {
        self.measured.then(|| self.meter.mean_values())
    }

    fn examine(
        &mut self,
        Subject { grid, survey, prefix, drift }: Subject,
        pool: &Pool,
        with_profile: bool,
    ) -> (Findings, usize) {
        self.measured = grid.antennas() > 1 && survey.carriers().count() >= LEAST_CARRIERS;
        if self.measured {
            self.meter.load(grid, survey, prefix);
            self.measured = !self.meter.patches().is_empty();
        }
        if !self.measured {
            return (Findings::unmeasured(grid.symbols(), grid.antennas()), 0);
        }
        pooled::examine(&mut self.meter, grid, survey, drift, pool, with_profile)
    }
}
