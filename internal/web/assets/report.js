// @ts-check
// The station's state, as api/status gives it, and what the page looks up in it.

import { isPointDisplacement } from "./points.js";
import { MINUTE, SECOND, parseTime } from "./time.js";

/**
 * @typedef {object} Channel
 * @property {string} name
 * @property {string} unit
 * @property {string} time
 * @property {number | null} value
 * @property {string} status
 * @property {boolean} [label]
 * @property {boolean} [on_change]
 * @property {boolean} [derived]
 * @property {boolean} [late] a value was due, and has not come
 * @property {{time: string, value: number}} [last_good] if the latest sample has no value
 * @property {number} [stored] the time of the latest sample that the store is known to have; see commits.js
 *
 * @typedef {{name: string, driver: string, port: string, state: string, identity: string, fault?: string,
 *   rate_hz: number, samples: number, errors: number, lost: number, channels: Channel[],
 *   unmatched?: {line: string, reason: string, time: string}}} Device
 * @typedef {{name: string, device: string, prefix?: string, schedule?: string, next?: string, interval_s?: number,
 *   repeat?: number, reference?: number, wall?: import("./points.js").Wall}} Job
 * @typedef {{name: string, since: string, detail: string, kind?: string, device?: string, channel?: string,
 *   level?: string, acknowledged?: string, problem?: string}} Alarm
 * @typedef {{device: string, channel: string, above?: number, below?: number, level?: string}} Limit
 * @typedef {{name: string, device: string, channel: string}} Trigger
 * @typedef {{device: string, channel: string, gate: number, spike?: number, category: number, slope?: number}} Fatigue
 * @typedef {{bytes: number, max_bytes?: number, free_bytes: number, days_left: number | null, samples: number,
 *   oldest?: string, newest?: string, committed?: string, lost: number, fault?: string}} Store
 * @typedef {{name?: string, url?: string, dir?: string, format?: string, backlog?: number, waiting?: number, lag_s?: number, sent?: number,
 *   delivered?: string, refused?: number, lost?: number, next?: string, fault?: string, upload?: Service}} Service
 * @typedef {{station: string, version: string, time: string, running: boolean, started?: string, healthy: boolean, problems: string[],
 *   devices: Device[], jobs: Job[], alarms: Alarm[], store: Store,
 *   sync?: Service, archives?: Service[], mqtt?: Service, exports?: Service[], reports?: Service[],
 *   limits?: Limit[], triggers?: Trigger[], fatigue?: Fatigue[], actions?: boolean, office?: boolean}} Report
 * @typedef {{station?: string, device: string, channel: string, unit: string}} Series with a station only where several are shown
 * @typedef {ReturnType<typeof surveys>[number]} Survey
 */

const LONGEST_FLUSH = 11 * MINUTE;

/** Within one station. @param {Series} series */
export const keyOf = series => JSON.stringify([series.device, series.channel, series.unit]);

/** Whatever their units. @type {(a: {device: string, channel: string}, b: {device: string, channel: string}) => boolean} */
export const sameChannel = (a, b) => a.device === b.device && a.channel === b.channel;

/** @type {(a: Series | undefined, b: Series) => boolean} */
export const sameSeries = (a, b) => a?.unit === b.unit && a.station === b.station && sameChannel(a, b);

/** @type {(device: {name: string}, channel: Channel) => Series} */
export const seriesOf = (device, channel) => ({ device: device.name, channel: channel.name, unit: channel.unit });

/** In whatever unit the channel has now. @type {(report: Report, series: {device: string, channel: string}) => Channel | undefined} */
export const latestOf = (report, series) =>
  report.devices.find(device => device.name === series.device)?.channels.find(channel => channel.name === series.channel);

/** What the config sets for a series. That is in the unit which its channel has now. @type {<T extends Limit>(report: Report, series: Series, settings?: T[]) => T[]} */
export const settingsFor = (report, series, settings = []) =>
  settings.filter(setting => sameChannel(setting, series) && (latestOf(report, series) ?? series).unit === series.unit);

/** A contact is a label that its instrument sends when it changes. @param {Channel | undefined} channel */
export const isContact = channel => !!(channel?.label && channel.on_change && !channel.derived);

/** Whether a series is a trigger's result, which comes only when that fires. @type {(report: Report, series: Series) => boolean} */
export const isOfTrigger = ({ triggers = [] }, series) =>
  triggers.some(({ name, device }) => device === series.device && [`${name}_peak`, `${name}_duration`].includes(series.channel));

/** The jobs that have measured a displacement, with the results of their latest round. @param {Report} report */
export function surveys(report) {
  return report.devices.flatMap(device => device.channels.flatMap(displacement => {
    const jobs = report.jobs.filter(job => job.device === device.name && job.schedule && `${job.prefix ?? ""}displacement` === displacement.name);
    const job = jobs.find(job => job.reference !== undefined) ?? jobs[0];
    if (!job || displacement.unit !== "m") return [];
    const named = (/** @type {string} */ name) => device.channels.find(channel => channel.name === name);
    const prefix = job.prefix ?? "", raw = named("slope_distance");
    // A result that the job no longer gives must not pass for this round's.
    const ofRound = (/** @type {Channel | undefined} */ channel) =>
      (channel && Math.abs(parseTime(channel.time) - parseTime(displacement.time)) < SECOND / 2 ? channel : undefined);
    const result = (/** @type {string} */ name) => ofRound(named(prefix + name));
    return {
      job, device, displacement, raw, spreads: named(prefix + "slope_distance_sd"), // of this round, or an earlier one
      spread: result("slope_distance_sd"), readings: result("slope_distance_n"),
      distance: result("corrected_distance") ?? result("slope_distance_mean") ?? ofRound(raw),
    };
  }));
}

/** @param {Report} report @param {Series} series */
export const surveyOf = (report, series) =>
  surveys(report).find(({ device, displacement }) => keyOf(seriesOf(device, displacement)) === keyOf(series));

/** The unit in which a series is shown: its own, but millimetres for a displacement. @type {(report: Report, series: Series) => {factor: number, unit: string}} */
export const shownAs = (report, series) => (surveyOf(report, series) || isPointDisplacement(report, series) ? { factor: 1000, unit: "mm" } : { factor: 1, unit: series.unit });

/** @param {string} unit of a distance */
export const metresPer = unit => (unit === "ft" ? 0.3048 : 1);

/** Where a live view ends: at the last commit, or without a logger just after the last sample. @param {Report} report */
export function edgeOf({ time, running, store }) {
  if (!running && store.newest) return parseTime(store.newest) + 1;
  const now = parseTime(time), committed = store.committed ? parseTime(store.committed) : 0;
  return Math.abs(now - committed) < LONGEST_FLUSH ? committed : now;
}

/** @param {Alarm} alarm */
export const isWarning = alarm => alarm.level === "warning";
