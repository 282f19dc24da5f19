// Questions about a run that both pages ask: what a label means, where a band lies, when a sample was taken.

import { ABSENT, clock, counted, duration, fixed, frequency, hertz, scaleOf } from "./format.js";

/** @import { Counts, Ofdm, Run, Span, Verdict } from "./types.js" */

/** How many `--code-N` colours the stylesheet has. */
const CODE_COLOURS = 12;

/**
 * @param {Run} run
 * @param {string} label
 */
export const meaningOf = (run, label) =>
  run.source.labels.find((known) => known.label === label)?.meaning ?? `${label}, a code from the configuration`;

/** @param {string} label */
export const kindOf = (label) => (label === "none" || label === "unknown" ? label : "code");

/** @param {Verdict} verdict */
export const boundedLabel = ({ label, lower_bound: isLowerBound }) => (isLowerBound ? `${label}+` : label);

/**
 * A label's place in lists. A code added by a reload comes last.
 * @param {Run} run
 * @param {string} label
 */
export function rankOf({ source: { labels } }, label) {
  const index = labels.findIndex((known) => known.label === label);
  return index < 0 ? labels.length : index;
}

/**
 * The CSS variable with a code's colour.
 * @param {Run} run
 * @param {string} label
 */
export const colourOf = (run, label) => `--code-${Math.min(rankOf(run, label), CODE_COLOURS - 1)}`;

/** @param {Counts} counts */
export const totalOf = (counts) => Object.values(counts).reduce((sum, amount) => sum + amount, 0);

/**
 * Each label's part of the total, in the order of the labels.
 * @param {Run} run
 * @param {Counts} counts
 */
export function sharesOf(run, counts) {
  const total = totalOf(counts);
  return Object.entries(counts)
    .filter(([, amount]) => amount > 0)
    .map(([label, amount]) => ({ label, share: amount / total }))
    .sort((a, b) => rankOf(run, a.label) - rankOf(run, b.label));
}

/**
 * Where a signal lies.
 * @param {Run} run
 * @param {Ofdm | null | undefined} ofdm
 * @returns {Span | null}
 */
export function bandOf({ source: { sample_rate: rate } }, ofdm) {
  const relative = (/** @type {number | null | undefined} */ value) => (rate && value != null ? value / rate : null);
  const middle = ofdm?.relative_offset ?? relative(ofdm?.cfo_hz);
  const width = ofdm?.relative_bandwidth ?? relative(ofdm?.bandwidth_hz);
  return middle !== null && width ? { from: 0.5 + middle - width / 2, to: 0.5 + middle + width / 2 } : null;
}

/**
 * A place in the band in words: absolute where the tuning is known, and in cycles per sample without a rate.
 * @param {Run} run
 * @param {number} position
 */
export const frequencyOf = ({ source: { sample_rate: rate, center_frequency: tuning } }, position) =>
  rate ? frequency((position - 0.5) * rate, tuning) : `${fixed(position - 0.5, 3)} fs`;

/**
 * The middle and the width of a band, in words.
 * @param {Run} run
 * @param {Span | null} band
 */
export function describeBand(run, band) {
  if (!band) return { centre: ABSENT, width: ABSENT };
  const [rate, width] = [run.source.sample_rate, band.to - band.from];
  return {
    centre: frequencyOf(run, band.from + width / 2),
    width: rate ? hertz(width * rate) : `${fixed(width, 3)} fs`,
  };
}

/**
 * The frequency axis, in its own unit.
 * @param {Run} run
 */
export function axisOf({ source: { sample_rate: rate, center_frequency: tuning } }) {
  const centre = rate ? (tuning ?? 0) : 0;
  const [scale, prefix] = rate ? scaleOf(Math.min(1e6, centre + rate / 2)) : [1, ""];
  const width = (rate ?? 1) / scale;
  return { start: centre / scale - width / 2, width, unit: rate ? `${prefix}Hz` : "f/fs" };
}

/**
 * When a radio took a sample, counted from the latest decision.
 * @param {Run} run
 * @param {number} sample
 * @returns {number | null} Milliseconds since 1970.
 */
export function timeOf({ source, moments }, sample) {
  const latest = moments.at(-1)?.decision;
  if (!source.live || !source.sample_rate || !latest?.time) return null;
  return Date.parse(latest.time) + (1e3 * (sample - latest.start_sample)) / source.sample_rate;
}

/**
 * A length of signal in words: in time where the rate is known.
 * @param {Run} run
 * @param {number} samples
 */
export const lengthOf = ({ source: { sample_rate: rate } }, samples) =>
  rate ? duration(samples / rate) : counted(Math.round(samples), "sample");

/**
 * A sample's place in words: the time of day for a radio, the time into a recording, or failing both its number.
 * @param {Run} run
 * @param {number} sample
 */
export function placeOf(run, sample) {
  const [time, rate] = [timeOf(run, sample), run.source.sample_rate];
  if (time !== null) return clock(time);
  if (!rate) return `sample ${Math.round(sample).toLocaleString("en")}`;
  if (sample / rate < 1) return `${fixed((1e3 * sample) / rate, 1)} ms`;
  return sample / rate < 60 ? `${fixed(sample / rate, 3)} s` : duration(sample / rate);
}
