// @ts-check
// All that the user has chosen: the series, the period, and the panel below the plot. It can be written as an address and read back.

import { sameSeries } from "./report.js";
import { DAY, MINUTE, SECOND, parseTime, timeText } from "./time.js";

/**
 * @typedef {import("./report.js").Series} Series
 * @typedef {import("./time.js").Period} Period
 * @typedef {object} Plotter what keeps a view, as the parts around its plot see it
 * @property {View} view
 * @property {(change: () => void) => void} steer makes a change that the user has asked for
 * @property {() => void} show
 */

export const SHORTEST = 5000, LONGEST = 3660 * DAY;

/** One for each colour of the style sheet. */
export const MOST_SERIES = 8;

export class View {
  /** @type {Series[]} */
  series = [];
  /** The latest time that the store can know of. */
  edge = 0;
  /** Whether that is now, or else the end of what a logger has left. */
  isRunning = true;
  /** What is open below the plot: "spectrum", "rainflow", "triggers", "corrections" or nothing. */
  panel = "";
  uncorrected = false;
  /** Rises when a correction has changed the past. */
  revision = 0;
  /** The index of the series whose spectrum or cycles are shown. */
  analysed = 0;
  /** The largest range that the rainflow count ignores, in the plot's unit; none takes the config's. @type {number | undefined} */
  gate;
  /** The length of the spectrum's segments; none leaves it to the logger. @type {number | undefined} */
  points;
  /** The name of the trigger whose ranges are listed; none is the first. @type {string | undefined} */
  trigger;
  /** The range of that trigger that was stepped to. @type {Period | undefined} */
  crossing;
  /** Where a live view begins, if it grows and does not slide. @type {number | undefined} */
  start;
  /** None while the view is live. @type {number | undefined} */
  #end;
  #span = MINUTE;
  /** The period is rounded to this, so that one made with the mouse can be written down exactly. */
  #grain = 1;
  #usualSpan;

  constructor(usualSpan = MINUTE) { this.#usualSpan = usualSpan; }

  get isLive() { return this.#end === undefined; }

  get span() { return this.start === undefined ? this.#rounded(this.#span) : Math.max(this.edge - this.start, SHORTEST); }

  /** @returns {Period} */
  get period() {
    const to = this.#end === undefined ? this.edge : this.#rounded(this.#end), from = this.start ?? Math.max(to - this.span, 1);
    return { from, to: Math.max(to, from + SHORTEST) };
  }

  get middle() { return Math.round((this.period.to - this.span / 2) / grainOf(this.span)) * grainOf(this.span); }

  /** Changes when the user asks for other samples, but not as a live view moves on. */
  get key() { return JSON.stringify([this.series, this.start ?? this.span, this.isLive || this.period.to, this.uncorrected, this.revision]); }

  /** @param {Series} series */
  has(series) { return this.series.some(other => sameSeries(other, series)); }

  /** @param {Series[]} wanted */
  plot(wanted) {
    const analysed = this.series[this.analysed];
    this.series = wanted.filter((series, i) => i === wanted.findIndex(other => sameSeries(other, series))).slice(0, MOST_SERIES);
    const kept = this.series.findIndex(series => sameSeries(analysed, series));
    if (kept < 0) this.analyse(0);
    else this.analysed = kept;
  }

  /** @param {number} index */
  analyse(index) {
    this.analysed = index;
    this.gate = undefined; // it was in the other series' unit
  }

  /** Shows about this long a period. It is live unless it ends before the edge. @param {number} span @param {number} [end] */
  set(span, end) {
    this.#span = Math.min(Math.max(span, SHORTEST), LONGEST);
    this.#end = end === undefined || end >= this.edge ? undefined : Math.max(end, this.#span);
    this.#grain = grainOf(this.#span);
    this.start = undefined;
  }

  /** Shows exactly this period, even if it reaches into the future. @param {Period} period */
  fix({ from, to }) {
    this.set(to - from);
    [this.#end, this.#grain] = [to, 1];
  }

  /** Shows all since a moment, live. @param {number} start */
  since(start) { [this.start, this.#end] = [start, undefined]; }

  /** Ends the period at the edge, if it reaches so far. */
  pause() {
    const { from, to } = this.period, end = this.edge - this.edge % grainOf(this.span);
    if (to >= this.edge) this.fix({ from: this.isLive ? this.start ?? end - this.span : from, to: end });
  }

  /** See onGestures. @param {number} from @param {number} to @param {number} factor */
  move(from, to, factor) {
    const span = this.start === undefined ? this.#span : this.span, held = (this.#end ?? this.edge) - (1 - from) * span;
    this.set(span * factor);
    this.set(this.#span, held + (1 - to) * this.#span);
  }

  /** @param {string} hash */
  read(hash) {
    const fields = new URLSearchParams(hash.slice(1));
    const stations = fields.getAll("station"), channels = fields.getAll("channel"), units = fields.getAll("unit");
    const number = (/** @type {string} */ name) => [parseFloat(fields.get(name) ?? "")].find(value => value >= 0 && value < Infinity);
    const times = (/** @type {string} */ name) => (fields.get(name) ?? "").split("/").map(parseTime).filter(time => time > 0);
    this.plot(fields.getAll("device").map((device, i) => ({ ...stations[i] && { station: stations[i] }, device, channel: channels[i], unit: units[i] ?? "" }))
      .filter(({ device, channel }) => device && channel));

    const span = Math.round((number("seconds") ?? 0) * SECOND) || this.#usualSpan, [from] = times("from"), [to] = times("to");
    if (to) this.fix({ from: from < to ? from : to - span, to });
    else if (from) this.since(from);
    else this.set(span);

    [this.panel, this.uncorrected] = [fields.get("panel") ?? "", fields.has("uncorrected")];
    this.analysed = Math.max(this.series.findIndex((_, i) => i === number("of")), 0);
    [this.gate, this.points, this.trigger] = [number("gate"), number("points") || undefined, fields.get("trigger") ?? undefined];
    const [begins, ends] = times("crossing");
    this.crossing = ends ? { from: begins, to: ends } : undefined;
  }

  get hash() {
    const { start, crossing } = this, fields = new URLSearchParams(this.series.flatMap(series => Object.entries(series)));
    const settings = {
      from: start && timeText(start), seconds: start ? undefined : this.span / SECOND, to: this.isLive ? undefined : timeText(this.period.to),
      uncorrected: this.uncorrected || undefined, panel: this.panel || undefined, of: this.analysed || undefined, gate: this.gate, points: this.points,
      trigger: this.trigger, crossing: crossing && `${timeText(crossing.from)}/${timeText(crossing.to)}`,
    };
    for (const [name, value] of Object.entries(settings)) {
      if (value !== undefined) fields.set(name, String(value));
    }
    return "#" + fields;
  }

  /** @param {number} time */
  #rounded(time) { return Math.round(time / this.#grain) * this.#grain; }
}

/** A round length of time that takes about a pixel, or less. @param {number} span */
const grainOf = span => (span >= 1000 * MINUTE ? MINUTE : Math.min(10 ** Math.floor(Math.log10(span / 1000)), SECOND));
