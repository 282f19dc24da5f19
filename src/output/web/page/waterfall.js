// Past spectra as an image, and the range of levels that suits them.

import { clamp, penOf } from "./canvas.js";
import { RAMP, paletteOf } from "./palette.js";
import { KEPT } from "./state.js";

/** @import { Spectrum } from "./types.js" */
/** @typedef {{low: number, high: number}} Levels In dB. */

const PALETTE = paletteOf(RAMP);

/** Below the rounding noise of single-precision samples: an empty bin. */
const LOWEST_DB = -200;
const STEP_DB = 5;

/**
 * A range that holds the recent spectra. The present one stays while it nearly fits, so that the axis keeps still.
 * @param {Spectrum[]} spectra
 * @param {Levels | null} present
 * @returns {Levels}
 */
export function fitLevels(spectra, present) {
  const sorted = Int16Array.from(spectra.slice(-5).flatMap((row) => row.tenths_db)).sort();
  if (sorted.length === 0) return present ?? { low: -100, high: -20 };
  const floor = Math.max(LOWEST_DB, sorted[sorted.length >> 6] / 10);
  const peak = Math.max(floor, sorted[sorted.length - 1] / 10);
  const low = STEP_DB * Math.floor(floor / STEP_DB - 0.5);
  const high = Math.max(low + 6 * STEP_DB, STEP_DB * Math.ceil(peak / STEP_DB + 1));
  const holds = present && present.low <= floor && present.high >= peak;
  return holds && present.high - present.low <= high - low + 4 * STEP_DB ? present : { low, high };
}

const image = document.createElement("canvas");

/**
 * One pixel per bin and spectrum, newest on top.
 * @param {Spectrum[]} spectra Not empty.
 * @param {Levels} levels
 */
export function paintWaterfall(spectra, { low, high }) {
  const bins = spectra[spectra.length - 1].tenths_db.length;
  const pixels = new ImageData(bins, KEPT.spectra);
  const colours = new Uint32Array(pixels.data.buffer);
  const perTenth = 25.5 / (high - low);
  spectra.toReversed().forEach(({ tenths_db: row }, age) => {
    for (let bin = 0; bin < bins; bin++) {
      const level = row[Math.floor((bin * row.length) / bins)];
      colours[age * bins + bin] = PALETTE[clamp(Math.round((level - 10 * low) * perTenth), 0, 255)];
    }
  });
  [image.width, image.height] = [bins, KEPT.spectra];
  penOf(image).putImageData(pixels, 0, 0);
  return image;
}
