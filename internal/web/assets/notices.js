// @ts-check
// The banners for alarms and problems: one for each cause, the unacknowledged and the gravest first.

import { button, byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { isWarning, latestOf } from "./report.js";
import { parseTime } from "./time.js";

/**
 * @typedef {import("./report.js").Alarm} Alarm
 * @typedef {import("./report.js").Report} Report
 * @typedef {import("./explorer.js").Explorer} Explorer
 * @typedef {import("./actions.js").Actions} Actions
 * @typedef {object} Notice
 * @property {Alarm[]} alarms none for a problem that has raised none
 * @property {string} text
 * @property {boolean} isFault of the logging itself, which is graver than a value beyond its limit
 * @property {boolean} isAcknowledged
 */

const FEW = 4; // that the list shows while it is closed

let isOpen = false;

/** @type {(report: Report, explorer: Explorer, actions: Actions) => void} */
export function showNotices(report, explorer, actions) {
  const all = noticesOf(report), folds = all.length > FEW + 1, rest = folds && !isOpen ? all.slice(FEW) : [];
  const toggle = () => {
    isOpen = !isOpen;
    showNotices(report, explorer, actions);
  };
  const waiting = unacknowledged(report.alarms);
  render(byId("notices"), all.length > 0 && [
    h(folds && isOpen ? "div.list.open" : "div.list", {}, all.slice(0, all.length - rest.length).map(notice => banner(notice, report, explorer, actions))),
    folds && h("div.toolbar", {},
      button("button.fold", { "aria-expanded": isOpen }, toggle, isOpen ? "Show fewer" : `Show ${rest.length} more`),
      tally(isOpen ? all : rest),
      isOpen && waiting.length > 1 && actions.acknowledgeButton(waiting, `Acknowledge all ${waiting.length}`)),
  ]);
}

/** @type {(report: Report) => Notice[]} */
function noticesOf({ alarms, problems }) {
  // A lost device may also be losing data, and be a problem: all that is one piece of news.
  /** @type {Map<string, Alarm[]>} */
  const causes = new Map();
  alarms.forEach((alarm, i) => {
    const cause = alarm.kind === "device" ? `device ${alarm.device}` : String(i);
    causes.set(cause, [...causes.get(cause) ?? [], alarm]);
  });
  return [
    ...problems.filter(problem => !alarms.some(alarm => alarm.problem === problem))
      .map(text => ({ alarms: [], text, isFault: true, isAcknowledged: false })),
    ...[...causes.values()].map(alarms => ({
      // A problem is told as it is now, while a built-in alarm keeps the words of its raising. A limit's values are live.
      alarms, text: alarms.map(alarm => alarm.problem ?? alarm.detail).join("; "),
      isFault: alarms.some(alarm => alarm.problem), isAcknowledged: alarms.every(alarm => alarm.acknowledged),
    })),
  ].sort((a, b) => Number(a.isAcknowledged) - Number(b.isAcknowledged) || Number(b.isFault) - Number(a.isFault) ||
    Number(a.alarms.every(isWarning)) - Number(b.alarms.every(isWarning)));
}

/** @type {(notice: Notice, report: Report, explorer: Explorer, actions: Actions) => HTMLElement} */
function banner({ alarms, text, isFault, isAcknowledged }, report, explorer, actions) {
  const classes = `div.notice.${isFault ? "bad" : "warn"}.${isAcknowledged ? "acknowledged" : ""}.${alarms.some(isWarning) ? "mild" : ""}`;
  if (alarms.length === 0) return h(classes, {}, h("p", {}, h("strong", {}, "Problem"), " ", text));
  const [{ device = "", channel = "", since, acknowledged = "" }] = alarms;
  const unit = latestOf(report, { device, channel })?.unit, waiting = unacknowledged(alarms);
  return h(classes, {},
    h("p", {},
      h("strong", {}, `${alarms.every(isWarning) ? "Warning" : "Alarm"}: ${alarms.map(alarm => alarm.name).join(", ")}`), " ", text, " ",
      h("span.muted.unbroken", {}, `since ${format.moment(parseTime(since))}`),
      isAcknowledged && h("span.muted", {}, `, acknowledged ${format.moment(parseTime(acknowledged))}`)),
    unit !== undefined && button("action", {}, () => explorer.choose({ device, channel, unit }), "Plot"),
    waiting.length > 0 && actions.acknowledgeButton(waiting));
}

/** What is among some notices, so that nothing grave hides behind a number. @param {Notice[]} notices */
function tally(notices) {
  const waiting = notices.filter(notice => !notice.isAcknowledged).length, faults = notices.filter(notice => notice.isFault).length;
  return h("p", {},
    waiting > 0 ? h("b.warn.toned", {}, `${waiting} not acknowledged`) : "All acknowledged",
    faults > 0 && [", ", h("b.bad.toned.unbroken", {}, `${format.counted(faults, "fault")} of the logging`)]);
}

/** The names of those that can be acknowledged, and have not been. @param {Alarm[]} alarms */
const unacknowledged = alarms => [...new Set(alarms.filter(alarm => alarm.kind && !alarm.acknowledged).map(alarm => alarm.name))];
