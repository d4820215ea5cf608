// @ts-check
// The overview of "daq view": a card for each station, the troubled ones first.

import { getReport, getStations, pathOf } from "./api.js";
import { Comparison } from "./comparison.js";
import { button, byId, h, input, pill, render, row } from "./dom.js";
import * as format from "./format.js";
import { reason } from "./http.js";
import { latestAge, latestValue, notationOf } from "./latest.js";
import { isWarning, seriesOf } from "./report.js";
import { showHeading, showLoss, verdictOf } from "./summary.js";
import { MINUTE, ZONE, parseTime, repeat } from "./time.js";
import { toast } from "./toast.js";
import { MOST_SERIES } from "./view.js";

/** @typedef {import("./api.js").Station} Station */

const EVERY_MS = 10000;
const FEW_CHANNELS = 4, FEW_TROUBLES = 3;
const GRAVEST_FIRST = ["bad", "warn"];

const comparison = new Comparison(showStations);
/** @type {Station[]} */
let stations = [];
/** When those were current, by this browser's clock. @type {number | undefined} */
let now;
/** All the devices of the stations that show all their channels. @type {Map<string, Station["devices"]>} */
const unfolded = new Map();

async function refresh() {
  try {
    const overview = await getStations();
    [stations, now] = [overview.stations.sort((a, b) => rankOf(a) - rankOf(b) || a.name.localeCompare(b.name, undefined, { numeric: true })), Date.now() * 1000];
    showOffice(overview.problems, overview.alarms);
  } catch (error) {
    showHeading("Stations", undefined, { tone: "bad", verdict: "No connection" });
    return showLoss({ of: "daq view", error, since: now });
  }
  showStations();
  await Promise.all([comparison.refresh(), ...[...unfolded.keys()].map(name => unfold(name))]);
}

/** @param {Station} station */
const rankOf = station => [...GRAVEST_FIRST, verdictOf(station).tone].indexOf(verdictOf(station).tone);

/** @param {string[]} problems with stores that cannot be read @param {Station["alarms"]} alarms about no one station */
function showOffice(problems, alarms) {
  const [unhealthy, alarmed] = GRAVEST_FIRST.map(tone => stations.filter(station => verdictOf(station).tone === tone).length);
  const troubles = [unhealthy && `${unhealthy} unhealthy`, alarmed && `${alarmed} with alarms`, problems.length && `${problems.length} unreadable`,
    alarms.length && format.counted(alarms.length, "alarm")].filter(Boolean);
  const tone = unhealthy + problems.length + alarms.length > 0 ? "bad" : alarmed > 0 ? "warn" : "good";
  showHeading("Stations", [format.counted(stations.length, "station"), ...troubles.slice(1)].join(" · "), { tone, verdict: troubles[0] || "No alarms" });
  showLoss();
  const notices = [
    ...alarms.map(({ name, detail }) => [`Alarm: ${name}`, detail]),
    ...problems.filter(problem => !alarms.some(alarm => alarm.detail.endsWith(problem))).map(problem => ["Problem", problem]),
  ];
  render(byId("notices"), notices.length > 0 &&
    h("div.list.open", {}, notices.map(([title, text]) => h("div.notice.bad", {}, h("p", {}, h("strong", {}, title), " ", text)))));
}

function showStations() {
  const text = input("station-text").value.trim().toLowerCase(), cards = stations.map(station => card(station, text)).filter(Boolean);
  render(byId("hint"), cards.length === 0 && text ? "No station passes this filter." : `Click values to plot up to ${MOST_SERIES} of them together.`);
  render(byId("stations"), cards);
}

/** Nothing unless the station has the text. @type {(station: Station, text: string) => HTMLElement | false} */
function card(station, text) {
  const { name, last_contact: contact, alarms, problems } = station, { tone, verdict } = verdictOf(station);
  const has = (/** @type {string} */ words) => words.toLowerCase().includes(text);
  const troubles = [
    ...problems.map(text => ({ tone: "bad", text: alarms.some(alarm => alarm.kind === "station" && alarm.problem === text) ? `Alarm: ${text}` : text })),
    ...alarms.filter(alarm => !alarm.problem).sort((a, b) => Number(!!a.acknowledged) - Number(!!b.acknowledged) || Number(isWarning(a)) - Number(isWarning(b)))
      .map(alarm => ({ tone: "warn", text: `${isWarning(alarm) ? "Warning " : ""}${alarm.name}: ${alarm.detail}${alarm.acknowledged ? " (acknowledged)" : ""}` })),
  ];
  const all = (unfolded.get(name) ?? station.devices).flatMap(device => device.channels.map(channel => ({ series: { station: name, ...seriesOf(device, channel) }, channel })));
  const isNamed = has(name) || troubles.some(trouble => has(trouble.text));
  const values = isNamed ? all : all.filter(({ series }) => has(`${series.device}.${series.channel}`));
  if (!isNamed && values.length === 0) return false;

  const shown = unfolded.has(name) ? values : values.slice(0, FEW_CHANNELS), hidden = all.length - shown.length + station.more_channels;
  const toggle = () => (unfolded.delete(name) ? showStations() : unfold(name, true));
  return h("article.card", {},
    h("div.heading", {}, h("h2", {}, h("a", { href: pathOf(name) }, name)), pill(tone, verdict)),
    row("Last contact", contact ? h("span", { title: format.moment(parseTime(contact)) }, format.ago(parseTime(contact), now ?? 0)) : "never"),
    troubles.slice(0, FEW_TROUBLES).map(({ tone, text }) => h(`p.muted.toned.${tone}`, {}, text)),
    troubles.length > FEW_TROUBLES && h("a.more", { href: pathOf(name) }, `${troubles.length - FEW_TROUBLES} more on its page`),
    h("div", {},
      shown.map(({ series, channel }) => {
        const notation = notationOf(`${name}\n${series.device}`, channel);
        const isOfLastContact = channel.value !== null && !channel.late && parseTime(contact ?? "") - parseTime(channel.time) < MINUTE;
        return button("row", { "aria-pressed": comparison.view.has(series) }, () => comparison.toggle(series),
          h("span", {}, `${series.device} · ${series.channel}`), h("span", {}, latestValue(channel, notation)),
          !isOfLastContact && latestAge(channel, notation, now ?? 0));
      }),
      (unfolded.has(name) || hidden > 0) && button("more", {}, toggle, unfolded.has(name) ? "Fewer channels" : format.counted(hidden, "more channel"))));
}

/** The overview has only some of a station's channels, and its report all. @param {string} name */
async function unfold(name, isAsked = false) {
  try {
    const { devices } = await getReport(name);
    if (isAsked || unfolded.has(name)) unfolded.set(name, devices);
  } catch (error) {
    unfolded.delete(name);
    toast("bad", `Cannot load the channels of ${name}: ${reason(error)}`);
  }
  showStations();
}

render(byId("zone"), `Times are in this browser's zone, ${ZONE}.`);
byId("station-text").addEventListener("input", showStations);
repeat(refresh, EVERY_MS);
