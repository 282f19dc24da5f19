// The report's spectrogram: its zoom in time and frequency, and the picking of a signal or region.

import { prepare } from "./canvas.js";
import { fill, find, part } from "./dom.js";
import { decibels, fixed, trimmed } from "./format.js";
import { legendOf } from "./labels.js";
import { lanesOf, stretchesOf } from "./lanes.js";
import { Spectrogram, THINNEST, contains, describeRegion, neighbourOf, parseRegion } from "./map.js";
import { AXIS_HEIGHT, drawOverview } from "./overview-plot.js";
import { bandOf, frequencyOf, placeOf } from "./run.js";
import { GUTTER } from "./timeline.js";
import { Zoom, isClick, listening, onKey, wheelFactor } from "./zoom.js";

/** @import { Selection } from "./selection.js" */
/** @import { Box, Report } from "./types.js" */
/** @typedef {{time: number, frequency: number}} Place Both from 0 to 1. */

/** Further in, fewer cells than this would fill the plot. */
const FEWEST_CELLS = 16;

export class Overview {
  #canvas = find("overview-plot", HTMLCanvasElement);
  /** @type {Place | null} */
  #cursor = null;
  /** @type {{place: Place, event: PointerEvent} | null} Where a drag began. */
  #grip = null;
  #wantsMap = true;
  #report;
  #selection;
  #spectrogram;
  #regions;
  /** The regions' median, in samples. */
  #usualLength;
  #stretches;
  #samples;
  #time;
  #frequency;

  /**
   * @param {Report} report
   * @param {Selection} selection
   * @param {() => void} redraw
   */
  constructor(report, selection, redraw) {
    const { picture, summary, moments } = report;
    this.#report = report;
    this.#selection = selection;
    this.#spectrogram = new Spectrogram(picture);
    this.#regions = report.regions.map(parseRegion);
    const stretches = lanesOf(report, moments).flatMap((lane) => stretchesOf(report, lane, { keepMixtures: false }));
    this.#stretches = stretches.flatMap(({ band, ...stretch }) => (band ? [{ ...stretch, band }] : []));
    this.#samples = Math.max(1, picture.end, summary.samples + summary.dropped_samples);
    // In a long run the regions are finer than the spectrogram.
    const lengths = Float64Array.from(this.#regions, ({ start, end }) => end - start).sort();
    const finest = Math.min(lengths[0] ?? Infinity, picture.row_samples);
    this.#usualLength = lengths[lengths.length >> 1] ?? 0;
    this.#time = new Zoom((FEWEST_CELLS * Math.max(1, finest)) / this.#samples);
    this.#frequency = new Zoom(FEWEST_CELLS / picture.bins);

    const on = listening(redraw);
    on(part("time-in"), "click", () => this.#magnifyTime(2));
    on(part("time-out"), "click", () => this.#magnifyTime(1 / 2));
    on(part("zoom-in"), "click", () => this.#frequency.magnify(2));
    on(part("zoom-out"), "click", () => this.#frequency.magnify(1 / 2));
    on(part("zoom-band"), "click", () => this.#showBand());
    on(part("zoom-all"), "click", () => this.#showAll());
    on(part("show-map"), "click", () => (this.#wantsMap = !this.#wantsMap));
    on(this.#canvas, "dblclick", (event) => this.#time.magnify(2, this.#locate(event).time));
    on(this.#canvas, "keydown", (event) => this.#press(event));
    on(this.#canvas, "wheel", (event) => this.#scroll(event));
    on(this.#canvas, "pointerdown", (event) => this.#take(event));
    on(this.#canvas, "pointermove", (event) => this.#point(event));
    on(this.#canvas, "pointerup", (event) => isClick(this.#grip?.event ?? null, event) && this.#pick());
    on(this.#canvas, "lostpointercapture", () => (this.#grip = null));
    on(this.#canvas, "pointerleave", () => (this.#cursor = null));
    new ResizeObserver(redraw).observe(this.#canvas);
  }

  /** @returns {Box} What is in view. */
  get view() {
    const { from, to } = this.#frequency;
    return { start: this.#time.from * this.#samples, end: this.#time.to * this.#samples, band: { from, to } };
  }

  get #regionsInView() {
    const { start, end, band } = this.view;
    const isInView = (/** @type {Box} */ it) =>
      it.end > start && it.start < end && it.band.to > band.from && it.band.from < band.to;
    return this.#wantsMap ? this.#regions.filter(isInView) : [];
  }

  /**
   * About the picked region, if it is in view.
   * @param {number} factor
   */
  #magnifyTime(factor) {
    const { region } = this.#selection;
    const isInView = region && this.#regionsInView.includes(region);
    this.#time.magnify(factor, isInView ? (region.start + region.end) / 2 / this.#samples : undefined);
  }

  #showAll() {
    this.#time.show();
    this.#frequency.show();
  }

  get #band() {
    return bandOf(this.#report, this.#report.signals.find(({ signal }) => signal === this.#selection.signal)?.ofdm);
  }

  #showBand() {
    if (this.#band) this.#frequency.fit(this.#band);
  }

  /**
   * @param {MouseEvent} event
   * @returns {Place}
   */
  #locate({ offsetX, offsetY }) {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    return {
      time: this.#time.at((offsetX - GUTTER) / (width - GUTTER)),
      frequency: this.#frequency.at(1 - offsetY / (height - AXIS_HEIGHT)),
    };
  }

  /** @param {WheelEvent} event */
  #scroll(event) {
    const { time, frequency } = this.#locate(event);
    if (event.shiftKey || event.offsetX < GUTTER) this.#frequency.magnify(wheelFactor(event), frequency);
    else this.#time.magnify(wheelFactor(event), time);
  }

  /** @param {PointerEvent} event */
  #take(event) {
    this.#cursor = this.#locate(event);
    this.#grip = { place: this.#cursor, event };
    this.#canvas.setPointerCapture(event.pointerId);
  }

  /** @param {PointerEvent} event */
  #point(event) {
    if (this.#grip) {
      const { time, frequency } = this.#locate(event);
      this.#time.pan(this.#grip.place.time - time);
      this.#frequency.pan(this.#grip.place.frequency - frequency);
    }
    this.#cursor = this.#locate(event);
  }

  /** What lies under the cursor. */
  get #found() {
    if (!this.#cursor) return null;
    const point = { sample: this.#cursor.time * this.#samples, position: this.#cursor.frequency };
    const slack = (THINNEST * this.#time.width * this.#samples) / (this.#canvas.clientWidth - GUTTER);
    const region = this.#regionsInView.findLast((box) => contains(box, point, slack));
    const moment = this.#report.moments.find(({ start, end, decision }) => {
      const band = bandOf(this.#report, decision.ofdm);
      return band && contains({ start, end, band }, point, slack);
    });
    return { point, region, moment };
  }

  #pick() {
    const { region, moment } = this.#found ?? {};
    this.#selection.pick(region ? { region } : { moment });
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const [time, frequency] = [this.#time, this.#frequency];
    const step = (/** @type {1 | -1} */ way) =>
      this.#selection.pick({ region: neighbourOf(this.#regionsInView, this.#selection.region, way) });
    onKey(event, {
      "+": () => this.#magnifyTime(2),
      "-": () => this.#magnifyTime(1 / 2),
      0: () => this.#showAll(),
      b: () => this.#showBand(),
      m: () => (this.#wantsMap = !this.#wantsMap),
      "[": () => step(-1),
      "]": () => step(1),
      PageUp: () => frequency.magnify(2),
      PageDown: () => frequency.magnify(1 / 2),
      ArrowLeft: () => time.pan(-time.width / 8),
      ArrowRight: () => time.pan(time.width / 8),
      ArrowUp: () => frequency.pan(frequency.width / 8),
      ArrowDown: () => frequency.pan(-frequency.width / 8),
      Escape: () => this.#selection.pick(),
    });
  }

  draw() {
    const [run, spectrogram, { signal, region: picked }] = [this.#report, this.#spectrogram, this.#selection];
    const isMapped = this.#wantsMap && this.#regions.length > 0;
    const content = { spectrogram, stretches: this.#stretches, regions: this.#regionsInView, isMapped, signal, picked };
    drawOverview({ ...prepare(this.#canvas), ...this.view, left: GUTTER, run }, content);
    // A finger scrolls the page, unless there is more of the band to drag into view.
    this.#canvas.style.touchAction = this.#frequency.isZoomed ? "none" : "pan-y";
    this.#describe(isMapped);
  }

  /** @param {boolean} isMapped */
  #describe(isMapped) {
    const [run, found, time, frequency] = [this.#report, this.#found, this.#time, this.#frequency];
    const isZoomed = time.isZoomed || frequency.isZoomed;
    const factors = `${trimmed(1 / time.width, 1)}× in time and ${trimmed(1 / frequency.width, 1)}× in frequency`;
    const { rows, low, high } = this.#spectrogram;
    const range =
      rows > 0 ? `Power per bin from ${fixed(low, 0)} to ${fixed(high, 0)} dBFS.` : "The input is too short to draw.";
    const reading = found && [
      placeOf(run, found.point.sample),
      frequencyOf(run, found.point.position),
      decibels(this.#spectrogram.levelAt(found.point), "dBFS"),
    ];
    fill(part("readout"), reading?.join(" · ") ?? (isZoomed ? `Zoom ${factors}. Drag to pan.` : range));
    const usable = {
      "time-in": time.hasRoom,
      "time-out": time.isZoomed,
      "zoom-in": frequency.hasRoom,
      "zoom-out": frequency.isZoomed,
      "zoom-band": this.#band !== null,
      "zoom-all": isZoomed,
    };
    for (const [id, isUsable] of Object.entries(usable)) part(id).ariaDisabled = String(!isUsable);

    part("show-map").hidden = this.#regions.length === 0;
    part("show-map").ariaPressed = String(isMapped);
    part("map-key").hidden = !isMapped;
    const region = found?.region ?? this.#selection.region;
    fill(
      part("map-legend"),
      ...legendOf(
        run,
        this.#regions.map(({ label }) => label),
      ),
    );
    const isCrowded = this.#usualLength * this.#canvas.clientWidth < THINNEST * time.width * this.#samples;
    const hint = isCrowded
      ? "Most regions are too short to tell apart. Zoom in."
      : "Pick a region to see its evidence.";
    fill(part("region"), region ? describeRegion(run, region) : hint);
  }
}
