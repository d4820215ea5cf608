// @ts-check
// The cards for the next runs, the disk, the sync and the exports.

import { byId, h, pill, render, row } from "./dom.js";
import * as format from "./format.js";
import { DAY, SECOND, parseTime } from "./time.js";

/**
 * @typedef {import("./report.js").Report} Report
 * @typedef {import("./actions.js").Actions} Actions
 */

const FEW_DAYS = 7;

/** @param {Report} report @param {Actions} actions */
export function showStation(report, actions) {
  const now = parseTime(report.time);
  render(byId("station"), report.running
    ? [runs(report.jobs, now, actions), disk(report.store, now), sync(report.sync, now), report.exports?.map(one => batch(one, now))]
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

/** @type {(state: Report["sync"], now: number) => HTMLElement} */
function sync(state, now) {
  if (!state) return card("InfluxDB", pill("", "not set up"), undefined, h("p.muted", {}, "Samples stay on this station's disk."));
  return card("InfluxDB", state.fault ? pill("bad", "failing") : pill("good", "syncing"), state.fault,
    backlog(state.backlog),
    h("div", {},
      row("Last delivery", state.delivered ? format.ago(parseTime(state.delivered), now) : "none yet"),
      row("Sent", format.count(state.sent)),
      row("Refused", h(state.refused > 0 ? "span.warn.toned" : "span", {}, format.count(state.refused)))));
}

/** @type {(state: import("./report.js").Export, now: number) => HTMLElement} */
function batch(state, now) {
  return card("Export", state.fault && pill("bad", "failing"), state.fault,
    backlog(state.backlog),
    h("div", {}, row("Folder", state.dir), row("Format", state.format), row("Next run", due(state.next, now))));
}

/** @param {number} samples */
const backlog = samples => h("p.figure", {}, format.count(samples), h("small", {}, "in the backlog"));
