//! The tests that tell OFDM from what else passes the threshold, each made in a view of the signal's own band.
//!
//! In OFDM the lag product is high for the whole of `period - size` samples and no longer, the power is no higher
//! there than elsewhere in a symbol, and many symbols agree in phase. Pilots give too wide a plateau, a wrong period
//! too narrow a one, and keyed carriers and radars pulses of power. The prefix recurs once, unlike a header or a
//! loop. And the sum of many carriers has a Rayleigh envelope, unlike FSK, GSM, LoRa or a keyed carrier.

use super::{Refusal, coarse::CoarseSync, spectrum::View};
use crate::{
    Sample,
    samples::copy_padded,
    simd::{Isa, add_products, dispatch},
    stats::{dominant, mean, quantile},
};

/// How many symbols' worth must agree in phase. Three will do if this part of their power recurs.
const LEAST_AGREEING: f32 = 4.5;
pub(super) const CLEAR: (f32, f32) = (3.0, 0.7);
/// The most that the product may be beside the plateau, as a part of its height. A Wi-Fi preamble gives up to 0.35.
const MOST_BESIDE: f32 = 0.5;
/// The least that a third of the plateau may have. Two equal paths most of a prefix apart leave 0.5.
const LEAST_THIRD: f32 = 0.25;
/// The most of the recurring power that may be a rise over the rest of the symbol. For pulses it is all of it.
const MOST_RISE: f32 = 0.6;
/// Idle cells on one frequency make the power this uneven over a symbol, and that is no rise.
const UNEVEN: f32 = 1.3;
/// A faint candidate must have this part of the coherence that its power over the noise promises, less the second figure.
const OF_PROMISED: (f32, f32) = (0.8, 0.08);
/// Where more than this is promised, it is faint for lack of samples, which chance aligns more easily. It must be clear.
const WEAK_PROMISE: f32 = 0.4;
/// What is left of the limits on pulses and on the envelope for a faint candidate.
const FAINT_ALLOWANCE: f32 = 0.6;
/// The most that a prefix may recur at other lags, as a part of its peak. Pilots and preambles give up to 0.25.
const MOST_ELSEWHERE: f32 = 0.35;
/// A comb of pilots passes for a long prefix of a shorter symbol. It is over this part of the size, recurs this well at a
/// shorter lag still, and has less than this coherence, since the period is not its own. Television's lines are coherent too,
/// and pass for a prefix over twice as long, which no signal with such pilots has.
const COMB: (f64, f32, f32) = (0.15, 0.6, 0.6);
/// Where the classes of a sample's power end, over the mean. Between them lie half of a Rayleigh envelope's samples.
const POWER_CLASSES: [f32; 3] = [0.25, 1.0, 2.5];
/// The most that the envelope's distribution may differ from Rayleigh's. A constant one 7 dB over the noise differs
/// by this much, and LTE's uplink, whose carriers are precoded, by up to 0.22.
const MOST_UNLIKE_RAYLEIGH: f32 = 0.25;

pub(super) fn check_prefix(isa: Isa, view: &View, coarse: &CoarseSync) -> Result<(), Refusal> {
    check_recurrence(coarse)?;
    let scale = view.passband.decimation as f64;
    let [lag, prefix] = [coarse.size.samples, coarse.prefix()].map(|len| (len / scale).round().max(1.0) as usize);
    let blur = view.blur().ceil().min(lag as f64 / 8.0) as usize;
    let (gap, flank) = (prefix / 4 + blur, (prefix * 3 / 4).max(blur).max(1));
    let (reach, width) = (gap + flank, prefix + 2 * (gap + flank));
    let (mut products, mut powers) = (vec![Sample::ZERO; width], vec![Sample::ZERO; lag + prefix]);
    let (mut samples, mut own) = (vec![Sample::ZERO; width + lag], vec![Sample::ZERO; width]);
    let mut squares = 0.0;
    for &(start, weight) in &coarse.loudest {
        own.fill(Sample::ZERO);
        for row in view.samples.rows() {
            copy_padded(row, (start / scale).round() as i64 - reach as i64, &mut samples);
            let gain = weight.sqrt();
            samples.iter_mut().for_each(|sample| *sample *= gain);
            dispatch!(isa, add_products(&samples, &samples[lag..], &mut own));
            dispatch!(isa, add_products(&samples[reach..], &samples[reach..], &mut powers));
        }
        squares += own[reach..][..prefix].iter().sum::<Sample>().norm_sqr();
        products.iter_mut().zip(&own).for_each(|(sum, own)| *sum += own);
    }
    let sum: Sample = products[reach..][..prefix].iter().sum();
    let along: Vec<f32> = products.iter().map(|product| (product * sum.conj()).re / sum.norm()).collect();
    let (plateau, height) = (&along[reach..][..prefix], sum.norm() / prefix as f32);
    // The deviation of the product's mean over one sample, were there no prefix.
    let rest = mean(&powers[prefix.min(lag - 1)..lag].iter().map(|power| power.re).collect::<Vec<_>>());
    let chance = rest * (0.5 * blur as f32 / (coarse.loudest.len() * view.samples.rows().len()) as f32).sqrt();

    let agreeing = sum.norm_sqr() / squares;
    let beside = 0.5 * (mean(&along[..flank]) + mean(&along[width - flank..]));
    let third = prefix / 3;
    let lowest_third = plateau.chunks_exact(third.max(1)).take(3).map(mean).fold(f32::INFINITY, f32::min);
    let weighted = |value: &dyn Fn(usize) -> f32| (0..prefix).map(|at| plateau[at].max(0.0) * value(at)).sum::<f32>();
    let rise = weighted(&|at| 0.5 * (powers[at].re + powers[at + lag].re) - UNEVEN * rest);
    let enough = agreeing >= LEAST_AGREEING || (agreeing >= CLEAR.0 && coarse.coherence >= CLEAR.1);
    let is_too_wide = beside > MOST_BESIDE * height + 2.0 * chance / (2.0 * flank as f32).sqrt();
    let is_too_narrow = third >= 2 * blur && lowest_third < LEAST_THIRD * height - 2.0 * chance / (third as f32).sqrt();
    if !enough {
        Err(Refusal::FewSymbols)
    } else if is_too_wide || is_too_narrow {
        Err(Refusal::Plateau)
    } else if rise > allowance(coarse) * MOST_RISE * weighted(&|at| plateau[at]) {
        Err(Refusal::Pulsed)
    } else {
        Ok(())
    }
}

fn allowance(coarse: &CoarseSync) -> f32 {
    if coarse.is_faint() { FAINT_ALLOWANCE } else { 1.0 }
}

/// Refuses prefixes that recur at lags which OFDM does not explain.
pub(super) fn check_recurrence(coarse: &CoarseSync) -> Result<(), Refusal> {
    let longest = if coarse.coherence < COMB.2 { COMB.0 } else { 2.0 * COMB.0 };
    let is_comb = coarse.shorter > COMB.1 && coarse.prefix() > longest * coarse.size.samples;
    if is_comb || coarse.elsewhere > MOST_ELSEWHERE { Err(Refusal::Recurs) } else { Ok(()) }
}

/// Whether a prefix accounts for the power in its band: the less of it, the further it is beyond chance.
///
/// Thresholds hold for noise. Keyed, looped and framed signals pass them by chance, but then only a part of their power
/// recurs, where OFDM with the signal-to-noise ratio `s` has the coherence `s / (1 + s)`. `view` is not whitened, and
/// its band stands `contrast` times over the noise on average.
pub(super) fn accounts_for_power(
    isa: Isa,
    view: &View,
    coarse: &CoarseSync,
    contrast: f32,
    is_rectangular: bool,
) -> bool {
    let needed = |promised: f32| OF_PROMISED.0 * coarse.faintness().min(1.0).sqrt() * promised - OF_PROMISED.1;
    // Cells that share a frequency each have only a part of it, and so has a prefix that echoes outlast. A known numerology
    // or a rectangular spectrum then vouches for them.
    if !coarse.is_faint() && (coarse.is_known || is_rectangular || coarse.coherence > needed(1.0)) {
        return true;
    }
    let scale = view.passband.decimation as f64;
    let len = (coarse.period / scale) as usize;
    let power = |at: usize| view.samples.energy(isa, at..at + len);
    let mut all: Vec<f32> = (0..view.samples.len() / len.max(1)).map(|symbol| power(symbol * len)).collect();
    let busy = dominant(coarse.loudest.iter().map(|(start, _)| power((start / scale) as usize)));
    let noise = (mean(&all) / contrast).min(quantile(&mut all, 0.2));
    let promised = 1.0 - noise / busy;
    coarse.coherence > needed(promised) && (!coarse.is_faint() || promised < WEAK_PROMISE || coarse.coherence > CLEAR.1)
}

/// Whether the samples of a candidate's symbols have about the Rayleigh envelope of OFDM. `view` is not whitened.
///
/// The measure is the total variation between the shares of the power's classes and an exponential distribution's.
pub(super) fn has_rayleigh_envelope(view: &View, coarse: &CoarseSync) -> bool {
    let (scale, row) = (view.passband.decimation as f64, view.samples.rows().next().unwrap_or_default());
    let place = |at: f64| ((at / scale) as usize).min(row.len());
    let symbols = coarse.loudest.iter().map(|(start, _)| &row[place(*start)..place(start + coarse.period)]);
    // Unfiltered samples of few bits have few powers, so they are taken a third of a sample later, by their slope.
    let between = if view.passband.decimation == 1 { 1.0 / 6.0 } else { 0.0 };
    let mut counts = [0.0_f32; POWER_CLASSES.len() + 1];
    for symbol in symbols {
        // Each counts by its energy, so that the noise in the pauses does not.
        let mean = symbol.iter().map(Sample::norm_sqr).sum::<f32>() / symbol.len().max(1) as f32;
        for near in symbol.windows(3).step_by(symbol.len() / 256 + 1) {
            let sample = near[1] + (near[2] - near[0]) * between;
            counts[POWER_CLASSES.iter().filter(|&&end| sample.norm_sqr() > end * mean).count()] += mean;
        }
    }
    let total = counts.iter().sum::<f32>().max(f32::MIN_POSITIVE);
    let beyond =
        |class: usize| if class == 0 { 1.0 } else { POWER_CLASSES.get(class - 1).map_or(0.0, |end| (-end).exp()) };
    let distance = (0..counts.len()).map(|class| (counts[class] / total - beyond(class) + beyond(class + 1)).abs());
    let distance = 0.5 * distance.sum::<f32>();
    distance < allowance(coarse) * MOST_UNLIKE_RAYLEIGH
}
