// @ts-check
// The table of a wall's points, sorted by how far they have moved.

import { button, h } from "./dom.js";
import * as format from "./format.js";
import { isStation } from "./points.js";

/**
 * @typedef {import("./points.js").Point} Point
 * @typedef {keyof import("./points.js").Shift | "name"} Column
 */

/** @type {[keyof import("./points.js").Shift, string][]} */
const COLUMNS = [["total", "Total"], ["de", "East"], ["dn", "North"], ["dh", "Height"], ["along", "Along"], ["across", "Across"]];

/** The largest first, either way. A jump is larger than any result, and points without either come last. @type {(points: Point[], column: Column) => Point[]} */
export function sortedBy(points, column) {
  const { compare } = new Intl.Collator(undefined, { numeric: true });
  const size = (/** @type {Point} */ { shift, jump }) => {
    const value = column === "name" ? 0 : jump ? Number.MAX_VALUE : shift?.[column];
    return value === undefined ? -1 : Math.abs(value);
  };
  return points.toSorted((a, b) => size(b) - size(a) || compare(a.name, b.name));
}

/** @type {(points: Point[], state: {column: Column, chosen: string}, change: (state: {column?: Column, chosen?: string}) => void) => HTMLElement} */
export function movementTable(points, { column: sorted, chosen }, change) {
  const columns = points.some(point => point.axis !== undefined) ? COLUMNS : COLUMNS.slice(0, 4);
  const heading = (/** @type {Column} */ column, /** @type {string} */ text) =>
    h("th", { scope: "col", "aria-sort": column !== sorted ? "none" : column === "name" ? "ascending" : "descending" }, button("", {}, () => change({ column }), text));
  const cells = (/** @type {Point} */ { shift, jump, why }) => (shift
    ? columns.map(([column]) => h("td", {}, figure(shift[column], column !== "total")))
    : h(jump ? "td.why.bad.toned" : "td.why.warn.toned", { colspan: columns.length }, jump ? `jumped by ${format.fixed(jump, 3)} m` : why ?? "no result"));
  return h("table", { "aria-label": "Displacements in millimetres" },
    h("thead", {}, h("tr", {}, heading("name", "Point"), columns.map(([column, text]) => heading(column, text)))),
    h("tbody", {}, sortedBy(points, sorted).map(point => h("tr", {},
      h("th", { scope: "row" }, button("", { "aria-pressed": point.name === chosen }, () => change({ chosen: point.name }), point.name, roleOf(point))),
      cells(point)))));
}

/** @param {Point} point */
const roleOf = point => (point.isLeftOut ? h("small.warn.toned", {}, " left out") : point.role !== "target" && h("small.muted", {}, isStation(point) ? " station" : " ref."));

/** @type {(millimetres: number | undefined, isSigned: boolean) => string} */
const figure = (millimetres, isSigned) => (millimetres === undefined ? "" : (isSigned && millimetres >= 0.05 ? "+" : "") + format.fixed(millimetres, 1));
