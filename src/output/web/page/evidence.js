// The measurements behind one decision or region. Only what was measured gets a chart.

import { series, ticks } from "./charts.js";
import { fill, make, meter, part } from "./dom.js";
import { decibels, fixed, probability } from "./format.js";
import { describeRegion } from "./map.js";
import { kindOf, meaningOf, placeOf, rankOf } from "./run.js";
import { explain } from "./verdict.js";

/** @import { Selection } from "./selection.js" */
/** @import { Coupling, Evidence, Moment, Observed, Run, Verdict } from "./types.js" */

/** The coupling of an Alamouti pair, the strongest among the built-in codes, and what its powers show at most. */
const FULL = { coupling: 2, fourthOrder: 0.5 };
const COUPLINGS = /** @type {const} */ ([
  ["alike", "Alike"],
  ["conjugate", "Conjugate"],
  ["switching", "Switching"],
]);

/** @param {Observed[]} values */
const highest = (values) => Math.max(0, ...values.flatMap(({ measured, expected }) => [measured, expected]));

/** @param {unknown[]} values */
const indices = (values) => values.map((_, index) => index);

/**
 * @param {string} id
 * @param {string} title
 * @param {(Node | string)[]} note
 * @param {Node[]} chart
 */
function figure(id, title, note, ...chart) {
  const caption = [make("h3", { id: `${id}-title` }, title), make("p", { class: "note", id: `${id}-key` }, ...note)];
  return [make("figure", { id }, make("figcaption", {}, ...caption), ...chart)];
}

/**
 * @param {string} measured
 * @param {string} expected
 * @param {string | undefined} code Without one, nothing is expected.
 */
function key(measured, expected, code) {
  const mark = (/** @type {string} */ kind) => make("span", { class: `key ${kind}` });
  return [mark("measured"), measured, ...(code ? [mark("expected"), `${expected} ${code}`] : [])];
}

/**
 * One antenna's only eigenvalue says no more than its SNR.
 * @param {number[]} levels
 */
function eigenvalues(levels) {
  if (levels.length < 2) return [];
  // In steps, so that the scale stands still while the figures wobble.
  const top = 10 * Math.max(1, Math.ceil(Math.max(...levels) / 10));
  const columns = levels.map((measured) => ({ measured }));
  const chart = make(
    "div",
    {},
    series(columns, { top, digits: 1, name: "Noise floor" }),
    ticks(indices(levels), "Rank"),
  );
  return figure("eigenvalues", "Eigenvalues", ["In dB over noise. Each stream lifts one."], chart);
}

/**
 * @param {string} id
 * @param {string} neighbours
 * @param {Coupling[] | undefined} positions
 * @param {Evidence} evidence
 */
function coupling(id, neighbours, positions = [], { signature_of: code, eigenvalues_db: levels }) {
  const isExpected = (/** @type {keyof Coupling} */ kind) => positions.some((position) => position[kind].expected > 0);
  // One antenna cannot see conjugate coupling, and the other kinds are evidence only for a code that has them.
  const kinds = COUPLINGS.filter(([kind]) => levels.length > 1 || (kind !== "conjugate" && isExpected(kind)));
  if (positions.length === 0 || kinds.length === 0) return [];
  const rows = kinds.map(([kind, name]) => {
    const values = positions.map((position) => position[kind]);
    return series(values, { top: Math.max(FULL.coupling, Math.round(highest(values))), digits: 2, name });
  });
  const chart = make("div", {}, ...rows, ticks(indices(positions), "Position"));
  const note = kinds.some(([kind]) => isExpected(kind))
    ? key("Measured", "Signature of", code)
    : [code ? `${code} has none.` : ""];
  return figure(id, `Coupling of neighbouring ${neighbours}`, note, chart);
}

/** @param {Evidence} evidence */
function dimensions({ dimensions: pairs, signature_of: code }) {
  if (!pairs?.length) return [];
  const row = series(pairs, { top: Math.max(8, Math.ceil(highest(pairs))), digits: 1, name: "Dimension" });
  const positions = pairs.map(({ position }) => position);
  const chart = make("div", {}, row, ticks(positions, "Position"));
  return figure("signature", "Signal dimensions of carrier pairs", key("Estimated", "Theory for", code), chart);
}

/** @param {Evidence} evidence */
function fourthOrder({ fourth_order: test }) {
  if (!test) return [];
  const { positions, signature_of: code, z_score: z } = test;
  const top = Math.max(FULL.fourthOrder, highest(positions));
  const rows = [series(positions, { top, digits: 2, name: "Opposed power" }), ticks(indices(positions), "Position")];
  const finding = make(
    "p",
    { class: "note" },
    `Cells that share two symbols trade power. ${code ? `${code}'s` : "The best"} pattern stands `,
    make("strong", {}, `${fixed(z, 1)} standard deviations`),
    " from chance.",
  );
  if (positions.length === 0) return figure("fourth-order", "Fourth-order test", [], finding);
  const chart = make("div", {}, ...rows, finding);
  return figure("fourth-order", "Fourth-order test", key("Measured", "Signature of", code), chart);
}

/**
 * In a fixed order, because sorting by score would shuffle the losers at every update.
 * @param {Run} run
 * @param {Evidence} evidence
 * @param {Verdict | undefined} verdict A decision's; a region's confidence is its best score.
 */
function scores(run, { scores: all, margin, misfit }, verdict) {
  if (!all.some((score) => score.probability > 0)) return [];
  const items = all
    .toSorted((a, b) => rankOf(run, a.label) - rankOf(run, b.label))
    .map((score) =>
      make(
        "li",
        { class: score === all[0] ? "best" : "", title: meaningOf(run, score.label) },
        make("span", {}, score.label),
        meter(score.probability),
        make("span", { class: "number" }, probability(score.probability)),
      ),
    );
  let note = "The probability of each code.";
  if (verdict?.lower_bound) note = "The confidence includes those of more streams.";
  if (verdict?.label === "unknown") note = "The probability of each code, if one of them fits.";
  const findings = [
    margin && `The likeliest is ahead of ${margin.over} mostly by the test of ${margin.decided_by}.`,
    misfit !== undefined && `Its misfit is ${fixed(misfit, 2)}, where over 1 is too poor.`,
  ].filter(Boolean);
  const finding = findings.length > 0 ? [make("p", { class: "note" }, findings.join(" "))] : [];
  return figure("scores", "Scores", [note], make("ul", { class: "scores" }, ...items), ...finding);
}

/**
 * @param {Run} run
 * @param {Moment} moment
 */
export function describeMoment(run, { decision, held }, withReason = true) {
  const { label, confidence, snr_db: snr, start_sample: start, signal, interference_db: interference } = decision;
  const which = signal === undefined ? "At" : `Signal ${signal} at`;
  const parts = [`${which} ${placeOf(run, start)}: ${meaningOf(run, label)}`];
  if (kindOf(label) === "code") parts.push(`confidence ${probability(confidence)}`);
  if (snr !== null) parts.push(`SNR ${decibels(snr)}`);
  if (interference !== undefined) parts.push(`interference ${decibels(interference)}`);
  if (Object.keys(held).length > 1) parts.push("the commonest of several labels");
  return parts.join(" · ") + (withReason && label === "unknown" ? `. ${explain(decision)}` : "");
}

/**
 * @param {Run} run
 * @param {Selection} selection
 * @param {{moment: Moment | undefined, note: string}} usual What is shown while nothing is picked.
 */
export function showEvidence(run, { moment, region }, usual) {
  const decision = (moment ?? usual.moment)?.decision;
  const evidence = region?.evidence ?? decision?.evidence;
  const picked = region ? `Region: ${describeRegion(run, region)}` : moment && describeMoment(run, moment);
  fill(part("moment"), picked ?? usual.note);
  part("follow").hidden = !picked;
  const figures = evidence
    ? [
        ...eigenvalues(evidence.eigenvalues_db),
        ...coupling("signature", "carriers", evidence.coupling, evidence),
        ...coupling("time-signature", "symbols", evidence.time_coupling, evidence),
        ...dimensions(evidence),
        ...fourthOrder(evidence),
        ...scores(run, evidence, region ? undefined : decision),
      ]
    : [];
  fill(part("evidence"), ...figures);
  part("evidence").hidden = figures.length === 0;
  part("no-evidence").hidden = figures.length > 0;
  const hasSignal = region ?? decision?.ofdm;
  const absence = hasSignal
    ? "There are no measurements to show."
    : "Without an OFDM signal there is nothing to measure.";
  fill(part("no-evidence"), absence);
}
