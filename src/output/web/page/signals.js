// The table of signals. Picking a row shows that signal everywhere else.

import { nameOf } from "./cells.js";
import { fill, make, part } from "./dom.js";
import { ABSENT, decibels, probability, trimmed } from "./format.js";
import { painted, sharesBar } from "./labels.js";
import { bandOf, boundedLabel, describeBand, kindOf, lengthOf, totalOf } from "./run.js";

/** @import { Selection } from "./selection.js" */
/** @import { Cell, Counts, Ofdm, Run, Verdict } from "./types.js" */

/**
 * @typedef {object} Measures
 * @property {Ofdm | null} ofdm
 * @property {number | null} snr_db
 * @property {number | null} [interference_db]
 * @property {number} [confidence]
 * @property {Counts} [held]
 * @property {Counts} cells
 * @property {Cell} [cell]
 */

/** @typedef {Verdict & Measures} Row */

/** @param {Selection} selection */
export function listenToSignals(selection) {
  part("signal-table").addEventListener("click", ({ target }) => {
    const signal = target instanceof Element && target.closest("tr")?.dataset.signal;
    if (signal) selection.pick({ signal: Number(signal) });
  });
}

/**
 * Each column's heading, class and cell. One with no cells is left out, and `extra` ones are on a narrow screen.
 * @param {Run} run
 * @returns {[string, string, (row: Row) => Node | string | null | undefined][]}
 */
function columnsOf(run) {
  const band = (/** @type {Row} */ row) => describeBand(run, bandOf(run, row.ofdm));
  const isAbsolute = run.source.sample_rate && run.source.center_frequency !== null;
  return [
    ["Verdict", "", (row) => painted(run, row.label, "tag", boundedLabel(row))],
    ["Cell", "", ({ cell }) => cell && nameOf(cell)],
    [isAbsolute ? "Centre" : "Offset", "number", (row) => band(row).centre],
    ["Width", "number", (row) => (row.ofdm?.cut_off ? `over ${band(row).width}` : band(row).width)],
    ["FFT + prefix", "number extra", ({ ofdm }) => ofdm && `${trimmed(ofdm.fft_size, 1)} + ${trimmed(ofdm.cp_len, 1)}`],
    ["SNR", "number extra", (row) => decibels(row.snr_db)],
    ["Interference", "number extra", ({ interference_db: level }) => (level == null ? null : decibels(level))],
    [
      "Confidence",
      "number extra",
      (row) => (row.confidence && kindOf(row.label) === "code" ? probability(row.confidence) : null),
    ],
    ["Seen for", "number extra", ({ held }) => held && lengthOf(run, totalOf(held))],
    ["Looks like", "extra words", ({ ofdm }) => ofdm?.looks_like],
    ["Map", "extra bar", ({ cells }) => (totalOf(cells) > 0 ? sharesBar(run, cells) : null)],
  ];
}

/**
 * From the lowest frequency up.
 * @param {Run} run
 * @param {Row[]} rows
 * @param {number | undefined} shown
 */
export function showSignals(run, rows, shown) {
  const columns = columnsOf(run).filter(([, , cell]) => rows.some((row) => cell(row)));
  const headings = columns.map(([name, kind]) => make("th", { scope: "col", class: kind }, name));
  const lowest = (/** @type {Row} */ row) => bandOf(run, row.ofdm)?.from ?? 0;
  const lines = rows
    .toSorted((a, b) => lowest(a) - lowest(b))
    .map((row) => {
      const [number, isShown] = [String(row.signal), row.signal === shown];
      const button = make("button", { "aria-pressed": String(isShown), "aria-label": `Signal ${number}` }, number);
      return make(
        "tr",
        { id: `signal-${number}`, "data-signal": number, class: isShown ? "shown" : "" },
        make("th", { scope: "row" }, button),
        ...columns.map(([, kind, cell]) => make("td", { class: kind }, cell(row) ?? ABSENT)),
      );
    });
  const head = make("thead", {}, make("tr", {}, make("th", { scope: "col" }, "Signal"), ...headings));
  fill(part("signal-table"), head, make("tbody", {}, ...lines));
}
