// The list of events.

import { fill, make, part, stateWord } from "./dom.js";
import { placeOf } from "./run.js";

/** @import { ReceiverEvent, Run } from "./types.js" */

/** @type {ReceiverEvent[] | null} */
let shown = null;
let wasTimed = false;

/**
 * Kinds that the page does not know are warnings, as most events are.
 * @param {string} kind
 * @returns {import("./dom.js").Tone}
 */
export function toneOf(kind) {
  if (["lock", "resume", "reload", "recovered"].includes(kind)) return "good";
  if (["unlock", "retune", "recording", "truth", "other_signals"].includes(kind)) return "plain";
  return ["gap", "stall", "reload_failed"].includes(kind) ? "bad" : "warn";
}

/**
 * @param {Run} run
 * @param {{isNewestFirst: boolean}} order
 */
export function showEvents(run, { isNewestFirst }) {
  const isTimed = Boolean(run.moments.at(-1)?.decision.time);
  if (run.events === shown && isTimed === wasTimed) return;
  [shown, wasTimed] = [run.events, isTimed];
  const items = run.events.map(({ kind, sample, message, signal }) => {
    const place = `${signal === undefined ? "" : `signal ${signal} · `}${placeOf(run, sample)}`;
    const heading = make("div", {}, stateWord(kind.replaceAll("_", " "), toneOf(kind)), make("span", {}, place));
    return make("li", {}, heading, message);
  });
  if (isNewestFirst) items.reverse();
  fill(part("events"), ...(items.length > 0 ? items : [make("li", {}, "There are no events.")]));
}
