//! Numerologies of well-known standards. They suggest sizes to try and give the "looks like" hint, never a label.

use std::ops::RangeInclusive;

struct Family {
    name: &'static str,
    /// Subcarrier spacings in Hz.
    spacings: &'static [f64],
    /// Mean prefixes as parts of the FFT size.
    prefixes: &'static [f64],
    /// From the lowest carrier to the highest, for the narrowest thing that it sends and for the widest.
    carriers: RangeInclusive<usize>,
}

const fn family(
    name: &'static str,
    spacings: &'static [f64],
    prefixes: &'static [f64],
    carriers: RangeInclusive<usize>,
) -> Family {
    Family { name, spacings, prefixes, carriers }
}

/// The elementary rates of DVB channels of 8, 7 and 6 MHz (ETSI EN 300 744, EN 302 755).
const DVB_RATES: [f64; 3] = [64e6 / 7.0, 8e6, 48e6 / 7.0];
const DVB_T_PREFIXES: &[f64] = &[1.0 / 32.0, 1.0 / 16.0, 1.0 / 8.0, 1.0 / 4.0];
const DVB_T2_PREFIXES: &[f64] =
    &[1.0 / 128.0, 1.0 / 32.0, 1.0 / 16.0, 19.0 / 256.0, 1.0 / 8.0, 19.0 / 128.0, 1.0 / 4.0];
const NORMAL_PREFIX: &[f64] = &[1.0 / 14.0];

const fn dvb(fft: f64) -> [f64; 3] {
    [DVB_RATES[0] / fft, DVB_RATES[1] / fft, DVB_RATES[2] / fft]
}

/// From 3GPP TS 36.211 and 38.211, the DVB standards above, ETSI EN 300 401 and ES 201 980, IEEE 802.11 and 802.16e.
/// The first that fits is named.
static FAMILIES: [Family; 24] = [
    family("NB-IoT", &[15e3], NORMAL_PREFIX, 12..=12),
    family("LTE or NR", &[15e3], NORMAL_PREFIX, 62..=3300),
    family("LTE, extended prefix", &[15e3, 7.5e3], &[1.0 / 4.0], 62..=2401),
    family("NR", &[30e3, 60e3, 120e3], NORMAL_PREFIX, 127..=3300),
    family("NR, extended prefix", &[60e3], &[1.0 / 4.0], 132..=3300),
    family("DVB-T or DVB-T2", &dvb(2048.0), DVB_T_PREFIXES, 1705..=1705),
    family("DVB-T or DVB-T2", &dvb(8192.0), DVB_T_PREFIXES, 6817..=6913),
    family("DVB-T2", &dvb(1024.0), DVB_T2_PREFIXES, 853..=853),
    family("DVB-T2", &dvb(2048.0), DVB_T2_PREFIXES, 1705..=1705),
    family("DVB-T2", &dvb(4096.0), DVB_T2_PREFIXES, 3409..=3409),
    family("DVB-T2", &dvb(8192.0), DVB_T2_PREFIXES, 6817..=6913),
    family("DVB-T2", &dvb(16_384.0), DVB_T2_PREFIXES, 13_633..=13_921),
    family("DVB-T2", &dvb(32_768.0), DVB_T2_PREFIXES, 27_265..=27_841),
    family("DAB", &[1e3], &[63.0 / 256.0], 1537..=1537),
    family("DAB", &[2e3], &[63.0 / 256.0], 769..=769),
    family("DAB", &[4e3], &[63.0 / 256.0], 385..=385),
    family("DAB", &[8e3], &[63.0 / 256.0], 193..=193),
    family("DRM", &[12e3 / 288.0], &[1.0 / 9.0], 101..=461),
    family("DRM", &[12e3 / 256.0], &[1.0 / 4.0], 91..=411),
    family("DRM", &[12e3 / 176.0], &[4.0 / 11.0], 139..=281),
    family("DRM", &[12e3 / 27.0], &[1.0 / 9.0], 213..=213),
    family("Wi-Fi", &[312.5e3, 156.25e3], &[1.0 / 4.0, 1.0 / 8.0], 53..=501),
    family("Wi-Fi 6", &[78.125e3], &[1.0 / 16.0, 1.0 / 8.0, 1.0 / 4.0], 242..=4073),
    family("WiMAX", &[10.9375e3, 9.765625e3], &[1.0 / 8.0], 409..=1729),
];

/// Two clocks differ by up to this much.
pub(crate) const CLOCK_ERROR: f64 = 1e-4;
/// A clock's error, and more.
const SPACING_TOLERANCE: f64 = 0.003;
/// Two carriers at each edge may be misjudged, and a fade or a receiver's filter can hide this part of them.
const WIDTH_TOLERANCE: f64 = 0.1;

/// An FFT size and a mean symbol period, in samples.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Numerology {
    pub size: f64,
    pub period: f64,
}

/// Every family's, at this sample `rate`.
pub(crate) fn numerologies(rate: f64) -> impl Iterator<Item = Numerology> {
    let of = move |spacing: &f64, prefix: &f64| {
        // A rate in a file's header is rounded.
        let size = rate / spacing;
        let size = if (size - size.round()).abs() < 1e-5 * size { size.round() } else { size };
        Numerology { size, period: size * (1.0 + prefix) }
    };
    FAMILIES.iter().flat_map(move |family| {
        family.spacings.iter().flat_map(move |spacing| family.prefixes.iter().map(move |prefix| of(spacing, prefix)))
    })
}

/// The family with this spacing, this prefix ratio within 1%, and so many `carriers` from edge to edge.
///
/// A signal that is `cut` by the edge of the sampled band may have more carriers than were seen.
pub(crate) fn looks_like(spacing_hz: f64, prefix_ratio: f64, carriers: usize, cut: bool) -> Option<&'static str> {
    let near = |known: &[f64], value: f64, within: f64| known.iter().any(|known| (value / known - 1.0).abs() < within);
    let slack = 4 + (WIDTH_TOLERANCE * carriers as f64) as usize;
    let fits = |family: &&Family| {
        near(family.spacings, spacing_hz, SPACING_TOLERANCE)
            && near(family.prefixes, prefix_ratio, 0.01)
            && (cut || carriers + slack >= *family.carriers.start())
            && carriers <= family.carriers.end() + slack
    };
    FAMILIES.iter().find(fits).map(|family| family.name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spacing_and_prefix_must_both_fit() {
        assert_eq!(looks_like(15_001.0, 9.143 / 128.0, 73, false), Some("LTE or NR"));
        assert_eq!(looks_like(8928.6, 0.125, 853, false), Some("DVB-T2"));
        assert_eq!(looks_like(279.02, 1.0 / 16.0, 27_265, false), Some("DVB-T2"));
        assert_eq!(looks_like(15_000.0, 10.0 / 128.0, 73, false), None);
        assert_eq!(looks_like(14_000.0, 9.143 / 128.0, 73, false), None);
    }

    #[test]
    fn so_must_the_carriers_unless_the_band_cuts_them_off() {
        assert_eq!(looks_like(78_125.0, 0.25, 53, false), None);
        assert_eq!(looks_like(78_125.0, 0.25, 245, false), Some("Wi-Fi 6"));
        assert_eq!(looks_like(15_000.0, 1.0 / 14.0, 12, false), Some("NB-IoT"));
        assert_eq!(looks_like(1116.07, 0.25, 2150, false), None);
        assert_eq!(looks_like(1116.07, 0.25, 2150, true), Some("DVB-T or DVB-T2"));
    }
}
