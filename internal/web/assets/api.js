// @ts-check
// The routes of the logger's JSON API.

import { address, get, post } from "./http.js";
import { ZONE, parseTime, sleep, timeText } from "./time.js";

/**
 * @typedef {import("./report.js").Series} Series
 * @typedef {import("./time.js").Period} Period
 * @typedef {{time_us: number[], value: (number | null)[], status: string[]}} Samples
 * @typedef {{min: number[], max: number[], count: number[], mean?: (number | null)[]}} Envelope
 * @typedef {{from: string, to: string, circle?: number, samples?: Samples, envelope?: Envelope, failed?: number, before?: Samples, corrected?: CorrectedRange[], damage?: string[]}} History
 * @typedef {{from_us: number, to_us: number, kind: string}} CorrectedRange
 * @typedef {{id: string, made: string, by: string, kind: string, device: string, channel: string, from: string, to: string, detail: string, reason: string, withdrawn?: string}} Correction
 * @typedef {{time: string, device: string, kind: string, detail: string}} StationEvent
 * @typedef {{station?: string, kind?: string | string[], device?: string | string[], text?: string, period?: Partial<Period>}} EventFilter
 * @typedef {{time: number, device: string, kind: string, detail: string, count: number}} Mark
 * @typedef {Period & {peak: number | null, unit: string}} TriggerRange
 * @typedef {{mean: number | null, sd: number | null, damage?: string[]}} Moments
 * @typedef {{unit: string, warnings?: string[], damage?: string[]}} Analysed
 * @typedef {Analysed & {resolution_hz: number, segments: number, density: number[], peaks_hz: number[]}} Spectrum
 * @typedef {Analysed & {range: number[], cycles: number[], coverage: string, fatigue_damage?: number}} Rainflow
 * @typedef {{gate: number, bin: number, spike?: number, category?: number, slope?: number}} Counting
 * @typedef {{name: string, healthy: boolean, running: boolean, last_contact: string | null, alarms: import("./report.js").Alarm[], problems: string[],
 *   devices: {name: string, channels: import("./report.js").Channel[]}[], more_channels: number}} Station
 * @typedef {{ok: boolean, fault?: string, running?: boolean, lines?: string[]}} Outcome
 */

const STATUS_TIMEOUT_MS = 6000, QUERY_TIMEOUT_MS = 20000, ACTION_TIMEOUT_MS = 60000;
const SCAN_TIMEOUT_MS = 630000; // for what reads every sample; the logger gives up before
const RUN_CHECK_MS = 500;

let uncorrected = false;

/** Has all that reads samples leave out the corrections, or apply them. @param {boolean} wanted */
export const readUncorrected = wanted => { uncorrected = wanted; };

/** What stands before a station's routes: nothing on its own page. @param {string} [station] */
export const pathOf = station => (station === undefined ? "" : `stations/${encodeURIComponent(station)}/`);

/** @returns {Promise<{stations: Station[], problems: string[], alarms: Station["alarms"]}>} */
export const getStations = () => get("api/stations", {}, QUERY_TIMEOUT_MS);

/** @param {string} [station] */
export async function getReport(station) {
  /** @type {import("./report.js").Report} */
  const report = await get(pathOf(station) + "api/status", {}, STATUS_TIMEOUT_MS);
  // Channels come in order of arrival, but the page takes a device's first as its main one.
  for (const { channels } of report.devices) channels.sort((a, b) => Number(a.derived ?? false) - Number(b.derived ?? false));
  return report;
}

/** @returns {Promise<{series: (Series & {first: string})[]}>} */
export const getSeries = () => get("api/series", {}, QUERY_TIMEOUT_MS);

/** @type {(series: Series, period: Period, slices: number, before?: number) => Promise<History>} */
export const getHistory = ({ station, ...series }, period, slices, before) =>
  get(pathOf(station) + "api/history", { ...series, ...periodText(period), slices, before, uncorrected }, QUERY_TIMEOUT_MS);

/** @type {(series: Series, period: Period, signal: AbortSignal) => Promise<Moments>} */
export const getStatistics = ({ station, ...series }, period, signal) =>
  get(pathOf(station) + "api/statistics", { ...series, ...periodText(period), uncorrected }, SCAN_TIMEOUT_MS, signal);

/** @type {(series: Series, period: Period, points: number | undefined, signal: AbortSignal) => Promise<Spectrum>} */
export const getSpectrum = ({ device, channel }, period, points, signal) =>
  get("api/spectrum", { device, channel, ...periodText(period), points, tz: ZONE, uncorrected }, SCAN_TIMEOUT_MS, signal);

/** @type {(series: Series, period: Period, counting: Counting, signal: AbortSignal) => Promise<Rainflow>} */
export const getRainflow = ({ device, channel }, period, counting, signal) =>
  get("api/rainflow", { device, channel, ...periodText(period), ...counting, tz: ZONE, uncorrected }, SCAN_TIMEOUT_MS, signal);

/** The latest first. @type {(filter: EventFilter, limit: number, signal?: AbortSignal) => Promise<{events: StationEvent[], more: boolean}>} */
export const getEvents = ({ station, kind, device, text, period = {} }, limit, signal) =>
  get(pathOf(station) + "api/events", { kind: kind || false, device: device || false, text, ...periodText(period), limit }, QUERY_TIMEOUT_MS, signal);

/** @type {(devices: string[], period: Period, slices: number, signal: AbortSignal) => Promise<Mark[]>} */
export async function getMarks(devices, period, slices, signal) {
  /** @type {{marks: (StationEvent & {count: number})[]}} */
  const { marks } = await get("api/marks", { device: devices, ...periodText(period), slices }, QUERY_TIMEOUT_MS, signal);
  return marks.map(mark => ({ ...mark, time: parseTime(mark.time) }));
}

/** The ranges that begin nearest to a bound. @type {(name: string, bound: Partial<Period>, limit: number, signal?: AbortSignal) => Promise<TriggerRange[]>} */
export async function getTriggers(name, bound, limit, signal) {
  /** @type {{ranges: {start: string, end: string, peak: number | null, unit: string}[]}} */
  const { ranges } = await get("api/triggers", { name, ...periodText(bound), limit, earliest: "from" in bound }, QUERY_TIMEOUT_MS, signal);
  return ranges.map(({ start, end, peak, unit }) => ({ from: parseTime(start), to: parseTime(end), peak, unit }));
}

/** Has the logger read typed times. Without `to`, the period ends now, or at once if it begins later. @type {(from: string, to: string, station?: string) => Promise<Period>} */
export async function getPeriod(from, to, station) {
  /** @type {{from: string, to: string}} */
  const period = await get(pathOf(station) + "api/period", { from, to, tz: ZONE }, QUERY_TIMEOUT_MS);
  return { from: parseTime(period.from), to: parseTime(period.to) };
}

/** @type {(note: {text: string, device: string, time: string}) => Promise<Outcome>} */
export const addNote = note => post("api/note", { ...note, tz: ZONE }, ACTION_TIMEOUT_MS);

/** @type {(alarm: string) => Promise<Outcome>} */
export const acknowledge = alarm => post("api/acknowledge", { alarm }, ACTION_TIMEOUT_MS);

/** The latest first. @type {(limit: number) => Promise<{corrections: Correction[], more: boolean, revision: number}>} */
export const getCorrections = limit => get("api/corrections", { limit }, QUERY_TIMEOUT_MS);

/** @type {(kind: string, fields: import("./http.js").Fields) => Promise<Outcome>} */
export const correct = (kind, fields) => post(`api/${kind}`, { ...fields, tz: ZONE }, SCAN_TIMEOUT_MS);

/** A round may take longer than a proxy waits for an answer, so this asks until there is one. @param {string} job */
export async function runJob(job) {
  /** @type {Outcome} */
  let outcome = await post("api/measure", { job, background: true }, ACTION_TIMEOUT_MS);
  while (outcome.running) {
    await sleep(RUN_CHECK_MS);
    outcome = await get("api/run", { job }, ACTION_TIMEOUT_MS);
  }
  return outcome;
}

/** @type {(series: Series[], period: Period, options: import("./http.js").Fields) => string} */
export const exportAddress = (series, period, options) => address("api/export", {
  device: series.map(one => one.device), channel: series.map(one => one.channel), unit: series.map(one => one.unit), ...periodText(period), ...options, uncorrected,
});

/** No series stands for all. @type {(series: Series[], period: Period) => string} */
export const reportAddress = (series, period) => address("api/report", {
  channel: series.map(one => `${one.device}.${one.channel}`), ...periodText(period), uncorrected,
});

/** @param {Partial<Period>} period */
const periodText = ({ from, to }) => ({ from: from && timeText(from), to: to && timeText(to) });
