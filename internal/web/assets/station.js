// @ts-check
// The cards for the next runs, the disk and each service.

import { byId, h, pill, render, row } from "./dom.js";
import * as format from "./format.js";
import { DAY, SECOND, parseTime } from "./time.js";

/**
 * @typedef {import("./report.js").Report} Report
 * @typedef {import("./report.js").Service} Service
 * @typedef {import("./actions.js").Actions} Actions
 */

const FEW_DAYS = 7;

/** @param {Report} report @param {Actions} actions */
export function showStation(report, actions) {
  const now = parseTime(report.time);
  render(byId("station"), report.running
    ? [runs(report.jobs, now, actions), disk(report.store, now), services(report, now)]
    : stored(report.store));
}

/** @type {(title: string, state: import("./dom.js").Child, fault: string | undefined, ...body: import("./dom.js").Children) => HTMLElement} */
const card = (title, state, fault, ...body) =>
  h("article.card", {}, h("div.heading", {}, h("h2", {}, title), state), fault && h("p.muted.bad.toned", {}, fault), body);

/** @type {(next: string | undefined, now: number) => string} */
function due(next, now) {
  if (!next) return "none";
  const wait = parseTime(next) - now;
  return wait > 0 ? `in ${format.duration(Math.max(wait, SECOND))}` : "now";
}

/** @type {(jobs: Report["jobs"], now: number, actions: Actions) => HTMLElement} */
function runs(jobs, now, actions) {
  const scheduled = jobs.filter(job => job.schedule), streams = jobs.length - scheduled.length;
  return card("Next runs", undefined, undefined, h("div", {},
    scheduled.map(job => h("div.row", { title: job.next ? format.moment(parseTime(job.next)) : "" },
      h("span", {}, job.name, h("small", {}, `· ${job.schedule}`)), h("span", {}, due(job.next, now), actions.runButton(job.name)))),
    streams > 0 && row(format.counted(streams, "stream"), "all the time")));
}

/** @type {(store: Report["store"], now: number) => HTMLElement} */
function disk(store, now) {
  const days = store.days_left, isFilling = days !== null && days < FEW_DAYS;
  const room = Math.min(store.bytes + store.free_bytes, store.max_bytes ?? Infinity);
  const state = store.fault ? pill("bad", "failing") : isFilling && pill("warn", "filling");
  return card("Disk", state, store.fault,
    h("p.figure", {}, format.bytes(store.bytes), h("small", {}, `of ${format.bytes(room)}`)),
    h(isFilling ? "progress.warn" : "progress", { value: store.bytes, max: room || 1, "aria-label": "Size of the store" }),
    h("div", {},
      row("Free on the disk", format.bytes(store.free_bytes)),
      row("Full in", days === null ? "not in sight" : format.duration(days * DAY)),
      row("Stored", format.counted(store.samples, "sample"), store.oldest && ` over ${format.duration(now - parseTime(store.oldest))}`),
      store.lost > 0 && row("Could not store", h("span.bad.toned", {}, format.counted(store.lost, "sample")))));
}

/** What can be said of a store that no logger runs on. @param {Report["store"]} store */
function stored({ bytes, samples, oldest, newest, fault }) {
  return card("Store", undefined, fault, h("p.figure", {}, format.bytes(bytes)),
    h("div", {},
      row("Stored", format.counted(samples, "sample")),
      oldest && row("From", format.moment(parseTime(oldest))),
      newest && row("Until", format.moment(parseTime(newest)))));
}

/** @type {(report: Report, now: number) => import("./dom.js").Child} */
function services({ sync, archives = [], mqtt, exports = [], reports = [] }, now) {
  const cards = (/** @type {string} */ title, /** @type {(Service | undefined)[]} */ states) => states.map(state => state && service(title, state, now));
  const isKeptHere = !sync && !mqtt && archives.length + exports.length === 0;
  return [cards("InfluxDB", [sync]), cards("Archive", archives), cards("MQTT", [mqtt]),
    exports.map(one => [cards("Export", [one]), cards("Upload", [one.upload])]), cards("Report", reports),
    isKeptHere && card("Copies", pill("", "not set up"), undefined, h("p.muted", {}, "Samples stay on this station's disk."))];
}

/** Services give the same things the same names, so one card shows whichever of them a service has. @type {(title: string, state: Service, now: number) => HTMLElement} */
function service(title, { name, url, dir, format: fileFormat, backlog, waiting, lag_s: lag, sent, delivered, refused, lost, next, fault }, now) {
  const counted = (/** @type {string} */ label, /** @type {number | undefined} */ number, tone = "") =>
    number !== undefined && row(label, h(tone && number > 0 ? `span.${tone}.toned` : "span", {}, format.count(number)));
  const place = [name, url, dir].filter(Boolean).join(" · ");
  return card(title, fault ? pill("bad", "failing") : !!delivered && pill("good", "sending"), fault,
    place && h("p.origin.muted", { title: place }, place),
    h("p.figure", {}, format.count(backlog ?? waiting ?? 0), h("small", {}, backlog === undefined ? "waiting" : "in the backlog")),
    h("div", {},
      fileFormat && row("Format", fileFormat),
      !!lag && row("Behind by", format.duration(lag * SECOND)),
      sent === undefined ? row("Next run", due(next, now)) : row("Last delivery", delivered ? format.ago(parseTime(delivered), now) : "none yet"),
      counted("Sent", sent), counted("Refused", refused, "warn"), !!lost && counted("Objects lost", lost, "bad")));
}
