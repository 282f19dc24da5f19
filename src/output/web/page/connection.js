// Says whether what the page shows is current.

import { fill, make, part } from "./dom.js";
import { clock, counted } from "./format.js";
import { meaningOf } from "./run.js";
import { followed } from "./state.js";

/** @import { State } from "./types.js" */
/** @typedef {{word: string, tone: import("./dom.js").Tone, advice?: string, isStale?: boolean}} Condition */

/**
 * @param {State | null} state
 * @param {number | null} lostAt
 * @param {boolean} isPaused
 * @returns {Condition}
 */
function conditionOf(state, lostAt, isPaused) {
  if (state?.summary) {
    const { label, decisions, signals = [] } = state.summary;
    const labels = signals.slice(0, 16).map((signal) => signal.label);
    const verdict =
      signals.length > 1 ? `${counted(signals.length, "signal")} (${labels.join(", ")})` : meaningOf(state, label);
    const next = state.has_report ? "" : "The page will follow the next run.";
    const advice = `The verdict over ${counted(decisions, "decision")}: ${verdict}. ${next}`;
    return { word: "Finished", tone: "plain", advice };
  }
  if (lostAt !== null) {
    const advice = `No answer from the receiver since ${clock(lostAt)}. The page keeps trying.`;
    return { word: "Disconnected", tone: "bad", advice, isStale: true };
  }
  if (!state) return { word: "Connecting", tone: "plain" };
  if (!state.status.flowing && state.status.samples === 0) return { word: "Waiting for samples", tone: "warn" };
  if (!state.status.flowing) {
    const advice = "No samples are arriving, so what is shown is old. Check the source.";
    return { word: "Stalled", tone: "warn", advice, isStale: true };
  }
  return isPaused ? { word: "Paused", tone: "plain" } : { word: "Receiving", tone: "good" };
}

/**
 * @param {State | null} state The latest, even while the page is paused.
 * @param {number | null} lostAt
 * @param {boolean} isPaused
 */
export function showConnection(state, lostAt, isPaused) {
  const { word, tone, advice, isStale = false } = conditionOf(state, lostAt, isPaused);
  const [pill, banner] = [part("connection"), part("banner")];
  pill.dataset.tone = banner.dataset.tone = tone;
  fill(pill, word);
  banner.hidden = !advice;
  const link = state?.has_report && lostAt === null ? [make("a", { href: "report" }, "See the whole run.")] : [];
  if (advice) fill(banner, make("strong", {}, `${word}. `), advice, ...link);
  part("main").classList.toggle("stale", isStale);
  // Set here because a tab in the background draws nothing.
  const moments = state && followed(state).length > 0 ? followed(state) : (state?.open ?? []);
  const title = `${(!advice && moments.map(({ decision }) => decision.label).join(" ")) || word} · sfbcscope`;
  if (document.title !== title) document.title = title;
}
