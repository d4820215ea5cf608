// @ts-check
// Divides a series into runs at its breaks, and tells which breaks are gaps: the others are the pauses of a slow or sporadic series.

import { parseTime } from "./time.js";

/**
 * @typedef {import("./trace.js").Point} Point
 * @typedef {Pick<import("./trace.js").Trace, "runs" | "gaps">} Division
 * @typedef {object} Expectation
 * @property {Point[]} before the last samples before the period
 * @property {number} interval between the runs of the device's job, or 0
 * @property {boolean} isSporadic
 * @property {number} [dueUntil] set if the samples should go on after the last, and not just be on their way
 */

/** The points on each side of a pause that say what is usual. */
export const CONTEXT = 6;

/** The kinds of event after which a contact's state is unknown. */
export const OUTAGES = ["disconnected", "gap", "stop", "unclean-stop"];

const BREAK_FACTOR = 2.5; // times the usual pause
const LEEWAY = 1.5; // times a slice, a job's interval or an even pause
const DENSE = 3; // samples in a slice, from which an empty slice next to it is no accident
const STEADY_RUN = 100; // samples, from which a run is steady even if their times jitter

/** @type {(readings: import("./trace.js").Readings, expectation: Expectation) => Division} */
export function divideSamples({ points, faults, slice }, { before, interval, isSporadic, dueUntil }) {
  // With what lies around the period, a gap at either end is a break like any other.
  const all = [...before, ...points, ...dueUntil ? [{ time: dueUntil, min: 0, max: 0, count: 0 }] : []];
  const stretches = cut(all, i => {
    const from = all[i - 1].time, to = all[i].time;
    if (to - from < LEEWAY * slice) return false;
    if (faults.some(fault => fault.time > from && fault.time < to)) return true;
    // The rate may change, so only nearby pauses count.
    const usual = Math.max(usualPause(all.slice(Math.max(i - CONTEXT, 0), i)), usualPause(all.slice(i, i + CONTEXT)));
    const isDense = usual < LEEWAY * slice && all.slice(Math.max(i - 2, 0), i + 2).some(point => point.count >= DENSE);
    return isDense || to - from > BREAK_FACTOR * Math.max(usual, slice / 2);
  });
  const gaps = stretches.slice(1).flatMap((next, i) => {
    const from = last(stretches[i]).time + slice / 2, to = next[0].time - slice / 2;
    const isDue = !isSporadic && (interval > 0 ? to - from > LEEWAY * interval : isSteady(stretches[i]) || isSteady(next));
    return isDue ? { from, to } : [];
  });
  const inside = new Set(points), runs = stretches.map(stretch => stretch.filter(point => inside.has(point))).filter(run => run.length > 0);
  return { runs: runs.map(run => ({ points: run, until: last(run).time })), gaps };
}

/**
 * A contact keeps its state until it changes or an outage begins. It repeats a state only on reconnecting.
 * @type {(points: Point[], outages: import("./api.js").StationEvent[], end: number) => Division}
 */
export function divideContact(points, outages, end) {
  const rising = outages.map(({ kind, time }) => ({ kind, time: parseTime(time) })).reverse();
  const outageAfter = (/** @type {number} */ i) => rising.find(({ time }) => time >= points[i].time && time < (points[i + 1]?.time ?? end));
  const runs = cut(points, i => points[i].max === points[i - 1].max || !!outageAfter(i - 1)).map(run => {
    const i = points.indexOf(last(run)), outage = outageAfter(i);
    // A crash is recorded at the next start, so it may have been at any time before.
    const isKnown = outage ? outage.kind !== "unclean-stop" : i === points.length - 1;
    return { points: run, until: isKnown ? outage?.time ?? end : points[i].time };
  });
  return { runs, gaps: runs.map((run, i) => ({ from: run.until, to: runs[i + 1]?.points[0].time ?? end })).filter(gap => gap.from < gap.to) };
}

/** @param {Point[]} run */
function isSteady(run) {
  const pauses = pausesOf(run);
  return run.reduce((sum, point) => sum + point.count, 0) >= STEADY_RUN || pauses.length >= CONTEXT - 2 && last(pauses) < LEEWAY * pauses[0];
}

/** The median, or 0 if there is no pause. @param {Point[]} points */
function usualPause(points) {
  const pauses = pausesOf(points);
  return pauses[(pauses.length - 1) >> 1] ?? 0;
}

/** The shortest first. @param {Point[]} points */
const pausesOf = points => points.slice(1).map((point, i) => point.time - points[i].time).sort((a, b) => a - b);

/** @type {<T>(list: T[]) => T} */
const last = list => list[list.length - 1];

/** @type {(points: Point[], breaksBefore: (i: number) => boolean) => Point[][]} */
function cut(points, breaksBefore) {
  /** @type {Point[][]} */
  const runs = [];
  points.forEach((point, i) => {
    if (i === 0 || breaksBefore(i)) runs.push([]);
    last(runs).push(point);
  });
  return runs;
}
