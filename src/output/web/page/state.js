// Adds frames up to the live page's state.

/** @import { Frame, State } from "./types.js" */

/** As on the server, so that a reload shows the same. */
export const KEPT = { spectra: 200, closed: 1200, events: 200 };

/**
 * A frame with a source holds everything; the others hold what is new.
 * @param {State | null} previous
 * @param {Frame} frame
 * @returns {State | null}
 */
export function advance(previous, frame) {
  const source = frame.source ?? previous?.source;
  if (!source) return null;
  const old = frame.source ? null : previous;
  const tuning = frame.status.center_frequency ?? source.center_frequency;
  const alike = old?.source.center_frequency === tuning ? old : null;
  const closed = append(old?.closed, frame.closed, KEPT.closed);
  return {
    ...frame,
    source: { ...source, center_frequency: tuning },
    spectra: append(alike?.spectra, frame.spectra, KEPT.spectra),
    closeups: append(alike?.closeups, frame.closeups, 1),
    closed,
    moments: [...closed, ...frame.open],
    events: append(old?.events, frame.events, KEPT.events),
  };
}

/**
 * @template T
 * @param {T[] | undefined} old
 * @param {T[]} added
 * @param {number} limit
 */
const append = (old = [], added, limit) => (added.length > 0 ? old.concat(added).slice(-limit) : old);

/**
 * The latest moment of each signal that is followed, by number.
 * @param {State} state
 */
export const followed = (state) =>
  state.open
    .filter(({ decision }) => decision.ofdm)
    .sort((a, b) => (a.decision.signal ?? 0) - (b.decision.signal ?? 0));

/**
 * The latest moment of the given signal while it is followed, or else of the first that is.
 * @param {State} state
 * @param {number | undefined} signal
 */
export function currentOf(state, signal) {
  const moments = followed(state);
  return moments.find(({ decision }) => decision.signal === signal) ?? moments.at(0) ?? state.open.at(-1);
}
