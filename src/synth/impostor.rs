//! Signals that are not OFDM but repeat in some way, so that a prefix detector could take them for it.
//!
//! Each kind draws its rates and lengths from the seed, and has a power of about 1 while it is on.

use std::f64::consts::{PI, TAU};

use rand::{Rng, RngExt, SeedableRng};

use super::{
    Random,
    draw::{log_uniform, pick},
    gaussian, phasor,
};
use crate::{Sample, stats::sinc};

/// A kind of signal that is not OFDM.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Impostor {
    /// Up to four unmodulated carriers
    Tones,
    /// A carrier whose amplitude follows speech or a tone
    Am,
    /// A carrier whose frequency does
    Fm,
    /// A remote control: one word of wide and narrow pulses, again and again
    Remote,
    /// A sensor: one packet of Manchester code on two frequencies, again and again
    Sensor,
    /// Digital voice on four frequencies, with a synchronising word
    Fsk4,
    /// GSM's bursts, with their training sequence
    Gmsk,
    /// LoRa's chirps
    Chirps,
    /// A short spreading code, as in GPS and 802.11b
    Spread,
    /// One QPSK or BPSK carrier in frames with a header
    Framed,
    /// A stretch of such a carrier, played in a loop
    Looped,
    /// A radar's pulses, plain or chirped
    Radar,
    /// Short packets of pulse positions, as in ADS-B
    Squitter,
    /// Analogue television's lines
    Video,
    /// A time signal: a carrier that dips once a period
    TimeSignal,
    /// A switching supply's bursts of noise
    Impulses,
    /// Noise in a part of the band
    NarrowNoise,
}

/// Gives the next sample each time.
pub(super) type Generator = Box<dyn FnMut() -> Sample + Send>;

impl Impostor {
    pub(super) fn generator(self, random: &mut Random) -> Generator {
        let data = Data(random.next_u64());
        let mut span = |least: usize, most: usize| log_uniform(least..=most, random) as f64 + random.random::<f64>();
        let (slow, fast, frame) = (span(8, 400), span(2, 12), span(100, 2500).floor());
        // Half of all equipment shares its clock with the receiver, as a signal generator does.
        let (slow, fast) = if random.random() { (slow, fast) } else { (slow.floor(), fast.floor()) };
        let (share, flag): (f64, bool) = (random.random_range(0.1..0.9), random.random());
        match self {
            Self::Tones => {
                let tones = Vec::from_iter((0..random.random_range(1..=4)).map(|_| random.random_range(-0.2..0.2)));
                let scale = (tones.len() as f32).sqrt().recip();
                timed(move |t| tones.iter().map(|frequency| phasor(frequency * t) * scale).sum())
            }
            Self::Am => timed(move |t| (1.0 + (share * data.audio(t / slow, flag)) as f32).into()),
            Self::Fm => frequency_keyed(move |t| (4.0 * share / slow).min(0.1) * data.audio(t / slow, flag), |_| true),
            Self::Remote => {
                let (bits, pause) = (pick(&[12.0, 24.0, 25.0, 32.0, 66.0], random), random.random_range(2.0..30.0));
                timed(move |t| {
                    let place = t / (4.0 * slow) % (bits + pause);
                    f32::from(place < bits && place.fract() < 0.5 + 0.25 * data.sign(place)).into()
                })
            }
            Self::Sensor => {
                let (bits, pause) = (random.random_range(60.0..200.0), random.random_range(0.0..600.0));
                let place = move |t: f64| t / slow % (bits + pause);
                let half = move |t: f64| if place(t).fract() < 0.5 { 1.0 } else { -1.0 };
                frequency_keyed(move |t| 0.15 * share * data.sign(place(t)) * half(t), move |t| place(t) < bits)
            }
            Self::Fsk4 => {
                // DMR's bursts have 144 symbols, of which 24 are fixed. Its deviation is 0.135 of the symbol rate.
                let level = move |symbol: f64| data.level(if symbol % 144.0 < 24.0 { symbol % 144.0 } else { symbol });
                let is_on = move |t: f64| flag || t / slow % 288.0 < 144.0;
                frequency_keyed(move |t| 0.135 / slow * shaped(t / slow, level), is_on)
            }
            Self::Gmsk => {
                let (slots, step) = (random.random::<u8>() | 1, fast * fast);
                let training = |bit: f64| Some(bit % 156.25).filter(|place| (61.0..87.0).contains(place));
                let sign = move |bit: f64| data.sign(training(bit).map_or(bit, |place| place.floor() % 16.0));
                let is_on = move |t: f64| slots >> ((t / step / 156.25) as u64 % 8) & 1 == 1;
                frequency_keyed(move |t| 0.25 / step * shaped(t / step, sign), is_on)
            }
            Self::Chirps => {
                let len = f64::from(1 << random.random_range(7..=10)) * fast;
                let start = move |symbol: f64| if symbol % 60.0 < 8.0 { 0.0 } else { data.uniform(symbol) };
                frequency_keyed(move |t| ((t / len + start((t / len).floor())).fract() - 0.5) / fast, |_| true)
            }
            Self::Spread => {
                let (chips, repeats) = (pick(&[11.0, 31.0, 64.0, 255.0, 1023.0], random), pick(&[1.0, 20.0], random));
                let chip = move |at: f64| data.sign(at % chips) * data.other().sign(at / chips / repeats);
                timed(move |t| (shaped(t / fast, chip) as f32).into())
            }
            Self::Framed => {
                let (header, part) = ((0.3 * share * frame).ceil(), pick(&[13.0, 31.0, f64::INFINITY], random));
                let key = move |at: f64| if at % frame < header { at % frame % part } else { at };
                timed(move |t| data.carrier(t / fast, key, flag))
            }
            Self::Looped => {
                let lap = frame - if flag { (0.1 * share * frame).floor() } else { 0.0 };
                timed(move |t| data.carrier(t / fast, |at| at % frame % lap, true))
            }
            Self::Radar => timed(move |t| {
                let (place, width) = (t % (frame * fast), 0.2 * share * frame * fast);
                let sweep = if flag { 0.1 * place * (place / width - 1.0) } else { 0.0 };
                phasor(sweep + data.uniform(t / (frame * fast))) * f32::from(place < width)
            }),
            Self::Squitter => timed(move |t| {
                let (slot, place) = ((t / fast / 300.0).floor(), t / fast % 300.0);
                let place = place - (170.0 * data.other().uniform(slot)).floor();
                let bit = data.sign(if place < 40.0 { place } else { 300.0 * slot + place });
                let is_on = data.uniform(slot) < share && (0.0..120.0).contains(&place);
                phasor(data.other().uniform(slot + 7.0)) * f32::from(is_on && (place.fract() < 0.5) == (bit > 0.0))
            }),
            Self::Video => timed(move |t| {
                let (line, place) = (t / (frame + share), t % (frame + share));
                let picture = shaped(place / fast, |pixel| data.sign(pixel + 1e4 * (line / 6.0).floor()));
                (if place < 0.075 * frame { 1.9 } else { 0.85 + 0.3 * picture as f32 }).into()
            }),
            Self::TimeSignal => timed(move |t| {
                let place = t / (frame * fast);
                (if place.fract() < 0.15 + 0.05 * data.sign(place) { 0.15 } else { 1.0 }).into()
            }),
            Self::Impulses => {
                let mut noise = Random::from_rng(random);
                timed(move |t| gaussian(&mut noise) * (-(t % frame) / (0.1 * share * frame)).exp() as f32)
            }
            Self::NarrowNoise => timed(move |t| {
                let part = |data: Data| shaped(t / (fast * fast), |at| data.normal(at)) as f32;
                Sample::new(part(data), part(data.other())) * std::f32::consts::FRAC_1_SQRT_2
            }),
        }
    }
}

fn timed(mut at: impl FnMut(f64) -> Sample + Send + 'static) -> Generator {
    // Far enough in that a pulse's tail has no negative index.
    let mut time = 8192.0;
    Box::new(move || {
        time += 1.0;
        at(time)
    })
}

/// A constant envelope, at a `frequency` in cycles per sample.
fn frequency_keyed(
    frequency: impl Fn(f64) -> f64 + Send + 'static,
    is_on: impl Fn(f64) -> bool + Send + 'static,
) -> Generator {
    let mut turns = 0.0;
    timed(move |t| {
        turns += frequency(t);
        phasor(turns) * f32::from(is_on(t))
    })
}

/// The `value`s of whole symbols, joined by a Hann-windowed sinc.
fn shaped(symbol: f64, value: impl Fn(f64) -> f64) -> f64 {
    const REACH: i32 = 4;
    let pulse = |apart: f64| sinc(apart) * (0.5 + 0.5 * (PI * apart / f64::from(REACH)).cos());
    (1 - REACH..=REACH).map(|step| symbol.floor() + f64::from(step)).map(|at| value(at) * pulse(symbol - at)).sum()
}

/// Random values that depend only on the whole part of their index.
#[derive(Clone, Copy)]
struct Data(u64);

impl Data {
    fn other(self) -> Self {
        Self(self.0.rotate_left(29) ^ 1)
    }

    fn uniform(self, index: f64) -> f64 {
        Random::seed_from_u64(self.0 ^ (index as u64) << 24).random()
    }

    fn sign(self, index: f64) -> f64 {
        (self.uniform(index) - 0.5).signum()
    }

    /// One of -3, -1, 1 and 3.
    fn level(self, index: f64) -> f64 {
        2.0 * (4.0 * self.uniform(index)).floor() - 3.0
    }

    fn normal(self, index: f64) -> f64 {
        (-2.0 * (1.0 - self.uniform(index)).ln()).sqrt() * (TAU * self.other().other().uniform(index)).cos()
    }

    /// A tone, or noise below it.
    fn audio(self, time: f64, is_tone: bool) -> f64 {
        if is_tone { (PI * time).sin() } else { 0.5 * shaped(time, |at| self.normal(at)) }
    }

    /// QPSK or BPSK, whose symbols are those with the index `key(symbol)`.
    fn carrier(self, symbol: f64, key: impl Fn(f64) -> f64, is_qpsk: bool) -> Sample {
        let part = |data: Self| shaped(symbol, |at| data.sign(key(at))) as f32;
        Sample::new(part(self), part(if is_qpsk { self.other() } else { self })) * std::f32::consts::FRAC_1_SQRT_2
    }
}

#[cfg(test)]
mod tests {
    use clap::ValueEnum;

    use super::*;

    #[test]
    fn every_kind_has_about_unit_power_while_it_is_on() {
        for (seed, kind) in (0..).zip(Impostor::value_variants()) {
            let mut next = kind.generator(&mut Random::seed_from_u64(seed));
            let loud = crate::stats::dominant((0..60_000).map(|_| next().norm_sqr()));
            assert!((0.5..4.5).contains(&loud), "{kind:?}: {loud}");
        }
    }
}
