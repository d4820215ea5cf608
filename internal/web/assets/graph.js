// @ts-check
// Draws a spectrum as a line, or a histogram as bars. Both span many powers of ten, so heights are logarithmic, and so is frequency.

import { h } from "./dom.js";
import { Surface } from "./surface.js";
import { decadeTicks, valueTicks } from "./ticks.js";

/**
 * @typedef {object} Curve
 * @property {number[]} x rising
 * @property {number[]} y
 * @property {number} [width] of a bar, which ends at its x; none for a line
 * @property {string} xUnit
 * @property {string} yUnit
 * @property {(i: number) => [string, string]} describe
 */

const LEFT = 52, TOP = 22, BOTTOM = 24, RIGHT = 6; // margins, in pixels
const MOST_DECADES = 12;
const REACH = 8; // pixels from the pointer within which it picks a line's highest point

export class Graph {
  #surface;
  /** @type {Curve | undefined} */ #curve;
  #colour = "";

  /** @param {HTMLElement} element */
  constructor(element) { this.#surface = new Surface(element, pen => this.#draw(pen)); }

  /** @param {Curve | undefined} curve @param {string} colour @param {import("./dom.js").Child} message @param {string} description */
  show(curve, colour, message, description) {
    [this.#curve, this.#colour] = [curve, colour];
    this.#surface.show(description, message);
  }

  /** @param {import("./pen.js").Pen} pen @returns {import("./surface.js").Tip | undefined} */
  #draw(pen) {
    const curve = this.#curve, heights = curve?.y.filter(y => y > 0) ?? [];
    if (!curve || heights.length === 0) return undefined;
    const { x, y, width } = curve, right = pen.width - RIGHT, bottom = pen.height - BOTTOM, last = x[x.length - 1];
    const high = Math.log10(Math.max(...heights)) + 0.3;
    const low = width ? -1 : Math.max(Math.min(Math.log10(Math.min(...heights)), high - 2.3), high - MOST_DECADES);
    const up = (/** @type {number} */ value) => bottom - Math.max(Math.log10(value) - low, 0) / (high - low) * (bottom - TOP);
    const across = (/** @type {number} */ value) =>
      LEFT + (right - LEFT) * (width ? value / (last + width) : Math.log(value / x[0]) / Math.log(last / x[0]));

    const levels = decadeTicks(width ? 1 : 10 ** low, 10 ** high, (bottom - TOP) / 28);
    for (const { at, label } of levels) pen.level(label, LEFT, right, up(at));
    const unitAt = right - pen.measure(curve.xUnit) - 6;
    for (const { at, label } of width ? valueTicks(0, last + width, (right - LEFT) / 80, 0) : decadeTicks(x[0], last, (right - LEFT) / 60)) {
      pen.box("line", 0.6, Math.round(across(at)), TOP, 1, bottom - TOP + 4);
      if (across(at) + pen.measure(label) / 2 < unitAt) pen.text(label, "center", across(at), bottom + 18);
    }
    pen.box("line", 1, LEFT, bottom, right - LEFT, 1);
    pen.text(curve.xUnit, "right", right, bottom + 18);
    pen.unit(curve.yUnit, LEFT, 10);

    const middles = x.map(value => across(value - (width ?? 0) / 2)), picked = this.#pick(curve, middles);
    if (width) {
      const size = Math.max(across(width) - LEFT - 1, 1);
      middles.forEach((middle, i) => pen.box(this.#colour, i === picked ? 1 : 0.7, middle - size / 2, up(y[i]), size, bottom - up(y[i])));
    } else {
      pen.path(middles.map((middle, i) => [middle, up(y[i])]));
      pen.ink(this.#colour, 1, 1.25).stroke();
      if (picked !== undefined) pen.dot(this.#colour, middles[picked], up(y[picked]), 4);
    }
    if (picked === undefined) return undefined;
    const [title, note] = curve.describe(picked);
    return { x: middles[picked], content: [h("b", {}, title), h("span.muted", {}, note)] };
  }

  /** @param {Curve} curve @param {number[]} middles */
  #pick({ y, width }, middles) {
    const { pointer } = this.#surface;
    if (!pointer) return undefined;
    const distances = middles.map(middle => Math.abs(middle - pointer.x)), least = Math.min(...distances);
    const near = [...y.keys()].filter(i => distances[i] <= Math.max(least, width ? 0 : REACH));
    return near.reduce((best, i) => (y[i] > y[best] ? i : best));
  }
}
