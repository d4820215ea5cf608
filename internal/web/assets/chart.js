// @ts-check
// Shows traces over time, with one cursor through all of them.

import * as format from "./format.js";
import { Painting, lanesOf } from "./paint.js";
import { readOut } from "./readout.js";
import { Surface } from "./surface.js";
import { extremes } from "./trace.js";

/** @typedef {import("./paint.js").Picture} Picture */

export class Chart {
  #element;
  #surface;
  /** @type {Picture | undefined} */ #picture;
  /** @type {Painting | undefined} */ #painting;
  /** @type {[number, number] | undefined} */ #selection;

  /** @param {HTMLElement} element @param {string} [keys] see Surface */
  constructor(element, keys) {
    this.#element = element;
    this.#surface = new Surface(element, pen => this.#draw(pen), keys);
  }

  /** @param {Picture} picture @param {string} message */
  show(picture, message) {
    this.#picture = picture;
    if (picture.traces.length > 0) this.#element.style.setProperty("--lanes", String(lanesOf(picture.traces).length));
    this.#surface.show(`${format.period(picture.period)}. ${picture.traces.map(describe).join(" ")}`, message);
  }

  /** Shades what a drag has covered. @param {[number, number]} [fractions] */
  select(fractions) {
    this.#selection = fractions;
    this.#surface.redraw();
  }

  /** How far through the period a place on the screen lies, from 0 to 1. @param {number} clientX */
  fraction(clientX) {
    return this.#painting?.fraction(clientX - this.#surface.canvas.getBoundingClientRect().left) ?? 0.5;
  }

  /** @param {number} clientY */
  isOnTimeAxis(clientY) { return clientY - this.#surface.canvas.getBoundingClientRect().top > (this.#painting?.bottom ?? Infinity); }

  /** @param {import("./pen.js").Pen} pen */
  #draw(pen) {
    if (!this.#picture) return undefined;
    const painting = this.#painting = new Painting(pen, this.#picture), { pointer } = this.#surface;
    const cursor = pointer && readOut(painting, pointer);
    painting.draw(cursor, this.#selection);
    return cursor && { x: painting.x(cursor.time), content: cursor.content };
  }
}

/** @param {import("./trace.js").Trace} trace */
function describe({ series, points, gaps, unit }) {
  const { low, high } = extremes(points), values = points.length > 0 ? `from ${format.value(low)} to ${format.value(high)} ${unit}`.trim() : "no values";
  return `${format.name(series)}: ${values}${gaps.length > 0 ? `, ${format.counted(gaps.length, "gap")}` : ""}.`;
}
