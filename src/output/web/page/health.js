// Lock, load, losses and each antenna's condition.

import { fact, fill, make, meter, part, stateWord } from "./dom.js";
import { ABSENT, duration, fixed, percent, sentence } from "./format.js";

/** @import { Antenna, State } from "./types.js" */

/** The level at which an antenna's bar is empty: about the noise of a 16-bit converter. */
const FLOOR_DBFS = -90;
/** Load or buffer fill that leaves little room before windows are skipped. */
const NEARLY_FULL = 0.85;

/** @param {Antenna} antenna */
function conditionOf({ faults, clipped, delay_samples: delay }) {
  const [gravest] = faults;
  if (!gravest) return stateWord("OK", "good");
  /** @type {Record<string, string>} */
  const words = {
    dead: "Dead",
    duplicate: "A copy",
    dead_branch: "No I or Q",
    frequency_offset: "Mistuned",
    clipping: `Clips ${fixed(100 * clipped, clipped < 0.1 ? 1 : 0)}%`,
    delay: delay ? `${delay > 0 ? "Lags" : "Leads"} ${fixed(Math.abs(delay), 0)}` : "Delayed",
    low_level: "Faint",
  };
  const word = stateWord(words[gravest] ?? gravest, gravest === "dead" ? "bad" : "warn");
  word.title = `See the events: ${faults.join(", ").replaceAll("_", " ")}`;
  return word;
}

/**
 * @param {Antenna} antenna
 * @param {number} index
 */
function antennaRow(antenna, index) {
  const level = antenna.level_dbfs;
  return make(
    "tr",
    {},
    make("th", { scope: "row" }, String(index)),
    make("td", {}, meter(1 - (level ?? FLOOR_DBFS) / FLOOR_DBFS)),
    make("td", { class: "number" }, level === null ? ABSENT : fixed(level, 1)),
    make("td", {}, conditionOf(antenna)),
  );
}

/** @param {Antenna[]} antennas */
export const showAntennas = (antennas) => fill(part("antennas"), ...antennas.map(antennaRow));

/** @param {State} state */
export function showHealth({ status, source }) {
  // A recording waits for the receiver, so its buffer is always full and that is no fault.
  const strain = (/** @type {number | null} */ share) =>
    source.live && share !== null && share >= NEARLY_FULL ? stateWord(percent(share), "warn") : percent(share);
  const loss = (/** @type {number} */ count) => (count > 0 ? stateWord(count.toLocaleString("en"), "warn") : "0");
  fill(part("lock"), status.locked ? stateWord("Locked", "good") : stateWord("Searching", "plain"));
  fill(
    part("load"),
    fact("Load", strain(status.load)),
    fact("Busiest stage", status.busiest ?? ABSENT),
    fact("Buffer fill", strain(status.ring_fill)),
    fact("Latency", duration(status.latencies[0])),
    fact("Windows skipped", loss(status.skipped_windows)),
    fact("Samples lost", loss(status.dropped_samples)),
  );
  // It stays while the load hovers about the limit, so that the page does not jump.
  const isAdvised = source.live && ((status.load ?? 0) >= NEARLY_FULL || !part("advice").hidden);
  part("advice").hidden = !(isAdvised && status.advice);
  fill(part("advice"), status.advice ? sentence(status.advice) : "");
  showAntennas(status.antennas);
}
