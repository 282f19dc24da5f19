// A label's colour wherever it is shown: tags, legends, bars of shares and fills on a canvas.

import { penOf } from "./canvas.js";
import { cssShare, make } from "./dom.js";
import { percent } from "./format.js";
import { colourOf, kindOf, meaningOf, rankOf, sharesOf } from "./run.js";

/** @import { Surface } from "./canvas.js" */
/** @import { Counts, Run } from "./types.js" */

/**
 * An element in a label's colour.
 * @param {Run} run
 * @param {string} label
 * @param {string} className
 * @param {string[]} text
 */
export function painted(run, label, className, ...text) {
  const element = make("span", { class: className, "data-kind": kindOf(label) }, ...text);
  element.style.setProperty("--fill", `var(${colourOf(run, label)})`);
  return element;
}

/**
 * @param {Run} run
 * @param {string} label
 * @param {string} text
 */
const legendItem = (run, label, text) =>
  make("li", { title: meaningOf(run, label) }, painted(run, label, "swatch"), text);

/**
 * @param {Run} run
 * @param {Iterable<string>} labels
 */
export const legendOf = (run, labels) =>
  [...new Set(labels)].sort((a, b) => rankOf(run, a) - rankOf(run, b)).map((label) => legendItem(run, label, label));

/**
 * A legend with each label's part.
 * @param {Run} run
 * @param {Counts} counts
 */
export const sharesLegend = (run, counts) =>
  sharesOf(run, counts).map(({ label, share }) =>
    legendItem(run, label, `${label} ${share < 0.005 ? "<1%" : percent(share)}`),
  );

/**
 * @param {Run} run
 * @param {Counts} counts
 */
export function sharesBar(run, counts) {
  const shares = sharesOf(run, counts);
  const parts = shares.map(({ label, share }) => {
    const part = painted(run, label, "swatch");
    part.style.width = cssShare(share);
    return part;
  });
  const words = shares.map(({ label, share }) => `${label} ${percent(share)}`).join(", ");
  return make("span", { class: "stack", role: "img", "aria-label": words, title: words }, ...parts);
}

/**
 * Stripes, so that what is not a code differs from the codes by more than colour.
 * @param {CanvasRenderingContext2D} pen
 * @param {{ink: string, ground: string, degrees: number, opacity: number}} look
 */
export function stripes(pen, { ink, ground, degrees, opacity }) {
  const tile = Object.assign(document.createElement("canvas"), { width: 6, height: 6 });
  const tilePen = penOf(tile);
  tilePen.fillStyle = ground;
  tilePen.fillRect(0, 0, 6, 6);
  tilePen.globalAlpha = opacity;
  tilePen.fillStyle = ink;
  tilePen.fillRect(0, 0, 2, 6);
  const pattern = pen.createPattern(tile, "repeat");
  pattern?.setTransform(new DOMMatrix().rotate(degrees));
  return pattern ?? ink;
}

/**
 * Gives each label's fill, working it out once.
 * @param {Surface} surface
 * @param {Run} run
 * @param {string} ground What lies between the stripes of `unknown`.
 */
export function fillsOf({ pen, colour }, run, ground = colour("--card")) {
  /** @type {Map<string, string | CanvasPattern>} */
  const fills = new Map();
  fills.set("none", colour("--well"));
  fills.set("unknown", stripes(pen, { ink: colour("--doubt"), ground, degrees: 45, opacity: 0.7 }));
  return (/** @type {string} */ label) => {
    const fill = fills.get(label) ?? colour(colourOf(run, label));
    fills.set(label, fill);
    return fill;
  };
}

/**
 * A label's name on its colour, if it fits.
 * @param {Surface} surface
 * @param {Run} run
 * @param {{label: string, texts: string[], x: number, y: number, room: number}} tag The first text that fits is used.
 */
export function drawTag({ pen, colour, setFont }, run, { label, texts, x, y, room }) {
  setFont(11, 650);
  const text = texts.find((candidate) => pen.measureText(candidate).width + 10 <= room);
  if (text !== undefined) {
    const isCode = kindOf(label) === "code";
    pen.fillStyle = isCode ? colour(colourOf(run, label)) : colour("--doubt-fill");
    pen.beginPath();
    pen.roundRect(x, y, pen.measureText(text).width + 10, 17, 3);
    pen.fill();
    pen.fillStyle = colour("--on-code");
    pen.textAlign = "left";
    pen.fillText(text, x + 5, y + 9);
  }
  setFont(11);
}
