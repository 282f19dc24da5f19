// The source, and the latest decision in plain words.

import { fact, fill, make, part } from "./dom.js";
import { ABSENT, counted, decibels, hertz, percent, trimmed } from "./format.js";
import { colourOf, kindOf, meaningOf, tunedTo } from "./state.js";

/** @import { Decision, State } from "./types.js" */

/** @param {State} state */
export function showSource(state) {
  const { name, antennas, sample_rate: rate } = state.source;
  const frequency = tunedTo(state);
  const details = [counted(antennas, "antenna"), rate && hertz(rate, 4, "S/s"), frequency && hertz(frequency, 6)];
  fill(part("source"), make("strong", {}, name), details.filter(Boolean).join(" · "));
}

/** @param {string} text */
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");

/**
 * What there is to add to a label.
 * @param {Decision} decision
 */
export function explain({ label, reason, candidates, lower_bound: isLowerBound, secondary, ofdm, symbols, method }) {
  const remarks = [
    reason,
    candidates?.length && `it could be ${new Intl.ListFormat("en", { type: "disjunction" }).format(candidates)}`,
    isLowerBound && "there may be more streams than the antennas can show at this SNR",
    secondary && `${secondary.label} carries ${percent(secondary.share)} of the signal`,
    ofdm?.looks_like && `the numerology looks like ${ofdm.looks_like}`,
  ].filter((remark) => typeof remark === "string");
  if (label === "none" && !reason) remarks.push("the receiver keeps searching");
  if (kindOf(label) === "code") remarks.push(`decided from ${counted(symbols, "OFDM symbol")} by the ${method} method`);
  return remarks.map(sentence).join(" ");
}

/** @param {State} state */
export function showVerdict(state) {
  const decision = state.open?.decision;
  const chip = part("label");
  fill(chip, decision?.label ?? "…");
  chip.dataset.kind = kindOf(decision?.label ?? "none");
  chip.style.setProperty("--fill", `var(${colourOf(state, decision?.label ?? "")})`);
  fill(part("meaning"), decision ? meaningOf(state, decision.label) : "Waiting for the first decision");
  fill(part("explanation"), decision ? explain(decision) : "");

  const ofdm = decision?.ofdm;
  fill(
    part("measures"),
    fact(decision?.label === "unknown" ? "Best candidate" : "Confidence", percent(ofdm && decision?.confidence)),
    fact("SNR", decibels(decision?.snr_db)),
    fact("FFT size", ofdm ? trimmed(ofdm.fft_size, 2) : ABSENT),
    fact("Cyclic prefix", ofdm ? trimmed(ofdm.cp_len, 2) : ABSENT),
    fact("Carriers", ofdm ? String(ofdm.occupied_carriers) : ABSENT),
    fact("Spacing", hertz(ofdm?.subcarrier_spacing_hz)),
    fact("Bandwidth", hertz(ofdm?.bandwidth_hz)),
    fact("Offset", hertz(ofdm?.cfo_hz, 1)),
  );
}
