// What the pages are given, for the type checker only. It mirrors view.rs, moment.rs, report.rs and status.rs.

/**
 * @typedef {object} Source
 * @property {string} name
 * @property {number} antennas
 * @property {number | null} sample_rate
 * @property {number | null} center_frequency
 * @property {boolean} live
 * @property {{label: string, meaning: string | null}[]} labels
 */

/**
 * @typedef {object} Ofdm
 * @property {number} fft_size
 * @property {number} cp_len
 * @property {number | null} subcarrier_spacing_hz
 * @property {number | null} cfo_hz
 * @property {number | null} bandwidth_hz
 * @property {number} occupied_carriers
 * @property {boolean} [cut_off]
 * @property {string} [looks_like]
 * @property {number} [relative_offset]
 * @property {number} [relative_bandwidth]
 */

/**
 * @typedef {object} Cell
 * @property {string} standard
 * @property {number} pci
 * @property {number} offset_hz
 * @property {number} power_dbfs
 * @property {number} snr_db
 * @property {number} [frequency_hz]
 * @property {number[]} [bands]
 * @property {number} [channel]
 * @property {number} [error_ppm]
 * @property {number | null} signal
 * @property {string} description
 */

/** @typedef {{measured: number, expected: number}} Observed */
/** @typedef {{alike: Observed, conjugate: Observed, switching: Observed}} Coupling */

/**
 * @typedef {object} Evidence
 * @property {number[]} eigenvalues_db
 * @property {{label: string, probability: number}[]} scores
 * @property {string} [signature_of]
 * @property {Coupling[]} [coupling]
 * @property {Coupling[]} [time_coupling]
 * @property {(Observed & {position: number})[]} [dimensions]
 * @property {{signature_of: string, z_score: number, positions: Observed[]}} [fourth_order]
 * @property {{over: string, decided_by: string}} [margin]
 * @property {number} [misfit]
 */

/**
 * @typedef {object} Decision
 * @property {string} label
 * @property {number} confidence
 * @property {number} start_sample
 * @property {string | null} time
 * @property {string} method
 * @property {number | null} snr_db
 * @property {Ofdm | null} ofdm
 * @property {boolean} lower_bound
 * @property {string} [reason]
 * @property {string[]} [candidates]
 * @property {{label: string, share: number}} [secondary]
 * @property {number} symbols
 * @property {Evidence} [evidence]
 * @property {number} [signal]
 * @property {number} [interference_db]
 * @property {string} basis
 * @property {Cell} [cell]
 */

/**
 * @typedef {object} ReceiverEvent
 * @property {string} kind
 * @property {number} sample
 * @property {string} message
 * @property {number} [lost_samples]
 * @property {number} [signal]
 * @property {string} [time]
 */

/** @typedef {Record<string, number>} Counts An amount for each label. */
/** @typedef {{start: number, end: number, decisions: number, held: Counts, cells: Counts, decision: Decision}} Moment */
/** @typedef {{seconds: number, tenths_db: number[]}} Spectrum */
/** @typedef {{level_dbfs: number | null, clipped: number, delay_samples: number | null, faults: string[]}} Antenna */

/** @typedef {{from: number, to: number}} Span A part of an axis. Frequencies run from 0 to 1 across the sampled band. */
/** @typedef {{start: number, end: number, band: Span}} Box A part of the samples and of the band. */

/**
 * @typedef {object} Verdict
 * @property {number} [signal]
 * @property {string} label
 * @property {boolean} lower_bound
 */

/** @typedef {Box & Verdict & {confidence: number, snr_db: number, evidence: Evidence}} Region */

/**
 * @typedef {object} Picture
 * @property {number} start
 * @property {number} end
 * @property {number} row_samples
 * @property {number} bins
 * @property {number} floor_db
 * @property {number} step_db
 * @property {string} levels
 */

/**
 * @typedef {object} Summary
 * @property {string} label
 * @property {boolean} lower_bound
 * @property {string} [reason]
 * @property {Ofdm | null} ofdm
 * @property {number} decisions
 * @property {number} samples
 * @property {number} dropped_samples
 * @property {number} skipped_windows
 * @property {Verdict[]} [signals]
 * @property {Cell[]} cells
 */

/**
 * What both pages know.
 * @typedef {object} Run
 * @property {Source} source
 * @property {Moment[]} moments Each signal's are in order.
 * @property {ReceiverEvent[]} events
 */

/**
 * @typedef {object} Status
 * @property {number} samples
 * @property {number} dropped_samples
 * @property {number} skipped_windows
 * @property {boolean} flowing
 * @property {boolean} locked
 * @property {number | null} center_frequency
 * @property {number} ring_fill
 * @property {number | null} load
 * @property {string | null} busiest
 * @property {string | null} advice
 * @property {number[]} latencies
 * @property {Antenna[]} antennas
 */

/**
 * @typedef {object} Frame
 * @property {Source | null} source
 * @property {Status} status
 * @property {Spectrum[]} spectra
 * @property {{picture: Picture, regions: string[]}[]} closeups
 * @property {Moment[]} closed
 * @property {Moment[]} open One for each signal that is followed, the one heard last at the end.
 * @property {ReceiverEvent[]} events
 * @property {Summary | null} summary
 * @property {boolean} has_report
 */

/**
 * All that the live page knows. It is replaced and never changed, so a paused page only has to keep one.
 * @typedef {Omit<Frame, "source"> & Run} State
 */

/**
 * One signal over a whole run.
 * @typedef {object} SignalTotals
 * @property {number} signal
 * @property {string} label
 * @property {boolean} lower_bound
 * @property {string | null} reason
 * @property {Ofdm} ofdm
 * @property {number} decisions
 * @property {Counts} held
 * @property {Counts} cells
 * @property {number | null} snr_db
 * @property {number | null} interference_db
 * @property {number | null} interference_share
 */

/**
 * @typedef {object} ReportData
 * @property {Summary} summary
 * @property {SignalTotals[]} signals
 * @property {number} signal_count
 * @property {Picture} picture
 * @property {string[]} regions
 * @property {number} mapped_windows
 * @property {number} kept_windows
 * @property {Counts} event_counts
 * @property {Antenna[]} antennas
 * @property {boolean} is_retuned
 * @property {{all: string, changed: string[]}} settings
 * @property {string} version
 */

/** @typedef {Run & ReportData} Report */

export {};
