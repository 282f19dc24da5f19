// Draws the whole run: time to the right, frequency upwards, the signals and regions over the spectrogram.

import { roundTicks } from "./canvas.js";
import { fixed } from "./format.js";
import { drawTag } from "./labels.js";
import { drawPicked, drawRegions } from "./map.js";
import { axisOf, colourOf, kindOf } from "./run.js";
import { drawTimeAxis } from "./timeline-plot.js";

/** @import { Surface } from "./canvas.js" */
/** @import { Projection, Spectrogram } from "./map.js" */
/** @import { Box, Region, Run } from "./types.js" */
/** @typedef {Surface & Box & {left: number, run: Run}} Scene The box is what is in view. */
/** @typedef {Box & {label: string, signal: number | undefined}} Stretch */

/** In pixels. */
export const AXIS_HEIGHT = 20;

/**
 * @param {Scene} scene
 * @returns {Projection}
 */
function projectionOf({ left, width, height, start, end, band }) {
  const [perSample, perBand] = [(width - left) / (end - start), (height - AXIS_HEIGHT) / (band.to - band.from)];
  return (box) => [
    left + (box.start - start) * perSample,
    (band.to - box.band.to) * perBand,
    (box.end - box.start) * perSample,
    (box.band.to - box.band.from) * perBand,
  ];
}

/** @param {Scene} scene */
function drawFrequencyAxis({ pen, colour, left, height, band, run }) {
  const [{ start, width, unit }, bottom] = [axisOf(run), height - AXIS_HEIGHT];
  const [low, high] = [start + band.from * width, start + band.to * width];
  const { values, digits } = roundTicks(low, high, bottom / 40);
  [pen.textAlign, pen.fillStyle] = ["right", colour("--muted")];
  pen.fillText(unit, left - 8, 6);
  for (const value of values) {
    const y = Math.round((bottom * (high - value)) / (high - low));
    if (y < 20 || y > bottom - 4) continue;
    pen.fillRect(left - 5, y, 4, 1);
    pen.fillText(fixed(value, digits), left - 8, y, left - 8);
  }
}

/**
 * A box around each stretch of a signal, with its label where there is room. Under a map the boxes stand back.
 * @param {Scene} scene
 * @param {Stretch[]} stretches
 * @param {{signal: number | undefined, isMapped: boolean}} look
 */
function drawSignals(scene, stretches, { signal, isMapped }) {
  const { pen, colour, left, width, run, start, end } = scene;
  const project = projectionOf(scene);
  const isSeveral = stretches.some((stretch) => stretch.signal !== stretches[0].signal);
  const inView = stretches.filter((stretch) => stretch.end > start && stretch.start < end);
  /** @type {Map<number | undefined, number>} Where each signal's last tag began. */
  const tagged = new Map();
  for (const stretch of inView) {
    const [x, y, length, height] = project(stretch);
    pen.strokeStyle = colour(kindOf(stretch.label) === "code" ? colourOf(run, stretch.label) : "--doubt-fill");
    pen.lineWidth = isSeveral && stretch.signal === signal ? 3 : 1.5;
    if (isMapped || length < 12) {
      pen.stroke(new Path2D(`M${x} ${y - 1}h${Math.max(1, length)}M${x} ${y + height + 1}h${Math.max(1, length)}`));
    } else pen.strokeRect(x + 1, y, length - 2, height);
  }
  for (const stretch of inView) {
    const [x, y, length, height] = project(stretch);
    const [from, { label }] = [Math.max(x, left) + 3, stretch];
    if (y + height < 20 || (isMapped && tagged.has(stretch.signal))) continue;
    // A signal's first tag may stick out of a short stretch, so that every signal has one.
    const room = tagged.has(stretch.signal) ? Math.min(x + length, width) - from : Infinity;
    if (from - (tagged.get(stretch.signal) ?? -Infinity) < 80) continue;
    const texts = isMapped ? [`Signal ${stretch.signal}`] : [isSeveral ? `${stretch.signal} · ${label}` : label];
    if (isMapped && !isSeveral) continue;
    drawTag(scene, run, { label: isMapped ? "unknown" : label, texts, x: from, y: Math.max(y, 0) + 3, room });
    if (room > 40) tagged.set(stretch.signal, from);
  }
}

/**
 * @param {Scene} scene
 * @param {object} content
 * @param {Spectrogram} content.spectrogram
 * @param {Stretch[]} content.stretches
 * @param {Region[]} content.regions
 * @param {boolean} content.isMapped
 * @param {number | undefined} content.signal
 * @param {Region | null} content.picked
 */
export function drawOverview(scene, { spectrogram, stretches, regions, isMapped, signal, picked }) {
  const { pen, colour, left, width, height, run } = scene;
  const [project, bottom] = [projectionOf(scene), height - AXIS_HEIGHT];
  drawFrequencyAxis(scene);
  drawTimeAxis(scene, bottom);
  pen.beginPath();
  pen.roundRect(left, 0, width - left, bottom, 4);
  pen.clip();
  pen.fillStyle = colour("--well");
  pen.fillRect(left, 0, width - left, bottom);
  spectrogram.draw(pen, project, { isGrey: isMapped, time: "right" });
  drawRegions(scene, run, regions, project);
  drawSignals(scene, stretches, { signal, isMapped });
  if (picked && isMapped) drawPicked(pen, project(picked));
}
