// Draws labels, gaps and events along the samples' time.

import { centreText, penOf, roundTicks } from "./canvas.js";
import { toneOf } from "./events.js";
import { clock, duration, fixed } from "./format.js";
import { colourOf, kindOf, timeOf } from "./state.js";

/** @import { Surface } from "./canvas.js" */
/** @import { Moment, State } from "./types.js" */
/** @typedef {"code" | "none" | "unknown" | "mixed" | "gap"} Kind */
/** @typedef {{start: number, end: number, name: string, kind: Kind}} Stretch */
/** @typedef {Surface & {state: State, start: number, end: number}} Scene `start` and `end` are samples. */

/** The strip of labels, in pixels from the top. Events sit above it and the axis below. */
const STRIP = { top: 14, height: 34 };

/**
 * Neighbouring moments with one label joined, then the gaps.
 * @param {State} state
 * @param {Moment[]} moments
 */
export function stretchesOf(state, moments) {
  /** @type {Stretch[]} */
  const stretches = [];
  for (const { start, end, mixed, decision } of moments) {
    const name = mixed ? "changing" : decision.label;
    const kind = mixed ? "mixed" : kindOf(decision.label);
    const last = stretches.at(-1);
    // Windows need not touch exactly, but a hole as long as a moment is real.
    if (last?.name === name && last.kind === kind && start - last.end < end - start) last.end = end;
    else stretches.push({ start, end, name, kind });
  }
  for (const { kind, sample, lost_samples: lost = 0 } of state.events) {
    if (kind === "gap") stretches.push({ start: sample, end: sample + lost, name: "gap", kind });
  }
  return stretches;
}

/**
 * @param {Scene} scene
 * @param {number} sample
 */
const xOf = ({ width, start, end }, sample) => (width * (sample - start)) / (end - start);

/**
 * Stripes, so that what is not a code differs from the codes by more than colour.
 * @param {Scene} scene
 * @param {string} variable
 * @param {number} degrees
 * @param {number} opacity
 */
function stripes({ pen, colour }, variable, degrees, opacity) {
  const tile = Object.assign(document.createElement("canvas"), { width: 6, height: 6 });
  const tilePen = penOf(tile);
  tilePen.fillStyle = colour("--card");
  tilePen.fillRect(0, 0, 6, 6);
  tilePen.globalAlpha = opacity;
  tilePen.fillStyle = colour(variable);
  tilePen.fillRect(0, 0, 2, 6);
  const pattern = pen.createPattern(tile, "repeat");
  pattern?.setTransform(new DOMMatrix().rotate(degrees));
  return pattern ?? colour(variable);
}

/**
 * @param {Scene} scene
 * @param {Stretch[]} stretches
 */
function drawStretches(scene, stretches) {
  const { pen, colour, width, state } = scene;
  const fills = {
    none: colour("--well"),
    unknown: stripes(scene, "--warn", 45, 0.4),
    mixed: stripes(scene, "--muted", 0, 0.5),
    gap: stripes(scene, "--bad", -45, 0.8),
  };
  scene.setFont(12, 600);
  for (const { start, end, name, kind } of stretches) {
    const [left, right] = [Math.max(0, xOf(scene, start)), Math.min(width, xOf(scene, end))];
    const isWide = right - left > 6;
    pen.fillStyle = kind === "code" ? colour(colourOf(state, name)) : fills[kind];
    if (kind === "gap" && !isWide) pen.fillStyle = colour("--bad");
    pen.beginPath();
    pen.roundRect(left, STRIP.top, Math.max(1, right - left - (isWide ? 1.5 : 0)), STRIP.height, isWide ? 4 : 0);
    pen.fill();
    pen.fillStyle = colour(kind === "code" ? "--on-code" : "--text");
    const place = { x: (left + right) / 2, y: STRIP.top + STRIP.height / 2 + 1, left: left + 2, right: right - 2 };
    if (kind !== "gap") centreText(pen, name, place);
  }
  scene.setFont(11);
}

/**
 * In the shapes that the list of events uses.
 * @param {Scene} scene
 */
function drawEvents(scene) {
  const { pen, colour, state } = scene;
  for (const { kind, sample } of state.events) {
    const [x, tone] = [xOf(scene, sample), toneOf(kind)];
    pen.fillStyle = pen.strokeStyle = colour(tone === "plain" ? "--muted" : `--${tone}`);
    pen.beginPath();
    if (tone === "bad") pen.rect(x - 3.5, 3, 7, 7);
    else if (tone === "warn")
      [
        [0, 2],
        [4.5, 10],
        [-4.5, 10],
      ].forEach(([aside, y]) => pen.lineTo(x + aside, y));
    else pen.arc(x, 6.5, 3.5, 0, 2 * Math.PI);
    if (tone === "plain") pen.stroke();
    else pen.fill();
  }
}

/** @param {Scene} scene */
function drawAxis(scene) {
  const { pen, colour, width, state, start, end } = scene;
  const rate = state.source.sample_rate;
  const time = timeOf(state, start);
  // In seconds since 1970 for a radio, seconds into a recording, or samples.
  const length = (end - start) / (rate ?? 1);
  const first = time === null ? start / (rate ?? 1) : time / 1e3;
  const count = Math.min(width / 90, time === null ? Infinity : length);
  const { values, digits, step } = roundTicks(first, first + length, count);
  const y = STRIP.top + STRIP.height;
  pen.fillStyle = colour("--muted");
  for (const value of values) {
    const x = (width * (value - first)) / length;
    let text = rate ? `${fixed(value, digits)} s` : value.toLocaleString("en");
    if (time !== null) text = clock(value * 1e3);
    else if (rate && step >= 60 && value >= 3600) text = duration(value);
    pen.fillRect(Math.round(x), y + 1, 1, 4);
    centreText(pen, text, { x, y: y + 13, left: 0, right: width });
  }
}

/**
 * @param {Scene} scene
 * @param {Stretch[]} stretches
 * @param {Moment | null} picked
 */
export function drawTimeline(scene, stretches, picked) {
  const { pen, colour } = scene;
  drawStretches(scene, stretches);
  drawEvents(scene);
  drawAxis(scene);
  if (!picked) return;
  const [left, right] = [xOf(scene, picked.start), xOf(scene, picked.end)];
  pen.strokeStyle = colour("--text");
  pen.lineWidth = 2;
  pen.beginPath();
  pen.roundRect(left, STRIP.top - 2, Math.max(3, right - left - 1), STRIP.height + 4, 3);
  pen.stroke();
}
