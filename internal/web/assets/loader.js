// @ts-check
// Keeps the traces in step with the view and the store. A period is final only once the store has a later sample of each series.

import { reason } from "./http.js";
import { latestOf } from "./report.js";
import { MINUTE, parseTime } from "./time.js";
import { loadTrace, sampleCount } from "./trace.js";

/**
 * @typedef {import("./time.js").Period} Period
 * @typedef {import("./report.js").Report} Report
 * @typedef {import("./trace.js").Trace} Trace
 * @typedef {(series: import("./report.js").Series) => Report | undefined} ReportOf the latest of a series' station
 * @typedef {{key: string, series: string, period: Period, edge: number, stock: string}} Request
 */

const LONGEST_REFRESH = MINUTE;
const FEWEST_SLICES = 500, MOST_SLICES = 2000;

export class Loader {
  fault = "";
  #view;
  #changed;
  /** @type {ReportOf} */ #reportOf = () => undefined;
  #slices = 0;
  /** @type {(Request & {traces: Trace[]}) | undefined} */ #loaded;
  /** It is not made again before retry. @type {Request | undefined} */ #failed;
  #isLoading = false;

  /** @param {import("./view.js").View} view @param {() => void} changed */
  constructor(view, changed) {
    this.#view = view;
    this.#changed = changed;
  }

  /** Those of the view's series, perhaps for another period; or none. */
  get traces() { return this.#loaded?.series === JSON.stringify(this.#view.series) ? this.#loaded.traces : []; }

  /** The traces' period, once they are those of the view. It is a new object whenever they hold other samples. */
  get period() { return this.#loaded?.key === this.#view.key ? this.#loaded.period : undefined; }

  /** Whether samples of a fixed period are still on their way to the store. */
  get isAwaiting() {
    const view = this.#view;
    return !view.isLive && view.series.some(series => {
      const channel = this.#latestOf(series), stored = channel?.stored ?? view.edge - MINUTE;
      return channel && stored < view.period.to && parseTime(channel.time) > Math.max(stored, view.period.from);
    });
  }

  /** What to write over a plot that has nothing to show. */
  get remark() {
    const { traces } = this;
    return traces.length === 0 ? "Loading…" : traces.every(trace => trace.points.length === 0) ? "No values in this range." : "";
  }

  retry() { this.#failed = undefined; }

  /** Loads until the traces match, one round of requests at a time however fast the view changes. @param {ReportOf} reportOf @param {number} pixels */
  async follow(reportOf, pixels) {
    [this.#reportOf, this.#slices] = [reportOf, Math.min(Math.max(pixels, FEWEST_SLICES), MOST_SLICES)];
    if (this.#isLoading) return;
    this.#isLoading = true;
    for (let wanted; (wanted = this.#wanted());) {
      await this.#load(wanted);
      this.#changed();
    }
    this.#isLoading = false;
  }

  /** @param {import("./report.js").Series} series */
  #latestOf(series) {
    const report = this.#reportOf(series);
    return report && latestOf(report, series);
  }

  /** What to load, if anything. @returns {Request | undefined} */
  #wanted() {
    const { key, series, period, span, edge, isLive } = this.#view, loaded = this.#loaded;
    if (series.length === 0 || !series.every(this.#reportOf) || this.#failed?.key === key) return undefined;
    // What the store has of the period. It changes until that is final.
    const stock = String(series.map(one => this.#latestOf(one)).map(channel =>
      ((channel?.stored ?? 0) >= period.to && !isLive ? "final" : [channel?.stored, channel?.late])));
    const request = { key, series: JSON.stringify(series), period, edge, stock };
    if (loaded?.key !== key || this.fault) return request;
    // A long live view is read again only when it has moved by about a pixel.
    const hasMoved = (isLive || period.to > loaded.edge) && Math.abs(edge - loaded.edge) >= Math.min(span / 1000, LONGEST_REFRESH);
    const isLong = isLive && loaded.traces.some(trace => trace.slice > 0);
    return hasMoved || stock !== loaded.stock && !isLong ? request : undefined;
  }

  /** @param {Request} request */
  async #load(request) {
    try {
      const traces = await Promise.all(this.#view.series.map(series =>
        loadTrace(series, request.period, this.#slices, /** @type {Report} */ (this.#reportOf(series)))));
      const before = this.#loaded, isSame = before?.key === request.key && before.period.to === request.period.to &&
        traces.every((trace, i) => sampleCount(trace.points) === sampleCount(before.traces[i].points));
      this.#loaded = { ...request, traces, period: isSame ? before.period : request.period };
      this.fault = "";
    } catch (error) {
      [this.#failed, this.fault] = [request, `Cannot load the plot: ${reason(error)}`];
    }
  }
}
