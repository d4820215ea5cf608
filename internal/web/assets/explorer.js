// @ts-check
// The main plot: its controls, and loading what they ask for.

import { DAY, HOUR, MINUTE, SECOND, exportAddress, parseTime, reason, seriesOf } from "./api.js";
import { Chart } from "./chart.js";
import { button, byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { onGestures } from "./gestures.js";
import { Picker } from "./picker.js";
import { loadTrace, sampleCount } from "./trace.js";
import { View } from "./view.js";

/**
 * @typedef {import("./api.js").Report} Report
 * @typedef {import("./api.js").Series} Series
 * @typedef {import("./trace.js").Trace} Trace
 */

const PRESETS = new Map([
  ["1 s", SECOND], ["10 s", 10 * SECOND], ["1 min", MINUTE], ["1 h", HOUR], ["1 d", DAY], ["7 d", 7 * DAY], ["30 d", 30 * DAY],
]);
const FEW_POINTS = 4; // fewer make a newly chosen series widen the period
const MANY_ROWS = 1e7;
const LONGEST_FLUSH = 11 * MINUTE;
const LONGEST_REFRESH = MINUTE;

export class Explorer {
  #view = new View();
  #chart = new Chart(byId("plot"));
  #picker = new Picker(series => this.choose(series));
  #every = /** @type {HTMLSelectElement} */ (byId("every"));
  /** @type {Report | undefined} */ #report;
  /** @type {Trace | undefined} */ #trace;
  #fault = "";
  #loadedEdge = 0;
  #isLoading = false;
  #isOutdated = true; // the view has changed since the last load began
  #mayWiden = false;
  #isListed = false;
  #addressTimer = 0;

  constructor() {
    const view = this.#view;
    const steer = (/** @type {() => void} */ change) => () => this.#steer(change);
    onGestures(byId("plot"), x => this.#chart.fraction(x), (...move) => this.#steer(() => view.move(...move)));
    byId("live").addEventListener("click", steer(() => { view.end = view.isLive ? view.edge : undefined; }));
    byId("zoom-in").addEventListener("click", steer(() => this.#zoom(0.25)));
    byId("zoom-out").addEventListener("click", steer(() => this.#zoom(4)));
    this.#every.addEventListener("change", () => this.#show());
    addEventListener("hashchange", steer(() => {
      view.read(location.hash);
      this.#trace = undefined;
    }));
    view.read(location.hash);
  }

  get series() { return this.#view.series; }

  /** @param {Report} report */
  update(report) {
    const view = this.#view, now = parseTime(report.time);
    const committed = report.store.committed ? parseTime(report.store.committed) : 0;
    this.#report = report;
    view.edge = Math.abs(now - committed) < LONGEST_FLUSH ? committed : now;

    this.#picker.addReported(report);
    if (!view.series) {
      const stream = report.devices.find(device => device.rate_hz > 0 && device.channels.length > 0);
      view.series = stream ? seriesOf(stream, stream.channels[0]) : this.#picker.any;
      this.#mayWiden = true;
    }
    // A long period is read again only when it has moved by about a pixel.
    const hasMoved = Math.abs(view.edge - this.#loadedEdge) >= Math.min(view.span / 1000, LONGEST_REFRESH);
    this.#isOutdated ||= view.isLive && hasMoved || this.#fault !== "";
    this.#show();
    this.#load().then(() => this.#list());
  }

  /** @param {Series} series */
  choose(series) {
    this.#view.series = series;
    this.#trace = undefined;
    this.#steer(() => byId("explorer").scrollIntoView({ behavior: "smooth", block: "nearest" }));
    this.#mayWiden = true;
  }

  /** Centres the plot on a moment. @param {number} time */
  visit(time) {
    const span = Math.min(this.#view.span, HOUR);
    this.#steer(() => this.#view.set(span, time + span / 2));
    byId("explorer").scrollIntoView({ behavior: "smooth", block: "nearest" });
  }

  /** Makes a change that the user has asked for. @param {() => void} change */
  #steer(change) {
    change();
    this.#isOutdated = true;
    this.#mayWiden = false;
    this.#show();
    this.#load();
    clearTimeout(this.#addressTimer); // browsers limit how often the address may change
    this.#addressTimer = setTimeout(() => history.replaceState(null, "", this.#view.hash), 300);
  }

  /** @param {number} factor */
  #zoom(factor) {
    if (this.#view.isLive) this.#view.set(this.#view.span * factor);
    else this.#view.move(0.5, 0.5, factor);
  }

  #showAll() {
    const view = this.#view, oldest = this.#report?.store.oldest;
    const first = view.series ? this.#picker.first(view.series) : Infinity;
    const start = first < view.edge || !oldest ? first : parseTime(oldest);
    view.set(Math.max((view.edge - start) * 1.01, 10 * SECOND));
  }

  async #list() {
    if (this.#isListed) return;
    this.#isListed = true;
    await this.#picker.load().catch(() => setTimeout(() => { this.#isListed = false; }, 60000));
  }

  /** Loads until the plot matches the view, one request at a time however fast that changes. */
  async #load() {
    if (this.#isLoading) return;
    this.#isLoading = true;
    const view = this.#view;
    while (this.#isOutdated && view.series && this.#report) {
      const { series } = view;
      const slices = Math.min(Math.max(byId("plot").clientWidth, 500), 2000);
      this.#isOutdated = false;
      this.#loadedEdge = view.edge;
      try {
        const trace = await loadTrace(series, view.period, slices, this.#report);
        if (series === view.series) this.#accept(trace);
      } catch (error) {
        this.#fault = `Cannot load the plot: ${reason(error)}`;
      }
      this.#show();
    }
    this.#isLoading = false;
  }

  /** @param {Trace} trace */
  #accept(trace) {
    const view = this.#view;
    const wider = [...PRESETS.values()].find(span => span > view.span);
    const hasOlder = view.period.from > parseTime(this.#report?.store.oldest ?? "");
    this.#trace = trace;
    this.#fault = "";
    if (this.#mayWiden && view.isLive && trace.points.length < FEW_POINTS && wider && hasOlder) {
      view.set(wider);
      this.#isOutdated = true;
    } else {
      this.#mayWiden = false;
    }
  }

  #show() {
    const view = this.#view, { series, period } = view, trace = this.#trace;
    if (!this.#report) return;
    this.#picker.show(series);
    this.#chart.show(trace, period, this.#message());
    byId("live").setAttribute("aria-pressed", String(view.isLive));
    render(byId("latest"), latest(this.#report, series));
    render(byId("presets"),
      [...PRESETS].map(([label, span]) =>
        button("", { "aria-pressed": span === view.span }, () => this.#steer(() => view.set(span)), label)),
      button("", {}, () => this.#steer(() => this.#showAll()), "All"));
    render(byId("extent"), h("span", {}, format.period(period)), h("span", {}, trace ? contents(trace) : "\u00a0"),
      trace?.damage.slice(0, 3).map(sentence => h("span.bad.toned", {}, sentence)));

    // A month of a fast stream is billions of rows, which should be no surprise.
    const rows = sampleCount(trace?.points ?? []);
    render(this.#every.options[0], rows > MANY_ROWS ? `All ${format.counted(rows, "sample")}` : "All samples");
    byId("download").hidden = !series;
    for (const link of byId("download").querySelectorAll("a")) {
      if (series) link.href = exportAddress(series, period, link.dataset.format ?? "", this.#every.value);
    }
  }

  #message() {
    const trace = this.#trace;
    if (!this.#view.series) return "Nothing has been measured yet.";
    if (!trace) return this.#fault || "Loading…";
    return this.#fault || (trace.points.length === 0 ? "No values in this range." : "");
  }
}

/** @type {(report: Report, series: Series | undefined) => import("./dom.js").Child} */
function latest(report, series) {
  const channel = report.devices.find(device => device.name === series?.device)?.channels.find(channel => channel.name === series?.channel);
  if (!series || !channel) return undefined;
  if (channel.value === null) return h("span.bad.toned", {}, channel.status);
  return [format.latest(series.device, channel.name, channel.value), h("small", {}, channel.unit)];
}

/** @param {Trace} trace */
function contents(trace) {
  const { points, faults, slice, unit } = trace;
  const parts = [format.counted(sampleCount(points), "sample") + (slice > 0 ? " as an envelope" : "")];
  if (faults.length > 0) parts.push(`${format.count(faults.length)} without a value`);
  if (points.length > 0) {
    const low = Math.min(...points.map(point => point.min)), high = Math.max(...points.map(point => point.max));
    parts.push(`min ${format.value(low)}, max ${format.value(high)} ${unit}`.trim());
  }
  return parts.join(" · ");
}
