// The timeline's legend, and the picking of a moment.

import { clamp, prepare } from "./canvas.js";
import { fill, find, make, part } from "./dom.js";
import { describeMoment } from "./evidence.js";
import { legendOf } from "./labels.js";
import { lanesOf } from "./lanes.js";
import { totalOf } from "./run.js";
import { drawTimeline, layoutOf } from "./timeline-plot.js";
import { onKey } from "./zoom.js";

/** @import { Selection } from "./selection.js" */
/** @import { TimeAxis } from "./timeline-plot.js" */
/** @import { Moment, Run } from "./types.js" */

/** Room on the left for the names of lanes or for frequencies, in pixels. */
export const GUTTER = 62;

export class TimelineView {
  #canvas = find("timeline", HTMLCanvasElement);
  /** @type {Moment[][]} The moments in view. */
  #lanes = [[]];
  /** The lane of the signal that is shown. */
  #lane = 0;
  #layout = layoutOf(1, false);
  /** @type {TimeAxis} */
  #axis = { left: 0, start: 0, end: 1 };
  #selection;

  /**
   * @param {Selection} selection
   * @param {() => void} redraw
   */
  constructor(selection, redraw) {
    this.#selection = selection;
    this.#canvas.addEventListener("click", (event) => this.#point(event));
    this.#canvas.addEventListener("pointermove", (event) => event.buttons === 1 && this.#point(event));
    this.#canvas.addEventListener("keydown", (event) => this.#press(event));
    part("follow").addEventListener("click", () => {
      selection.pick();
      this.#canvas.focus({ preventScroll: true });
    });
    new ResizeObserver(redraw).observe(this.#canvas);
  }

  /**
   * @param {Moment[] | undefined} lane
   * @param {number} sample
   */
  #pickNearest(lane, sample) {
    // A signal goes before the `none` that may lie around it.
    const distance = (/** @type {Moment} */ { start, end, decision }) =>
      Math.max(start - sample, sample - end, decision.ofdm ? -1 : 0);
    if (lane?.length) this.#selection.pick({ moment: lane.toSorted((a, b) => distance(a) - distance(b))[0] });
  }

  /** @param {MouseEvent} event */
  #point({ offsetX, offsetY }) {
    const [{ left, start, end }, { top, pitch }] = [this.#axis, this.#layout];
    const lane = this.#lanes[Math.max(0, Math.floor((offsetY - top) / pitch))] ?? this.#lanes[this.#lane];
    this.#pickNearest(lane, start + ((end - start) * (offsetX - left)) / (this.#canvas.clientWidth - left));
  }

  get #index() {
    const [moments, picked] = [this.#lanes[this.#lane], this.#selection.moment];
    const index = moments.findLastIndex(({ start }) => !picked || start <= picked.start);
    return Math.max(0, index);
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const [moments, index] = [this.#lanes[this.#lane], this.#index];
    const differs = (/** @type {Moment} */ moment) => moment.decision.label !== moments[index].decision.label;
    const pick = (/** @type {Moment | undefined} */ moment) => this.#selection.pick({ moment });
    const changeLane = (/** @type {number} */ step) =>
      this.#pickNearest(this.#lanes[this.#lane + step], moments[index]?.start ?? this.#axis.end);
    onKey(event, {
      ArrowLeft: () => pick(moments[clamp(index - 1, 0, index)]),
      ArrowRight: () => pick(moments[index + 1]),
      ArrowUp: () => changeLane(-1),
      ArrowDown: () => changeLane(1),
      PageUp: () => pick(moments.slice(0, index).findLast(differs) ?? moments[0]),
      PageDown: () => pick(moments.slice(index + 1).find(differs)),
      Home: () => pick(moments[0]),
      End: () => pick(undefined),
      Escape: () => pick(undefined),
    });
  }

  /**
   * @param {Run} run
   * @param {{start: number, end: number, left?: number}} window Without `left`, there is a gutter only if it is needed.
   * @param {number | undefined} signal The one that is shown.
   */
  draw(run, { start, end, left }, signal) {
    const isInView = (/** @type {Moment} */ moment) => moment.end > start && moment.start < end;
    const lanes = lanesOf(run, left === undefined ? run.moments.filter(isInView) : run.moments);
    this.#lanes = lanes.map((lane) => lane.filter(isInView));
    const own = lanes.findIndex((lane) => lane.some(({ decision }) => decision.signal === signal));
    this.#lane = Math.max(0, own);
    const mapped = lanes[this.#lane].filter(({ cells }) => totalOf(cells) > 0);
    this.#layout = layoutOf(lanes.length, mapped.length > 0);
    this.#axis = { start, end, left: left ?? (lanes.length > 1 || mapped.length > 0 ? GUTTER : 0) };
    this.#canvas.style.height = `${this.#layout.height}px`;
    const picked = this.#selection.moment;
    drawTimeline({ ...prepare(this.#canvas), ...this.#axis, run }, this.#layout, { lanes, mapped, signal, picked });

    const labels = this.#lanes.flat().flatMap(({ held, cells }) => [...Object.keys(held), ...Object.keys(cells)]);
    const hasGap = run.events.some(({ kind, sample }) => kind === "gap" && start <= sample && sample <= end);
    const gap = make("li", {}, make("span", { class: "swatch", "data-kind": "gap" }), "gap");
    fill(part("legend"), ...legendOf(run, labels), ...(hasGap ? [gap] : []));
    this.#canvas.ariaValueMax = String(this.#lanes[this.#lane].length);
    this.#canvas.ariaValueNow = String(this.#index + 1);
    this.#canvas.ariaValueText = picked ? describeMoment(run, picked) : "Nothing is picked";
  }
}
