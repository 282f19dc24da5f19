// The measurements behind one decision.

import { series, ticks } from "./charts.js";
import { fill, make, meter, part } from "./dom.js";
import { decibels, percent } from "./format.js";
import { kindOf, meaningOf, placeOf } from "./state.js";
import { explain } from "./verdict.js";

/** @import { Evidence, Moment, Observed, State } from "./types.js" */

/** The coupling of an Alamouti pair, the strongest among the built-in codes. */
const FULL_COUPLING = 2;
const COUPLINGS = /** @type {const} */ ([
  ["alike", "Alike"],
  ["conjugate", "Conjugate"],
  ["switching", "Switching"],
]);

/** @param {Observed[]} values */
const highest = (values) => Math.max(0, ...values.flatMap(({ measured, expected }) => [measured, expected]));

/** @param {Evidence} evidence */
function showEigenvalues({ eigenvalues_db: levels }) {
  // In steps, so that the scale stands still while the figures wobble.
  const top = 10 * Math.max(1, Math.ceil(Math.max(...levels) / 10));
  const columns = levels.map((measured) => ({ measured }));
  const row = series(columns, { top, digits: 1, name: "Noise floor" });
  fill(
    part("eigenvalues"),
    row,
    ticks(
      levels.map((_, index) => index),
      "Rank",
    ),
  );
}

/** @param {Evidence} evidence */
function showSignature({ coupling = [], dimensions = [], signature_of: code }) {
  const isPaper = dimensions.length > 0;
  fill(part("signature-title"), isPaper ? "Signal dimensions of carrier pairs" : "Coupling of neighbouring carriers");
  const key = (/** @type {string} */ kind) => make("span", { class: `key ${kind}` });
  const [measured, expected] = isPaper ? ["Estimated", `Theory for ${code}`] : ["Measured", `Signature of ${code}`];
  fill(part("signature-key"), key("measured"), measured, key("expected"), expected);

  if (isPaper) {
    const row = series(dimensions, { top: Math.max(8, Math.ceil(highest(dimensions))), digits: 1, name: "Dimension" });
    fill(
      part("signature"),
      row,
      ticks(
        dimensions.map(({ position }) => position),
        "Position",
      ),
    );
    return;
  }
  const rows = COUPLINGS.map(([kind, name]) => {
    const values = coupling.map((position) => position[kind]);
    return series(values, { top: Math.max(FULL_COUPLING, Math.round(highest(values))), digits: 2, name });
  });
  fill(
    part("signature"),
    ...rows,
    ticks(
      coupling.map((_, index) => index),
      "Position",
    ),
  );
}

/**
 * In a fixed order, because sorting by score would shuffle the losers at every update.
 * @param {State} state
 * @param {Evidence} evidence
 */
function showScores(state, { scores }) {
  const order = state.source.labels.map(({ label }) => label);
  const rank = (/** @type {string} */ label) => (order.includes(label) ? order.indexOf(label) : order.length);
  const items = scores
    .toSorted((a, b) => rank(a.label) - rank(b.label))
    .map(({ label, probability }) =>
      make(
        "li",
        { class: label === scores[0].label ? "best" : "", title: meaningOf(state, label) },
        make("span", {}, label),
        meter(probability),
        make("span", { class: "number" }, percent(probability)),
      ),
    );
  fill(part("scores"), ...items);
}

/**
 * @param {State} state
 * @param {Moment} moment
 */
export function describeMoment(state, { decision, mixed }) {
  const { label, confidence, snr_db: snr, start_sample: start } = decision;
  const parts = [`At ${placeOf(state, start)}: ${meaningOf(state, label)}`];
  if (kindOf(label) === "code") parts.push(`confidence ${percent(confidence)}`);
  if (snr !== null) parts.push(`SNR ${decibels(snr)}`);
  if (mixed) parts.push("the last of several labels");
  return parts.join(" · ") + (label === "unknown" ? `. ${explain(decision)}` : "");
}

/**
 * @param {State} state
 * @param {Moment | null} picked
 */
export function showEvidence(state, picked) {
  const decision = (picked ?? state.open)?.decision;
  const evidence = decision?.evidence;
  fill(
    part("moment"),
    picked ? describeMoment(state, picked) : "For the latest decision. Pick a moment on the timeline to see its own.",
  );
  part("follow").hidden = !picked;
  part("evidence").hidden = !evidence;
  part("no-evidence").hidden = Boolean(evidence);
  if (!evidence) {
    fill(
      part("no-evidence"),
      decision?.ofdm
        ? "This decision has no measurements to show."
        : "Without an OFDM signal there is nothing to measure.",
    );
    return;
  }
  showEigenvalues(evidence);
  showSignature(evidence);
  showScores(state, evidence);
}
