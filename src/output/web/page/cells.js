// LTE and NR cells: what one says of itself, and the table of all in a run.

import { fact, fill, make, part } from "./dom.js";
import { ABSENT, decibels, fixed, frequency } from "./format.js";

/** @import { Cell } from "./types.js" */

/** @param {Cell} cell */
export const nameOf = ({ standard, pci }) => `${standard} ${pci}`;

/**
 * Each measure's heading, and its value where the cell has one.
 * @type {[string, (cell: Cell) => string | undefined][]}
 */
const MEASURES = [
  ["Band", ({ standard, bands }) => bands?.map((band) => (standard === "NR" ? `n${band}` : band)).join(" or ")],
  ["Channel", ({ channel }) => channel?.toString()],
  ["Radio error", ({ error_ppm: error }) => (error === undefined ? undefined : `${fixed(error, 1)} ppm`)],
  ["Reference power", (cell) => decibels(cell.power_dbfs, "dBFS")],
  ["Reference SNR", (cell) => decibels(cell.snr_db)],
];

/** @param {Cell | undefined} cell */
export const factsOf = (cell) =>
  MEASURES.flatMap(([name, measure]) => {
    const value = cell && measure(cell);
    return value ? [fact(name, value)] : [];
  });

/** @param {Cell[]} cells */
export function showCells(cells) {
  /** @type {typeof MEASURES} */
  const all = [
    ["Signal", ({ signal }) => signal?.toString()],
    ["Centre", (cell) => (cell.frequency_hz ? frequency(0, cell.frequency_hz) : frequency(cell.offset_hz, null))],
    ...MEASURES,
  ];
  const columns = all.filter(([, measure]) => cells.some(measure));
  const headings = columns.map(([name]) => make("th", { scope: "col", class: "number" }, name));
  const rows = cells.map((cell) =>
    make(
      "tr",
      {},
      make("td", {}, cell.description),
      ...columns.map(([, measure]) => make("td", { class: "number" }, measure(cell) ?? ABSENT)),
    ),
  );
  const head = make("thead", {}, make("tr", {}, make("th", { scope: "col" }, "Cell"), ...headings));
  fill(part("cell-table"), head, make("tbody", {}, ...rows));
  part("cells").hidden = cells.length === 0;
}
