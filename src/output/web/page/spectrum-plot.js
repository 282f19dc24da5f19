// Draws the spectrum above the waterfall, on one frequency axis. Positions run from 0 to 1 across the sampled band.

import { centreText, clamp, roundTicks } from "./canvas.js";
import { fixed, hertz, scaleOf } from "./format.js";
import { KEPT, tunedTo } from "./state.js";
import { RAMP, paintWaterfall } from "./waterfall.js";

/** @import { Surface } from "./canvas.js" */
/** @import { State } from "./types.js" */
/** @import { Levels } from "./waterfall.js" */
/** @typedef {{from: number, to: number}} Span */
/** @typedef {{left: number, right: number, top: number, axis: number, fall: number, bottom: number}} Layout */
/** @typedef {Surface & Layout & {state: State, zoom: Span, levels: Levels}} Scene */

/**
 * The trace lies between `top` and `axis`, the waterfall between `fall` and `bottom`.
 * @param {number} width
 * @param {number} height
 * @returns {Layout}
 */
export function layoutOf(width, height) {
  const axis = Math.round(height * 0.44);
  return { left: 46, right: width, top: 2, axis, fall: axis + 22, bottom: height };
}

/**
 * The frequency axis: absolute where the tuning is known, and in cycles per sample without a rate.
 * @param {State} state
 */
export function axisOf(state) {
  const rate = state.source.sample_rate;
  const centre = rate ? (tunedTo(state) ?? 0) : 0;
  const [scale, prefix] = rate ? scaleOf(Math.min(1e6, centre + rate / 2)) : [1, ""];
  const width = (rate ?? 1) / scale;
  return { start: centre / scale - width / 2, width, unit: rate ? `${prefix}Hz` : "f/fs" };
}

/**
 * Where the locked signal lies.
 * @param {State} state
 * @returns {Span | null}
 */
export function bandOf({ source, status, open }) {
  const [rate, ofdm] = [source.sample_rate, open?.decision.ofdm];
  if (!status.locked || !rate || ofdm?.cfo_hz == null || !ofdm.bandwidth_hz) return null;
  const [middle, half] = [0.5 + ofdm.cfo_hz / rate, ofdm.bandwidth_hz / rate / 2];
  return { from: middle - half, to: middle + half };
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
  RAMP.forEach((rgb, index) => key.addColorStop(index / (RAMP.length - 1), `rgb(${rgb.join()})`));
  pen.fillStyle = key;
  pen.fillRect(left - 6, top, 4, axis - top);
}

/** @param {Scene} scene */
function drawBand(scene) {
  const { pen, colour, left, right, top, axis, state } = scene;
  const band = bandOf(state);
  if (!band) return;
  const [from, to] = [band.from, band.to].map((edge) => Math.round(xOf(scene, edge)));
  pen.fillStyle = colour("--good");
  pen.globalAlpha = 0.07;
  pen.fillRect(from, top, to - from, axis - top);
  pen.globalAlpha = 1;
  for (const x of [from, to - 1]) pen.fillRect(x, top, 1, axis - top);
  pen.fillRect(from, top, to - from, 2);
  scene.setFont(11, 600);
  const middle = (Math.max(from, left) + Math.min(to, right)) / 2;
  centreText(pen, `Locked band, ${hertz(state.open?.decision.ofdm?.bandwidth_hz)}`, {
    x: middle,
    y: top + 11,
    left,
    right,
  });
  scene.setFont(11);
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
 * @param {Scene} scene
 * @param {{position: number, level: number} | null} cursor
 */
export function drawSpectrum(scene, cursor) {
  const { pen, colour, left, right, top, axis, fall, bottom, state } = scene;
  drawAxes(scene);
  drawAges(scene);
  pen.beginPath();
  pen.rect(left, top, right - left, axis - top);
  pen.roundRect(left, fall, right - left, bottom - fall, 4);
  pen.clip();
  pen.fillStyle = `rgb(${RAMP[0].join()})`;
  pen.fillRect(left, fall, right - left, bottom - fall);
  const newest = state.spectra.at(-1);
  if (!newest) return;
  drawBand(scene);
  drawTrace(scene, newest.tenths_db);
  drawWaterfall(scene);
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
