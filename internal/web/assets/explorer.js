// @ts-check
// The main plot: it keeps the view, and hands that and its traces to the parts around it.

import { Address } from "./address.js";
import { Analysis } from "./analysis.js";
import { getMarks, readUncorrected } from "./api.js";
import { Chart } from "./chart.js";
import { Corrections } from "./corrections.js";
import { button, byId, render } from "./dom.js";
import { Download } from "./download.js";
import { KEYS_HELP, onGestures } from "./gestures.js";
import { showLegend } from "./legend.js";
import { Loader } from "./loader.js";
import { PdfReport } from "./pdf.js";
import { PRESETS, PeriodForm, showPresets } from "./period.js";
import { Picker } from "./picker.js";
import { Query } from "./query.js";
import { edgeOf, seriesOf } from "./report.js";
import { Statistics } from "./statistics.js";
import { HOUR, parseTime } from "./time.js";
import { Triggers } from "./triggers.js";
import { View } from "./view.js";
import { leadingCourse } from "./walls.js";

/**
 * @typedef {import("./report.js").Report} Report
 * @typedef {import("./report.js").Series} Series
 * @typedef {object} Scene what the parts around the plot are shown
 * @property {View} view
 * @property {Report} report
 * @property {import("./trace.js").Trace[]} traces of the view's series, or none
 * @property {import("./time.js").Period} [loaded] the traces' period, once they are those of the view
 * @property {boolean} isAwaiting whether samples of a fixed period are still on their way to the store
 */

const PANELS = { spectrum: "Spectrum", rainflow: "Rainflow", triggers: "Triggers", corrections: "Corrections" };
const FEW_POINTS = 4; // fewer make a newly chosen series widen the period
const PIXELS_PER_MARK = 12;

export class Explorer {
  view = new View();
  #address = new Address(this.view, () => this.#follow());
  #loader = new Loader(this.view, () => {
    this.#widenIfSparse();
    this.show();
  });
  #chart = new Chart(byId("plot"), KEYS_HELP);
  #picker = new Picker(series => this.choose(series), series => this.steer(() => this.view.plot([...this.view.series, series])));
  corrections = new Corrections(this);
  #parts = [this.corrections, new PeriodForm(this), new Download(this), new PdfReport(), new Statistics(this), new Analysis(this), new Triggers(this)];
  /** @type {Query<import("./api.js").Mark[]>} */ #marksQuery = new Query(() => this.show());
  /** @type {import("./api.js").Mark[]} */ #marks = [];
  #actionsDone = 0;
  /** @type {Report | undefined} */ #report;
  /** The key of a view that the page has chosen the period of, and so may widen. */
  #mayWiden = "";

  constructor() {
    const { view } = this;
    const steer = (/** @type {() => void} */ change) => () => this.steer(change);
    onGestures(byId("plot"), this.#chart, (...move) => {
      view.move(...move);
      this.#address.glide();
      this.#follow();
    });
    byId("live").addEventListener("click", steer(() => (view.isLive ? view.pause() : view.set(view.span))));
    byId("zoom-in").addEventListener("click", steer(() => this.#zoom(0.25)));
    byId("zoom-out").addEventListener("click", steer(() => this.#zoom(4)));
  }

  /** @param {Report} report */
  update(report) {
    this.#report = report;
    [this.view.edge, this.view.isRunning] = [edgeOf(report), report.running];
    this.#picker.update(report);
    this.#loader.retry();
    this.#follow().then(() => this.#picker.load());
  }

  /** Plots one series alone. @param {Series} series */
  choose(series) { this.visit(() => this.view.plot([series]), true); }

  /** Centres the plot on a moment. @param {number} time @param {Series} [series] takes the place of the plotted ones, unless it is among them */
  centre(time, series) {
    const { view } = this, span = Math.min(view.span, HOUR);
    this.visit(() => {
      if (series && !view.has(series)) view.plot([series]);
      view.set(span, time + span / 2);
    }, true);
  }

  /** Makes a change that was asked for elsewhere on the page, and brings the plot into sight. @param {() => void} change */
  visit(change, mayWiden = false) {
    this.steer(change);
    if (mayWiden) this.#mayWiden = this.view.key;
    const behavior = matchMedia("(prefers-reduced-motion)").matches ? "instant" : "smooth";
    byId("plot").scrollIntoView({ behavior, block: "nearest" });
  }

  /** Makes a change that the user has asked for. @param {() => void} change */
  steer(change) {
    change();
    this.#address.step();
    this.#follow();
  }

  /** Loads all anew, since a correction has changed the past. */
  revise() {
    this.view.revision++;
    this.#follow();
  }

  /** Shows the event that an action has left. */
  noticeAction() {
    this.#actionsDone++;
    this.show();
  }

  show() {
    const { view } = this, report = this.#report, { traces, period: loaded, isAwaiting } = this.#loader;
    if (!report) return;
    /** @type {Scene} */
    const scene = { view, report, traces, loaded, isAwaiting };
    const objections = view.series.map(series => this.#picker.objection(series));
    this.#picker.show(view);
    showLegend(this, () => report, objections);
    for (const part of this.#parts) part.show(scene);
    this.#followMarks(scene);
    const band = view.panel === "triggers" ? view.crossing : undefined;
    this.#chart.show({ traces, period: view.period, marks: this.#marks, band }, this.#message(objections));
    this.#showButtons(report);
  }

  /** Brings the page in step with the view and the report. */
  async #follow() {
    const { view } = this, report = this.#report;
    if (!report) return;
    readUncorrected(view.uncorrected);
    view.series = view.series.map(series => this.#picker.completed(series));
    if (view.series.length === 0) {
      const stream = report.devices.find(device => device.rate_hz > 0 && device.channels.length > 0);
      const first = stream ? seriesOf(stream, stream.channels[0]) : this.#picker.any;
      if (first) view.plot(!stream && leadingCourse(report) || [first]);
      this.#mayWiden = view.key;
    }
    const loading = this.#loader.follow(() => report, byId("plot").clientWidth);
    this.show();
    await loading;
  }

  /** @param {Report} report */
  #showButtons(report) {
    const { view } = this;
    byId("live").setAttribute("aria-pressed", String(view.isLive));
    render(byId("live"), report.running ? "Live" : "Latest");
    showPresets(this, () => this.#first());
    const lacking = [!report.triggers && "triggers", !report.actions && !this.corrections.exist && "corrections"];
    render(byId("panels"), Object.entries(PANELS).map(([panel, label]) => !lacking.includes(panel) &&
      button("", { "aria-pressed": panel === view.panel }, () => this.steer(() => { view.panel = panel === view.panel ? "" : panel; }), label)));
  }

  /** @param {string[]} objections to each series */
  #message(objections) {
    if (objections.length === 0) return "Nothing has been measured yet.";
    return objections.every(Boolean) ? "Nothing to plot." : this.#loader.fault || this.#loader.remark;
  }

  /** @param {Scene} scene */
  #followMarks({ view, loaded }) {
    const devices = ["", ...new Set(view.series.map(series => series.device))];
    const slices = Math.min(Math.ceil(byId("plot").clientWidth / PIXELS_PER_MARK) || 1, 500);
    this.#marksQuery.follow(view.key + this.#actionsDone, loaded, true, (period, signal) => getMarks(devices, period, slices, signal));
    // The old ones stay while the plot is being moved.
    if (!this.#marksQuery.isBusy && loaded) this.#marks = this.#marksQuery.result ?? [];
  }

  /** @param {number} factor */
  #zoom(factor) {
    if (this.view.isLive) this.view.set(this.view.span * factor);
    else this.view.move(0.5, 0.5, factor);
  }

  /** The time of the plotted series' first sample, or else of the store's. */
  #first() {
    const { view } = this, oldest = this.#report?.store.oldest;
    const first = Math.min(...view.series.map(series => this.#picker.first(series)));
    return first < view.edge || !oldest ? first : parseTime(oldest);
  }

  #widenIfSparse() {
    const { view } = this, { traces: [trace], period } = this.#loader;
    if (!period || this.#mayWiden !== view.key) return;
    const wider = [...PRESETS.values()].find(span => span > view.span);
    const hasOlder = period.from > parseTime(this.#report?.store.oldest ?? "");
    this.#mayWiden = "";
    if (trace.points.length >= FEW_POINTS || !wider || !hasOlder) return;
    view.set(wider, view.isLive ? undefined : period.to + (wider - view.span) / 2);
    this.#mayWiden = view.key;
    this.#address.amend();
  }
}
