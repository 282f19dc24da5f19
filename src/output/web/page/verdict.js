// The source, and a verdict in plain words.

import { factsOf } from "./cells.js";
import { fact, fill, make, part } from "./dom.js";
import { ABSENT, counted, decibels, hertz, percent, probability, sentence, trimmed } from "./format.js";
import { painted } from "./labels.js";
import { bandOf, describeBand, kindOf, meaningOf } from "./run.js";

/** @import { Cell, Decision, Ofdm, Run } from "./types.js" */

/** @param {Run} run */
export function showSource({ source: { name, antennas, sample_rate: rate, center_frequency: tuning } }) {
  const details = [counted(antennas, "antenna"), rate && hertz(rate, 4, "S/s"), tuning && hertz(tuning, 6)];
  fill(part("source"), make("strong", {}, name), details.filter(Boolean).join(" · "));
}

/** @param {number} level Over the signal's power, in dB. */
export const describeInterference = (level) =>
  `interference ${decibels(Math.abs(level))} ${level > 0 ? "above" : "below"} the signal was set aside`;

/**
 * What there is to add to a label.
 * @param {Partial<Omit<Decision, "reason">> & {label: string, reason?: string | null}} verdict
 */
export function explain(verdict) {
  const { label, reason, candidates, lower_bound: isLowerBound, secondary, ofdm, symbols, method, cell } = verdict;
  const isBlind = verdict.basis !== "broadcast";
  const remarks = [
    cell?.description,
    !isBlind && "the label rests on what the cell broadcasts",
    reason,
    candidates?.length && `it could be ${new Intl.ListFormat("en", { type: "disjunction" }).format(candidates)}`,
    isLowerBound && "there may be more streams than the antennas can show",
    secondary && `${secondary.label} carries ${percent(secondary.share)} of the signal`,
    ofdm?.cut_off && "it may go on beyond the sampled band, so its middle and width are those of the part in view",
    !cell && ofdm?.looks_like && `the numerology looks like ${ofdm.looks_like}`,
    isBlind &&
      kindOf(label) === "code" &&
      symbols &&
      `decided from ${counted(symbols, "OFDM symbol")} by the ${method} method`,
  ];
  return remarks.flatMap((remark) => (typeof remark === "string" ? [sentence(remark)] : [])).join(" ");
}

/**
 * @param {Run} run
 * @param {Ofdm | null | undefined} ofdm
 */
function numerology(run, ofdm) {
  const { centre, width } = describeBand(run, bandOf(run, ofdm));
  return [
    fact(run.source.sample_rate && run.source.center_frequency !== null ? "Centre" : "Offset", centre),
    fact("Bandwidth", ofdm?.cut_off ? `over ${width}` : width),
    fact("FFT size", ofdm ? trimmed(ofdm.fft_size, 2) : ABSENT),
    fact("Cyclic prefix", ofdm ? trimmed(ofdm.cp_len, 2) : ABSENT),
    fact("Carriers", ofdm ? String(ofdm.occupied_carriers) : ABSENT),
    ...(run.source.sample_rate ? [fact("Spacing", hertz(ofdm?.subcarrier_spacing_hz))] : []),
  ];
}

/**
 * @param {Run} run
 * @param {{label: string, signal?: number, ofdm: Ofdm | null, cell?: Cell, explanation: string, facts: Node[]}} verdict
 *   `signal` is given where there are several.
 */
export function showVerdict(run, { label, signal, ofdm, cell, explanation, facts }) {
  fill(part("label"), painted(run, label, "chip", label));
  fill(part("which"), signal === undefined ? "" : `Signal ${signal}`);
  fill(part("meaning"), meaningOf(run, label));
  fill(part("explanation"), explanation);
  fill(part("measures"), ...facts, ...numerology(run, ofdm), ...factsOf(cell));
}

/**
 * @param {Run} run
 * @param {Decision} decision
 * @param {boolean} isOneOfSeveral
 */
export function showDecision(run, decision, isOneOfSeveral) {
  const { label, ofdm, confidence, interference_db: interference } = decision;
  const facts = [fact("SNR", decibels(decision.snr_db))];
  // Some doubts have no leading candidate, as when one antenna cannot count streams.
  if (label !== "unknown") facts.unshift(fact("Confidence", probability(ofdm && confidence)));
  else if (confidence >= 0.01) facts.unshift(fact("Best candidate", probability(confidence)));
  const remarks = [explain(decision) || (label === "none" ? "The receiver keeps searching." : "")];
  if (interference !== undefined) remarks.push(sentence(describeInterference(interference)));
  const signal = isOneOfSeveral ? decision.signal : undefined;
  showVerdict(run, { label, signal, ofdm, cell: decision.cell, explanation: remarks.join(" "), facts });
}
