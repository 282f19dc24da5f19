// What the reader has picked: a signal, and perhaps one of its moments or regions.

/** @import { Moment, Region } from "./types.js" */

export class Selection {
  /** @type {number | undefined} */
  signal;
  /** @type {Moment | null} */
  moment = null;
  /** @type {Region | null} */
  region = null;
  #onChange;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  /**
   * Picking nothing keeps only the signal.
   * @param {{signal?: number, moment?: Moment | null, region?: Region | null}} picked
   */
  pick({ signal, moment = null, region = null } = {}) {
    this.signal = signal ?? region?.signal ?? moment?.decision.signal ?? this.signal;
    [this.moment, this.region] = [moment, region];
    this.#onChange();
  }
}
