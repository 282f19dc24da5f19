// Draws events, each lane's labels, gaps and the map's shares along the samples' time.

import { centreText, roundTicks } from "./canvas.js";
import { toneOf } from "./events.js";
import { clock, duration, fixed } from "./format.js";
import { fillsOf, stripes } from "./labels.js";
import { stretchesOf } from "./lanes.js";
import { kindOf, sharesOf, timeOf } from "./run.js";

/** @import { Surface } from "./canvas.js" */
/** @import { Counts, Moment, Run } from "./types.js" */
/** @typedef {{left: number, start: number, end: number}} TimeAxis `left` is in pixels, the others are samples. */
/** @typedef {Surface & TimeAxis & {run: Run}} Scene */
/** @typedef {{top: number, pitch: number, shares: number, axis: number, height: number}} Layout In pixels. */

const SHARES_HEIGHT = 56;

/**
 * Events sit above the lanes. Below them come the shares, if there is a map, and the axis.
 * @param {number} lanes
 * @param {boolean} hasShares
 * @returns {Layout}
 */
export function layoutOf(lanes, hasShares) {
  const [top, pitch] = [14, lanes > 1 ? 27 : 37];
  const shares = top + lanes * pitch + 5;
  const axis = hasShares ? shares + SHARES_HEIGHT : shares - 8;
  return { top, pitch, shares, axis, height: axis + 20 };
}

/**
 * @param {Scene} scene
 * @param {number} sample
 */
const xOf = ({ left, width, start, end }, sample) => left + ((width - left) * (sample - start)) / (end - start);

/**
 * The visible part of a stretch, in pixels.
 * @param {Scene} scene
 * @param {{start: number, end: number}} stretch
 */
const edgesOf = (scene, { start, end }) => [
  Math.max(scene.left, xOf(scene, start)),
  Math.min(scene.width, xOf(scene, end)),
];

/**
 * Each label's part as a height, from the bottom up.
 * @param {Scene} scene
 * @param {ReturnType<typeof fillsOf>} fillOf
 * @param {Counts} counts
 * @param {{left: number, right: number, top: number, height: number}} box
 */
function drawStack({ pen, run }, fillOf, counts, { left, right, top, height }) {
  const [x, width] = [Math.floor(left), Math.max(1, Math.floor(right) - Math.floor(left))];
  let y = top + height;
  for (const { label, share } of sharesOf(run, counts)) {
    pen.fillStyle = fillOf(label);
    pen.fillRect(x, (y -= share * height), width, share * height);
  }
}

/**
 * @param {Scene} scene
 * @param {Moment[]} lane
 * @param {{top: number, height: number, isNamed: boolean}} place
 */
function drawLane(scene, lane, { top, height, isNamed }) {
  const { pen, colour, run } = scene;
  const fillOf = fillsOf(scene, run);
  // In a long run `none` has merged around brief signals, so it goes underneath.
  const [empty, signals] = [true, false].map((isEmpty) => lane.filter(({ decision }) => !decision.ofdm === isEmpty));
  const stretches = [empty, signals].flatMap((moments) => stretchesOf(run, moments, { keepMixtures: true }));
  scene.setFont(12, 600);
  for (const stretch of stretches) {
    const { label, signal, mixture } = stretch;
    const [left, right] = edgesOf(scene, stretch);
    if (mixture) {
      drawStack(scene, fillOf, mixture, { left, right, top, height });
      continue;
    }
    const isWide = right - left > 6;
    pen.fillStyle = fillOf(label);
    pen.beginPath();
    pen.roundRect(left, top, Math.max(1, right - left - (isWide ? 1.5 : 0)), height, isWide ? 4 : 0);
    pen.fill();
    pen.fillStyle = colour(kindOf(label) === "code" ? "--on-code" : "--text");
    const text = isNamed && signal !== undefined ? `${signal} · ${label}` : label;
    centreText(pen, text, { x: (left + right) / 2, y: top + height / 2 + 1, left: left + 2, right: right - 2 });
  }
  scene.setFont(11);
}

/**
 * @param {Scene} scene
 * @param {{top: number, bottom: number}} extent
 */
function drawGaps(scene, { top, bottom }) {
  const { pen, colour, run, start, end } = scene;
  const striped = stripes(pen, { ink: colour("--bad"), ground: colour("--card"), degrees: -45, opacity: 0.8 });
  for (const { kind, sample, lost_samples: lost = 0 } of run.events) {
    if (kind !== "gap" || sample + lost < start || sample > end) continue;
    const [left, right] = edgesOf(scene, { start: sample, end: sample + lost });
    pen.fillStyle = right - left > 6 ? striped : colour("--bad");
    pen.fillRect(left, top, Math.max(1, right - left), bottom - top);
  }
}

/**
 * In the shapes that the list of events uses.
 * @param {Scene} scene
 */
function drawEvents(scene) {
  const { pen, colour, run, start, end } = scene;
  for (const { kind, sample } of run.events.filter(({ sample }) => start <= sample && sample <= end)) {
    const [x, tone] = [xOf(scene, sample), toneOf(kind)];
    pen.fillStyle = pen.strokeStyle = colour(tone === "plain" ? "--muted" : `--${tone}`);
    pen.beginPath();
    if (tone === "bad") pen.rect(x - 3.5, 3, 7, 7);
    else if (tone === "warn") [0, 4.5, -4.5].forEach((aside) => pen.lineTo(x + aside, aside === 0 ? 2 : 10));
    else pen.arc(x, 6.5, 3.5, 0, 2 * Math.PI);
    if (tone === "plain") pen.stroke();
    else pen.fill();
  }
}

/**
 * @param {Scene} scene
 * @param {number} y
 */
export function drawTimeAxis(scene, y) {
  const { pen, colour, left, width, run, start, end } = scene;
  const [rate, time] = [run.source.sample_rate, timeOf(run, start)];
  const length = (end - start) / (rate ?? 1);
  // In seconds since 1970 for a radio, seconds into the run, or samples. A clock cannot show less than seconds.
  const isClock = time !== null && length >= 3;
  const first = isClock ? time / 1e3 : start / (rate ?? 1);
  const count = Math.min((width - left) / 80, isClock ? length : Infinity);
  const { values, digits, step } = roundTicks(first, first + length, Math.max(3, count));
  pen.fillStyle = colour("--muted");
  for (const value of values) {
    const x = left + ((width - left) * (value - first)) / length;
    let text = rate ? `${fixed(value, digits)} s` : value.toLocaleString("en");
    if (isClock) text = clock(value * 1e3);
    else if (rate && first + length < 1) text = `${fixed(value * 1e3, Math.max(0, digits - 3))} ms`;
    else if (rate && step >= 60 && value >= 3600) text = duration(value);
    pen.fillRect(Math.round(x), y + 1, 1, 4);
    centreText(pen, text, { x, y: y + 13, left: 0, right: width });
  }
}

/**
 * @param {Scene} scene
 * @param {Layout} layout
 * @param {{lanes: Moment[][], mapped: Moment[], signal: number | undefined, picked: Moment | null}} content
 *   `mapped` are the moments whose shares are drawn.
 */
export function drawTimeline(scene, { top, pitch, shares, axis }, { lanes, mapped, signal, picked }) {
  const { pen, colour, left, width, run, start, end } = scene;
  /** @type {(text: string, y: number, isShown: boolean) => void} */
  const name = (text, y, isShown) => {
    scene.setFont(11, isShown ? 700 : 400);
    [pen.textAlign, pen.fillStyle] = ["right", colour(isShown ? "--text" : "--muted")];
    if (left > 0) pen.fillText(text, left - 8, y, left - 8);
    scene.setFont(11);
  };
  lanes.forEach((lane, index) => {
    const [y, height] = [top + index * pitch, pitch - 3];
    const signals = [...new Set(lane.flatMap(({ decision }) => decision.signal ?? []))];
    const inView = lane.filter((moment) => moment.end > start && moment.start < end);
    drawLane(scene, inView, { top: y, height, isNamed: signals.length > 1 });
    const isShown = lanes.length > 1 && signal !== undefined && signals.includes(signal);
    name(lanes.length > 1 && signals.length === 1 ? `Signal ${signals[0]}` : "Label", y + height / 2, isShown);
    if (!picked || !inView.some((it) => it.start === picked.start && it.decision.signal === picked.decision.signal))
      return;
    const [from, to] = edgesOf(scene, picked);
    [pen.strokeStyle, pen.lineWidth] = [colour("--text"), 2];
    pen.beginPath();
    pen.roundRect(from, y - 1, Math.max(3, to - from - 1), height + 2, 3);
    pen.stroke();
    pen.lineWidth = 1;
  });
  if (mapped.length > 0) {
    const fillOf = fillsOf(scene, run);
    pen.fillStyle = colour("--well");
    pen.fillRect(left, shares, width - left, SHARES_HEIGHT);
    for (const moment of mapped.filter((moment) => moment.end > start && moment.start < end)) {
      const [from, to] = edgesOf(scene, moment);
      drawStack(scene, fillOf, moment.cells, { left: from, right: to, top: shares, height: SHARES_HEIGHT });
    }
    name("Shares", shares + SHARES_HEIGHT / 2, false);
  }
  drawGaps(scene, { top, bottom: axis });
  drawEvents(scene);
  drawTimeAxis(scene, axis);
}
