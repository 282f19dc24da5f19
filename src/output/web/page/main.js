// Joins the stream to the parts of the page.

import { showConnection } from "./connection.js";
import { fill, find, part } from "./dom.js";
import { showEvents } from "./events.js";
import { showEvidence } from "./evidence.js";
import { showHealth } from "./health.js";
import { Selection } from "./selection.js";
import { listenToSignals, showSignals } from "./signals.js";
import { SpectrumView } from "./spectrum.js";
import { advance, currentOf, followed } from "./state.js";
import { follow } from "./stream.js";
import { TimelineView } from "./timeline.js";
import { showDecision, showSource } from "./verdict.js";

/** @import { Frame, State } from "./types.js" */

/** Figures that change faster than this cannot be read. The plots move with every frame. */
const FIGURES_MS = 400;

/** @type {State | null} */
let latest = null;
/** @type {State | null} The state that a paused page holds on to. */
let frozen = null;
/** @type {number | null} When the connection was lost. */
let lostAt = null;
let figuresDue = 0;
/** @type {State["open"]} The moments that the figures show. */
let figured = [];
let isDrawPending = false;

const span = find("span", HTMLSelectElement);
const selection = new Selection(redrawAll);
const spectrum = new SpectrumView(selection, redraw);
const timeline = new TimelineView(selection, redraw);

function redrawAll() {
  figuresDue = 0;
  redraw();
}

function redraw() {
  if (isDrawPending) return;
  isDrawPending = true;
  requestAnimationFrame(draw);
}

/** @param {number} now */
function draw(now) {
  isDrawPending = false;
  const state = frozen ?? latest;
  if (!state) return;
  if (now >= figuresDue) figured = state.open;
  const current = currentOf(state, selection.signal);
  const signal = current?.decision.signal;
  // The bands' labels keep the pace of the verdict, so that the two never disagree.
  spectrum.draw({ ...state, open: figured }, signal);
  timeline.draw(state, windowOf(state), selection.moment?.decision.signal ?? signal);
  if (now < figuresDue) return;
  figuresDue = now + FIGURES_MS;
  const rows = followed(state).map(({ decision, cells }) => ({ ...decision, cells }));
  // Once shown the table stays, so that the page does not jump as signals come and go.
  if (rows.length > 1) part("signals").hidden = false;
  showSource(state);
  if (current) showDecision(state, current.decision, !part("signals").hidden);
  showSignals(state, rows, signal);
  showHealth(state);
  showEvents(state, { isNewestFirst: true });
  const note = "For the latest decision. Pick a moment on the timeline to see its own.";
  showEvidence(state, selection, { moment: current, note });
}

/**
 * The samples that the timeline shows.
 * @param {State} state
 */
function windowOf({ source: { sample_rate: rate }, status, moments }) {
  span.hidden = !rate;
  const end = Math.max(1, moments.at(-1)?.end ?? 0, status.samples + status.dropped_samples);
  const first = moments.reduce((least, { start }) => Math.min(least, start), moments.length > 0 ? end - 1 : 0);
  return { start: Math.max(first, rate ? end - rate * Number(span.value) : 0), end };
}

/** @param {Frame} frame */
function receive(frame) {
  // Someone who comes after the end has nothing to watch, and wants the result.
  if (!latest && frame.has_report) return location.replace("report");
  if (frame.source && latest) selection.pick();
  if (frame.source || frame.summary) figuresDue = 0;
  latest = advance(latest, frame);
  lostAt = null;
  showConnection(latest, lostAt, frozen !== null);
  if (!frozen) redraw();
}

function lose() {
  lostAt ??= Date.now();
  showConnection(latest, lostAt, frozen !== null);
}

function togglePause() {
  frozen = frozen ? null : latest;
  fill(part("pause"), frozen ? "Resume" : "Pause");
  part("pause").classList.toggle("primary", frozen !== null);
  showConnection(latest, lostAt, frozen !== null);
  redrawAll();
}

listenToSignals(selection);
span.addEventListener("change", redraw);
part("pause").addEventListener("click", togglePause);
addEventListener("keydown", (event) => {
  if (event.key.toLowerCase() === "p" && !(event.ctrlKey || event.metaKey || event.altKey)) togglePause();
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
follow("api/view", receive, lose);
