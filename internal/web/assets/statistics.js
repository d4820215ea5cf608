// @ts-check
// The figures of the visible range. Extremes come with the plot; the mean and deviation take every sample.

import { getStatistics } from "./api.js";
import { byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { nameTag } from "./legend.js";
import { Query, isCheap } from "./query.js";
import { extremes, sampleCount } from "./trace.js";
import { MOST_SERIES } from "./view.js";

/**
 * @typedef {import("./trace.js").Trace} Trace
 * @typedef {import("./api.js").Moments} Moments
 */

export class Statistics {
  #plotter;
  /** @type {Query<Moments>[]} */
  #queries = Array.from({ length: MOST_SERIES }, () => new Query(() => this.#plotter.show()));

  /** @param {import("./view.js").Plotter} plotter */
  constructor(plotter) { this.#plotter = plotter; }

  /** @param {Omit<import("./explorer.js").Scene, "report">} scene */
  show({ view, traces, loaded, isAwaiting }) {
    this.#queries.forEach((query, i) => {
      const trace = traces[i];
      if (!trace) return query.reset();
      query.follow(view.key, loaded, isCheap(view, sampleCount(trace.points)), (period, signal) => momentsOf(trace, period, signal));
    });
    const damage = new Set([...traces, ...this.#queries.map(query => query.result)].flatMap(answer => answer?.damage ?? []));
    byId("extent").classList.toggle("outdated", !loaded);
    render(byId("extent"),
      h("p", {}, format.period(view.period), isAwaiting && h("span.warn.toned", {}, " · still being stored")),
      traces.map((trace, i) => this.#line(trace, i)),
      [...damage].slice(0, 3).map(sentence => h("p.bad.toned", {}, sentence)));
  }

  /** @param {Trace} trace @param {number} i */
  #line(trace, i) {
    const { points, failed, slice, unit, isMean } = trace, query = this.#queries[i];
    const samples = sampleCount(points), { low, high } = extremes(points);
    const { mean = null, sd = null } = query.result ?? {};
    const figure = (/** @type {string} */ name, /** @type {string} */ text) => h("span", {}, `${name} `, h("b", {}, text), ` ${unit}`);
    return h("div.figures", {},
      nameTag(trace.series, i),
      h("span", {}, format.counted(samples, "sample", format.exact), slice > 0 && (isMean ? " as mean directions" : " as an envelope"), failed > 0 && `, ${format.exact(failed)} without a value`),
      samples > 0 && !isMean && [figure("min", format.value(low)), figure("max", format.value(high))],
      mean !== null && figure("mean", format.beside(mean, sd ?? 0)),
      sd !== null && figure("sd", format.beside(sd, sd)),
      samples > 0 && !query.result && h("span.rest", {}, query.prompt(this.#plotter, "mean and deviation", samples)));
  }
}

/** In the plot's unit. @type {(trace: Trace, period: import("./time.js").Period, signal: AbortSignal) => Promise<Moments>} */
async function momentsOf({ series, points, slice, factor, circle }, period, signal) {
  if (slice > 0 || circle) {
    const { mean, sd, damage } = await getStatistics(series, period, signal);
    return { mean: mean && mean * factor, sd: sd && sd * factor, damage };
  }
  // The plot has every sample already.
  const values = points.filter(point => point.count > 0).map(point => point.min), n = values.length;
  const mean = values.reduce((sum, value) => sum + value, 0) / n;
  const squares = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
  return { mean: n > 0 ? mean : null, sd: n > 1 ? Math.sqrt(squares / (n - 1)) : null };
}
