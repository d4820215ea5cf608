// @ts-check
// Draws axes and a trace on a canvas.

import { timeTicks, valueTicks } from "./ticks.js";
import { sampleCount } from "./trace.js";

/**
 * @typedef {import("./trace.js").Trace} Trace
 * @typedef {import("./trace.js").Point} Point
 * @typedef {import("./api.js").Period} Period
 */

const TOP = 20, BOTTOM = 24, RIGHT = 6; // margins, in pixels
const DOT_SPACING = 7; // pixels between samples, from which each gets a dot
const STEADY_RUN = 100; // samples, from which a break beside them is shaded as a gap

/** One drawing of a chart. */
export class Painting {
  /** @param {HTMLCanvasElement} canvas @param {Trace} trace @param {Period} period */
  constructor(canvas, trace, period) {
    const width = canvas.clientWidth, height = canvas.clientHeight;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    this.pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.style = getComputedStyle(canvas);
    this.pen.font = `11px ${this.style.fontFamily}`;
    this.trace = trace;
    this.period = period;

    this.right = width - RIGHT;
    this.bottom = height - BOTTOM;
    const { low, high } = valueRange(trace);
    this.low = low;
    this.high = high;
    const most = Math.max((this.bottom - TOP) / 30, 3);
    this.levels = trace.points.length > 0 ? valueTicks(low, high, most, trace.heldUntil === undefined ? 0 : 1) : [];
    // In steps, so that the plot does not tremble as its labels change.
    this.left = 10 * Math.ceil(Math.max(30, ...this.levels.map(tick => this.pen.measureText(tick.label).width)) / 10) + 8;
  }

  /** @param {number} time */
  x(time) { return this.left + (time - this.period.from) / (this.period.to - this.period.from) * (this.right - this.left); }

  /** @param {number} value */
  y(value) { return this.bottom - (value - this.low) / (this.high - this.low) * (this.bottom - TOP); }

  /** How far through the period x lies, from 0 to 1. @param {number} x */
  fraction(x) { return (x - this.left) / (this.right - this.left); }

  /** @param {number | undefined} cursor a time to mark */
  draw(cursor) {
    const { pen, trace } = this;
    this.axes();
    pen.beginPath();
    pen.rect(this.left, 0, this.right - this.left + RIGHT, this.bottom);
    pen.clip();
    this.gaps();
    if (cursor !== undefined) this.box("muted", 0.7, this.x(cursor) - 0.5, TOP, 1, this.bottom - TOP);
    for (const run of trace.runs) {
      this.spread(run);
      if (trace.heldUntil === undefined) this.band(run);
      else this.steps(run, run === trace.runs.at(-1) ? trace.heldUntil : 0);
      this.dots(run, cursor);
    }
    for (const fault of trace.faults) this.box("bad", 1, this.x(fault.time) - 1, this.bottom - 8, 2, 8);
  }

  axes() {
    const { pen, left, right, bottom } = this;
    for (const { at, label } of this.levels) {
      this.box("line", at === 0 ? 1 : 0.6, left, Math.round(this.y(at)), right - left, 1);
      this.text(label, "right", left - 8, this.y(at) + 4);
    }
    for (const { at, label } of timeTicks(this.period, right - left)) {
      const x = Math.round(this.x(at)), half = pen.measureText(label).width / 2;
      this.box("line", 0.6, x, TOP, 1, bottom - TOP + 4);
      if (x > half && x + half < right + RIGHT) this.text(label, "center", x, bottom + 18);
    }
    this.box("line", 1, left, bottom, right - left, 1);
    if (this.levels.length > 0) this.text(this.trace.unit, pen.measureText(this.trace.unit).width < left - 8 ? "right" : "left", left - 8, 10);
  }

  /** Shades the breaks in a steady series. Those between short bursts of readings are just pauses. */
  gaps() {
    const { runs, slice } = this.trace;
    const isSteady = runs.map(run => sampleCount(run) >= STEADY_RUN);
    for (let i = 1; i < runs.length; i++) {
      if (!isSteady[i - 1] && !isSteady[i]) continue;
      const start = this.x(runs[i - 1][runs[i - 1].length - 1].time + slice / 2), end = this.x(runs[i][0].time - slice / 2);
      this.box("warn", 0.13, start, TOP, Math.max(end - start, 1), this.bottom - TOP);
      if (end - start > 36) this.text("gap", "center", (start + end) / 2, TOP + 14);
    }
  }

  /** The area from minimum to maximum, which for single samples is a line. @param {Point[]} run */
  band(run) {
    this.outline(run, point => point.max, point => point.min);
    this.ink("accent", 0.3).fill();
    this.ink("accent", 1, this.trace.slice > 0 ? 1 : 1.5).stroke();
  }

  /** @param {Point[]} run */
  spread(run) {
    if (!run.some(point => point.spread)) return;
    const above = (/** @type {Point} */ point) => point.max + (point.spread ?? 0);
    const below = (/** @type {Point} */ point) => point.min - (point.spread ?? 0);
    this.outline(run, above, below);
    if (run.length > 1) this.ink("accent", 0.2).fill();
    else this.ink("accent", 0.35, 3).stroke();
  }

  /** @param {Point[]} run @param {number} until */
  steps(run, until) {
    const { pen } = this;
    pen.beginPath();
    run.forEach((point, i) => {
      const end = run[i + 1]?.time ?? Math.max(until, point.time);
      pen.lineTo(Math.max(this.x(point.time), 0), this.y(point.max));
      pen.lineTo(Math.min(this.x(end), this.right), this.y(point.max));
    });
    this.ink("accent", 1, 1.5).stroke();
  }

  /** Marks the points that stand apart, are clipped or doubtful, or are under the cursor. @param {Point[]} run @param {number | undefined} cursor */
  dots(run, cursor) {
    const isSpaced = this.x(run[run.length - 1].time) - this.x(run[0].time) >= DOT_SPACING * (run.length - 1);
    const isSpeck = this.x(run[run.length - 1].time) - this.x(run[0].time) < 3;
    for (const point of run) {
      const isFlagged = point.status !== undefined && point.status !== "ok";
      if (!isSpaced && !isSpeck && !isFlagged && point.time !== cursor) continue;
      for (const value of new Set([point.min, point.max])) {
        this.pen.beginPath();
        this.pen.arc(this.x(point.time), this.y(value), point.time === cursor ? 4 : 2.5, 0, 2 * Math.PI);
        this.ink(isFlagged ? "warn" : "accent", 1).fill();
      }
    }
  }

  /** @param {Point[]} run @param {(point: Point) => number} upper @param {(point: Point) => number} lower */
  outline(run, upper, lower) {
    const { pen } = this;
    pen.beginPath();
    for (const point of run) pen.lineTo(this.x(point.time), this.y(upper(point)));
    for (const point of [...run].reverse()) pen.lineTo(this.x(point.time), this.y(lower(point)));
    pen.closePath();
  }

  /** @param {string} colour @param {number} alpha @param {[number, number, number, number]} place */
  box(colour, alpha, ...place) { this.ink(colour, alpha).fillRect(...place); }

  /** @param {string} text @param {CanvasTextAlign} align @param {number} x @param {number} y */
  text(text, align, x, y) {
    this.pen.textAlign = align;
    this.ink("muted", 1).fillText(text, x, y);
  }

  /** @param {string} colour a variable of the style sheet @param {number} alpha */
  ink(colour, alpha, width = 1) {
    const { pen } = this;
    pen.fillStyle = pen.strokeStyle = this.style.getPropertyValue("--" + colour);
    pen.globalAlpha = alpha;
    pen.lineWidth = width;
    pen.lineJoin = "round";
    return pen;
  }
}

/** @param {Trace} trace */
function valueRange({ points, heldUntil }) {
  if (heldUntil !== undefined || points.length === 0) return { low: -0.15, high: 1.15 };
  const low = Math.min(...points.map(point => point.min - (point.spread ?? 0)));
  const high = Math.max(...points.map(point => point.max + (point.spread ?? 0)));
  const size = Math.max(Math.abs(low), Math.abs(high));
  const margin = high - low > size * 1e-12 ? (high - low) * 0.06 : size * 0.001 || 1;
  return { low: low - margin, high: high + margin };
}
