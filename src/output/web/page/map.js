// A spectrogram with the map's regions over it. Each page says which way time runs.

import { centreText, clamp, penOf } from "./canvas.js";
import { decibels, probability } from "./format.js";
import { fillsOf } from "./labels.js";
import { GREYS, RAMP, paletteOf } from "./palette.js";
import { boundedLabel, describeBand, kindOf, lengthOf, placeOf } from "./run.js";

/** @import { Surface } from "./canvas.js" */
/** @import { Box, Picture, Region, Run } from "./types.js" */
/** @typedef {(box: Box) => [x: number, y: number, width: number, height: number]} Projection */
/** @typedef {{sample: number, position: number}} Point */

/** The least range of levels, so that plain noise does not fill the colour scale. */
const LEAST_RANGE_DB = 25;

/** A picture, decoded. */
export class Spectrogram {
  #levels;
  /** @type {Map<boolean, HTMLCanvasElement>} */
  #images = new Map();

  /** @param {Picture} picture */
  constructor(picture) {
    this.picture = picture;
    const text = atob(picture.levels);
    this.#levels = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
    this.rows = this.#levels.length / picture.bins;
    const histogram = new Array(256).fill(0);
    for (const level of this.#levels) histogram[level]++;
    const quantile = (/** @type {number} */ part) => {
      let left = part * (this.#levels.length - histogram[0]);
      const level = histogram.findIndex((count, index) => index > 0 && (left -= count) <= 0);
      return picture.floor_db + level * picture.step_db;
    };
    /** The levels at the ends of the colour scale, in dBFS. Zeros between bursts must not flatten the bursts. */
    this.high = Math.ceil(Math.max(quantile(0.9995), quantile(0.1) + LEAST_RANGE_DB));
    this.low = Math.floor(Math.max(quantile(0.1), this.high - 3 * LEAST_RANGE_DB));
  }

  /**
   * In dBFS; nothing where samples are missing.
   * @param {Point} point
   */
  levelAt({ sample, position }) {
    const { start, row_samples: length, bins, floor_db: floor, step_db: step } = this.picture;
    const level =
      this.#levels[Math.floor((sample - start) / length) * bins + clamp(Math.round(position * bins), 0, bins - 1)];
    return level ? floor + level * step : null;
  }

  /** @param {boolean} isGrey */
  #paint(isGrey) {
    const { bins, floor_db: floor, step_db: step } = this.picture;
    const palette = paletteOf(isGrey ? GREYS : RAMP);
    const colours = palette.map((_, level) => {
      const part = (floor + level * step - this.low) / (this.high - this.low);
      return level === 0 ? 0 : palette[clamp(Math.round(255 * part), 0, 255)];
    });
    const pixels = new ImageData(bins, this.rows);
    const cells = new Uint32Array(pixels.data.buffer);
    this.#levels.forEach((level, index) => (cells[index] = colours[level]));
    const image = Object.assign(document.createElement("canvas"), { width: bins, height: this.rows });
    penOf(image).putImageData(pixels, 0, 0);
    return image;
  }

  /**
   * Under a map it is grey, so that colour means one thing.
   * @param {CanvasRenderingContext2D} pen
   * @param {Projection} project
   * @param {{isGrey: boolean, time: "up" | "right"}} look
   */
  draw(pen, project, { isGrey, time }) {
    if (this.rows === 0) return;
    const image = this.#images.get(isGrey) ?? this.#paint(isGrey);
    this.#images.set(isGrey, image);
    const { start, row_samples: length, bins } = this.picture;
    const band = { from: -0.5 / bins, to: 1 - 0.5 / bins };
    const [x, y, width, height] = project({ start, end: start + this.rows * length, band });
    pen.save();
    if (time === "up") pen.transform(width / bins, 0, 0, -height / this.rows, x, y + height);
    else pen.transform(0, -height / bins, width / this.rows, 0, x, y + height);
    // Smoothing averages the noise when cells are small, and only blurs when they are large.
    pen.imageSmoothingEnabled = (width * height) / (bins * this.rows) < 16;
    pen.imageSmoothingQuality = "high";
    pen.drawImage(image, 0, 0);
    pen.restore();
  }
}

/**
 * @param {string} row As `regions_of` in moment.rs writes it.
 * @returns {Region}
 */
export function parseRegion(row) {
  const [signal, label, confidence, isLowerBound, start, count, low, high, snr, eigenvalues, pairs] = JSON.parse(row);
  const scores = pairs.map((/** @type {[string, number]} */ pair) => ({ label: pair[0], probability: pair[1] }));
  return {
    signal: signal ?? undefined,
    label,
    confidence,
    lower_bound: isLowerBound,
    start,
    end: start + count,
    band: { from: 0.5 + low, to: 0.5 + high },
    snr_db: snr,
    evidence: { eigenvalues_db: eigenvalues, scores },
  };
}

/**
 * @param {Box} box
 * @param {Point} point
 * @param {number} slack In samples, for boxes thinner than they are drawn.
 */
export const contains = ({ start, end, band }, { sample, position }, slack = 0) =>
  start <= sample && sample < Math.max(end, start + slack) && band.from <= position && position < band.to;

/**
 * The region before or after the picked one, for the keyboard.
 * @param {Region[]} regions
 * @param {Region | null} picked
 * @param {1 | -1} step
 */
export const neighbourOf = (regions, picked, step) =>
  regions.at(
    picked && regions.includes(picked) ? (regions.indexOf(picked) + step) % regions.length : Math.min(0, step),
  );

/** The least width at which a region is drawn, in pixels. */
export const THINNEST = 1.5;

/**
 * @param {Surface} surface
 * @param {Run} run
 * @param {Region[]} regions
 * @param {Projection} project
 */
export function drawRegions(surface, run, regions, project) {
  const { pen, colour, setFont } = surface;
  const [fillOf, ink] = [fillsOf(surface, run, "transparent"), colour("--on-code")];
  [pen.strokeStyle, pen.lineWidth] = [colour("--doubt"), 1];
  setFont(10, 650);
  for (const region of regions) {
    const [x, y, width, height] = project(region);
    const margin = Math.min(width, height) > 5 ? 0.5 : 0;
    pen.globalAlpha = 0.78;
    pen.fillStyle = fillOf(region.label);
    pen.fillRect(x + margin, y + margin, Math.max(THINNEST, width - 2 * margin), Math.max(1, height - 2 * margin));
    const isCode = kindOf(region.label) === "code";
    if (!isCode && margin > 0) pen.strokeRect(x + 1, y + 1, width - 2, height - 2);
    pen.globalAlpha = 1;
    if (height < 12 || width < 24 || !isCode) continue;
    pen.fillStyle = ink;
    centreText(pen, region.label, { x: x + width / 2, y: y + height / 2 + 1, left: x + 1, right: x + width - 1 });
  }
  setFont(11);
}

/**
 * White inside black, which shows on any ground.
 * @param {CanvasRenderingContext2D} pen
 * @param {ReturnType<Projection>} rectangle
 */
export function drawPicked(pen, rectangle) {
  for (const [ink, width] of /** @type {const} */ ([
    ["#000", 4],
    ["#fff", 2],
  ])) {
    [pen.strokeStyle, pen.lineWidth] = [ink, width];
    pen.strokeRect(...rectangle);
  }
}

/**
 * @param {Run} run
 * @param {Region} region
 */
export function describeRegion(run, region) {
  const { centre, width } = describeBand(run, region.band);
  const parts = [`${boundedLabel(region)} at ${placeOf(run, region.start)}, ${centre}`];
  parts.push(`${lengthOf(run, region.end - region.start)} by ${width}`);
  if (kindOf(region.label) === "code") parts.push(`confidence ${probability(region.confidence)}`);
  return [...parts, `SNR ${decibels(region.snr_db)}`].join(" · ");
}
