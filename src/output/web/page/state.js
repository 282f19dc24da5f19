// Adds frames up to the page's state, and answers questions about it.

import { clock, counted, duration, fixed } from "./format.js";

/** @import { Frame, State } from "./types.js" */

/** As on the server, so that a reload shows the same. */
export const KEPT = { spectra: 200, moments: 1200, events: 200 };
/** How many `--code-N` colours the stylesheet has. */
const CODE_COLOURS = 10;

/**
 * A frame with a greeting holds everything; the others hold what is new.
 * @param {State | null} state
 * @param {Frame} frame
 * @returns {State | null}
 */
export function advance(state, { hello, ...news }) {
  if (hello) return { ...news, source: hello };
  if (!state) return null;
  const isRetuned = state.status.samples > 0 && news.status.center_frequency !== state.status.center_frequency;
  return {
    ...news,
    source: state.source,
    spectra: append(isRetuned ? [] : state.spectra, news.spectra, KEPT.spectra),
    moments: append(state.moments, news.moments, KEPT.moments),
    events: append(state.events, news.events, KEPT.events),
  };
}

/**
 * @template T
 * @param {T[]} old
 * @param {T[]} added
 * @param {number} limit
 */
const append = (old, added, limit) => (added.length > 0 ? old.concat(added).slice(-limit) : old);

/** @param {State} state */
export const allMoments = (state) => (state.open ? [...state.moments, state.open] : state.moments);

/** @param {State} state */
export const tunedTo = (state) => state.status.center_frequency ?? state.source.center_frequency;

/**
 * @param {State} state
 * @param {string} label
 */
export const meaningOf = (state, label) =>
  state.source.labels.find((known) => known.label === label)?.meaning ?? `${label}, a code from the configuration`;

/** @param {string} label */
export const kindOf = (label) => (label === "none" || label === "unknown" ? label : "code");

/**
 * The CSS variable with a code's colour.
 * @param {State} state
 * @param {string} label
 */
export function colourOf(state, label) {
  const index = state.source.labels.findIndex((known) => known.label === label);
  return `--code-${index < 0 ? CODE_COLOURS - 1 : Math.min(index, CODE_COLOURS - 1)}`;
}

/**
 * When a radio took a sample, counted from the latest decision that has a time.
 * @param {State} state
 * @param {number} sample
 * @returns {number | null} Milliseconds since 1970.
 */
export function timeOf({ source, open }, sample) {
  if (!source.live || !source.sample_rate || !open?.decision.time) return null;
  return Date.parse(open.decision.time) + (1e3 * (sample - open.decision.start_sample)) / source.sample_rate;
}

/**
 * A sample's place in words: the time of day for a radio, the time into a recording, or failing both its number.
 * @param {State} state
 * @param {number} sample
 */
export function placeOf(state, sample) {
  const time = timeOf(state, sample);
  if (time !== null) return clock(time);
  const rate = state.source.sample_rate;
  if (!rate) return counted(sample, "sample");
  return sample / rate < 60 ? `${fixed(sample / rate, 3)} s` : duration(sample / rate);
}
