// @ts-check
// The latest events. A click on one's time takes the plot there.

import { getEvents, parseTime, reason } from "./api.js";
import { button, byId, h, pill, render } from "./dom.js";
import * as format from "./format.js";

/** @typedef {import("./api.js").StationEvent} StationEvent */

const MOST = 1000; // that the API gives

/** @type {Record<string, string>} */
const TONES = {
  connected: "good", start: "good",
  gap: "warn", "clock-step": "warn", "missed-run": "warn", refused: "warn", round: "warn", alarm: "warn",
  disconnected: "bad", "unclean-stop": "bad", damage: "bad",
};

let limit = 10;

/** @param {import("./explorer.js").Explorer} explorer */
export async function showEvents(explorer) {
  const list = byId("events");
  const extend = () => {
    limit = Math.min(limit * 5, MOST);
    showEvents(explorer);
  };
  try {
    const { events, more } = await getEvents(limit);
    render(list,
      events.length > 0 ? h("ol", {}, events.map(event => item(event, explorer))) : h("p.muted", {}, "Nothing has happened yet."),
      more && limit < MOST && button("more", {}, extend, "Earlier events"));
  } catch (error) {
    // The events already shown stay: they may say why the logger is gone.
    list.querySelector(":scope > p")?.remove();
    list.append(h("p.muted", {}, `Cannot load the latest events: ${reason(error)}`));
  }
}

/** @type {(event: StationEvent, explorer: import("./explorer.js").Explorer) => HTMLElement} */
function item({ time, device, kind, detail }, explorer) {
  const at = parseTime(time);
  const isAllClear = kind === "alarm" && detail.startsWith("cleared");
  return h("li", {},
    button("muted", { title: "Show in the plot" }, () => explorer.visit(at), format.moment(at)),
    pill(isAllClear ? "good" : TONES[kind] ?? "", kind),
    h("p", {}, device && h("b", {}, device), detail));
}
