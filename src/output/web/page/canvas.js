// What the plots share: sharp pixels, the theme's colours, round ticks.

/**
 * @typedef {object} Surface
 * @property {CanvasRenderingContext2D} pen Draws in CSS pixels.
 * @property {number} width
 * @property {number} height
 * @property {(name: string) => string} colour The value of a CSS variable.
 * @property {(size: number, weight?: number) => void} setFont
 */

/** @param {HTMLCanvasElement} canvas */
export function penOf(canvas) {
  const pen = canvas.getContext("2d");
  if (!pen) throw new Error("this browser cannot draw on a canvas");
  return pen;
}

/**
 * Clears a canvas and matches it to its size on the screen.
 * @param {HTMLCanvasElement} canvas
 * @returns {Surface}
 */
export function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = penOf(canvas);
  pen.scale(devicePixelRatio, devicePixelRatio);
  const style = getComputedStyle(canvas);
  /** @type {Surface["setFont"]} */
  const setFont = (size, weight = 400) => {
    pen.font = `${weight} ${size}px ${style.fontFamily}`;
  };
  setFont(11);
  pen.textBaseline = "middle";
  return { pen, width, height, setFont, colour: (name) => style.getPropertyValue(name) };
}

/**
 * At most about `count` round values from `low` to `high`, their step, and the decimals that tell them apart.
 * @param {number} low
 * @param {number} high
 * @param {number} count
 */
export function roundTicks(low, high, count) {
  const least = (high - low) / Math.max(1, count);
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * ([1, 2, 5].find((multiple) => multiple * decade >= least) ?? 10);
  const first = Math.ceil(low / step);
  const values = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
  return { values, step, digits: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)) };
}

/**
 * Writes text, unless it would cross `left` or `right`.
 * @param {CanvasRenderingContext2D} pen
 * @param {string} text
 * @param {{x: number, y: number, left: number, right: number}} place `x` is the middle.
 */
export function centreText(pen, text, { x, y, left, right }) {
  const half = pen.measureText(text).width / 2;
  pen.textAlign = "center";
  if (x - half >= left && x + half <= right) pen.fillText(text, x, y);
}

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
