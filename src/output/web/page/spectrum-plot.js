// Draws the spectrum above the waterfall, on one frequency axis. Positions run from 0 to 1 across the sampled band.

import { centreText, clamp, roundTicks } from "./canvas.js";
import { fixed } from "./format.js";
import { drawTag } from "./labels.js";
import { drawPicked, drawRegions } from "./map.js";
import { RAMP, cssColour } from "./palette.js";
import { axisOf, boundedLabel, colourOf, describeBand, kindOf } from "./run.js";
import { KEPT } from "./state.js";
import { paintWaterfall } from "./waterfall.js";

/** @import { Surface } from "./canvas.js" */
/** @import { Projection, Spectrogram } from "./map.js" */
/** @import { Decision, Region, Span, State } from "./types.js" */
/** @import { Levels } from "./waterfall.js" */
/** @typedef {{left: number, right: number, top: number, axis: number, fall: number, bottom: number}} Layout */
/** @typedef {Surface & Layout & {state: State, zoom: Span, levels: Levels}} Scene */
/** @typedef {{band: Span, decision: Decision, isShown: boolean}} Mark A signal that is followed. */
/** @typedef {{spectrogram: Spectrogram, regions: Region[]}} Closeup */

/**
 * The trace lies between `top` and `axis`, the waterfall between `fall` and `bottom`.
 * @param {number} width
 * @param {number} height
 * @param {boolean} hasMap
 * @returns {Layout}
 */
export function layoutOf(width, height, hasMap) {
  const axis = Math.round(height * (hasMap ? 0.27 : 0.44));
  return { left: 46, right: width, top: 2, axis, fall: axis + 22, bottom: height };
}

/**
 * @param {Scene} scene
 * @param {number} position
 */
const xOf = ({ left, right, zoom }, position) =>
  left + ((right - left) * (position - zoom.from)) / (zoom.to - zoom.from);

/**
 * @param {Scene} scene
 * @param {number} level
 */
const yOf = ({ top, axis, levels }, level) =>
  axis - (axis - top) * clamp((level - levels.low) / (levels.high - levels.low), 0, 1);

/** @param {Scene} scene */
function drawAxes(scene) {
  const { pen, colour, left, right, top, axis, zoom, levels } = scene;
  const { start, width, unit } = axisOf(scene.state);
  const frequencies = roundTicks(start + zoom.from * width, start + zoom.to * width, Math.max(4, (right - left) / 70));
  for (const frequency of frequencies.values) {
    const x = Math.round(xOf(scene, (frequency - start) / width));
    pen.fillStyle = colour("--well");
    pen.fillRect(x, top, 1, axis - top);
    pen.fillStyle = colour("--muted");
    centreText(pen, fixed(frequency, frequencies.digits), { x, y: axis + 12, left: left - 6, right });
  }
  pen.textAlign = "right";
  for (const level of roundTicks(levels.low, levels.high, (axis - top) / 22).values) {
    const y = Math.round(yOf(scene, level));
    pen.fillStyle = colour("--well");
    pen.fillRect(left, y, right - left, 1);
    pen.fillStyle = colour("--muted");
    if (y > top + 18 && y < axis - 4) pen.fillText(fixed(level, 0), left - 11, y);
  }
  pen.fillText("dBFS", left - 11, top + 5);
  pen.fillText(unit, left - 11, axis + 12);

  // The level axis doubles as the waterfall's colour key.
  const key = pen.createLinearGradient(0, axis, 0, top);
  RAMP.forEach((rgb, index) => key.addColorStop(index / (RAMP.length - 1), cssColour(rgb)));
  pen.fillStyle = key;
  pen.fillRect(left - 6, top, 4, axis - top);
}

/**
 * Each signal's band in its label's colour.
 * @param {Scene} scene
 * @param {Mark[]} marks
 */
function drawBands(scene, marks) {
  const { pen, colour, top, axis, state } = scene;
  for (const { band, decision, isShown } of marks) {
    const [from, to] = [band.from, band.to].map((edge) => Math.round(xOf(scene, edge)));
    pen.fillStyle = colour(kindOf(decision.label) === "code" ? colourOf(state, decision.label) : "--doubt");
    pen.globalAlpha = isShown ? 0.22 : 0.1;
    pen.fillRect(from, top, to - from, axis - top);
    pen.globalAlpha = 1;
    pen.fillRect(from, top, to - from, 3);
    if (isShown && marks.length > 1) pen.fillStyle = colour("--text");
    for (const x of [from, to - 1]) pen.fillRect(x, top, 1, axis - top);
  }
}

/**
 * A narrow signal's name may stick out, as far as the next signal.
 * @param {Scene} scene
 * @param {Mark[]} marks
 */
function drawNames(scene, marks) {
  const { left, right, top, state } = scene;
  for (const { band, decision } of marks.filter(({ band }) => xOf(scene, band.to) > left)) {
    const x = Math.max(left, Math.round(xOf(scene, band.from))) + 1;
    const next = Math.min(
      right,
      ...marks.filter((it) => it.band.from > band.from).map((it) => xOf(scene, it.band.from)),
    );
    const name = `${marks.length > 1 ? `${decision.signal} · ` : ""}${boundedLabel(decision)}`;
    const texts = [`${name} · ${describeBand(state, band).width}`, name, decision.label, String(decision.signal)];
    const isWide = xOf(scene, band.to) - x > 150;
    drawTag(scene, state, { label: decision.label, texts: texts.slice(isWide ? 0 : 1), x, y: top, room: next - x });
  }
}

/**
 * @param {Scene} scene
 * @param {number[]} row
 */
function drawTrace(scene, row) {
  const { pen, colour, axis } = scene;
  const trace = new Path2D();
  row.forEach((tenths, bin) => trace.lineTo(xOf(scene, bin / row.length), yOf(scene, tenths / 10)));
  pen.strokeStyle = pen.fillStyle = colour("--accent");
  pen.lineWidth = 1.25;
  pen.lineJoin = "round";
  pen.stroke(trace);
  trace.lineTo(xOf(scene, 1 - 1 / row.length), axis);
  trace.lineTo(xOf(scene, 0), axis);
  pen.globalAlpha = 0.13;
  pen.fill(trace);
  pen.globalAlpha = 1;
}

/** @param {Scene} scene */
function drawWaterfall(scene) {
  const { pen, fall, bottom, state, levels } = scene;
  const image = paintWaterfall(state.spectra, levels);
  const from = xOf(scene, -0.5 / image.width);
  pen.drawImage(image, from, fall, xOf(scene, 1) - xOf(scene, 0), bottom - fall);
}

/**
 * Rows come when samples do, so each label is its own row's age.
 * @param {Scene} scene
 */
function drawAges({ pen, colour, left, fall, bottom, state }) {
  const rows = state.spectra.toReversed();
  pen.fillStyle = colour("--muted");
  pen.textAlign = "right";
  for (let row = 0; row < rows.length; row += KEPT.spectra / 4) {
    const y = fall + ((bottom - fall) * row) / KEPT.spectra;
    pen.fillText(
      row === 0 ? "now" : `${fixed(rows[row].seconds - rows[0].seconds, 0)} s`,
      left - 11,
      Math.max(y, fall + 7),
    );
  }
}

/**
 * A close-up's time, back from its end.
 * @param {Scene} scene
 * @param {Closeup} closeup
 */
function drawCloseupTimes({ pen, colour, left, fall, bottom, state }, { spectrogram: { picture } }) {
  const rate = state.source.sample_rate;
  const length = (picture.end - picture.start) * (rate ? 1e3 / rate : 1e-3);
  const { values, digits } = roundTicks(0, length, (bottom - fall) / 45);
  [pen.textAlign, pen.fillStyle] = ["right", colour("--muted")];
  for (const value of values) {
    const y = fall + ((bottom - fall) * value) / length;
    if (value === 0) pen.fillText(rate ? "0 ms" : "0 kS", left - 11, fall + 7);
    else if (y < bottom - 5) pen.fillText(fixed(-value, digits), left - 11, y);
  }
}

/**
 * Newest on top, as in the waterfall whose place it takes.
 * @param {Scene} scene
 * @param {Closeup} closeup
 * @param {Region | null} picked
 */
function drawCloseup(scene, { spectrogram, regions }, picked) {
  const { pen, left, right, fall, bottom, state } = scene;
  const perSample = (bottom - fall) / (spectrogram.picture.end - spectrogram.picture.start);
  /** @type {Projection} */
  const project = ({ start, end, band }) => [
    xOf(scene, band.from),
    fall + (spectrogram.picture.end - end) * perSample,
    xOf(scene, band.to) - xOf(scene, band.from),
    (end - start) * perSample,
  ];
  pen.save();
  pen.beginPath();
  pen.rect(left, fall, right - left, bottom - fall);
  pen.clip();
  spectrogram.draw(pen, project, { isGrey: true, time: "up" });
  drawRegions(scene, state, regions, project);
  if (picked) drawPicked(pen, project(picked));
  pen.restore();
}

/**
 * @param {Scene} scene
 * @param {object} content
 * @param {Mark[]} content.marks
 * @param {Closeup | null} content.closeup
 * @param {Region | null} content.picked
 * @param {{position: number, level: number} | null} content.cursor
 */
export function drawSpectrum(scene, { marks, closeup, picked, cursor }) {
  const { pen, colour, left, right, top, axis, fall, bottom, state } = scene;
  drawAxes(scene);
  if (closeup) drawCloseupTimes(scene, closeup);
  else drawAges(scene);
  pen.beginPath();
  pen.rect(left, top, right - left, axis - top);
  pen.roundRect(left, fall, right - left, bottom - fall, 4);
  pen.clip();
  pen.fillStyle = cssColour(RAMP[0]);
  pen.fillRect(left, fall, right - left, bottom - fall);
  const newest = state.spectra.at(-1);
  if (!newest) return;
  drawBands(scene, marks);
  drawTrace(scene, newest.tenths_db);
  drawNames(scene, marks);
  if (closeup) drawCloseup(scene, closeup, picked);
  else drawWaterfall(scene);
  if (!cursor) return;
  const x = xOf(scene, cursor.position);
  pen.fillStyle = "#fff";
  pen.fillRect(x - 0.5, fall, 1, bottom - fall);
  pen.fillStyle = colour("--text");
  pen.fillRect(x - 0.5, top, 1, axis - top);
  pen.beginPath();
  pen.arc(x, yOf(scene, cursor.level), 3, 0, 2 * Math.PI);
  pen.fill();
}
