// @ts-check
// A card for each device, with its latest values and its grid of contacts.

import { button, byId, h, pill, render, row } from "./dom.js";
import * as format from "./format.js";
import { latestAge, latestValue, notationOf } from "./latest.js";
import { pointChannels } from "./points.js";
import { isContact, isWarning, seriesOf } from "./report.js";
import { parseTime } from "./time.js";

/**
 * @typedef {import("./report.js").Device} Device
 * @typedef {import("./report.js").Channel} Channel
 * @typedef {import("./report.js").Report} Report
 * @typedef {import("./explorer.js").Explorer} Explorer
 */

const FEW_CHANNELS = 3, CONTACTS_PER_MODULE = 16, FEW_CONTACTS = 64;

/** @type {Record<string, string>} */
const TONES = { connecting: "warn", disconnected: "bad" };

/** The names of the devices that show all their channels. @type {Set<string>} */
const unfolded = new Set();

/** @type {(report: Report, explorer: Explorer) => void} */
export function showDevices(report, explorer) {
  const now = parseTime(report.time);
  const redraw = () => showDevices(report, explorer);

  /** @type {(device: Device, channel: Channel, classes: string, title: string, ...content: import("./dom.js").Children) => HTMLElement} */
  const plotButton = (device, channel, classes, title, ...content) => {
    const series = seriesOf(device, channel);
    const choose = () => {
      explorer.choose(series);
      redraw();
    };
    return button(classes, { title, "aria-pressed": explorer.view.has(series) }, choose, content);
  };

  const channels = (/** @type {Device} */ device) => {
    const isOfPoint = pointChannels(report, device.name); // those may be thousands, and have their wall's card
    const values = device.channels.filter(channel => !isContact(channel) && !isOfPoint(channel.name));
    const folds = values.length > FEW_CHANNELS + 1, isFolded = folds && !unfolded.has(device.name);
    const toggle = () => {
      if (!unfolded.delete(device.name)) unfolded.add(device.name);
      redraw();
    };
    return values.length > 0 && h("div", {},
      values.slice(0, isFolded ? FEW_CHANNELS : undefined).map(channel =>
        plotButton(device, channel, "row", `Measured ${format.moment(parseTime(channel.time))}`, reading(device, channel, now))),
      folds && button("more", {}, toggle, isFolded ? `${values.length - FEW_CHANNELS} more channels` : "Fewer channels"));
  };

  const contacts = (/** @type {Device} */ device) => {
    const cells = device.channels.filter(isContact).map((channel, i) => {
      const title = `${channel.name}: ${channel.value ? "on" : "off"} since ${format.moment(parseTime(channel.time))}`;
      return plotButton(device, channel, channel.value ? "contact.on" : "contact", title, /(\d+)$/.exec(channel.name)?.[1] ?? String(i + 1));
    });
    const modules = [];
    while (cells.length > 0) modules.push(h("div.module", {}, cells.splice(0, CONTACTS_PER_MODULE)));
    const isUnknown = report.running && (device.state !== "connected" || device.channels.some(channel => isContact(channel) && channel.late));
    return modules.length > 0 && [h(isUnknown ? "div.contacts.late" : "div.contacts", {}, modules), isUnknown && h("span.age.warn.toned", {}, "As last seen")];
  };

  render(byId("devices"), report.devices.map(device => card(report, device, [contacts(device), channels(device)])));
}

/** Green only if all is well: a port that is open says nothing of what comes through it. @type {(report: Report, device: Device) => HTMLElement} */
function stateOf(report, { name, state, channels }) {
  if (state !== "connected") return pill(TONES[state] ?? "", state);
  const alarms = report.alarms.filter(alarm => alarm.device === name), isLate = channels.some(channel => channel.late);
  if (!isLate && alarms.length === 0) return pill("good", state);
  return pill(alarms.some(alarm => alarm.problem) ? "bad" : "warn", isLate ? "late" : alarms.every(isWarning) ? "warning" : "alarm");
}

/** @type {(report: Report, device: Device, values: import("./dom.js").Child) => HTMLElement} */
function card(report, device, values) {
  const origin = [device.driver, device.port, device.identity].filter(Boolean).join(" · ");
  return h(device.channels.filter(isContact).length > FEW_CONTACTS ? "article.card.wide" : "article.card", {},
    h("div", {},
      h("div.heading", {}, h("h2", {}, device.name), report.running && stateOf(report, device)),
      h("p.origin.muted", { title: origin }, origin)),
    device.fault && h("p.muted.bad.toned", {}, device.fault),
    device.channels.length > 0 ? values : h("p.muted", {}, "No reading yet."),
    device.unmatched && h("p.muted", {},
      `At ${format.moment(parseTime(device.unmatched.time))}, this line ${device.unmatched.reason}:`,
      h("code.unmatched", {}, device.unmatched.line)),
    device.rate_hz > 0 && device.state === "connected" && !device.channels[0]?.late && row("Measured rate", device.rate_hz.toPrecision(6), h("small", {}, "Hz")),
    report.running && h("dl.counters", {},
      counter("Samples", format.count(device.samples), false),
      counter("Errors", format.count(device.errors), device.errors > 0),
      counter("Lost", format.count(device.lost), device.lost > 0)));
}

/** @type {(name: string, text: string, standsOut: boolean) => HTMLElement} */
const counter = (name, text, standsOut) => h("div", {}, h("dt", {}, name), h(standsOut ? "dd.warn.toned" : "dd", {}, text));

/** @type {(device: Device, channel: Channel, now: number) => import("./dom.js").Child} */
function reading(device, channel, now) {
  const notation = notationOf(device.name, channel);
  return [h("span", {}, channel.name), h("span", {}, latestValue(channel, notation)), latestAge(channel, notation, now)];
}
