// @ts-check
// The plotted channels above the plot, each with its colour and its latest value in the plot's unit.

import { button, byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { latestAge, latestValue, notationOf } from "./latest.js";
import { latestOf, shownAs } from "./report.js";
import { parseTime } from "./time.js";

/** @typedef {import("./report.js").Series} Series */

/** @type {(scene: import("./explorer.js").Scene, objections: string[], explorer: import("./explorer.js").Explorer) => void} */
export function showLegend({ view, report }, objections, explorer) {
  render(byId("latest"), view.series.map((series, i) => {
    const remove = () => explorer.steer(() => view.plot(view.series.filter((_, other) => other !== i)));
    return h("div", {},
      h("p.muted", {}, nameTag(series, i), view.series.length > 1 && button("remove", { "aria-label": `Remove ${format.name(series)}` }, remove, "×")),
      objections[i] ? h("p.bad.toned", {}, objections[i]) : latest(report, series));
  }));
}

/** A series' name in the colour of the plot's i-th trace. @type {(series: Series, i: number) => HTMLElement} */
export const nameTag = (series, i) => h(`span.name.series-${i}`, {}, format.name(series));

/** @type {(report: import("./report.js").Report, series: Series) => import("./dom.js").Child} */
function latest(report, series) {
  const channel = latestOf(report, series);
  if (!channel || channel.value !== null && channel.unit !== series.unit) return h("p.figure", {}, "–");
  const notation = notationOf(series.device, channel, shownAs(report, { ...series, unit: channel.unit }));
  return [h("p.figure", {}, latestValue(channel, notation)), latestAge(channel, notation, parseTime(report.time))];
}
