//! Follows an unbroken run of symbols: checks each one, tracks their timing, and cuts them into segments.

use std::f64::consts::TAU;

use super::{
    LEAST_SYMBOLS,
    gate::Gate,
    long_prefix::{LongPrefixFinder, LongPrefixPattern, is_standard, uneven_ratio},
    prefix_detector::{PrefixDetector, PrefixSums},
    presence::{Ending, Presence},
    timing_filter::TimingFilter,
    window::Segment,
};
use crate::{
    Sample,
    prefix::{FftSize, LagProduct, REACH},
    samples::History,
    stats::peak,
};

/// Symbols per timing measurement are a multiple of this, so that LTE's sawtooth averages out.
const STRETCH: usize = 14;
/// Clocks differ by up to this much, which a segment's length may hide.
const USUAL_CLOCK_ERROR: f64 = 6e-5;

#[derive(Debug, Clone, Copy)]
struct Symbol {
    /// The position of the first value of its row.
    origin: i64,
    reading: PrefixSums,
    /// It is neither quiet nor clearly something else.
    busy: bool,
}

pub(super) struct Run {
    pub clock: TimingFilter,
    size: FftSize,
    gate: Gate,
    symbols: Vec<Symbol>,
    /// For each symbol, the running sum of the timing metric across its prefix and margins.
    rows: Vec<f32>,
    /// The symbols of the run that earlier segments took.
    taken: usize,
    /// How many of `symbols` the clock has seen, and how many are beyond doubt.
    timed: usize,
    trusted: usize,
    presence: Presence,
    /// The latest symbols in a row that were not quiet.
    unbroken: usize,
    pattern: Option<LongPrefixFinder>,
}

impl Run {
    pub fn new(clock: TimingFilter, size: FftSize, gate: Gate) -> Self {
        let (symbols, rows, taken, timed, trusted, presence, unbroken, pattern) = Default::default();
        Self { clock, size, gate, symbols, rows, taken, timed, trusted, presence, unbroken, pattern }
    }

    /// The symbols that no segment has taken yet.
    pub fn len(&self) -> usize {
        self.symbols.len()
    }

    /// All its symbols so far.
    pub fn total(&self) -> usize {
        self.taken + self.len()
    }

    /// Where the next symbol starts.
    pub fn next(&self) -> f64 {
        self.clock.at(self.len() as f64)
    }

    /// How far the history must reach for the next symbol; `ended` settles for less.
    pub fn needs(&self, ended: bool) -> i64 {
        let beyond = if ended { -0.3 * self.gate.prefix as f64 } else { (self.gate.prefix + 3 * REACH) as f64 };
        (self.next() + self.clock.period + beyond) as i64
    }

    fn row_len(&self) -> usize {
        self.gate.prefix + 2 * self.gate.margin + 1
    }

    /// Takes in the next symbol. If the run ends, only the symbols before the doubt began are kept.
    pub fn step(
        &mut self,
        history: &History,
        lag_product: &mut LagProduct,
        detector: &mut PrefixDetector,
    ) -> Option<Ending> {
        let origin = self.next().round() as i64 - self.gate.margin as i64;
        let reading = self.gate.read(history, lag_product, self.next());
        // The likelihood of a prefix at each position (van de Beek, Sandell and Borjesson, 1997).
        let (back, correlation, mut sum) = (detector.cfo_phasor.conj(), detector.correlation, 0.0);
        let first = self.rows.len() + 1;
        self.rows.resize(self.rows.len() + self.row_len(), 0.0);
        // Two loops, since only the first can be vectorised.
        let row = &mut self.rows[first..];
        let metrics = lag_product.values().map(|(product, power)| (product * back).re - correlation * power);
        row.iter_mut().zip(metrics).for_each(|(value, metric)| *value = metric);
        for value in row {
            sum += *value;
            *value = sum;
        }
        let weight = detector.log_likelihood_ratio(reading);
        self.symbols.push(Symbol { origin, reading, busy: weight.is_some_and(|weight| weight > -2.0) });
        let slipped = self.gate.is_off_grid(lag_product, detector);
        let ending = self.presence.observe(weight.map(|ratio| detector.evidence(ratio)), slipped);
        // The pause after a frame is seldom a whole number of symbols, nor is DAB's null symbol.
        let paused = self.gate.exact && weight.is_none() && self.unbroken >= LEAST_SYMBOLS;
        let ending = paused.then_some(Ending::Quiet).or(ending);
        self.unbroken = if weight.is_some() { self.unbroken + 1 } else { 0 };
        if weight.is_some() && self.presence.lead == 0.0 && !slipped {
            self.trusted = self.len();
        }
        if ending.is_some() {
            self.symbols.truncate(self.trusted);
            self.rows.truncate(self.trusted * self.row_len());
        } else if self.len() - self.timed >= detector.symbols_for(60.0).next_multiple_of(STRETCH) {
            self.retime(history, lag_product, detector);
        }
        ending
    }

    /// Measures the timing of the symbols since the last measurement, and lets the model follow them.
    fn retime(&mut self, history: &History, lag_product: &mut LagProduct, detector: &mut PrefixDetector) {
        let from = std::mem::replace(&mut self.timed, self.symbols.len());
        let busy: Vec<usize> = (from..self.len()).filter(|&index| self.symbols[index].busy).collect();
        let Some(&last) = busy.last() else { return };
        let mut sums = vec![0.0; self.row_len()];
        for row in busy.iter().map(|index| &self.rows[index * self.row_len()..]) {
            sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        }
        let inside: Vec<f32> = sums[self.gate.prefix..].iter().zip(&sums).map(|(end, start)| end - start).collect();
        let readings: Vec<PrefixSums> = busy.iter().map(|&index| self.symbols[index].reading).collect();
        // Strong symbols weigh more in the sum, and so in where and when it was measured.
        let energy: f64 = readings.iter().map(|reading| f64::from(reading.power)).sum();
        let mean = |value: &dyn Fn(usize) -> f64| {
            busy.iter().map(|&index| value(index) * f64::from(self.symbols[index].reading.power)).sum::<f64>() / energy
        };
        let base = self.symbols[last].origin;
        let origin = base as f64 + mean(&|index| (self.symbols[index].origin - base) as f64);
        let prefix = self.clock.period - self.size.samples;
        let start = origin + top_centroid(&inside) + (self.gate.prefix as f64 - prefix) / 2.0;
        let score = busy.len() as f64 * f64::from(detector.correlation.powi(2) / detector.scatter);
        let variance = (prefix * prefix / 8.0 / score + (4.0 * prefix / score).powi(2)).min(prefix * prefix) + 0.04;
        if start.is_finite() {
            self.clock.observe(mean(&|index| index as f64), start, variance);
        }
        lag_product.compute(
            history,
            base + (self.clock.period / 2.0) as i64 - self.clock.period as i64 * i64::from(last > 0),
            self.gate.prefix,
        );
        detector.adapt(&readings, PrefixSums::of(lag_product, 0, self.gate.prefix));
    }

    /// Hands over the symbols so far as a segment, and goes on after them.
    pub fn cut(&mut self, history: &History, lag_product: &mut LagProduct, detector: &mut PrefixDetector) -> Segment {
        self.retime(history, lag_product, detector);
        let (count, measured) = (self.len(), self.clock.period);
        let slack = 3.0 * self.clock.period_error();
        let whole = self.size.samples.fract() == 0.0;
        let mut fft = self.size.samples;
        let size_slack = slack + USUAL_CLOCK_ERROR * measured + if whole { 0.0 } else { 3.0 * self.size.error };
        let could_be_even = whole && (measured - measured.round()).abs() < size_slack;
        let ratio = uneven_ratio(fft, measured - fft, size_slack).filter(|&ratio| !could_be_even || is_standard(ratio));
        let patterns = ratio.map_or(vec![LongPrefixPattern::EVEN], |ratio| {
            self.find_patterns(ratio * fft, could_be_even || !is_standard(ratio))
        });
        let ratio = ratio.filter(|_| patterns[0] != LongPrefixPattern::EVEN);

        // Most transmitters count whole samples. Where the measurement agrees, that is more exact than it is.
        let nominal = ratio.map_or(measured.round(), |ratio| fft * (1.0 + ratio));
        let exact = whole && (nominal - measured).abs() < slack + 0.3 / count as f64;
        let period = if exact { nominal } else { measured };
        if !whole {
            let implied = measured / (1.0 + ratio.unwrap_or(((measured / fft - 1.0) * 128.0).round() / 128.0));
            fft = if (implied - fft).abs() < 3.0 * self.size.error && slack < 3.0 * self.size.error {
                implied
            } else {
                fft
            };
        }
        let middle = (count - 1) as f64 / 2.0;
        let first = self.clock.at(middle) - middle * period + (period - fft);
        let of = |pattern: &LongPrefixPattern| {
            (self.taken..self.total()).map(|symbol| pattern.timing_offset(symbol)).collect()
        };
        let (timing_offsets, alternatives) = (of(&patterns[0]), patterns[1..].iter().map(of).collect());
        let steady = detector.steady();
        let cfo_phasor: Sample =
            self.symbols.iter().filter(|symbol| symbol.busy).map(|symbol| symbol.reading.product - steady).sum();
        let samples = history.excerpt((self.clock.at(-0.5) as i64)..(self.clock.at(count as f64 + 0.5) as i64));
        let drift = slack + (period - measured).abs() + 0.5 / count as f64;

        self.clock.advance(count as f64);
        self.taken += count;
        (self.timed, self.trusted) = (0, 0);
        self.symbols.clear();
        self.rows.clear();
        Segment {
            samples,
            fft,
            period,
            first,
            timing_offsets,
            alternatives,
            offset: f64::from(cfo_phasor.arg()) / TAU,
            drift,
            exact,
            guide: None,
        }
    }

    fn find_patterns(&mut self, prefix: f64, may_be_even: bool) -> Vec<LongPrefixPattern> {
        let row_len = self.row_len();
        let finder = self
            .pattern
            .get_or_insert_with(|| LongPrefixFinder::new(self.size.samples, prefix, self.gate.margin as f64));
        for (index, (symbol, row)) in
            self.symbols.iter().zip(self.rows.chunks_exact(row_len)).enumerate().filter(|(_, (symbol, _))| symbol.busy)
        {
            finder.add(self.taken + index, row, self.clock.at(index as f64) - symbol.origin as f64);
        }
        finder.conclude(may_be_even)
    }
}

/// The middle of the top quarter of a peak. Multipath flattens the top, so the highest point alone would jitter.
fn top_centroid(values: &[f32]) -> f64 {
    let (top, high) = peak(values.iter().copied());
    let threshold = high - 0.25 * (high + peak(values.iter().map(|value| -value)).1);
    let left = values[..top].iter().rposition(|&value| value <= threshold).map_or(0, |below| below + 1);
    let over =
        values[left..].iter().enumerate().take_while(|(index, value)| left + index <= top || **value > threshold);
    let (moment, mass) = over.fold((0.0, 0.0), |(moment, mass), (index, value)| {
        (moment + index as f32 * (value - threshold), mass + value - threshold)
    });
    left as f64 + f64::from(moment / mass)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        simd::Isa,
        stats::{gaussian, phasor},
    };

    const FFT: usize = 128;

    /// A symbol of white samples, `amplitude` times the noise.
    fn symbol(id: usize, prefix: usize, amplitude: f32) -> Vec<Sample> {
        (0..prefix + FFT).map(|n| amplitude * gaussian([id, n % FFT, 1])).collect()
    }

    /// Follows `sent`, 0.2 carriers off frequency, from a clock that is a little wrong. The first 40 symbols train it.
    fn follow(sent: Vec<Sample>, period: f64) -> (Option<Ending>, Segment) {
        let heard = |(n, sent): (usize, &Sample)| sent * phasor(0.2 * n as f64 / FFT as f64) + gaussian([0, n, 2]);
        let (isa, samples): (_, Vec<Sample>) = (Isa::best(), sent.iter().enumerate().map(heard).collect());
        let (history, size) = (History::of(isa, &[&samples]), FftSize { samples: FFT as f64, error: 0.02 });
        let trained = 0..(40.0 * period) as i64;
        let mut detector = PrefixDetector::measure(isa, &history, &[1.0], size.samples, period, 0.0, trained).unwrap();
        let clock = TimingFilter::new(1.0, 1.0, period + 0.02, 0.03);
        let mut run = Run::new(clock, size, Gate::new(size, period, &detector));
        let (mut lag_product, mut ending) = (LagProduct::new(isa, size.samples, &[1.0]), None);
        while ending.is_none() && run.needs(true) <= history.end() {
            ending = run.step(&history, &mut lag_product, &mut detector);
        }
        (ending, run.cut(&history, &mut lag_product, &mut detector))
    }

    fn steady(symbols: std::ops::Range<usize>, prefix: usize) -> Vec<Sample> {
        symbols.flat_map(|id| symbol(id, prefix, 10.0)).collect()
    }

    #[test]
    fn a_steady_signal_gives_its_exact_period_timing_and_offset() {
        let (ending, segment) = follow(steady(0..150, 32), 160.0);
        assert_eq!((ending, segment.symbols(), segment.period, segment.exact), (None, 150, 160.0, true));
        assert!((segment.first - 32.0).abs() < 0.3 && (segment.offset - 0.2).abs() < 0.002, "{}", segment.first);
    }

    #[test]
    fn each_symbol_of_an_uneven_slot_is_placed() {
        let prefix = |id: usize| 9 + usize::from(id % 7 == 2);
        let (_, segment) = follow((0..210).flat_map(|id| symbol(id, prefix(id), 30.0)).collect(), 960.0 / 7.0);
        let body = |id: usize| (0..=id).map(|id| prefix(id) + FFT).sum::<usize>() - FFT;
        assert!(segment.symbols() == 210 && (0..210).all(|id| (segment.body(id) - body(id) as f64).abs() < 0.3));
    }

    #[test]
    fn silence_noise_and_another_timing_each_end_a_run_at_its_last_symbol() {
        let noise = (0..3000).map(|n| 10.0 * gaussian([0, n, 3])).collect();
        let sequels = [
            (vec![Sample::ZERO; 3000], Ending::Quiet),
            (noise, Ending::Lost),
            (steady(60..80, 32).split_off(22), Ending::Slipped),
        ];
        for (sequel, expected) in sequels {
            let (ending, segment) = follow([steady(0..60, 32), sequel].concat(), 160.0);
            assert_eq!((ending, segment.symbols()), (Some(expected), 60));
        }
    }

    #[test]
    fn a_glitch_and_the_silent_symbols_of_an_idle_cell_do_not() {
        let mut glitch = steady(0..100, 32);
        glitch[8000..8040].fill(Sample::from(10.0));
        let idle = (0..99).flat_map(|id| symbol(id, 10, if matches!(id % 7, 0 | 4) { 10.0 } else { 0.0 })).collect();
        for (sent, period, symbols) in [(glitch, 160.0, 100), (idle, 138.0, 99)] {
            let (ending, segment) = follow(sent, period);
            assert_eq!((ending, segment.symbols()), (None, symbols));
        }
    }
}
