// The list of events, newest first.

import { fill, make, part, stateWord } from "./dom.js";
import { placeOf } from "./state.js";

/** @import { ReceiverEvent, State } from "./types.js" */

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
  if (["unlock", "retune", "record", "truth"].includes(kind)) return "plain";
  return ["gap", "stall", "reload_failed"].includes(kind) ? "bad" : "warn";
}

/** @param {State} state */
export function showEvents(state) {
  const isTimed = Boolean(state.open?.decision.time);
  if (state.events === shown && isTimed === wasTimed) return;
  [shown, wasTimed] = [state.events, isTimed];
  const items = state.events.map(({ kind, sample, message }) => {
    const heading = make(
      "div",
      {},
      stateWord(kind.replaceAll("_", " "), toneOf(kind)),
      make("span", {}, placeOf(state, sample)),
    );
    return make("li", {}, heading, message);
  });
  fill(part("events"), ...(items.length > 0 ? items.reverse() : [make("li", {}, "Nothing has happened yet.")]));
}
