// @ts-check
// The head of the page: the station's health, and the loss of the logger.

import { button, byId, h, pill, render } from "./dom.js";
import * as format from "./format.js";
import { causeOf, reason } from "./http.js";
import { parseTime } from "./time.js";

/** @typedef {import("./report.js").Report} Report */

/** @type {(report: Pick<Report, "healthy" | "running" | "alarms">) => {tone: string, verdict: string}} */
export function verdictOf({ healthy, running, alarms }) {
  if (!healthy) return { tone: "bad", verdict: "Unhealthy" };
  if (alarms.length > 0) return { tone: "warn", verdict: format.counted(alarms.length, "alarm") };
  return running ? { tone: "good", verdict: "Healthy" } : { tone: "", verdict: "Stored data" };
}

/** @param {Report} report */
export function showSummary(report) {
  showHeading(report, verdictOf(report));
  showLoss();
}

/** @type {(last: Report | undefined, error: unknown) => void} */
export function showLost(last, error) {
  showHeading(last, { tone: "bad", verdict: "No connection" });
  showLoss(adviceOn(error), last && ` What you see is from ${format.moment(parseTime(last.time))}.`);
}

/** @param {unknown} error */
function adviceOn(error) {
  const reload = (/** @type {string} */ label) => button("", {}, () => location.reload(), label);
  switch (causeOf(error)) {
    case "password":
      return [h("strong", {}, "The password has changed. "), reload("Log in again"), "."];
    case "https":
      return [h("strong", {}, "The logger now takes only HTTPS. "), h("a", { href: location.href.replace(/^http:/, "https:") }, "Open the secure page"), "."];
    default:
      return [h("strong", {}, "Lost the logger: "), `${reason(error)}. Trying again…`,
        // A browser does not tell a script that it distrusts a certificate.
        location.protocol === "https:" && [" If its certificate has changed, ", reload("reload"), "; if HTTPS was switched off, use http://."]];
  }
}

/** @param {import("./dom.js").Children} message none hides the banner */
function showLoss(...message) {
  byId("lost").hidden = message.length === 0;
  document.body.classList.toggle("stale", message.length > 0);
  render(byId("lost"), message);
}

/** @type {(report: Report | undefined, state: {tone: string, verdict: string}) => void} */
function showHeading(report, { tone, verdict }) {
  const name = report?.station ?? "daq", newest = report?.store.newest;
  const state = report?.running ? report.started && ` · up ${format.duration(parseTime(report.time) - parseTime(report.started))}`
    : newest && ` · stored until ${format.moment(parseTime(newest))}`;
  document.title = tone === "bad" || tone === "warn" ? `${verdict} · ${name}` : name;
  render(byId("summary"),
    h("div", {}, h("h1", {}, name), report && h("p.muted", {}, `daq ${report.version}`, state)),
    pill(tone, verdict));
}
