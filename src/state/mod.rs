//! Turns what the stages found, in order, into reports.

mod clock;
mod informed;
mod listen;
mod tally;

use std::{collections::BTreeMap, sync::Arc};

pub(crate) use self::{
    clock::Clock,
    listen::{Listener, Runner, Step},
};
use self::{listen::Context, tally::Tally};
use crate::{
    Cell, Decision, Event, Evidence, Method, Ofdm, Report, SourceInfo, Summary,
    analyse::{Analysis, Settings, Shape, Verdict},
    config::units::Hertz,
    follow::{Emission, Update},
    identify::pooled::Memory,
    report::NONE,
    standards::looks_like,
    stats::rounded,
};

/// Signal over noise is reported from here up, where a signal could still be locked to.
const LEAST_SNR: f32 = 1e-3;

pub(crate) struct Reporter {
    pub source: SourceInfo,
    pub method: Method,
    clock: Clock,
    /// The evidence of each followed signal's latest windows.
    memories: BTreeMap<u32, Memory>,
    /// The settings that the memories were filled under.
    remembered: Option<Arc<Settings>>,
    tally: Tally,
}

impl Reporter {
    pub fn new(source: SourceInfo, method: Method, clock: Clock) -> Self {
        Self { source, method, clock, memories: BTreeMap::new(), remembered: None, tally: Tally::default() }
    }

    pub fn step(&mut self, step: Step<Analysis>) -> Report {
        match step {
            Step::Blind(update, context) => self.update(update, context),
            Step::Alone { signal, span, emission, context } => {
                let width = ((emission.band.end - emission.band.start) * emission.fft).round() as usize;
                let centre = emission.band.start.midpoint(emission.band.end);
                let cut = emission.band.start <= -0.5 || emission.band.end >= 0.5;
                let shape = Shape { fft: emission.fft, prefix: emission.prefix, centre, width, occupied: width, cut };
                let (ofdm, snr_db) = (Some(self.ofdm(shape)), Some(context.cell.snr_db));
                let blank = Decision { signal: Some(signal), ofdm, snr_db, ..self.blank(span) };
                self.count(informed::unfollowed(blank), Some(context))
            }
            Step::Cell { sample, cell } => {
                let event = Event::new("cell", sample, format!("{}; {}", cell.description, cell.details()));
                self.event(Event { signal: cell.signal, cell: Some(cell), ..event })
            }
        }
    }

    fn count(&mut self, mut decision: Decision, context: Option<Box<Context>>) -> Report {
        context.into_iter().for_each(|context| informed::inform(&mut decision, *context));
        self.tally.count(&decision);
        Report::Decision(decision)
    }

    fn update(&mut self, update: Update<Analysis>, context: Option<Box<Context>>) -> Report {
        let about = |signal, event| Event { signal: Some(signal), ..event };
        let decision = match update {
            Update::Locked { signal, sample, emission, shortened } => {
                let limit = shortened.map(|most| format!("; a window holds only {most} symbols, to bound the memory"));
                let message = format!("found OFDM: {}{}", numerology(&emission), limit.unwrap_or_default());
                return self.event(about(signal, Event::new("lock", sample, message)));
            }
            Update::Unlocked { signal, sample, displaced } => {
                self.memories.remove(&signal);
                let message = match displaced {
                    true => "a stronger signal is followed instead; --signals all follows both",
                    false => "the signal has gone or changed; searching",
                };
                return self.event(about(signal, Event::new("unlock", sample, message)));
            }
            Update::Others { sample, emissions } => {
                return self.event(Event::new("other_signals", sample, self.others(&emissions)));
            }
            Update::Empty(span, refusal) => {
                let (code, reason) = refusal.words();
                Decision {
                    label: NONE.to_owned(),
                    reason: Some(reason),
                    reason_code: Some(code.to_owned()),
                    ..self.blank(span)
                }
            }
            Update::Window { signal, window } => {
                let ports = context.as_ref().and_then(|context| context.ports.filter(|_| context.is_all));
                self.decide(signal, window, ports)
            }
        };
        self.count(decision, context)
    }

    /// Dates an event.
    pub fn event(&mut self, event: Event) -> Report {
        // After a gap of unknown length, it may be another transmitter that has the same numerology.
        if event.kind == "gap" && event.lost_samples.is_none() {
            self.memories.values_mut().for_each(Memory::forget);
        }
        Report::Event(Event { time: self.clock.time_of(event.sample), ..event })
    }

    fn others(&self, emissions: &[Emission]) -> String {
        let describe = |emission: &Emission| {
            let (width, centre) =
                (emission.band.end - emission.band.start, (emission.band.start + emission.band.end) / 2.0);
            let band = match self.source.sample_rate {
                Some(rate) => format!("{:.2} wide at an offset of {:.2}", Hertz(width * rate), Hertz(centre * rate)),
                None => format!("{width:.3} of the sample rate wide at an offset of {centre:.3}"),
            };
            format!("{band} ({})", numerology(emission))
        };
        let (count, each) = (emissions.len(), emissions.iter().map(describe).collect::<Vec<_>>().join(", "));
        let more =
            if count == 1 { "1 more OFDM signal is".to_owned() } else { format!("{count} more OFDM signals are") };
        format!("{more} not followed: {each}; give --signals all to follow up to 16 at once")
    }

    pub fn summary(&self, samples: u64, dropped_samples: u64, cells: Vec<Cell>) -> Summary {
        Summary { samples, dropped_samples, cells, ..self.tally.summary() }
    }

    fn blank(&self, span: std::ops::Range<u64>) -> Decision {
        let (start_sample, sample_count) = (span.start, span.end - span.start);
        Decision {
            start_sample,
            sample_count,
            time: self.clock.time_of(start_sample),
            method: self.method,
            ..Decision::default()
        }
    }

    /// `ports` are those of a cell that sends the signal.
    pub fn decide(
        &mut self,
        signal: u32,
        Analysis { span, shape, snr, symbols, eigenvalues, interference, regions, verdict, settings }: Analysis,
        ports: Option<usize>,
    ) -> Decision {
        self.method = settings.method;
        if self.remembered.replace(settings.clone()).is_none_or(|before| !Arc::ptr_eq(&before, &settings)) {
            self.memories.values_mut().for_each(Memory::forget);
        }
        let decibels = |ratio: f32| rounded(10.0 * f64::from(ratio.max(LEAST_SNR)).log10(), 2);
        let evidence = settings.evidence.then(Evidence::default);
        let (regions, shares) = settings
            .map
            .then(|| crate::analyse::report_regions(regions, &span, self.source.sample_rate, &settings))
            .unzip();
        let mut decision = Decision {
            signal: Some(signal),
            interference_db: interference.map(decibels),
            regions,
            shares,
            snr_db: Some(decibels(snr)),
            ofdm: Some(self.ofdm(shape)),
            symbols,
            evidence,
            ..self.blank(span)
        };
        match verdict {
            Verdict::Pooled(inference) => self.memories.entry(signal).or_default().decide(
                *inference,
                &settings.codebook,
                settings.rules,
                ports,
                &mut decision,
            ),
            Verdict::Paper(verdict) => {
                (decision.label, decision.confidence) = (verdict.label.to_owned(), verdict.confidence);
                decision.evidence = settings.evidence.then_some(verdict.evidence);
            }
        }
        if let Some(evidence) = &mut decision.evidence {
            evidence.eigenvalues_db = eigenvalues.into_iter().map(decibels).collect();
        }
        decision.confidence = rounded(decision.confidence, 4);
        decision
    }

    fn ofdm(&self, shape: Shape) -> Ofdm {
        let rate = self.source.sample_rate;
        let spacing = rate.map(|rate| rate / shape.fft);
        Ofdm {
            fft_size: rounded(shape.fft, 3),
            cp_len: rounded(shape.prefix, 3),
            subcarrier_spacing_hz: spacing.map(|spacing| rounded(spacing, 3)),
            cfo_hz: rate.map(|rate| rounded(shape.centre * rate, 1)),
            bandwidth_hz: spacing.map(|spacing| rounded(spacing * shape.width as f64, 1)),
            occupied_carriers: shape.occupied,
            cut_off: shape.cut,
            looks_like: spacing
                .and_then(|spacing| looks_like(spacing, shape.prefix / shape.fft, shape.width, shape.cut))
                .map(str::to_owned),
            relative_offset: Some(rounded(shape.centre, 8)),
            relative_bandwidth: Some(rounded(shape.width as f64 / shape.fft, 8)),
        }
    }
}

fn numerology(emission: &Emission) -> String {
    format!("FFT size {}, prefix {}", rounded(emission.fft, 1), rounded(emission.prefix, 1))
}
