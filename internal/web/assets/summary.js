// @ts-check
// The head of the page: the station's health, and the loss of the logger.

import { button, byId, h, pill, render } from "./dom.js";
import * as format from "./format.js";
import { causeOf, reason } from "./http.js";
import { isWarning } from "./report.js";
import { parseTime } from "./time.js";

/** @typedef {import("./report.js").Report} Report */

/** @type {(report: Pick<Report, "healthy" | "running" | "alarms">) => {tone: string, verdict: string}} */
export function verdictOf({ healthy, running, alarms }) {
  if (!healthy) return { tone: "bad", verdict: alarms.some(alarm => alarm.kind === "station") ? "Silent" : "Unhealthy" };
  const warnings = alarms.filter(isWarning).length, graver = alarms.length - warnings;
  const counts = [graver && format.counted(graver, "alarm"), warnings && format.counted(warnings, "warning")];
  if (alarms.length > 0) return { tone: "warn", verdict: counts.filter(Boolean).join(", ") };
  return running ? { tone: "good", verdict: "Healthy" } : { tone: "", verdict: "Stored data" };
}

/** @param {Report} report */
export function showSummary(report) {
  showHeading(report.station, remarkOn(report), verdictOf(report));
  byId("office").hidden = !report.office;
  showLoss();
}

/** @type {(last: Report | undefined, error: unknown) => void} */
export function showLost(last, error) {
  showHeading(last?.station ?? "daq", last && remarkOn(last), { tone: "bad", verdict: "No connection" });
  showLoss({ of: "the logger", error, since: last && parseTime(last.time) });
}

/** @param {Report} report */
function remarkOn({ version, running, started, time, store: { newest } }) {
  if (running) return `daq ${version}${started ? ` · up ${format.duration(parseTime(time) - parseTime(started))}` : ""}`;
  return newest && `Stored until ${format.moment(parseTime(newest))}`;
}

/** @param {unknown} error @param {string} server */
function adviceOn(error, server) {
  const reload = (/** @type {string} */ label) => button("", {}, () => location.reload(), label);
  switch (causeOf(error)) {
    case "password":
      return [h("strong", {}, "The password has changed. "), reload("Log in again"), "."];
    case "https":
      return [h("strong", {}, "This address now takes only HTTPS. "), h("a", { href: location.href.replace(/^http:/, "https:") }, "Open the secure page"), "."];
    default:
      return [h("strong", {}, `Lost ${server}: `), `${reason(error)}. Trying again…`,
        // A browser does not tell a script that it distrusts a certificate.
        location.protocol === "https:" && [" If its certificate has changed, ", reload("reload"), "; if HTTPS was switched off, use http://."]];
  }
}

/** @param {{of: string, error: unknown, since?: number}} [loss] none hides the banner */
export function showLoss(loss) {
  byId("lost").hidden = !loss;
  document.body.classList.toggle("stale", !!loss);
  render(byId("lost"), loss && [adviceOn(loss.error, loss.of), !!loss.since && ` What you see is from ${format.moment(loss.since)}.`]);
}

/** @type {(name: string, remark: string | undefined, state: {tone: string, verdict: string}) => void} */
export function showHeading(name, remark, { tone, verdict }) {
  document.title = tone === "bad" || tone === "warn" ? `${verdict} · ${name}` : name;
  render(byId("summary"), h("div", {}, h("h1", {}, name), h("p.muted", {}, remark)), pill(tone, verdict));
}
