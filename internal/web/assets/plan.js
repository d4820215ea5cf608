// @ts-check
// A wall's points from above, north up, with an arrow for each displacement.

import { h, render } from "./dom.js";
import { isStation } from "./points.js";

/**
 * @typedef {import("./points.js").Point} Point
 * @typedef {{point: Point, x: number, y: number}} Placed
 */

// In pixels.
const MARGIN = 52, KEY_HEIGHT = 30, LONGEST_ARROW = 46, SHORTEST_ARROW = 5, REACH = 28, LETTER = 7, LINE = 13;
/** The least displacement, in mm, that gets the longest arrow, so that noise does not look like movement. */
const SMALLEST_SCALE = 5;
/** So many points get labels of their own, if there is room. */
const MOST_LABELS = 40;

const SHAPES = {
  station: "M-5-5h10v10h-10z", reference: "M0-7l6.5 11h-13z", target: "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
  missing: "M-4-4l8 8m0-8l-8 8",
};

export class Plan {
  element = h("div.plan", {});
  /** @type {Point[]} */ #points = [];
  /** @type {Placed[]} */ #placed = [];
  #chosen = "";

  /** @param {(name: string) => void} choose */
  constructor(choose) {
    new ResizeObserver(() => this.#draw()).observe(this.element);
    this.element.addEventListener("click", ({ clientX, clientY }) => {
      const { left, top } = this.element.getBoundingClientRect();
      const distance = (/** @type {Placed} */ { x, y }) => Math.hypot(left + x - clientX, top + y - clientY);
      const [nearest] = this.#placed.toSorted((a, b) => distance(a) - distance(b));
      if (nearest && distance(nearest) < REACH) choose(nearest.point.name);
    });
  }

  /** @param {Point[]} points those that are to have a label first @param {string} chosen */
  show(points, chosen) {
    [this.#points, this.#chosen] = [points, chosen];
    this.#draw();
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.element, points = this.#points;
    if (width <= 2 * MARGIN || points.length === 0) return;
    const east = spanOf(points.map(point => point.east)), north = spanOf(points.map(point => point.north));
    const perMetre = Math.min((width - 2 * MARGIN) / east.length, (height - KEY_HEIGHT - 2 * MARGIN) / north.length);
    const largest = Math.max(SMALLEST_SCALE, ...points.map(({ shift }) => (shift ? Math.max(Math.hypot(shift.de, shift.dn), Math.abs(shift.dh)) : 0)));
    const perMillimetre = LONGEST_ARROW / largest;
    const placed = this.#placed = points.map(point => ({
      point, x: width / 2 + (point.east - east.middle) * perMetre, y: (height - KEY_HEIGHT) / 2 - (point.north - north.middle) * perMetre,
    }));
    const chosen = placed.filter(({ point }) => point.name === this.#chosen);
    const dotSize = points.length > width / 8 ? 0.55 : 1;
    const metres = roundDown(width / 4 / perMetre), millimetres = roundDown(largest), base = height - 12;

    render(this.element, svg("svg", { role: "img", "aria-label": "Plan of the points, north up. The table has their displacements." },
      chosen.map(({ x, y }) => svg("circle", { class: "chosen", cx: x, cy: y, r: 11 })),
      placed.map(({ point, x, y }) => symbol(kindOf(point), x, y, point.isLeftOut, kindOf(point) === "target" ? dotSize : 1)),
      placed.map(({ point: { shift }, x, y }) => shift && [
        arrow("vertical", x, y, 0, -shift.dh * perMillimetre), arrow("level", x, y, shift.de * perMillimetre, -shift.dn * perMillimetre)]),
      labels([...chosen, ...placed], width),
      arrow("rule", width - 18, 48, 0, -24), svg("text", { x: width - 22, y: 19 }, "N"),
      svg("path", { class: "rule", d: `M12 ${base - 4}v4h${metres * perMetre}v-4` }), svg("text", { x: 16, y: base - 7 }, `${metres} m`),
      arrow("level", width - 62, base, millimetres * perMillimetre, 0), svg("text", { x: width - 62, y: base - 7 }, `${millimetres} mm`)));
  }
}

/** What the plan's signs mean. */
export function planKey() {
  const entry = (/** @type {SVGElement | false} */ sign, /** @type {string} */ text) => h("span", {}, svg("svg", { "aria-hidden": "true" }, sign), text);
  return h("p.signs.muted", {},
    entry(symbol("station", 8, 8), "Station"), entry(symbol("reference", 8, 9), "Reference"), entry(symbol("target", 8, 8), "Target"),
    entry(symbol("missing", 8, 8), "No result"), entry(arrow("level", 1, 8, 14, 0), "Sideways"), entry(arrow("vertical", 8, 1, 0, 14), "Down or up"));
}

/** @type {(tag: string, attributes: Record<string, string | number>, ...children: import("./dom.js").Children) => SVGElement} */
function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  render(element, children);
  return element;
}

/** @type {(point: Point) => keyof SHAPES} */
const kindOf = point => (isStation(point) ? "station" : point.isMissing ? "missing" : point.role === "reference" ? "reference" : "target");

/** @type {(kind: keyof SHAPES, x: number, y: number, isLeftOut?: boolean, size?: number) => SVGElement} */
const symbol = (kind, x, y, isLeftOut, size = 1) =>
  svg("path", { class: isLeftOut ? `${kind} left-out` : kind, d: SHAPES[kind], transform: `translate(${x} ${y}) scale(${size})` });

/** None if it would be shorter than its head. @type {(kind: string, x: number, y: number, right: number, down: number) => SVGElement | false} */
function arrow(kind, x, y, right, down) {
  const length = Math.hypot(right, down), degrees = Math.atan2(down, right) * 180 / Math.PI;
  return length >= SHORTEST_ARROW && svg("path", { class: kind, d: `M0 0H${length}m-5-3l5 3l-5 3`, transform: `translate(${x} ${y}) rotate(${degrees})` });
}

/** Names the points in their order, but leaves out a name that would cover another name or point. @type {(placed: Placed[], width: number) => SVGElement[]} */
function labels(placed, width) {
  /** @type {{point: Point, x: number, y: number, length: number}[]} */
  const taken = [];
  for (const { point, x: centre, y: middle } of placed) {
    const length = point.name.length * LETTER, x = Math.max(Math.min(centre + 6, width - length), 0), y = middle - 7;
    const covers = taken.some(other => Math.abs(other.y - y) < LINE && other.x < x + length && x < other.x + other.length) ||
      placed.some(other => other.x > x && other.x < x + length && other.y < y && other.y > y - LINE);
    if (taken.length === 0 || !covers && taken.length < MOST_LABELS) taken.push({ point, x, y, length });
  }
  return taken.map(({ point, x, y }) => svg("text", { x, y }, point.name));
}

/** At least a metre long. @param {number[]} values */
function spanOf(values) {
  const low = Math.min(...values), high = Math.max(...values);
  return { middle: (low + high) / 2, length: Math.max(high - low, 1) };
}

/** To 1, 2 or 5 times a power of ten. @param {number} value */
function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return Number((([5, 2].find(step => step * power <= value) ?? 1) * power).toPrecision(1));
}
