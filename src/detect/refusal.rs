//! Why a search found no OFDM.

/// From the least that was seen to the most.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Refusal {
    /// With the samples that a search needs.
    #[default]
    Unsearched,
    TooShort(usize),
    Noise,
    /// With the largest FFT size that was tried.
    NoPrefix(usize),
    /// The rest refuse a candidate that passed the threshold.
    OtherSize,
    Recurs,
    FewSymbols,
    FewCarriers,
    Plateau,
    Pulsed,
    Envelope,
    Incoherent,
    /// A search did find a signal, and none of its symbols lie here.
    Untracked,
}

impl Refusal {
    /// Its code, which never changes, and its sentence.
    pub fn words(self) -> (&'static str, String) {
        let refused = |code, finding: &str| (code, format!("something repeats as a cyclic prefix does, but {finding}"));
        match self {
            Self::Unsearched => ("too_short", "there were no samples to search".to_owned()),
            Self::TooShort(needed) => {
                ("too_short", format!("the input is too short to search; that takes {needed} samples in a row or more"))
            }
            Self::Noise => (
                "noise",
                "there is only noise, or a signal as flat and steady as noise; check the tuning, the gain and the antenna"
                    .to_owned(),
            ),
            Self::NoPrefix(largest) => (
                "no_prefix",
                format!(
                    "there is power, but no cyclic prefix at FFT sizes up to {largest}; for a weak signal, give --fft and --cp"
                ),
            ),
            Self::OtherSize => refused("other_size", "not at the FFT size that was given; leave out --fft and --cp"),
            Self::Recurs => refused("recurs", "also at other lags, as a tone, a header or a loop does"),
            Self::FewSymbols => refused("few_symbols", "in too few symbols to exclude chance; a longer burst would help"),
            Self::FewCarriers => refused("few_carriers", "on fewer than eight carriers, as a keyed carrier does"),
            Self::Plateau => refused("plateau", "not for the length of the prefix that its period implies"),
            Self::Pulsed => refused("pulsed", "as pulses of power, as a radar's do"),
            Self::Envelope => refused("envelope", "its envelope is not that of many carriers; it may be FSK or a keyed carrier"),
            Self::Incoherent => refused("incoherent", "too little of its power repeats for OFDM that strong"),
            Self::Untracked => (
                "untracked",
                "OFDM was found nearby, but no run of its symbols here; a decision takes seven, or four clear ones".to_owned(),
            ),
        }
    }
}
