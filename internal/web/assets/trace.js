// @ts-check
// Turns a history into what a chart draws.

import { getEvents, getHistory } from "./api.js";
import { cutAtNorth } from "./directions.js";
import { CONTEXT, OUTAGES, divideContact, divideSamples } from "./gaps.js";
import { isContact, isOfTrigger, latestOf, metresPer, settingsFor, shownAs, surveyOf } from "./report.js";
import { SECOND, parseTime } from "./time.js";

/**
 * @typedef {import("./report.js").Series} Series
 * @typedef {import("./report.js").Report} Report
 * @typedef {import("./time.js").Period} Period
 * @typedef {{time: number, min: number, max: number, count: number, status?: string, spread?: number}} Point
 * @typedef {{time: number, status: string}} Fault a sample without a value
 * @typedef {{points: Point[], until: number}} Run points without a break, and the time up to which they tell the value
 * @typedef {{at: number, isWarning: boolean}} Limit
 * @typedef {object} Trace
 * @property {Series} series
 * @property {Point[]} points
 * @property {Run[]} runs
 * @property {Period[]} gaps where samples were due, and there are none
 * @property {Fault[]} faults none in an envelope
 * @property {number} failed the number of samples without a value
 * @property {number} slice the time that a point covers; 0 if each is one sample
 * @property {string} unit of the points and limits
 * @property {number} factor from the series' unit to that
 * @property {Limit[]} limits of its alarms
 * @property {boolean} holds whether a value lasts until the next, as a contact's does
 * @property {import("./api.js").CorrectedRange[]} corrected
 * @property {number} circle a whole turn, if the values are directions; else 0
 * @property {boolean} isMean whether each point is a slice's mean direction
 * @property {string[]} damage
 */

const MOST_OUTAGES = 1000;

/** @type {(series: Series, period: Period, slices: number, report: Report) => Promise<Trace>} */
export async function loadTrace(series, period, slices, report) {
  const history = await getHistory(series, period, slices, CONTEXT), shown = shownAs(report, series);
  const { points, faults, slice } = history.envelope ? slicesOf(history.envelope, period) : samplesOf(history.samples);
  const before = samplesOf(history.before).points, channel = latestOf(report, series), holds = isContact(channel) && slice === 0;

  let division;
  if (holds) {
    // The state that it had at the start is no sample of the period.
    points.unshift(...before.slice(-1).map(point => ({ ...point, count: 0 })));
    const since = { from: points[0]?.time ?? period.from, to: period.to };
    const { events } = await getEvents({ station: series.station, kind: OUTAGES, device: [series.device, ""], period: since }, MOST_OUTAGES);
    division = divideContact(points, events, Math.min(period.to, parseTime(report.running ? report.time : report.store.newest ?? report.time)));
  } else {
    const jobs = report.jobs.filter(job => job.device === series.device), hasLater = (channel?.stored ?? 0) >= period.to;
    division = divideSamples({ points, faults, slice }, {
      before, interval: Math.max(0, ...jobs.map(job => (job.interval_s ?? 0) * SECOND)), isSporadic: isContact(channel) || isOfTrigger(report, series),
      dueUntil: channel?.unit === series.unit && (hasLater || channel.late) ? Math.min(period.to, parseTime(report.time)) : undefined,
    });
  }

  // What has been struck out is marked as that, and is no gap.
  const struck = history.corrected?.filter(range => range.kind === "excluded") ?? [];
  division.gaps = division.gaps.filter(({ from, to }) => !struck.some(range => Math.min(range.to_us, to) - Math.max(range.from_us, from) > (to - from) / 2));

  const circle = history.circle ?? 0, isMean = !!history.envelope?.mean;
  if (circle && (slice === 0 || isMean)) division.runs = cutAtNorth(division.runs, circle);

  const spread = slice === 0 && surveyOf(report, series)?.spreads;
  if (spread) addSpread(points, await getHistory({ ...series, channel: spread.name, unit: spread.unit }, period, slices), metresPer(spread.unit));
  for (const point of points) {
    point.min *= shown.factor;
    point.max *= shown.factor;
    point.spread &&= point.spread * shown.factor;
  }
  const limits = settingsFor(report, series, report.limits)
    .flatMap(({ above, below, level }) => [above ?? [], below ?? []].flat().map(at => ({ at: at * shown.factor, isWarning: level === "warning" })));
  return {
    series, points, faults, slice, holds, circle, isMean, ...division, ...shown,
    failed: history.failed ?? 0, limits, corrected: history.corrected ?? [], damage: history.damage ?? [],
  };
}

/** @param {Point[]} points */
export const sampleCount = points => points.reduce((sum, point) => sum + point.count, 0);

/** @param {Point[]} points */
export const extremes = points => ({ low: Math.min(...points.map(point => point.min)), high: Math.max(...points.map(point => point.max)) });

/** @typedef {Pick<Trace, "points" | "faults" | "slice">} Readings */

/** @type {(samples?: import("./api.js").Samples) => Readings} */
function samplesOf(samples) {
  /** @type {Readings} */
  const readings = { points: [], faults: [], slice: 0 };
  samples?.time_us.forEach((time, i) => {
    const value = samples.value[i], status = samples.status[i];
    if (value === null) readings.faults.push({ time, status });
    else readings.points.push({ time, min: value, max: value, count: 1, status });
  });
  return readings;
}

/** @type {(envelope: import("./api.js").Envelope, period: Period) => Readings} */
function slicesOf({ min, max, count, mean }, { from, to }) {
  const slice = (to - from) / count.length, middle = (/** @type {number} */ i) => from + (i + 0.5) * slice;
  return {
    points: count.flatMap((count, i) => (count > 0 ? { time: middle(i), min: mean?.[i] ?? min[i], max: mean?.[i] ?? max[i], count } : [])),
    faults: [], slice,
  };
}

/** @type {(points: Point[], spread: import("./api.js").History, factor: number) => void} */
function addSpread(points, { samples }, factor) {
  const byTime = new Map(samples?.time_us.map((time, i) => [time, samples.value[i]]));
  for (const point of points) point.spread = (byTime.get(point.time) ?? 0) * factor;
}
