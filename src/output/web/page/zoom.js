// The visible part of an axis that runs from 0 to 1, and the input that plots share.

import { clamp } from "./canvas.js";

/** @import { Span } from "./types.js" */

export class Zoom {
  from = 0;
  to = 1;

  /** @param {number} narrowest */
  constructor(narrowest) {
    this.narrowest = Math.min(1, narrowest);
  }

  get width() {
    return this.to - this.from;
  }

  get isZoomed() {
    return this.width < 1 - 1e-9;
  }

  get hasRoom() {
    return this.width > this.narrowest * (1 + 1e-9);
  }

  /**
   * The position at a part of the view.
   * @param {number} part
   */
  at(part) {
    return this.from + this.width * clamp(part, 0, 1);
  }

  show(from = 0, width = 1) {
    const kept = clamp(width, this.narrowest, 1);
    this.from = clamp(from, 0, 1 - kept);
    this.to = this.from + kept;
  }

  /**
   * With a margin.
   * @param {Span} span
   */
  fit({ from, to }) {
    const width = Math.max(this.narrowest, 1.2 * (to - from));
    this.show((from + to - width) / 2, width);
  }

  /** @param {number} distance */
  pan(distance) {
    this.show(this.from + distance, this.width);
  }

  /**
   * @param {number} factor
   * @param {number} anchor The position that stays where it is.
   */
  magnify(factor, anchor = this.at(0.5)) {
    const width = clamp(this.width / factor, this.narrowest, 1);
    this.show(anchor - ((anchor - this.from) * width) / this.width, width);
  }
}

/**
 * A way to add listeners, after each of which the plot is drawn again.
 * @param {() => void} redraw
 */
export function listening(redraw) {
  /**
   * @template {keyof HTMLElementEventMap} K
   * @param {HTMLElement} target
   * @param {K} type
   * @param {(event: HTMLElementEventMap[K]) => unknown} act
   */
  return (target, type, act) => {
    const listener = (/** @type {HTMLElementEventMap[K]} */ event) => {
      act(event);
      redraw();
    };
    target.addEventListener(type, listener, { passive: false });
  };
}

/**
 * Runs the action of a key, if it has one and is not a shortcut of the browser's.
 * @param {KeyboardEvent} event
 * @param {Record<string, (() => unknown) | undefined>} actions
 */
export function onKey(event, actions) {
  const action = actions[event.key === "=" ? "+" : event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
}

/**
 * How much a turn of the wheel magnifies. The wheel alone scrolls the page; a pinch on a touchpad arrives with Ctrl.
 * @param {WheelEvent} event
 */
export function wheelFactor(event) {
  if (!event.ctrlKey && !event.metaKey) return 1;
  event.preventDefault();
  return 2 ** clamp(-(event.deltaY || event.deltaX) / 50, -0.5, 0.5);
}

/** A pointer that has moved fewer pixels than this since it went down has clicked, not dragged. */
const CLICK_PIXELS = 5;

/**
 * @param {MouseEvent | null} down
 * @param {MouseEvent} up
 */
export const isClick = (down, up) =>
  down !== null && Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) < CLICK_PIXELS;
