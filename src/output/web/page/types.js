// What the server sends, for the type checker only. It mirrors view.rs, report.rs and status.rs.

/**
 * @typedef {object} Hello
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
 * @property {string} [looks_like]
 */

/** @typedef {{measured: number, expected: number}} Observed */

/**
 * @typedef {object} Evidence
 * @property {number[]} eigenvalues_db
 * @property {{alike: Observed, conjugate: Observed, switching: Observed}[]} [coupling]
 * @property {string} signature_of
 * @property {{label: string, probability: number}[]} scores
 * @property {(Observed & {position: number})[]} [dimensions]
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
 */

/** @typedef {{start: number, end: number, decisions: number, mixed: boolean, decision: Decision}} Moment */
/** @typedef {{kind: string, sample: number, message: string, lost_samples?: number}} ReceiverEvent */
/** @typedef {{seconds: number, tenths_db: number[]}} Spectrum */
/** @typedef {{label: string, decisions: number}} Summary */
/** @typedef {{level_dbfs: number | null, clipped: number, dead: boolean, delay_samples: number | null}} Antenna */

/**
 * @typedef {object} Status
 * @property {number} samples
 * @property {number} dropped_samples
 * @property {boolean} flowing
 * @property {boolean} locked
 * @property {number | null} center_frequency
 * @property {number} ring_fill
 * @property {number | null} load
 * @property {number[]} latencies
 * @property {Antenna[]} antennas
 */

/**
 * @typedef {object} Frame
 * @property {Hello | null} hello
 * @property {Status} status
 * @property {Spectrum[]} spectra
 * @property {Moment[]} moments
 * @property {Moment | null} open
 * @property {ReceiverEvent[]} events
 * @property {Summary | null} summary
 */

/**
 * All that the page knows. It is replaced and never changed, so a paused page only has to keep one.
 * @typedef {Omit<Frame, "hello"> & {source: Hello}} State
 */

export {};
