// @ts-check
// A canvas that shows a trace, with a read-out under the pointer.

import { h, render } from "./dom.js";
import * as format from "./format.js";
import { Painting } from "./paint.js";

/**
 * @typedef {import("./trace.js").Trace} Trace
 * @typedef {import("./trace.js").Point} Point
 */

const REACH = 40; // pixels sideways from the pointer to a point that it picks
const HEIGHT_WEIGHT = 0.1; // height counts a little, or a thin peak would be hard to hit

/** @type {Trace} */
const NOTHING = { points: [], runs: [], faults: [], slice: 0, unit: "", damage: [] };

export class Chart {
  #canvas = document.createElement("canvas");
  #tip = h("div.tip", { hidden: "" });
  #message = h("p.message.muted", {});
  #trace = NOTHING;
  #period = { from: 0, to: 1 };
  /** @type {{x: number, y: number} | undefined} */ #pointer;
  /** @type {Painting | undefined} */ #painting;
  #frame = 0;

  /** @param {HTMLElement} element */
  constructor(element) {
    element.append(this.#canvas, this.#message, this.#tip);
    new ResizeObserver(() => this.#redraw()).observe(element);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#redraw());
    const point = (/** @type {PointerEvent | undefined} */ event) => {
      this.#pointer = event && { x: event.offsetX, y: event.offsetY };
      this.#redraw();
    };
    element.addEventListener("pointerdown", point);
    element.addEventListener("pointermove", event => point(event.buttons ? undefined : event));
    element.addEventListener("pointercancel", () => point(undefined));
    // A finger leaves as it lifts, and the read-out of its tap should stay.
    element.addEventListener("pointerleave", event => event.pointerType !== "touch" && point(undefined));
  }

  /** @param {Trace | undefined} trace @param {import("./api.js").Period} period @param {string} message */
  show(trace, period, message) {
    this.#trace = trace ?? NOTHING;
    this.#period = period;
    render(this.#message, message);
    this.#redraw();
  }

  /** How far through the period a place on the screen lies, from 0 to 1. @param {number} clientX */
  fraction(clientX) {
    return this.#painting?.fraction(clientX - this.#canvas.getBoundingClientRect().left) ?? 0.5;
  }

  #redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.#canvas.clientWidth === 0 || this.#period.from === 0) return;
      const painting = this.#painting = new Painting(this.#canvas, this.#trace, this.#period);
      const picked = this.#pick(painting);
      painting.draw(picked?.time);
      this.#tip.hidden = !picked;
      if (picked) this.#describe(picked, painting.x(picked.time));
    });
  }

  /** @param {Painting} painting */
  #pick(painting) {
    const pointer = this.#pointer;
    if (pointer === undefined) return undefined;
    let nearest, least = Infinity;
    for (const candidate of [...this.#trace.points, ...this.#trace.faults]) {
      const [top, bottom] = "max" in candidate ? [painting.y(candidate.max), painting.y(candidate.min)] : [painting.bottom, painting.bottom];
      const across = Math.abs(painting.x(candidate.time) - pointer.x);
      const distance = across + HEIGHT_WEIGHT * Math.max(top - pointer.y, pointer.y - bottom, 0);
      if (across < REACH && distance < least) [nearest, least] = [candidate, distance];
    }
    return nearest;
  }

  /** @param {Point | {time: number, status: string}} picked @param {number} x */
  #describe(picked, x) {
    const { slice, unit } = this.#trace;
    const notes = [format.moment(picked.time, slice || 1)];
    if ("count" in picked && slice > 0) notes.push(format.counted(picked.count, "sample"));
    if ("count" in picked && picked.status && picked.status !== "ok") notes.push(picked.status);
    render(this.#tip, h("b", {}, "count" in picked ? `${amount(picked)} ${unit}` : picked.status), h("span.muted", {}, notes.join(" · ")));

    const width = this.#tip.offsetWidth;
    const left = x + 12 + width < this.#canvas.clientWidth ? x + 12 : x - 12 - width;
    this.#tip.style.left = `${Math.max(left, 0)}px`;
  }
}

/** @param {Point} point */
function amount({ min, max, spread }) {
  if (spread) return `${format.value(min)} ± ${format.fixed(spread, 2)}`;
  return min === max ? format.value(min) : `${format.value(min)} to ${format.value(max)}`;
}
