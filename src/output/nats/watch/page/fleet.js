// Asks for the sensors once a second and shows them, those in trouble first.

import { fill, find, make, part, stateWord } from "./dom.js";
import { ABSENT, counted, decibels, duration, frequency, hertz, probability } from "./format.js";

/**
 * @typedef {object} Signal
 * @property {number} signal
 * @property {string} label
 * @property {boolean} lower_bound
 * @property {number | null} confidence
 * @property {number | null} snr_db
 * @property {number | null} cfo_hz
 * @property {{standard: string, pci: number, description: string}} [cell]
 */

/**
 * @typedef {object} Sensor
 * @property {string} sensor
 * @property {keyof typeof TONES} state
 * @property {string | null} label
 * @property {boolean} lower_bound
 * @property {number | null} confidence
 * @property {number | null} snr_db
 * @property {number | null} center_frequency
 * @property {string} last_heard
 * @property {string | null} last_event
 * @property {Signal[]} signals
 */

/** @typedef {{ time: string, outage: string | null, malformed: number, sensors: Sensor[] }} Fleet */

/** In the order in which they are listed. */
const TONES = /** @type {const} */ ({ silent: "bad", stalled: "warn", live: "good", finished: "plain" });
const STATES = /** @type {(keyof typeof TONES)[]} */ (Object.keys(TONES));
const POLL_MS = 1000;
const TIMEOUT_MS = 5000;

const filter = find("filter", HTMLInputElement);
/** @type {Fleet | null} */
let latest = null;

/** @param {string} text */
const figure = (text) => make("td", { class: "number" }, text);

/**
 * @param {Signal | Sensor} source
 * @param {Signal["cell"]} cell
 */
const verdict = ({ label, lower_bound: isLowerBound, confidence, snr_db: snr }, cell) => [
  make(
    "td",
    { class: "verdict" },
    label ?? ABSENT,
    isLowerBound ? " or more" : "",
    cell ? make("span", { class: "note", title: cell.description }, ` ${cell.standard} ${cell.pci}`) : "",
  ),
  figure(probability(confidence)),
  figure(decibels(snr)),
];

/**
 * A sensor's row, and one for each of its signals if it has several.
 * @param {Sensor} sensor
 * @param {number} now The watcher's time, since the browser's clock may differ.
 */
function rows(sensor, now) {
  const seconds = (now - Date.parse(sensor.last_heard)) / 1000;
  const heard = seconds < 60 ? `${Math.max(0, Math.floor(seconds))} s` : duration(seconds);
  const age = sensor.state === "live" ? "" : "old";
  const signals = sensor.signals.length > 1 ? sensor.signals : [];
  const own = make(
    "tr",
    { class: age },
    make("th", { scope: "row" }, sensor.sensor),
    make("td", {}, stateWord(sensor.state, TONES[sensor.state])),
    ...(signals.length > 0
      ? [make("td", { colspan: "3" }, counted(signals.length, "signal"))]
      : verdict(sensor, sensor.signals[0]?.cell)),
    figure(hertz(sensor.center_frequency, 4)),
    figure(`${heard} ago`),
    make("td", { class: "event" }, sensor.last_event ?? ""),
  );
  const below = signals.map((signal) =>
    make(
      "tr",
      { class: `signal ${age}` },
      make("th", { scope: "row", colspan: "2" }, `Signal ${signal.signal}`),
      ...verdict(signal, signal.cell),
      figure(frequency(signal.cfo_hz, sensor.center_frequency)),
    ),
  );
  return [own, ...below];
}

/** @param {Sensor} sensor */
function matches(sensor) {
  const labels = sensor.signals.map(({ label, cell }) => `${label} ${cell?.description ?? ""}`).join(" ");
  const text = `${sensor.sensor} ${sensor.state} ${sensor.label ?? ""} ${labels}`.toLowerCase();
  return filter.value
    .toLowerCase()
    .split(/\s+/)
    .every((word) => text.includes(word));
}

function showSensors() {
  if (!latest) return;
  const { sensors, malformed, time } = latest;
  const groups = STATES.map((state) => ({ state, members: sensors.filter((sensor) => sensor.state === state) }));
  const shown = groups.flatMap(({ members }) => members.filter(matches));
  const present = groups.filter(({ members }) => members.length > 0);
  const ignored = malformed > 0 ? `, ${counted(malformed, "malformed message")} ignored` : "";
  fill(part("about"), counted(sensors.length, "sensor") + ignored);
  fill(part("counts"), ...present.map(({ state, members }) => stateWord(`${members.length} ${state}`, TONES[state])));
  fill(part("sensors"), ...shown.flatMap((sensor) => rows(sensor, Date.parse(time))));
  fill(
    part("empty"),
    sensors.length > 0 ? "No sensor matches." : "No sensor has been heard yet. Start one with --nats URL.",
  );
  part("empty").hidden = shown.length > 0;
}

/** @param {string | null} outage */
function showOutage(outage) {
  fill(part("banner"), make("strong", {}, "Not up to date: "), outage ?? "");
  part("banner").hidden = outage === null;
  part("main").classList.toggle("stale", outage !== null);
}

async function poll() {
  try {
    const response = await fetch("api/sensors", { signal: AbortSignal.timeout(TIMEOUT_MS) });
    latest = /** @type {Fleet} */ (await response.json());
    showOutage(latest.outage);
  } catch {
    showOutage("sfbcscope watch does not answer. Trying again.");
  }
  showSensors();
  setTimeout(poll, POLL_MS);
}

filter.addEventListener("input", showSensors);
void poll();
