// Joins a finished run's data to the parts of the page.

import { showCells } from "./cells.js";
import { fact, fill, make, part } from "./dom.js";
import { showEvents } from "./events.js";
import { describeMoment, showEvidence } from "./evidence.js";
import { ABSENT, counted, decibels, hertz, percent, sentence } from "./format.js";
import { showAntennas } from "./health.js";
import { sharesBar, sharesLegend } from "./labels.js";
import { Overview } from "./overview.js";
import { lengthOf, totalOf } from "./run.js";
import { Selection } from "./selection.js";
import { listenToSignals, showSignals } from "./signals.js";
import { GUTTER, TimelineView } from "./timeline.js";
import { describeInterference, explain, showSource, showVerdict } from "./verdict.js";

/** @import { Counts, Report } from "./types.js" */

/** @type {Report} */
const report = JSON.parse(part("data").textContent ?? "");
const { source, summary } = report;
const signals = report.signals.map((totals) => ({
  ...totals,
  cell: summary.cells.find(({ signal }) => signal === totals.signal),
}));

let isDrawPending = false;
const selection = new Selection(() => {
  showSelection();
  redraw();
});
const overview = new Overview(report, selection, redraw);
const timeline = new TimelineView(selection, redraw);

function redraw() {
  if (isDrawPending) return;
  isDrawPending = true;
  requestAnimationFrame(() => {
    isDrawPending = false;
    overview.draw();
    timeline.draw(report, { ...overview.view, left: GUTTER }, selection.signal);
  });
}

/**
 * The decision that stands for a signal: of those with its verdict, the one in the middle by confidence.
 * @param {string} label
 * @param {string | null | undefined} reason
 */
function typicalMoment(label, reason) {
  const own = report.moments.filter(({ decision }) => decision.ofdm && decision.signal === selection.signal);
  const agreeing = own.filter(({ decision }) => decision.label === label);
  const alike = agreeing.filter(({ decision }) => decision.reason === (reason ?? undefined));
  const closest = [alike, agreeing].find((moments) => moments.length > 0) ?? own;
  const sorted = closest.sort((a, b) => a.decision.confidence - b.decision.confidence);
  return sorted.at(sorted.length >> 1);
}

/**
 * @param {string} title
 * @param {Counts | undefined} counts
 * @param {number} fewest With fewer labels than this there is nothing to show.
 */
function shares(title, counts, fewest) {
  if (!counts || Object.keys(counts).length < fewest) return [];
  const legend = make("ul", { class: "note legend" }, ...sharesLegend(report, counts));
  return [make("div", {}, make("h3", {}, title), sharesBar(report, counts), legend)];
}

function showSelection() {
  const signal = signals.find((known) => known.signal === selection.signal);
  const { label, ofdm, reason, lower_bound: isLowerBound } = signal ?? summary;
  const moment = typicalMoment(label, reason);
  const typical = moment?.decision.label === label ? moment.decision : undefined;
  // The map's shares are of the whole run, and one window's would contradict them.
  const [candidates, secondary] = [
    typical?.candidates,
    totalOf(signal?.cells ?? {}) > 0 ? undefined : typical?.secondary,
  ];
  const [cell, basis] = [signal?.cell, typical?.basis];
  const remarks = [explain({ label, ofdm, reason, candidates, secondary, cell, basis, lower_bound: isLowerBound })];
  if (signal?.interference_db != null) {
    const part = percent(signal.interference_share);
    remarks.push(sentence(`${describeInterference(signal.interference_db)} in ${part} of the windows`));
  }
  const facts = signal
    ? [fact("Seen for", lengthOf(report, totalOf(signal.held))), fact("Mean SNR", decibels(signal.snr_db))]
    : [];
  const number = signals.length > 1 ? signal?.signal : undefined;
  showVerdict(report, { label, signal: number, ofdm, cell, explanation: remarks.join(" "), facts });
  part("measures").hidden = !ofdm;
  const bars = [...shares("Schemes, by cells in use", signal?.cells, 1), ...shares("Labels, by time", signal?.held, 2)];
  fill(part("shares"), ...bars);
  showSignals(report, signals, selection.signal);
  part("measurements").hidden = !moment && !selection.moment;
  showEvidence(report, selection, {
    moment,
    note: moment ? `A typical decision. ${describeMoment(report, moment, !typical)}` : "",
  });
}

function showInput() {
  const { samples, dropped_samples: lost, decisions } = summary;
  const dated = report.moments.find(({ decision }) => decision.time)?.decision;
  const began = dated?.time && Date.parse(dated.time) - (1e3 * dated.start_sample) / (source.sample_rate ?? Infinity);
  fill(
    part("input"),
    fact("Length", lengthOf(report, samples)),
    fact("Samples lost", lost.toLocaleString("en")),
    ...(source.live ? [fact("Windows skipped", summary.skipped_windows.toLocaleString("en"))] : []),
    fact("Decisions", decisions.toLocaleString("en")),
    fact("Sample rate", hertz(source.sample_rate, 4, "S/s")),
    fact("Tuned to", report.is_retuned ? "Several" : hertz(source.center_frequency, 6)),
    fact("Began, UTC", began ? new Date(began).toISOString().slice(0, 19).replace("T", " ") : ABSENT),
  );
  fill(part("changed"), report.settings.changed.join("\n") || "Every setting is at its default.");
  fill(part("settings"), report.settings.all);
  fill(part("version"), `Written by sfbcscope ${report.version}. This file needs no server or network.`);
}

/** Says what had to be left out to keep the page small. */
function showLimits() {
  const { kept_windows: kept, mapped_windows: mapped, signal_count: found } = report;
  const remarks = [
    kept < mapped &&
      `The map shows ${kept.toLocaleString("en")} of ${counted(mapped, "window")}, evenly spread, and the shares count all. ` +
        "For every region, replay a part with --start and --duration.",
    report.is_retuned && "The tuning changed during the run, so frequencies count from wherever it was.",
  ];
  fill(part("limits"), remarks.filter(Boolean).join(" "));
  const omitted = found > signals.length ? `, of which the ${signals.length} seen longest are listed` : "";
  fill(part("signals-note"), `${counted(found, "signal")}${omitted}. Pick one to see its verdict and evidence.`);
  const events = totalOf(report.event_counts);
  const counts = Object.entries(report.event_counts).map(([kind, count]) => `${kind.replaceAll("_", " ")} ${count}`);
  fill(
    part("events-note"),
    events > report.events.length ? `${report.events.length} are listed, of: ${counts.join(", ")}` : "",
  );
}

document.title = `${source.name} · sfbcscope report`;
part("signals").hidden = signals.length < 2;
showSource(report);
showCells(summary.cells);
showInput();
showLimits();
showAntennas(report.antennas);
part("no-antennas").hidden = report.antennas.length > 0;
showEvents(report, { isNewestFirst: false });
listenToSignals(selection);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
const isVerdict = (/** @type {Report["signals"][0]} */ { label, ofdm }) =>
  label === summary.label && ofdm.relative_offset === summary.ofdm?.relative_offset;
selection.pick({ signal: (signals.find(isVerdict) ?? signals[0])?.signal });
