// Figures as people read them.

/** @typedef {number | null | undefined} Maybe */

/** Stands where there is no figure. */
export const ABSENT = "–";

/**
 * With a true minus sign, and never "-0".
 * @param {number} value
 * @param {number} digits
 */
export function fixed(value, digits) {
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) > 0 ? `−${text}` : text;
}

/**
 * Without trailing zeros.
 * @param {number} value
 * @param {number} digits
 */
export const trimmed = (value, digits) =>
  fixed(value, digits)
    .replace(/(\.\d*?)0+$/, "$1")
    .replace(/\.$/, "");

/**
 * The multiple and prefix that suit a value.
 * @param {number} value
 * @returns {[number, string]}
 */
export function scaleOf(value) {
  const size = Math.abs(value);
  if (size >= 1e9) return [1e9, "G"];
  if (size >= 1e6) return [1e6, "M"];
  return size >= 1e3 ? [1e3, "k"] : [1, ""];
}

/**
 * @param {Maybe} value
 * @param {number} digits The most decimals.
 */
export function hertz(value, digits = 2, unit = "Hz") {
  if (value == null) return ABSENT;
  const [scale, prefix] = scaleOf(value);
  return `${trimmed(value / scale, scale === 1 ? 0 : digits)} ${prefix}${unit}`;
}

/** @param {Maybe} value */
export const decibels = (value, unit = "dB") => (value == null ? ABSENT : `${fixed(value, 1)} ${unit}`);

/**
 * Absolute where the tuning is known, and then in MHz as band plans are written.
 * @param {Maybe} offset From the tuned frequency.
 * @param {Maybe} tuning
 */
export function frequency(offset, tuning) {
  if (offset == null) return ABSENT;
  if (tuning == null) return `${offset > 0 ? "+" : ""}${hertz(offset, 3)}`;
  return tuning + offset >= 1e6 ? `${fixed((tuning + offset) / 1e6, 3)} MHz` : hertz(tuning + offset, 3);
}

/**
 * A part of a whole.
 * @param {Maybe} share
 */
export const percent = (share) => (share == null ? ABSENT : `${Math.round(share * 100)}%`);

/**
 * Rounded down, so that no doubt is hidden, and 99% at most, since no measurement gives certainty. A confidence comes
 * with four decimals and a score with all, and the two must agree.
 * @param {Maybe} value
 */
export const probability = (value) =>
  value == null ? ABSENT : `${Math.min(99, Math.floor(Math.round(value * 1e4) / 100))}%`;

/**
 * "1 antenna", "1,200 samples".
 * @param {number} count
 * @param {string} noun
 */
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");

/** @param {Maybe} seconds */
export function duration(seconds) {
  if (seconds == null) return ABSENT;
  if (seconds > 0 && seconds < 1) return `${trimmed(seconds * 1e3, seconds < 0.01 ? 2 : 0)} ms`;
  if (seconds < 60) return `${fixed(seconds, 1)} s`;
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes} min ${Math.floor(seconds % 60)} s`;
  const hours = Math.floor(minutes / 60);
  return hours < 48 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} d ${hours % 24} h`;
}

/**
 * The time of day in the reader's zone.
 * @param {number} milliseconds Since 1970.
 */
export const clock = (milliseconds) => new Date(milliseconds).toLocaleTimeString("en-GB");
