//! Numerologies of well-known standards. They suggest sizes to try and give the "looks like" hint, never a label.

/// A name, subcarrier spacings in Hz, and mean prefixes as parts of the FFT size.
type Family = (&'static str, &'static [f64], &'static [f64]);

/// The elementary rate of an 8 MHz DVB channel (ETSI EN 300 744, EN 302 755).
const DVB_RATE: f64 = 64e6 / 7.0;
const DVB_T_PREFIXES: &[f64] = &[1.0 / 32.0, 1.0 / 16.0, 1.0 / 8.0, 1.0 / 4.0];
const DVB_T2_PREFIXES: &[f64] =
    &[1.0 / 128.0, 1.0 / 32.0, 1.0 / 16.0, 19.0 / 256.0, 1.0 / 8.0, 19.0 / 128.0, 1.0 / 4.0];

/// From 3GPP TS 36.211 and 38.211, the DVB standards above, ETSI EN 300 401, IEEE 802.11 and 802.16e.
const FAMILIES: [Family; 10] = [
    ("LTE or NR", &[15e3], &[1.0 / 14.0]),
    ("LTE, extended prefix", &[15e3, 7.5e3], &[1.0 / 4.0]),
    ("NR", &[30e3, 60e3, 120e3], &[1.0 / 14.0]),
    ("NR, extended prefix", &[60e3], &[1.0 / 4.0]),
    ("DVB-T or DVB-T2", &[DVB_RATE / 2048.0, DVB_RATE / 8192.0, 8e6 / 2048.0, 8e6 / 8192.0], DVB_T_PREFIXES),
    ("DVB-T2", &[DVB_RATE / 1024.0, DVB_RATE / 2048.0, DVB_RATE / 4096.0, DVB_RATE / 8192.0], DVB_T2_PREFIXES),
    ("DAB", &[1e3, 2e3, 4e3, 8e3], &[63.0 / 256.0]),
    ("Wi-Fi", &[312.5e3, 156.25e3], &[1.0 / 4.0, 1.0 / 8.0]),
    ("Wi-Fi 6", &[78.125e3], &[1.0 / 16.0, 1.0 / 8.0, 1.0 / 4.0]),
    ("WiMAX", &[10.9375e3, 9.765625e3], &[1.0 / 8.0]),
];

/// Every family's subcarrier spacings, in Hz.
pub(crate) fn spacings() -> impl Iterator<Item = f64> {
    FAMILIES.iter().flat_map(|(_, spacings, _)| spacings.iter().copied())
}

/// The family with this spacing, within 0.3%, and this prefix ratio, within 1%.
pub(crate) fn looks_like(spacing_hz: f64, prefix_ratio: f64) -> Option<&'static str> {
    let near = |known: &[f64], value: f64, within: f64| known.iter().any(|known| (value / known - 1.0).abs() < within);
    let fits =
        |(_, spacings, prefixes): &&Family| near(spacings, spacing_hz, 0.003) && near(prefixes, prefix_ratio, 0.01);
    FAMILIES.iter().find(fits).map(|(name, ..)| *name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spacing_and_prefix_must_both_fit() {
        assert_eq!(looks_like(15_001.0, 9.143 / 128.0), Some("LTE or NR"));
        assert_eq!(looks_like(8928.6, 0.125), Some("DVB-T2"));
        assert_eq!(looks_like(15_000.0, 10.0 / 128.0), None);
        assert_eq!(looks_like(14_000.0, 9.143 / 128.0), None);
    }
}
