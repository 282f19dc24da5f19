// Sorts moments into the timeline's lanes, and joins them into stretches with one label.

import { bandOf } from "./run.js";

/** @import { Counts, Moment, Run, Span } from "./types.js" */

/**
 * @typedef {object} Stretch
 * @property {number} start
 * @property {number} end
 * @property {string} label
 * @property {number | undefined} signal
 * @property {Span | null} band
 * @property {Counts | null} mixture The time under each label, if there were several.
 */

/** The most signals that are followed at once. */
const MOST_LANES = 16;

/**
 * Signals that follow one another share a lane, and the highest frequency is on top. A lone lane also has the
 * stretches without a signal.
 * @param {Run} run
 * @param {Moment[]} moments
 * @returns {Moment[][]}
 */
export function lanesOf(run, moments) {
  const inOrder = moments.toSorted((a, b) => a.start - b.start);
  /** @type {Map<number | undefined, Moment[]>} */
  const signals = new Map();
  for (const moment of inOrder.filter(({ decision }) => decision.ofdm)) {
    const { signal } = moment.decision;
    if (!signals.get(signal)?.push(moment)) signals.set(signal, [moment]);
  }
  /** @type {Moment[][]} */
  const lanes = [];
  const endOf = (/** @type {Moment[]} */ lane) => lane[lane.length - 1].end;
  for (const own of signals.values()) {
    const free = lanes.find((lane) => endOf(lane) <= own[0].start);
    if (!free && lanes.length < MOST_LANES) lanes.push(own);
    else (free ?? lanes.toSorted((a, b) => endOf(a) - endOf(b))[0]).push(...own);
  }
  if (lanes.length < 2) return [inOrder];
  const lowest = (/** @type {Moment[]} */ lane) => bandOf(run, lane[0].decision.ofdm)?.from ?? 0;
  return lanes.sort((a, b) => lowest(b) - lowest(a));
}

/**
 * @param {Run} run
 * @param {Moment[]} lane
 * @param {{keepMixtures: boolean}} options Otherwise a moment counts under its commonest label.
 */
export function stretchesOf(run, lane, { keepMixtures }) {
  /** @type {Stretch[]} */
  const stretches = [];
  for (const { start, end, held, decision } of lane) {
    const { label, signal } = decision;
    const mixture = keepMixtures && Object.keys(held).length > 1 ? held : null;
    const last = stretches.at(-1);
    const isAlike = last?.label === label && last.signal === signal && !last.mixture && !mixture;
    // Windows need not touch exactly, but a hole as long as a moment is real.
    if (isAlike && start - last.end < end - start) last.end = end;
    else stretches.push({ start, end, label, signal, mixture, band: bandOf(run, decision.ofdm) });
  }
  return stretches;
}
