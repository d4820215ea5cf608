// @ts-check
// Works out how far the store has each channel. The time of the last commit does not tell that,
// since a sample may arrive long after its own time: from a driver's buffer, a formula or a trigger.

import { keyOf, seriesOf } from "./report.js";
import { parseTime } from "./time.js";

/** @typedef {{at: number, latest: Map<string, number>}} Sighting the time of each series' latest sample, as one report gave it */

export class Commits {
  /** @type {Sighting | undefined} */ #waiting;
  /** @type {Sighting | undefined} */ #stored;

  /** Sets `stored` on the report's channels: what a report showed is in the store after the next commit. @param {import("./report.js").Report} report */
  mark(report) {
    const channels = report.devices.flatMap(device => device.channels.map(channel => ({ key: keyOf(seriesOf(device, channel)), channel })));
    const now = { at: parseTime(report.time), latest: new Map(channels.map(({ key, channel }) => [key, parseTime(channel.time)])) };
    const committed = report.running && report.store.committed ? parseTime(report.store.committed) : Infinity;
    if (!this.#waiting || this.#waiting.at > now.at) this.#waiting = now; // the clock may be set back
    if (committed >= this.#waiting.at) [this.#stored, this.#waiting] = [committed >= now.at ? now : this.#waiting, now];
    for (const { key, channel } of channels) channel.stored = this.#stored?.latest.get(key);
  }
}
