// The spectrum's zoom and cursor, and the picking of a signal or region, by pointer, touch and keyboard.

import { clamp, prepare } from "./canvas.js";
import { fill, find, part } from "./dom.js";
import { decibels, fixed, trimmed } from "./format.js";
import { legendOf } from "./labels.js";
import { Spectrogram, contains, describeRegion, neighbourOf, parseRegion } from "./map.js";
import { axisOf, bandOf } from "./run.js";
import { drawSpectrum, layoutOf } from "./spectrum-plot.js";
import { KEPT, followed } from "./state.js";
import { fitLevels } from "./waterfall.js";
import { Zoom, isClick, listening, onKey, wheelFactor } from "./zoom.js";

/** @import { Selection } from "./selection.js" */
/** @import { Closeup, Mark } from "./spectrum-plot.js" */
/** @import { State } from "./types.js" */

/** Further in, a few bins would fill the plot. */
const NARROWEST = 1 / 32;
/** Presses of an arrow key that take the cursor across the plot. */
const KEY_STEPS = 64;

export class SpectrumView {
  #canvas = find("spectrum-plot", HTMLCanvasElement);
  #zoom = new Zoom(NARROWEST);
  /** @type {Mark[]} */
  #marks = [];
  /** @type {import("./waterfall.js").Levels | null} */
  #levels = null;
  /** @type {{position: number, depth: number} | null} `depth` runs from 0 to 1 down the waterfall, and is negative above. */
  #cursor = null;
  /** @type {{position: number, event: PointerEvent} | null} Where a drag began. */
  #grip = null;
  /** @type {Closeup | null} */
  #closeup = null;
  #wantsMap = true;
  #selection;

  /**
   * @param {Selection} selection
   * @param {() => void} redraw
   */
  constructor(selection, redraw) {
    this.#selection = selection;
    const on = listening(redraw);
    on(part("zoom-in"), "click", () => this.#magnify(2));
    on(part("zoom-out"), "click", () => this.#magnify(1 / 2));
    on(part("zoom-band"), "click", () => this.#showBand());
    on(part("zoom-all"), "click", () => this.#zoom.show());
    on(part("show-map"), "click", () => this.#toggleMap());
    on(this.#canvas, "dblclick", () => this.#zoom.show());
    on(this.#canvas, "keydown", (event) => this.#press(event));
    on(this.#canvas, "wheel", (event) => this.#zoom.magnify(wheelFactor(event), this.#locate(event).position));
    on(this.#canvas, "pointerdown", (event) => this.#take(event));
    on(this.#canvas, "pointermove", (event) => this.#point(event));
    on(this.#canvas, "pointerup", (event) => isClick(this.#grip?.event ?? null, event) && this.#pick());
    on(this.#canvas, "lostpointercapture", () => (this.#grip = null));
    on(this.#canvas, "mouseleave", () => (this.#cursor = null));
    on(this.#canvas, "blur", () => (this.#cursor = null));
    new ResizeObserver(redraw).observe(this.#canvas);
  }

  get #map() {
    return this.#wantsMap ? this.#closeup : null;
  }

  #toggleMap() {
    this.#wantsMap = !this.#wantsMap;
    if (this.#selection.region) this.#selection.pick();
  }

  #showBand() {
    const mark = this.#marks.find(({ isShown }) => isShown);
    if (mark) this.#zoom.fit(mark.band);
  }

  /** @param {number} factor */
  #magnify(factor) {
    this.#zoom.magnify(factor, this.#cursor?.position);
  }

  /** @param {MouseEvent} event */
  #locate({ offsetX, offsetY }) {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    const { left, right, fall, bottom } = layoutOf(width, height, this.#closeup !== null);
    return { position: this.#zoom.at((offsetX - left) / (right - left)), depth: (offsetY - fall) / (bottom - fall) };
  }

  /** @param {PointerEvent} event */
  #take(event) {
    this.#cursor = this.#locate(event);
    this.#grip = { position: this.#cursor.position, event };
    this.#canvas.setPointerCapture(event.pointerId);
  }

  /** @param {PointerEvent} event */
  #point(event) {
    if (this.#grip) this.#zoom.pan(this.#grip.position - this.#locate(event).position);
    this.#cursor = this.#locate(event);
  }

  get #regionUnderCursor() {
    if (!this.#map || !this.#cursor || this.#cursor.depth < 0) return undefined;
    const { start, end } = this.#map.spectrogram.picture;
    const point = { sample: end - this.#cursor.depth * (end - start), position: this.#cursor.position };
    return this.#map.regions.find((region) => contains(region, point));
  }

  #pick() {
    const [region, position] = [this.#regionUnderCursor, this.#cursor?.position ?? -1];
    const mark = this.#marks.find(({ band }) => band.from <= position && position < band.to);
    this.#selection.pick(region ? { region } : { signal: mark?.decision.signal });
  }

  /** @param {number} steps */
  #moveCursor(steps) {
    const { from, width } = this.#zoom;
    const position = clamp((this.#cursor?.position ?? from + width / 2) + (steps * width) / KEY_STEPS, 0, 1);
    this.#cursor = { position, depth: -1 };
    this.#zoom.show(clamp(from, position - width, position), width);
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const stride = event.shiftKey ? 8 : 1;
    const step = (/** @type {1 | -1} */ way) =>
      this.#selection.pick({ region: neighbourOf(this.#map?.regions ?? [], this.#selection.region, way) });
    onKey(event, {
      "+": () => this.#magnify(2),
      "-": () => this.#magnify(1 / 2),
      0: () => this.#zoom.show(),
      b: () => this.#showBand(),
      m: () => this.#toggleMap(),
      "[": () => step(-1),
      "]": () => step(1),
      ArrowLeft: () => this.#moveCursor(-stride),
      ArrowRight: () => this.#moveCursor(stride),
      Enter: () => this.#pick(),
      Escape: () => {
        this.#cursor = null;
        this.#selection.pick();
      },
    });
  }

  /**
   * The bin under the cursor, and its read-out.
   * @param {State} state
   */
  #read(state) {
    if (!this.#cursor) return null;
    const age = this.#map ? 0 : Math.floor(KEPT.spectra * clamp(this.#cursor.depth, 0, 1));
    const [newest, spectrum] = [state.spectra.at(-1), state.spectra.at(-1 - age)];
    if (!spectrum || !newest) return null;
    const bins = spectrum.tenths_db.length;
    const bin = Math.min(bins - 1, Math.round(this.#cursor.position * bins));
    const [position, level] = [bin / bins, spectrum.tenths_db[bin] / 10];
    const { start, width, unit } = axisOf(state);
    const digits = clamp(Math.ceil(Math.log10(bins / width)), 0, 6);
    const parts = [`${fixed(start + position * width, digits)} ${unit}`, decibels(level, "dBFS")];
    if (spectrum !== newest) parts.push(`${fixed(newest.seconds - spectrum.seconds, 1)} s ago`);
    return { position, level, text: parts.join(" · ") };
  }

  /**
   * A close-up stays while one of its regions is picked.
   * @param {State} state
   */
  #updateCloseup({ closeups: [latest] }) {
    if (this.#selection.region || latest?.picture === this.#closeup?.spectrogram.picture) return;
    this.#closeup = latest
      ? { spectrogram: new Spectrogram(latest.picture), regions: latest.regions.map(parseRegion) }
      : null;
  }

  /**
   * @param {State} state
   * @param {number | undefined} signal The one that is shown.
   */
  draw(state, signal) {
    this.#marks = (state.status.locked || state.summary ? followed(state) : []).flatMap(({ decision }) => {
      const band = bandOf(state, decision.ofdm);
      return band ? [{ band, decision, isShown: decision.signal === signal }] : [];
    });
    this.#updateCloseup(state);
    part("spectrum").classList.toggle("mapped", this.#closeup !== null);
    this.#levels = fitLevels(state.spectra, this.#levels);
    const [surface, reading, picked] = [prepare(this.#canvas), this.#read(state), this.#selection.region];
    const layout = layoutOf(surface.width, surface.height, this.#closeup !== null);
    const scene = { ...surface, ...layout, state, zoom: this.#zoom, levels: this.#levels };
    drawSpectrum(scene, { marks: this.#marks, closeup: this.#map, picked, cursor: reading });
    this.#describe(state, reading?.text);
  }

  /**
   * @param {State} state
   * @param {string | undefined} reading
   */
  #describe(state, reading) {
    const { isZoomed, hasRoom, width } = this.#zoom;
    const hint = isZoomed ? `Zoom ${trimmed(1 / width, 1)}×. Drag to pan.` : "Power per bin, summed over antennas.";
    fill(part("readout"), reading ?? hint);
    const usable = {
      "zoom-in": hasRoom,
      "zoom-out": isZoomed,
      "zoom-all": isZoomed,
      "zoom-band": this.#marks.length > 0,
    };
    for (const [id, isUsable] of Object.entries(usable)) part(id).ariaDisabled = String(!isUsable);

    part("show-map").hidden = !this.#closeup;
    part("show-map").ariaPressed = String(this.#wantsMap);
    part("map-key").hidden = !this.#map;
    const region = this.#regionUnderCursor ?? this.#selection.region;
    fill(part("map-legend"), ...legendOf(state, this.#map?.regions.map(({ label }) => label) ?? []));
    fill(
      part("region"),
      region ? describeRegion(state, region) : "Pick a region to hold the map and see its evidence.",
    );
  }
}
