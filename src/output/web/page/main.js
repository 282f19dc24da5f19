// Joins the stream to the parts of the page.

import { showConnection } from "./connection.js";
import { fill, part } from "./dom.js";
import { showEvents } from "./events.js";
import { showEvidence } from "./evidence.js";
import { showHealth } from "./health.js";
import { SpectrumView } from "./spectrum.js";
import { advance } from "./state.js";
import { follow } from "./stream.js";
import { TimelineView } from "./timeline.js";
import { showSource, showVerdict } from "./verdict.js";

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
let isDrawPending = false;

const spectrum = new SpectrumView(redraw);
const timeline = new TimelineView(() => {
  figuresDue = 0;
  redraw();
});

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
  spectrum.draw(state);
  timeline.draw(state);
  if (now < figuresDue) return;
  figuresDue = now + FIGURES_MS;
  showSource(state);
  showVerdict(state);
  showHealth(state);
  showEvents(state);
  showEvidence(state, timeline.picked);
}

/** @param {Frame} frame */
function receive(frame) {
  if (frame.hello || frame.summary) figuresDue = 0;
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
  figuresDue = 0;
  redraw();
}

part("pause").addEventListener("click", togglePause);
addEventListener("keydown", (event) => {
  if (event.key.toLowerCase() === "p" && !(event.ctrlKey || event.metaKey || event.altKey)) togglePause();
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
follow("api/view", receive, lose);
