// @ts-check
// Draws the traces that share a unit, with their axis and their alarms' limits.

import * as format from "./format.js";
import { valueTicks } from "./ticks.js";

/**
 * @typedef {import("./trace.js").Trace} Trace
 * @typedef {import("./trace.js").Point} Point
 * @typedef {import("./readout.js").Cursor["readings"]} Readings
 */

const DOT_SPACING = 7; // pixels between samples, from which each gets a dot
const LEAST_GAP = 2; // pixels
const LIMIT_REACH = 2; // times the values' range, up to which the axis stretches to show a limit
// The levels differ in word, dashes and side too, for those who cannot tell the colours apart. Labels of near limits do not collide.
const LIMIT_STYLES = [
  { isWarning: true, word: "warning", colour: "warn", dash: 2, side: "right" },
  { isWarning: false, word: "limit", colour: "bad", dash: 8, side: "left" },
];

export class Lane {
  #painting;
  #pen;

  /** @param {import("./paint.js").Painting} painting @param {Trace[]} traces @param {number} top @param {number} bottom */
  constructor(painting, traces, top, bottom) {
    this.#painting = painting;
    this.#pen = painting.pen;
    this.unit = traces[0].unit;
    this.top = top;
    this.bottom = bottom;
    this.traces = traces;
    this.limits = this.traces.flatMap(trace => trace.limits);
    const points = this.traces.flatMap(trace => trace.points), isContacts = this.traces.every(trace => trace.holds);
    const [low, high] = isContacts || points.length === 0 ? [-0.15, 1.15] : valueRange(points, this.limits.map(limit => limit.at));
    this.low = low;
    this.high = high;
    this.levels = points.length > 0 ? valueTicks(this.low, this.high, Math.max((bottom - top) / 30, 4), isContacts ? 1 : 0) : [];
  }

  /** @param {number} value */
  y(value) { return this.bottom - (value - this.low) / (this.high - this.low) * (this.bottom - this.top); }

  axis() {
    const pen = this.#pen, { left, right, picture } = this.#painting;
    for (const { at, label } of this.levels) pen.level(label, left, right, this.y(at));
    pen.box("line", 1, left, Math.round(this.bottom), right - left, 1);
    pen.unit(this.unit || (picture.traces.length > 1 ? format.name(this.traces[0].series) : ""), left, this.top - 8);
    if (this.levels.length === 0 && picture.traces.some(trace => trace.points.length > 0)) {
      pen.text("No values in this range.", "center", (left + right) / 2, (this.top + this.bottom) / 2);
    }
  }

  /** @param {Readings} pointed */
  draw(pointed) {
    this.#gaps();
    this.#corrections();
    for (const trace of this.traces) {
      const colour = `series-${this.#painting.picture.traces.indexOf(trace)}`;
      for (const { points, until } of trace.runs) {
        this.#spread(points, colour);
        if (trace.holds) this.#steps(points, colour, until);
        else this.#band(points, colour, trace.slice > 0 ? 1 : 1.5);
        this.#dots(points, colour, pointed);
      }
      for (const fault of trace.faults) this.#pen.box(fault.status === "excluded" ? "muted" : "bad", 1, this.#x(fault) - 1, this.bottom - 8, 2, 8);
    }
    if (this.levels.length > 0) LIMIT_STYLES.forEach(style => this.#limitLines(style));
  }

  /** @param {{time: number}} point */
  #x({ time }) { return this.#painting.x(time); }

  /** A limit beyond the axis is only named, at the edge that it lies beyond. @param {typeof LIMIT_STYLES[number]} style */
  #limitLines({ isWarning, word, colour, dash, side }) {
    const pen = this.#pen, { left, right } = this.#painting;
    const all = [...new Set(this.limits.filter(limit => limit.isWarning === isWarning).map(limit => limit.at))];
    /** @type {(words: string, limits: number[], y: number) => void} */
    const label = (words, limits, y) => {
      if (limits.length === 0) return;
      const text = `${words} ${limits.map(format.value).join(", ")} ${this.unit}`.trim(), width = pen.measure(text);
      const x = side === "left" ? left + 6 : right - 6 - width;
      pen.box("card", 0.85, x - 3, y - 10, width + 6, 13);
      pen.text(text, "left", x, y, colour);
    };
    label(`↑ ${word}`, all.filter(limit => limit > this.high), this.top + 11);
    label(`↓ ${word}`, all.filter(limit => limit < this.low), this.bottom - 4);
    for (const limit of all.filter(limit => limit >= this.low && limit <= this.high)) {
      const y = Math.round(this.y(limit));
      for (let x = left; x < right; x += dash + 4) pen.box(colour, 0.9, x, y, Math.min(dash, right - x), 1);
      label(word, [limit], y - this.top < 16 ? y + 13 : y - 5);
    }
  }

  /** A gap that is narrower than a slice leaves no trace in an envelope, but it has its event. */
  #gaps() {
    const painting = this.#painting, { left, right, picture: { marks = [] } } = painting;
    const logged = marks.filter(mark => mark.kind === "gap" && this.traces.some(trace => trace.slice > 0 && trace.series.device === mark.device));
    for (const { from, to } of [...this.traces.flatMap(trace => trace.gaps), ...logged.map(({ time }) => ({ from: time, to: time }))]) {
      const start = Math.max(painting.x(from), left), end = Math.min(painting.x(to), right), width = end - start;
      if (width < 0) continue;
      this.#pen.box("warn", width < LEAST_GAP ? 0.3 : 0.13, start, this.top, Math.max(width, LEAST_GAP), this.bottom - this.top);
      if (width > 36) this.#pen.text("gap", "center", (start + end) / 2, this.top + 14);
    }
  }

  /** An exclusion is shaded. The others leave values to look at, and get a bar above them. */
  #corrections() {
    const painting = this.#painting, pen = this.#pen;
    for (const { from_us, to_us, kind } of this.traces.flatMap(trace => trace.corrected)) {
      const start = Math.max(painting.x(from_us), painting.left), width = Math.min(painting.x(to_us), painting.right) - start;
      if (width < 0) continue;
      if (kind === "excluded") pen.box("muted", 0.18, start, this.top, Math.max(width, LEAST_GAP), this.bottom - this.top);
      pen.box("accent", kind === "zeroed" ? 0.35 : 0.8, start, this.top, Math.max(width, LEAST_GAP), 3);
      if (width > pen.measure(kind) + 8) pen.text(kind, "center", start + width / 2, this.top + 16);
    }
  }

  /** The area from minimum to maximum, which for single samples is a line. @param {Point[]} run @param {string} colour @param {number} width */
  #band(run, colour, width) {
    this.#outline(run, () => 0);
    this.#pen.ink(colour, 0.3).fill();
    this.#pen.ink(colour, 1, width).stroke();
  }

  /** @param {Point[]} run @param {string} colour */
  #spread(run, colour) {
    if (!run.some(point => point.spread)) return;
    this.#outline(run, point => point.spread ?? 0);
    if (run.length > 1) this.#pen.ink(colour, 0.2).fill();
    else this.#pen.ink(colour, 0.35, 3).stroke();
  }

  /** @param {Point[]} run @param {string} colour @param {number} until */
  #steps(run, colour, until) {
    this.#pen.path(run.flatMap((point, i) => {
      const end = this.#painting.x(run[i + 1]?.time ?? until);
      return [[Math.max(this.#x(point), 0), this.y(point.max)], [Math.min(Math.max(end, 0), this.#painting.right), this.y(point.max)]];
    }));
    this.#pen.ink(colour, 1, 1.5).stroke();
  }

  /** Marks the points that stand apart, are clipped or doubtful, or are under the cursor. @param {Point[]} run @param {string} colour @param {Readings} pointed */
  #dots(run, colour, pointed) {
    const length = this.#x(run[run.length - 1]) - this.#x(run[0]);
    const isSpaced = length >= DOT_SPACING * (run.length - 1), isSpeck = length < 3;
    for (const point of run) {
      const isFlagged = point.status !== undefined && point.status !== "ok", isPointed = pointed.includes(point);
      if (!isSpaced && !isSpeck && !isFlagged && !isPointed) continue;
      for (const value of new Set([point.min, point.max])) {
        this.#pen.dot(isFlagged ? "warn" : colour, this.#x(point), this.y(value), isPointed ? 4 : 2.5);
      }
    }
  }

  /** @param {Point[]} run @param {(point: Point) => number} margin */
  #outline(run, margin) {
    this.#pen.path([
      ...run.map(point => [this.#x(point), this.y(point.max + margin(point))]),
      ...run.map(point => [this.#x(point), this.y(point.min - margin(point))]).reverse(),
    ]);
    this.#pen.context.closePath();
  }
}

/** @type {(points: Point[], limits: number[]) => [number, number]} */
function valueRange(points, limits) {
  const least = Math.min(...points.map(point => point.min - (point.spread ?? 0)));
  const most = Math.max(...points.map(point => point.max + (point.spread ?? 0)));
  const reach = LIMIT_REACH * (most - least), near = limits.filter(limit => limit >= least - reach && limit <= most + reach);
  const low = Math.min(least, ...near), high = Math.max(most, ...near), size = Math.max(Math.abs(low), Math.abs(high));
  const margin = high - low > size * 1e-12 ? (high - low) * 0.06 : size * 0.001 || 1;
  return [low - margin, high + margin];
}
