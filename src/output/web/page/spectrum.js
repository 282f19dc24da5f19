// The spectrum's zoom and cursor, by pointer, touch and keyboard.

import { clamp, prepare } from "./canvas.js";
import { fill, find, part } from "./dom.js";
import { decibels, fixed, trimmed } from "./format.js";
import { axisOf, bandOf, drawSpectrum, layoutOf } from "./spectrum-plot.js";
import { KEPT } from "./state.js";
import { fitLevels } from "./waterfall.js";

/** @import { Span } from "./spectrum-plot.js" */
/** @import { State } from "./types.js" */

/** Further in, a few bins would fill the plot. */
const NARROWEST = 1 / 32;
/** Presses of an arrow key that take the cursor across the plot. */
const KEY_STEPS = 64;

export class SpectrumView {
  #canvas = find("spectrum-plot", HTMLCanvasElement);
  /** @type {Span} */
  #zoom = { from: 0, to: 1 };
  /** @type {Span | null} */
  #band = null;
  /** @type {import("./waterfall.js").Levels | null} */
  #levels = null;
  /** @type {{position: number, age: number} | null} `age` counts rows of the waterfall. */
  #cursor = null;
  /** @type {number | null} The position that a drag holds on to. */
  #grip = null;

  /** @param {() => void} redraw */
  constructor(redraw) {
    /**
     * @template {keyof HTMLElementEventMap} K
     * @param {HTMLElement} target
     * @param {K} type
     * @param {(event: HTMLElementEventMap[K]) => unknown} act
     */
    const on = (target, type, act) =>
      target.addEventListener(
        type,
        (event) => {
          act(event);
          redraw();
        },
        { passive: false },
      );
    on(part("zoom-in"), "click", () => this.#magnify(2));
    on(part("zoom-out"), "click", () => this.#magnify(1 / 2));
    on(part("zoom-band"), "click", () => this.#showBand());
    on(part("zoom-all"), "click", () => this.#show(0, 1));
    on(this.#canvas, "dblclick", () => this.#show(0, 1));
    on(this.#canvas, "keydown", (event) => this.#press(event));
    on(this.#canvas, "wheel", (event) => this.#scroll(event));
    on(this.#canvas, "pointerdown", (event) => this.#take(event));
    on(this.#canvas, "pointermove", (event) => this.#point(event));
    on(this.#canvas, "lostpointercapture", () => (this.#grip = null));
    on(this.#canvas, "mouseleave", () => (this.#cursor = null));
    on(this.#canvas, "blur", () => (this.#cursor = null));
    new ResizeObserver(redraw).observe(this.#canvas);
  }

  get #width() {
    return this.#zoom.to - this.#zoom.from;
  }

  /**
   * @param {number} from
   * @param {number} width
   */
  #show(from, width) {
    const kept = clamp(width, NARROWEST, 1);
    const start = clamp(from, 0, 1 - kept);
    this.#zoom = { from: start, to: start + kept };
  }

  #showBand() {
    if (!this.#band) return;
    const width = Math.max(NARROWEST, 1.2 * (this.#band.to - this.#band.from));
    this.#show((this.#band.from + this.#band.to - width) / 2, width);
  }

  /** @param {number} factor */
  #magnify(factor) {
    const anchor = this.#cursor?.position ?? this.#zoom.from + this.#width / 2;
    const width = clamp(this.#width / factor, NARROWEST, 1);
    this.#show(anchor - ((anchor - this.#zoom.from) * width) / this.#width, width);
  }

  /** @param {MouseEvent} event */
  #locate({ offsetX, offsetY }) {
    const { left, right, fall, bottom } = layoutOf(this.#canvas.clientWidth, this.#canvas.clientHeight);
    const position = this.#zoom.from + this.#width * clamp((offsetX - left) / (right - left), 0, 1);
    return { position, age: Math.floor(KEPT.spectra * clamp((offsetY - fall) / (bottom - fall), 0, 1)) };
  }

  /** @param {PointerEvent} event */
  #take(event) {
    this.#cursor = this.#locate(event);
    this.#grip = this.#cursor.position;
    this.#canvas.setPointerCapture(event.pointerId);
  }

  /** @param {PointerEvent} event */
  #point(event) {
    if (this.#grip !== null) this.#show(this.#zoom.from + this.#grip - this.#locate(event).position, this.#width);
    this.#cursor = this.#locate(event);
  }

  /**
   * The wheel alone scrolls the page. A pinch on a touchpad arrives with Ctrl.
   * @param {WheelEvent} event
   */
  #scroll(event) {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    this.#cursor = this.#locate(event);
    this.#magnify(2 ** clamp(-event.deltaY / 50, -0.5, 0.5));
  }

  /** @param {number} steps */
  #moveCursor(steps) {
    const { from, to } = this.#zoom;
    const position = clamp((this.#cursor?.position ?? (from + to) / 2) + (steps * this.#width) / KEY_STEPS, 0, 1);
    this.#cursor = { position, age: 0 };
    this.#show(clamp(from, position - this.#width, position), this.#width);
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const stride = event.shiftKey ? 8 : 1;
    /** @type {Record<string, (() => unknown) | undefined>} */
    const actions = {
      "+": () => this.#magnify(2),
      "=": () => this.#magnify(2),
      "-": () => this.#magnify(1 / 2),
      0: () => this.#show(0, 1),
      b: () => this.#showBand(),
      ArrowLeft: () => this.#moveCursor(-stride),
      ArrowRight: () => this.#moveCursor(stride),
      Escape: () => (this.#cursor = null),
    };
    const action = actions[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  /**
   * The bin under the cursor, and its read-out.
   * @param {State} state
   */
  #read(state) {
    const [newest, spectrum] = [state.spectra.at(-1), this.#cursor && state.spectra.at(-1 - this.#cursor.age)];
    if (!this.#cursor || !spectrum || !newest) return null;
    const bins = spectrum.tenths_db.length;
    const bin = Math.min(bins - 1, Math.round(this.#cursor.position * bins));
    const [position, level] = [bin / bins, spectrum.tenths_db[bin] / 10];
    const { start, width, unit } = axisOf(state);
    const digits = clamp(Math.ceil(Math.log10(bins / width)), 0, 6);
    const parts = [`${fixed(start + position * width, digits)} ${unit}`, decibels(level, "dBFS")];
    if (spectrum !== newest) parts.push(`${fixed(newest.seconds - spectrum.seconds, 1)} s ago`);
    return { position, level, text: parts.join(" · ") };
  }

  /** @param {State} state */
  draw(state) {
    this.#band = bandOf(state);
    this.#levels = fitLevels(state.spectra, this.#levels);
    const surface = prepare(this.#canvas);
    const reading = this.#read(state);
    const layout = layoutOf(surface.width, surface.height);
    drawSpectrum({ ...surface, ...layout, state, zoom: this.#zoom, levels: this.#levels }, reading);

    const isZoomed = this.#width < 1;
    const hint = isZoomed
      ? `Zoom ${trimmed(1 / this.#width, 1)}×. Drag to pan.`
      : "Power per bin, summed over antennas.";
    fill(part("readout"), reading?.text ?? hint);
    const usable = {
      "zoom-in": this.#width > NARROWEST,
      "zoom-out": isZoomed,
      "zoom-all": isZoomed,
      "zoom-band": this.#band,
    };
    for (const [id, isUsable] of Object.entries(usable)) part(id).ariaDisabled = String(!isUsable);
  }
}
