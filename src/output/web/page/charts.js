// Column charts made of elements, so that their figures are real text at any width.

import { cssShare, make } from "./dom.js";
import { fixed } from "./format.js";

/** @typedef {{measured: number, expected?: number}} Column */

/** More columns than this leave room for one decimal fewer. */
const ROOMY = 6;

/**
 * @param {Column} column
 * @param {number} top The value at full height.
 * @param {number} digits
 */
function draw({ measured, expected }, top, digits) {
  const bar = make("span", { class: "measured" });
  bar.style.height = cssShare(measured / top);
  const figure = make("span", { class: "figure" }, fixed(measured, digits));
  // Over a far taller outline the figure would be read as the outline's.
  const clearance = Math.max(0, (expected ?? 0) - measured);
  figure.style.bottom = cssShare((measured + (clearance < top / 2 ? clearance : 0)) / top);
  const column = make("div", { role: "listitem" }, bar, figure);
  if (expected) {
    const outline = make("span", { class: "expected" });
    outline.style.height = cssShare(expected / top);
    column.append(outline, make("span", { class: "unseen" }, `, expected ${fixed(expected, digits)}`));
  }
  return column;
}

/**
 * One row of columns: what was measured, solid, inside the outline of what was expected.
 * @param {Column[]} columns
 * @param {{top: number, digits: number, name: string}} options
 */
export function series(columns, { top, digits, name }) {
  const isCrowded = columns.length > ROOMY;
  const drawn = columns.map((column) => draw(column, top, isCrowded ? digits - 1 : digits));
  const row = make("div", { class: isCrowded ? "columns crowded" : "columns", role: "list" }, ...drawn);
  return make("div", { class: "series" }, make("span", { class: "note" }, name), row);
}

/**
 * The numbers under one or more series.
 * @param {number[]} indices From 0; they are shown from 1.
 * @param {string} name
 */
export function ticks(indices, name) {
  const numbers = indices.map((index) => make("span", {}, String(index + 1)));
  const row = make("div", { class: indices.length > ROOMY ? "columns crowded" : "columns" }, ...numbers);
  return make("div", { class: "series ticks", "aria-hidden": "true" }, make("span", { class: "note" }, name), row);
}
