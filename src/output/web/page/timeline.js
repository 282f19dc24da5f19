// The timeline's window, its legend, and the picking of a moment.

import { clamp, prepare } from "./canvas.js";
import { fill, find, make, part } from "./dom.js";
import { describeMoment } from "./evidence.js";
import { allMoments, colourOf } from "./state.js";
import { drawTimeline, stretchesOf } from "./timeline-plot.js";

/** @import { Stretch } from "./timeline-plot.js" */
/** @import { Moment, State } from "./types.js" */

export class TimelineView {
  /** @type {Moment | null} Nothing is picked while the page follows the latest decision. */
  picked = null;
  #canvas = find("timeline", HTMLCanvasElement);
  #span = find("span", HTMLSelectElement);
  /** @type {Moment[]} Those in view. */
  #moments = [];
  #window = { start: 0, end: 1 };
  #onChange;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
    this.#canvas.addEventListener("click", (event) => this.#point(event));
    this.#canvas.addEventListener("pointermove", (event) => event.buttons === 1 && this.#point(event));
    this.#canvas.addEventListener("keydown", (event) => this.#press(event));
    this.#span.addEventListener("change", onChange);
    part("follow").addEventListener("click", () => {
      this.#pick(null);
      this.#canvas.focus({ preventScroll: true });
    });
    new ResizeObserver(onChange).observe(this.#canvas);
  }

  /** @param {Moment | null | undefined} moment */
  #pick(moment) {
    this.picked = moment ?? null;
    this.#onChange();
  }

  /** @param {MouseEvent} event */
  #point({ offsetX }) {
    const { start, end } = this.#window;
    const sample = start + ((end - start) * offsetX) / this.#canvas.clientWidth;
    const distance = (/** @type {Moment} */ moment) => Math.max(moment.start - sample, sample - moment.end);
    this.#pick(this.#moments.toSorted((a, b) => distance(a) - distance(b))[0]);
  }

  get #index() {
    const { picked } = this;
    return picked
      ? Math.max(
          0,
          this.#moments.findLastIndex(({ start }) => start <= picked.start),
        )
      : this.#moments.length - 1;
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const [moments, index] = [this.#moments, this.#index];
    const differs = (/** @type {Moment} */ moment) => moment.decision.label !== moments[index].decision.label;
    /** @type {Record<string, (() => Moment | undefined) | undefined>} */
    const targets = {
      ArrowLeft: () => moments[clamp(index - 1, 0, index)],
      ArrowRight: () => moments[index + 1],
      PageUp: () => moments.slice(0, index).findLast(differs) ?? moments[0],
      PageDown: () => moments.slice(index + 1).find(differs),
      Home: () => moments[0],
      End: () => undefined,
      Escape: () => undefined,
    };
    const target = targets[event.key];
    if (!target || event.altKey) return;
    event.preventDefault();
    this.#pick(target());
  }

  /** @param {State} state */
  draw(state) {
    const [moments, rate] = [allMoments(state), state.source.sample_rate];
    const end = Math.max(1, moments.at(-1)?.end ?? 0, state.status.samples + state.status.dropped_samples);
    const start = Math.max(moments[0]?.start ?? 0, rate ? end - rate * Number(this.#span.value) : 0);
    this.#window = { start, end };
    this.#moments = moments.filter((moment) => moment.end > start);
    this.#span.hidden = !rate;

    const stretches = stretchesOf(state, this.#moments).filter((stretch) => stretch.end >= start);
    drawTimeline({ ...prepare(this.#canvas), state, start, end }, stretches, this.picked);
    showLegend(state, stretches);
    this.#canvas.ariaValueMax = String(this.#moments.length);
    this.#canvas.ariaValueNow = String(this.#index + 1);
    this.#canvas.ariaValueText = this.picked ? describeMoment(state, this.picked) : "The latest decision";
  }
}

/**
 * @param {State} state
 * @param {Stretch[]} stretches
 */
function showLegend(state, stretches) {
  const kinds = new Map(stretches.map(({ name, kind }) => [name, kind]));
  const entries = [...kinds].sort(([a, aKind], [b, bKind]) => aKind.localeCompare(bKind) || a.localeCompare(b));
  const items = entries.map(([name, kind]) => {
    const swatch = make("span", { class: "swatch", "data-kind": kind });
    swatch.style.setProperty("--fill", `var(${colourOf(state, name)})`);
    return make("li", {}, swatch, name);
  });
  fill(part("legend"), ...items);
}
