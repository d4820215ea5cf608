// @ts-check
// The overview's plot, of series from any stations.

import { Address } from "./address.js";
import { getReport } from "./api.js";
import { Chart } from "./chart.js";
import { Commits } from "./commits.js";
import { byId } from "./dom.js";
import { KEYS_HELP, onGestures } from "./gestures.js";
import { reason } from "./http.js";
import { showLegend } from "./legend.js";
import { Loader } from "./loader.js";
import { PeriodForm, showPresets } from "./period.js";
import { edgeOf, sameSeries } from "./report.js";
import { Statistics } from "./statistics.js";
import { DAY, parseTime } from "./time.js";
import { toast } from "./toast.js";
import { MOST_SERIES, View } from "./view.js";

/** @typedef {import("./report.js").Series} Series */

export class Comparison {
  view = new View(DAY);
  #address = new Address(this.view, () => this.#follow());
  #loader = new Loader(this.view, () => this.show());
  #chart = new Chart(byId("plot"), KEYS_HELP);
  #parts = [new PeriodForm(this), new Statistics(this)];
  /** Of the plotted stations. @type {Map<string | undefined, {commits: Commits, report?: import("./report.js").Report, fault?: string}>} */
  #stations = new Map();
  #changed;

  /** @param {() => void} changed is told when the series may have */
  constructor(changed) {
    this.#changed = changed;
    onGestures(byId("plot"), this.#chart, (...move) => {
      this.view.move(...move);
      this.#address.glide();
      this.#load();
    });
  }

  /** @param {Series} series */
  toggle(series) {
    const { view } = this, others = view.series.filter(other => !sameSeries(other, series));
    if (others.length === MOST_SERIES) return toast("warn", `The plot holds ${MOST_SERIES} channels (remove one first).`);
    this.steer(() => view.plot(view.has(series) ? others : [...others, series]));
    if (view.has(series) && byId("plot").getBoundingClientRect().bottom < 0) toast("good", "It is in the plot at the top.");
  }

  /** @param {() => void} change */
  steer(change) {
    change();
    this.#address.step();
    this.#follow();
  }

  /** Reads the plotted stations' reports again. */
  async refresh() {
    this.#loader.retry();
    await this.#report(() => true);
  }

  show() {
    const { view } = this, { traces, period: loaded, isAwaiting, fault } = this.#loader;
    byId("explorer").hidden = view.series.length === 0;
    const faults = view.series.map(({ station }) => this.#stations.get(station)?.fault ?? "");
    showLegend(this, series => this.#reportOf(series), faults);
    showPresets(this, () => Math.min(...this.#reports.flatMap(({ store }) => (store.oldest ? parseTime(store.oldest) : []))));
    for (const part of this.#parts) part.show({ view, traces, loaded, isAwaiting });
    this.#chart.show({ traces, period: view.period }, faults.some(Boolean) ? "Remove what cannot be read to see the rest." : fault || this.#loader.remark);
  }

  /** @param {Series} series */
  #reportOf({ station }) { return this.#stations.get(station)?.report; }

  get #reports() { return this.view.series.flatMap(series => this.#reportOf(series) ?? []); }

  #follow() {
    this.#changed();
    this.#load();
    this.#report(name => !this.#stations.has(name));
  }

  /** @param {(name: string | undefined) => boolean} isWanted */
  async #report(isWanted) {
    const plotted = new Set(this.view.series.map(series => series.station));
    for (const name of this.#stations.keys()) {
      if (!plotted.has(name)) this.#stations.delete(name);
    }
    await Promise.all([...plotted].filter(isWanted).map(async name => {
      const station = this.#stations.get(name) ?? { commits: new Commits() };
      this.#stations.set(name, station);
      try {
        station.commits.mark(station.report = await getReport(name));
        station.fault = undefined;
      } catch (error) {
        station.fault = reason(error);
      }
    }));
    this.#load();
  }

  #load() {
    const { view } = this, reports = this.#reports;
    if (reports.length > 0) [view.edge, view.isRunning] = [Math.max(...reports.map(edgeOf)), reports.some(report => report.running)];
    this.#loader.follow(series => this.#reportOf(series), byId("plot").clientWidth);
    this.show();
  }
}
