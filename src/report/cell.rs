//! What an LTE or NR cell broadcasts about itself.

use serde::{Deserialize, Serialize};

/// What a label rests on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Basis {
    /// The signal's statistics alone.
    #[default]
    Blind,
    /// What a cell says of itself: it is idle and this is the code of its control channels, or its ports rule out the others.
    Broadcast,
}

/// An LTE cell, or an NR cell's synchronisation block.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Cell {
    /// `LTE` or `NR`.
    pub standard: String,
    /// The physical cell identity.
    pub pci: u16,
    /// From the tuned frequency to the middle of an LTE cell, or to carrier 120 of an NR block.
    pub offset_hz: f64,
    /// The standard's: 15 or 30 kHz.
    pub subcarrier_spacing_hz: f64,
    /// LTE: its antenna ports, 1, 2 or 4.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ports: Option<usize>,
    /// LTE: its width in blocks of 180 kHz.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resource_blocks: Option<usize>,
    /// LTE: `FDD` or `TDD`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duplex: Option<String>,
    /// LTE: its symbols have the longer prefix.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub extended_prefix: Option<bool>,
    /// LTE: the share of the downlink resource blocks in view that carry traffic. Absent where noise or a stronger cell hides it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub load: Option<f64>,
    /// LTE: it is known to carry next to no traffic.
    pub idle: bool,
    /// The power at one antenna of one carrier of LTE's reference signal or of NR's secondary signal, over full scale.
    pub power_dbfs: f64,
    /// That power over the noise and interference on the same carriers.
    pub snr_db: f64,
    /// The samples have I and Q swapped, so the cell lies on the other side of the tuned frequency.
    pub iq_swapped: bool,
    /// Its frequency where the tuning is known: its channel's, or as measured if it has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frequency_hz: Option<f64>,
    /// The operating bands that hold that frequency. Where they overlap, nothing that is read says which it uses.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub bands: Vec<u16>,
    /// LTE's EARFCN in the first of those bands, or NR's GSCN.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channel: Option<u32>,
    /// How much too high the radio is tuned, if the cell is exactly on its channel.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_ppm: Option<f64>,
    /// The signal that it is part of. Absent if `sync.signals` left no room to follow that.
    pub signal: Option<u32>,
    /// One line for people. Its words may change from release to release.
    pub description: String,
}

impl Cell {
    pub(crate) const LTE: &str = "LTE";
    pub(crate) const NR: &str = "NR";

    /// Such as `LTE 253`.
    pub(crate) fn name(&self) -> String {
        format!("{} {}", self.standard, self.pci)
    }

    /// Where it is and how strong, in words.
    pub(crate) fn details(&self) -> String {
        let mut parts = vec![match self.frequency_hz {
            Some(hz) => format!("{:.3} MHz", hz / 1e6),
            None => format!("offset {:+.1} kHz", self.offset_hz / 1e3),
        }];
        let (band, channel) = if self.standard == Self::NR { ("n", "GSCN") } else { ("", "EARFCN") };
        let bands: Vec<_> = self.bands.iter().map(|number| format!("{band}{number}")).collect();
        parts.extend((!bands.is_empty()).then(|| format!("band {}", bands.join(" or "))));
        parts.extend(self.channel.map(|number| format!("{channel} {number}")));
        parts.extend(self.error_ppm.map(|ppm| format!("radio {ppm:+.1} ppm")));
        parts.push(format!("{:.1} dBFS, SNR {:.1} dB", self.power_dbfs, self.snr_db));
        parts.extend(self.iq_swapped.then(|| "I and Q swapped".to_owned()));
        parts.join(", ")
    }

    /// With its description brought up to date.
    pub(crate) fn described(self) -> Self {
        let mut parts = vec![format!("{} cell {}", self.standard, self.pci)];
        parts.extend(self.duplex.clone());
        // A channel is a tenth wider than its blocks, but for the narrowest (TS 36.101, table 5.6-1).
        parts.push(match self.resource_blocks {
            Some(6) => "1.4 MHz".to_owned(),
            Some(blocks) => format!("{} MHz", blocks / 5),
            None => format!("{} kHz spacing", self.subcarrier_spacing_hz / 1e3),
        });
        parts.extend((self.extended_prefix == Some(true)).then(|| "extended prefix".to_owned()));
        parts.extend(self.ports.map(|ports| crate::text::counted(ports as u64, "port")));
        parts.extend(match (self.idle, self.ports) {
            (true, Some(1)) => Some("idle: one stream on its control channels".to_owned()),
            (true, Some(2)) => Some("idle: Alamouti on its control channels".to_owned()),
            (true, _) => Some("idle: four-port diversity on its control channels".to_owned()),
            (false, _) => self.load.map(|load| format!("{:.0}% load", 100.0 * load)),
        });
        Self { description: parts.join(", "), ..self }
    }
}
