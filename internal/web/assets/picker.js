// @ts-check
// The lists of series to plot, alone or beside the others: those of the latest report, and those that only the store still has.

import { getSeries } from "./api.js";
import { h, render, select, setValue } from "./dom.js";
import * as format from "./format.js";
import { keyOf, sameChannel, sameSeries, seriesOf } from "./report.js";
import { parseTime } from "./time.js";
import { MOST_SERIES } from "./view.js";

/** @typedef {import("./report.js").Series} Series */

const RETRY_MS = 60000;
const MANY = 500; // series

export class Picker {
  #select = select("series");
  #compare = select("compare");
  /** None until the store's list has come. @type {(Series & {first: string})[] | undefined} */ #stored;
  /** @type {Map<string, Series>} */ #known = new Map();
  #listed = 0;
  #askAgainAt = 0;

  /** @param {(series: Series) => void} choose @param {(series: Series) => void} compare */
  constructor(choose, compare) {
    for (const list of [this.#select, this.#compare]) {
      list.addEventListener("change", () => {
        const series = this.#known.get(list.value);
        this.#compare.value = "";
        if (series) (list === this.#select ? choose : compare)(series);
      });
    }
  }

  /** Reads the store's list, once: it takes a while in a large store. */
  async load() {
    if (performance.now() < this.#askAgainAt) return;
    this.#askAgainAt = Infinity;
    try {
      this.#stored = (await getSeries()).series;
      this.#add(this.#stored);
    } catch {
      this.#askAgainAt = performance.now() + RETRY_MS; // the reported series are listed meanwhile
    }
  }

  /** @param {import("./report.js").Report} report */
  update(report) { this.#add(report.devices.flatMap(device => device.channels.map(channel => seriesOf(device, channel)))); }

  /** @param {Series[]} more */
  #add(more) {
    for (const { device, channel, unit } of more) this.#known.set(keyOf({ device, channel, unit }), { device, channel, unit });
  }

  /** @returns {Series | undefined} */
  get any() { return this.#known.values().next().value; }

  /** The time of the first stored sample of a series. @param {Series} series */
  first(series) {
    return Math.min(...(this.#stored ?? []).filter(stored => sameSeries(stored, series)).map(stored => parseTime(stored.first)));
  }

  /** Gives its unit to a series that a link names without one. @param {Series} series */
  completed(series) {
    return series.unit !== "" || this.#known.has(keyOf(series)) ? series : [...this.#known.values()].find(known => sameChannel(known, series)) ?? series;
  }

  /** A sentence if the station has no such series. @param {Series} series */
  objection(series) {
    if (!this.#stored || this.#known.has(keyOf(series))) return "";
    const units = [...this.#known.values()].filter(known => sameChannel(known, series)).map(known => known.unit || "no unit");
    return units.length > 0 ? `${format.name(series)} has no values in ${series.unit}, only in ${units.join(" and ")} (choose it from the list).`
      : `There is no channel ${format.name(series)} (check the link's spelling, or choose from the list).`;
  }

  /** @param {import("./view.js").View} view */
  show({ series: plotted }) {
    const [chosen] = plotted;
    this.#compare.hidden = this.#known.size < 2 || plotted.length >= MOST_SERIES;
    // An open list closes when it is touched, so leave it alone unless it has changed.
    // Thousands of options take long to lay out, so those wait until the plot has loaded.
    const hasFailed = this.#askAgainAt > 0 && this.#askAgainAt < Infinity, isShort = this.#known.size > MANY && !this.#stored && !hasFailed;
    const all = isShort ? plotted.filter(series => this.#known.has(keyOf(series))) : [...this.#known.values()];
    if (this.#listed !== all.length) {
      this.#listed = all.length;
      const groups = () => [...new Set(all.map(series => series.device))].map(device =>
        h("optgroup", { label: device }, all.filter(series => series.device === device).map(option)));
      render(this.#select, h("option", { value: "", hidden: "" }, "Choose a channel"), groups());
      render(this.#compare, h("option", { value: "" }, "+ Compare"), groups());
    }
    setValue(this.#select, chosen && this.#known.has(keyOf(chosen)) ? keyOf(chosen) : "");
  }
}

/** @param {Series} series */
const option = series => h("option", { value: keyOf(series) }, format.name(series), series.unit && ` (${series.unit})`);
