// @ts-check
// Finds what the cursor is on in every trace, and puts it in words.

import { h } from "./dom.js";
import * as format from "./format.js";
import { LINED, toneOf } from "./kinds.js";
import { nameTag } from "./legend.js";
import { SECOND } from "./time.js";

/**
 * @typedef {import("./paint.js").Painting} Painting
 * @typedef {import("./trace.js").Trace} Trace
 * @typedef {import("./trace.js").Point | import("./trace.js").Fault} Reading
 * @typedef {{time: number, readings: (Reading | undefined)[], content: import("./dom.js").Child}} Cursor
 */

const REACH = 40, MARK_REACH = 6; // pixels sideways from the pointer to what it picks
const HEIGHT_WEIGHT = 0.1; // height counts a little, or a thin peak would be hard to hit
const MARKS_HEIGHT = 40; // pixels from the top, within which the pointer picks a mark without a line
const MOST_MARKS = 3;

/** @type {(painting: Painting, pointer: {x: number, y: number}) => Cursor | undefined} */
export function readOut(painting, pointer) {
  const { traces, marks = [] } = painting.picture;
  const pointed = pointedAt(painting, pointer), time = pointed?.reading.time ?? painting.time(pointer.x);
  const readings = traces.map(trace => (trace === pointed?.trace ? pointed.reading : readingAt(painting, trace, time)));
  const near = marks.filter(mark => pointer.y < MARKS_HEIGHT || LINED.includes(mark.kind))
    .filter(mark => Math.abs(painting.x(mark.time) - pointer.x) <= MARK_REACH).slice(0, MOST_MARKS);
  if (near.length === 0 && !readings.some(Boolean)) return undefined;

  const pixel = painting.time(1) - painting.time(0), step = pointed ? pointed.trace.slice || Math.min(pixel / 100, SECOND) : pixel;
  const lines = readings.map((reading, i) => {
    if (!reading) return undefined;
    const trace = traces[i], notes = [];
    // A slower channel's sample is from another moment, which must not pass for the cursor's.
    if (Math.abs(painting.x(reading.time) - painting.x(time)) > 1) notes.push(`at ${format.moment(reading.time, trace.slice || undefined)}`);
    if ("count" in reading && trace.slice > 0) notes.push(format.counted(reading.count, "sample"));
    if ("count" in reading && reading.status && reading.status !== "ok") notes.push(reading.status);
    return h("p", {}, traces.length > 1 && [nameTag(trace.series, i), " "],
      h("b", {}, "count" in reading ? `${amount(reading)} ${trace.unit}` : reading.status), " ", h("span.muted", {}, notes.join(" · ")));
  });
  return { time, readings, content: [lines, h("p.muted", {}, format.moment(time, step)), near.map(markLine)] };
}

/** The reading nearest to the pointer, in the lane that it is in. @type {(painting: Painting, pointer: {x: number, y: number}) => {trace: Trace, reading: Reading} | undefined} */
function pointedAt(painting, pointer) {
  const lane = painting.lanes.find(lane => pointer.y <= lane.bottom) ?? painting.lanes.at(-1);
  if (!lane) return undefined;
  let nearest, least = Infinity;
  for (const trace of lane.traces) {
    for (const reading of [...trace.points, ...trace.faults]) {
      const [top, bottom] = "max" in reading ? [lane.y(reading.max), lane.y(reading.min)] : [lane.bottom, lane.bottom];
      const across = Math.abs(painting.x(reading.time) - pointer.x);
      const distance = across + HEIGHT_WEIGHT * Math.max(top - pointer.y, pointer.y - bottom, 0);
      if (across < REACH && distance < least) [nearest, least] = [{ trace, reading }, distance];
    }
  }
  return nearest;
}

/** None in a gap. @type {(painting: Painting, trace: Trace, time: number) => Reading | undefined} */
function readingAt(painting, trace, time) {
  const covering = trace.runs.find(run => run.points[0].time <= time && time <= run.until);
  if (trace.holds) return covering?.points.findLast(point => point.time <= time);
  const distance = (/** @type {Reading} */ reading) => Math.abs(painting.x(reading.time) - painting.x(time));
  return [...trace.points, ...trace.faults].filter(reading => covering || distance(reading) < MARK_REACH)
    .reduce((/** @type {Reading | undefined} */ best, reading) => (best && distance(best) <= distance(reading) ? best : reading), undefined);
}

/** @param {import("./trace.js").Point} point */
function amount({ min, max, spread }) {
  if (spread) return `${format.value(min)} ± ${format.fixed(spread, 2)}`;
  return min === max ? format.value(min) : `${format.value(min)} to ${format.value(max)}`;
}

/** @param {import("./api.js").Mark} mark */
const markLine = mark => h("p.mark", {},
  h("b.toned." + toneOf(mark), {}, mark.kind), ` ${mark.detail}`, mark.count > 1 && h("span.muted", {}, ` and ${format.count(mark.count - 1)} more`));
