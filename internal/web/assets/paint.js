// @ts-check
// Draws a picture: the time axis, the marks of events, and the lanes.

import { LINED, toneOf } from "./kinds.js";
import { Lane } from "./lane.js";
import { timeTicks } from "./ticks.js";

/**
 * @typedef {import("./trace.js").Trace} Trace
 * @typedef {import("./time.js").Period} Period
 * @typedef {{traces: Trace[], period: Period, marks?: import("./api.js").Mark[], band?: Period}} Picture
 */

const TOP = 22, BOTTOM = 24, RIGHT = 6; // margins, in pixels; each lane has the top one

/** Traces share a lane if they share a unit. Those without one have nothing in common. @param {Trace[]} traces */
export const lanesOf = traces =>
  [...new Set(traces.map(trace => trace.unit || trace))].map(shared => traces.filter(trace => (trace.unit || trace) === shared));

/** One drawing of a chart. */
export class Painting {
  /** @param {import("./pen.js").Pen} pen @param {Picture} picture */
  constructor(pen, picture) {
    this.pen = pen;
    this.picture = picture;
    this.right = pen.width - RIGHT;
    this.bottom = pen.height - BOTTOM;
    const lanes = lanesOf(picture.traces), height = this.bottom / lanes.length;
    /** @type {Lane[]} */
    this.lanes = lanes.map((traces, i) => new Lane(this, traces, i * height + TOP, (i + 1) * height));
    const labels = this.lanes.flatMap(lane => lane.levels.map(tick => pen.measure(tick.label)));
    // In steps, so that the plot does not tremble as its labels change.
    /** @type {number} */
    this.left = 10 * Math.ceil(Math.max(30, ...labels) / 10) + 8;
  }

  /** @param {number} time */
  x(time) {
    const { from, to } = this.picture.period;
    return this.left + (time - from) / (to - from) * (this.right - this.left);
  }

  /** @param {number} x */
  time(x) {
    const { from, to } = this.picture.period;
    return from + this.fraction(x) * (to - from);
  }

  /** How far through the period x lies, from 0 to 1. @param {number} x */
  fraction(x) { return (x - this.left) / (this.right - this.left); }

  /** @param {import("./readout.js").Cursor} [cursor] @param {[number, number]} [selection] fractions of the period */
  draw(cursor, selection) {
    const { pen, left, right, bottom, picture: { band } } = this;
    /** @type {(colour: string, alpha: number, from: number, to: number) => void} */
    const shade = (colour, alpha, from, to) => pen.box(colour, alpha, from, TOP, to - from, bottom - TOP);
    this.timeAxis();
    for (const lane of this.lanes) lane.axis();
    pen.within([left, 0, right - left + RIGHT, bottom], () => {
      if (band) shade("fired", 0.08, this.x(band.from), this.x(band.to));
      this.marks();
      if (cursor) shade("muted", 0.7, this.x(cursor.time) - 0.5, this.x(cursor.time) + 0.5);
      for (const lane of this.lanes) lane.draw(cursor?.readings ?? []);
      if (selection) shade("muted", 0.2, left + selection[0] * (right - left), left + selection[1] * (right - left));
    });
  }

  timeAxis() {
    const { pen, left, right, bottom } = this;
    for (const { at, label } of timeTicks(this.picture.period, right - left)) {
      const x = Math.round(this.x(at)), half = pen.measure(label) / 2;
      for (const lane of this.lanes) pen.box("line", 0.6, x, lane.top, 1, lane.bottom - lane.top);
      pen.box("line", 1, x, bottom, 1, 4);
      pen.text(label, "center", Math.min(Math.max(x, half), pen.width - half), bottom + 18);
    }
    if (this.lanes.length === 0) pen.box("line", 1, left, bottom, right - left, 1);
  }

  /** Routine events are ticks, triggers dots, and the rest flags, which are drawn over them. */
  marks() {
    const { pen, picture: { marks = [] } } = this;
    const isFlag = (/** @type {import("./api.js").Mark} */ mark) => mark.kind !== "trigger" && toneOf(mark) !== "";
    for (const mark of marks.filter(mark => !isFlag(mark))) {
      if (mark.kind === "trigger") pen.dot("fired", this.x(mark.time), TOP - 6, 2.5);
      else pen.box("muted", 0.5, Math.round(this.x(mark.time)), TOP - 4, 1, 4);
    }
    for (const mark of marks.filter(isFlag)) {
      const x = Math.round(this.x(mark.time)) + 0.5, tone = toneOf(mark);
      pen.path([[x - 5, TOP - 13], [x + 5, TOP - 13], [x, TOP - 3]]);
      pen.ink(tone, 1).fill();
      if (LINED.includes(mark.kind)) pen.box(tone, 0.5, x - 0.5, TOP - 4, 1, this.bottom - TOP + 4);
    }
  }
}
