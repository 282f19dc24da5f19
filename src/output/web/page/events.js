// The list of events.

import { fill, make, part, stateWord } from "./dom.js";
import { clock } from "./format.js";
import { placeOf } from "./run.js";

/** @import { ReceiverEvent, Run } from "./types.js" */

/** @type {ReceiverEvent[] | null} */
let shown = null;

/**
 * Kinds that the page does not know are warnings, as most events are.
 * @param {string} kind
 * @returns {import("./dom.js").Tone}
 */
export function toneOf(kind) {
  if (["lock", "cell", "resume", "reload", "recovered"].includes(kind)) return "good";
  if (["unlock", "retune", "recording", "truth", "other_signals"].includes(kind)) return "plain";
  return ["gap", "stall", "reload_failed"].includes(kind) ? "bad" : "warn";
}

/**
 * @param {Run} run
 * @param {{isNewestFirst: boolean}} order
 */
export function showEvents(run, { isNewestFirst }) {
  if (run.events === shown) return;
  shown = run.events;
  const items = run.events.map(({ kind, sample, message, signal, time }) => {
    const when = run.source.live && time ? clock(Date.parse(time)) : placeOf(run, sample);
    const place = `${signal === undefined ? "" : `signal ${signal} · `}${when}`;
    const heading = make("div", {}, stateWord(kind.replaceAll("_", " "), toneOf(kind)), make("span", {}, place));
    return make("li", {}, heading, message);
  });
  if (isNewestFirst) items.reverse();
  fill(part("events"), ...(items.length > 0 ? items : [make("li", {}, "There are no events.")]));
}
