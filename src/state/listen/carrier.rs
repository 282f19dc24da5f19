//! The cells on one frequency, and what the strongest of them has been doing.

use std::{collections::VecDeque, ops::Range};

use super::excerpt::Excerpt;
use crate::{
    Cell,
    cells::{
        Findings, describe,
        lte::{Load, Monitor, Reading, frame::BLOCK},
        nr::sequences::CARRIERS,
    },
    follow::Emission,
    samples::History,
    track::Allocation,
};

/// Cells this near each other share a frequency: under half of NR's finest raster, and over any drift of a radio.
pub(super) const SAME_HZ: f64 = 40e3;
/// Every third subframe is read, which visits all ten in turn.
const STRIDE: i64 = 3;
/// The load is that of about this many readings, 0.2 s.
const MEMORY: f32 = 64.0;
/// The summary's is that of about this many, 50 minutes. A float would take in no more.
const LONG_MEMORY: f32 = 1e6;
/// Readings kept for windows that are still to come: 6 s.
const KEPT: usize = 2048;
/// A window too short to hold a reading goes by those this near it. A TDD cell may be silent for 4 ms, and be read in one
/// subframe of 15.
const NEAR_SECONDS: f64 = 0.016;
/// A cell this near the strongest in power shapes the signal as much as that one does.
const RIVAL_DB: f64 = 6.0;
/// Spacings within this share are the same: beyond any clock's error.
const ALIKE: f64 = 0.005;

struct Mark {
    sample: i64,
    reading: Reading,
    /// Of this reading and those before it, or of the whole look that it was part of.
    recent: Load,
}

/// The strongest LTE cell, as it is followed.
struct Followed {
    monitor: Monitor,
    /// Where the monitor's time starts, and the antennas that it counts.
    origin: i64,
    antennas: Vec<usize>,
    next: i64,
    marks: VecDeque<Mark>,
    whole: Load,
}

pub(super) struct Carrier {
    /// Strongest first.
    pub cells: Vec<Cell>,
    pub emission: Emission,
    /// Where it is known to be there. The end stays open while it is followed.
    pub heard: Range<i64>,
    /// From here on it is no longer taken to be part of a signal.
    pub until: i64,
    rate: f64,
    followed: Option<Followed>,
}

impl Carrier {
    /// Those of one look, strongest first.
    pub fn all(findings: Findings, look: &Range<i64>, antennas: &[usize], rate: f64, tuned: Option<f64>) -> Vec<Self> {
        let lte = findings.lte.into_iter().map(|(monitor, readings)| {
            let mut whole = Load::default();
            readings.iter().for_each(|reading| whole += reading.load);
            let cell = describe::with_load(describe::lte(&monitor, tuned), &whole);
            let mark =
                |reading: Reading| Mark { sample: look.start + (reading.time * rate) as i64, reading, recent: whole };
            let next = monitor.cell.timing.subframe_at((look.end - look.start) as f64 / rate);
            let marks = readings.into_iter().map(mark).collect();
            (cell, Some(Followed { monitor, origin: look.start, antennas: antennas.to_vec(), next, marks, whole }))
        });
        let mut found: Vec<_> = lte.chain(findings.nr.iter().map(|cell| (describe::nr(cell, tuned), None))).collect();
        found.sort_by(|a, b| b.0.power_dbfs.total_cmp(&a.0.power_dbfs));
        let mut carriers: Vec<Self> = Vec::new();
        for (cell, followed) in found {
            match carriers.iter_mut().find(|carrier| carrier.holds(&cell)) {
                // Traffic under a stronger cell's cannot be told from it.
                Some(carrier) => carrier.cells.push(Cell { load: cell.load.filter(|_| cell.idle), ..cell }),
                None => carriers.push(Self {
                    emission: emission(&cell, rate),
                    heard: look.start..if followed.is_some() { i64::MAX } else { look.end },
                    until: i64::MAX,
                    cells: vec![cell],
                    rate,
                    followed,
                }),
            }
        }
        carriers
    }

    pub fn holds(&self, cell: &Cell) -> bool {
        self.cells[0].standard == cell.standard && (self.cells[0].offset_hz - cell.offset_hz).abs() < SAME_HZ
    }

    pub fn is_followed(&self) -> bool {
        self.heard.end == i64::MAX
    }

    /// Takes over what is known from before the look that found this one again.
    pub fn succeed(&mut self, earlier: Self) {
        if earlier.cells[0].pci != self.cells[0].pci {
            return;
        }
        let start = self.heard.start;
        if earlier.heard.end >= start {
            self.heard.start = earlier.heard.start;
        }
        if let Some((own, earlier)) = self.followed.as_mut().zip(earlier.followed) {
            own.whole += earlier.whole;
            earlier
                .marks
                .into_iter()
                .rev()
                .filter(|mark| mark.sample < start)
                .for_each(|mark| own.marks.push_front(mark));
        }
    }

    /// Reads the subframes that `input` now has, and returns the first sample that it still needs.
    pub fn follow(&mut self, input: &History) -> Option<i64> {
        let is_followed = self.is_followed();
        let Followed { monitor, origin, antennas, next, marks, whole } =
            self.followed.as_mut().filter(|_| is_followed)?;
        *next = (*next).max(monitor.cell.timing.subframe_at((input.start() - *origin) as f64 / self.rate));
        loop {
            let span = monitor.span(*next);
            if !monitor.is_downlink(*next) || *origin + span.start < input.start() {
                *next += 1;
                continue;
            }
            if *origin + span.end > input.end() {
                return Some(*origin + span.start);
            }
            let reading =
                monitor.read(&Excerpt { input, rate: self.rate, range: *origin..input.end(), antennas }, *next);
            let mut recent = marks.back().map_or_else(Load::default, |last| last.recent.faded(1.0 - MEMORY.recip()));
            if reading.heard {
                recent += reading.load;
                *whole = whole.faded(1.0 - LONG_MEMORY.recip());
                *whole += reading.load;
            }
            marks.drain(..marks.len().saturating_sub(KEPT));
            marks.push_back(Mark { sample: *origin + span.start, reading, recent });
            *next += STRIDE;
            if monitor.is_lost() {
                let last = marks.iter().rfind(|mark| mark.reading.steady).map_or(self.heard.start, |mark| mark.sample);
                (self.heard.end, self.until) = (last, last);
                return None;
            }
        }
    }

    /// Its cells, with the strongest one's load over all the time that it was followed.
    pub fn totals(&self) -> Vec<Cell> {
        let mut cells = self.cells.clone();
        if let Some(followed) = &self.followed {
            cells[0] = describe::with_load(cells[0].clone(), &followed.whole);
        }
        cells
    }

    /// The strongest cell during `span`. It is `idle` only if it was heard throughout, has had next to no traffic of late, and
    /// had none to speak of then.
    pub fn during(&self, span: Range<i64>) -> Cell {
        let cell = Cell { load: None, idle: false, ..self.cells[0].clone() };
        let Some(Followed { monitor, marks, .. }) = &self.followed else { return cell };
        let within = |slack: i64| {
            let place = |sample: i64| marks.partition_point(|mark| mark.sample < sample);
            marks.range(place(span.start - slack)..place(span.end + slack))
        };
        let marks = if within(0).len() > 0 { within(0) } else { within((NEAR_SECONDS * self.rate) as i64) };
        let Some(last) = marks.clone().next_back() else { return cell };
        let mut own = Load::default();
        marks.clone().for_each(|mark| own += mark.reading.load);
        let cell = describe::with_load(describe::with_levels(cell, monitor.levels()), &last.recent);
        Cell {
            idle: cell.idle && own.is_idle() != Some(false) && marks.into_iter().all(|mark| mark.reading.heard),
            ..cell
        }
    }

    /// The ports that bound its schemes, unless a cell with others is about as strong.
    pub fn ports(&self) -> Option<usize> {
        let mut rivals = self.cells.iter().filter(|cell| cell.power_dbfs > self.cells[0].power_dbfs - RIVAL_DB);
        self.cells[0].ports.filter(|_| rivals.all(|cell| cell.ports == self.cells[0].ports))
    }

    /// Whether a signal has its spacing and, for the most part, its band.
    pub fn is_part_of(&self, signal: &Emission) -> bool {
        (signal.fft / self.emission.fft - 1.0).abs() < ALIKE && signal.overlap(&self.emission) > 0.5
    }

    /// Whether a signal has little beside it.
    pub fn fills(&self, signal: &Emission) -> bool {
        let width = |emission: &Emission| emission.band.end - emission.band.start;
        // An idle cell's edges are faint, and the blind search draws them generously.
        width(signal) < 2.0 * width(&self.emission)
    }

    /// Where its traffic lies during `span`.
    pub fn allocation(&self, span: Range<i64>) -> Option<Allocation> {
        let Followed { monitor, origin, .. } = self.followed.as_ref().filter(|_| span.end <= self.heard.end)?;
        let (timing, format) = (monitor.cell.timing, monitor.cell.timing.format);
        let subframe = |sample: i64| timing.subframe_at((sample - origin) as f64 / self.rate);
        let symbols = (subframe(span.start)..=subframe(span.end)).filter(|&at| monitor.is_downlink(at));
        let symbols = symbols.flat_map(|at| at * format.subframe()..(at + 1) * format.subframe());
        let traffic = symbols.filter(|&symbol| format.holds_only_traffic(symbol, monitor.cell.ports));
        let bodies = traffic.map(|symbol| origin + (timing.body_start(symbol) * self.rate) as i64).collect();
        Some(Allocation { band: self.emission.band.clone(), bodies })
    }
}

/// An LTE cell's whole band, or an NR cell's synchronisation block, as far as it is sampled.
fn emission(cell: &Cell, rate: f64) -> Emission {
    let carriers = cell.resource_blocks.map_or(CARRIERS.len(), |blocks| blocks * BLOCK + 1);
    let (fft, centre) = (rate / cell.subcarrier_spacing_hz, cell.offset_hz / rate);
    let edge = |side: f64| (centre + side * carriers as f64 / fft).clamp(-0.5, 0.5);
    let prefix = fft / if cell.extended_prefix == Some(true) { 4.0 } else { 14.0 };
    Emission { fft, prefix, band: edge(-0.5)..edge(0.5) }
}
