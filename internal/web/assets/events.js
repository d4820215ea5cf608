// @ts-check
// The latest events that pass the filter. A click on one's time takes the plot there.

import { getEvents } from "./api.js";
import { button, byId, h, input, pill, render, select } from "./dom.js";
import * as format from "./format.js";
import { reason } from "./http.js";
import { TROUBLE, toneOf } from "./kinds.js";
import { seriesOf, surveys } from "./report.js";
import { parseTime } from "./time.js";

/**
 * @typedef {import("./api.js").StationEvent} StationEvent
 * @typedef {import("./report.js").Report} Report
 */

const FIRST = 10, MOST = 1000; // that the API gives
const SEARCH_EVERY_MS = 30000; // a filter may make the logger read all its events

export class Events {
  #explorer;
  /** @type {Report | undefined} */ #report;
  #limit = FIRST;
  #asked = { query: "", at: 0, abort: new AbortController() };
  #timer = 0;

  /** @param {import("./explorer.js").Explorer} explorer */
  constructor(explorer) {
    this.#explorer = explorer;
    byId("filter").addEventListener("input", () => {
      this.#limit = FIRST;
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.load(), 200);
    });
  }

  /** @param {Report} report */
  update(report) {
    this.#report = report;
    render(select("event-device"), h("option", { value: "" }, "All devices"), report.devices.map(({ name }) => h("option", { value: name }, name)));
  }

  /** Loads again if that is cheap, is overdue, or the plot has been moved. */
  async refresh() {
    const { query, at } = this.#asked, filter = this.#filter();
    const isCheap = !filter.kind && !filter.device && !filter.text && !filter.period;
    if (isCheap || JSON.stringify(filter) !== query || performance.now() - at > SEARCH_EVERY_MS) await this.load();
  }

  async load() {
    const list = byId("events"), filter = this.#filter(), abort = new AbortController();
    const extend = () => {
      this.#limit = Math.min(this.#limit * 5, MOST);
      this.load();
    };
    this.#asked.abort.abort();
    this.#asked = { query: JSON.stringify(filter), at: performance.now(), abort };
    try {
      const { events, more } = await getEvents(filter, this.#limit, abort.signal);
      const none = Object.values(filter).some(Boolean) ? "No event passes this filter." : "Nothing has happened yet.";
      render(list,
        events.length > 0 ? h("ol", {}, events.map(event => this.#item(event))) : h("p.muted", {}, none),
        more && this.#limit < MOST && button("more", {}, extend, "Earlier events"));
    } catch (error) {
      if (abort.signal.aborted) return;
      // The events already shown stay: they may say why the logger is gone.
      list.querySelector(":scope > p")?.remove();
      list.append(h("p.muted", {}, `Cannot load the latest events: ${reason(error)}`));
    }
  }

  /** @returns {import("./api.js").EventFilter} */
  #filter() {
    const kind = select("event-kind").value;
    return {
      kind: kind === "trouble" ? TROUBLE : kind, device: select("event-device").value, text: input("event-text").value.trim(),
      period: input("event-range").checked ? this.#explorer.view.period : undefined,
    };
  }

  /** @param {StationEvent} event */
  #item(event) {
    const at = parseTime(event.time), explorer = this.#explorer;
    const visit = () => explorer.centre(at, this.#report && subjectOf(event, this.#report, explorer.view.series));
    return h("li", {},
      button("muted", { title: "Show in the plot" }, visit, format.moment(at)),
      pill(toneOf(event), event.kind),
      h("p", {}, event.device && h("b", {}, event.device), event.detail));
  }
}

/**
 * The series to plot for an event: the one that it names, else one of its device.
 * @type {(event: StationEvent, report: Report, plotted: import("./report.js").Series[]) => import("./report.js").Series | undefined}
 */
function subjectOf(event, report, plotted) {
  const device = report.devices.find(({ name }) => name === event.device);
  const words = event.detail.split(/[\s:;,]+/), named = device?.channels.find(({ name }) => words.includes(`${device.name}.${name}`));
  const trigger = event.kind === "trigger" ? report.triggers?.find(({ name }) => event.detail.startsWith(`${name}:`)) : undefined;
  const exact = named ?? device?.channels.find(({ name }) => name === trigger?.channel);
  if (device && exact) return seriesOf(device, exact);
  const usual = surveys(report).find(survey => survey.device === device)?.displacement ?? device?.channels[0];
  return plotted.find(series => series.device === event.device) ?? (device && usual && seriesOf(device, usual));
}
