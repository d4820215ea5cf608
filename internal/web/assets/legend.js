// @ts-check
// The plotted channels above the plot, each with its colour and its latest value in the plot's unit.

import { button, byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { latestAge, latestValue, notationOf } from "./latest.js";
import { latestOf, shownAs } from "./report.js";
import { parseTime } from "./time.js";

/** @typedef {import("./report.js").Series} Series */

/** An objection stands in place of its series' value. @type {(plotter: import("./view.js").Plotter, reportOf: import("./loader.js").ReportOf, objections: string[]) => void} */
export function showLegend(plotter, reportOf, objections) {
  const { view } = plotter;
  render(byId("latest"), view.series.map((series, i) => {
    const remove = () => plotter.steer(() => view.plot(view.series.filter((_, other) => other !== i)));
    return h("div", {},
      h("p.muted", {}, nameTag(series, i), (view.series.length > 1 || !!series.station) && button("remove", { "aria-label": `Remove ${format.name(series)}` }, remove, "×")),
      objections[i] ? h("p.bad.toned", {}, objections[i]) : latest(reportOf(series), series));
  }));
}

/** A series' name in the colour of the plot's i-th trace. @type {(series: Series, i: number) => HTMLElement} */
export const nameTag = (series, i) => h(`span.name.series-${i}`, {}, format.name(series));

/** @type {(report: import("./report.js").Report | undefined, series: Series) => import("./dom.js").Child} */
function latest(report, series) {
  const channel = report && latestOf(report, series);
  if (!report || !channel || channel.value !== null && channel.unit !== series.unit) return h("p.figure", {}, "–");
  const notation = notationOf(format.name(series), channel, shownAs(report, { ...series, unit: channel.unit }));
  return [h("p.figure", {}, latestValue(channel, notation)), latestAge(channel, notation, parseTime(report.time))];
}
