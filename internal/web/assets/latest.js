// @ts-check
// A channel's latest sample in words, the same wherever it is shown. One that is not current says so.

import { h } from "./dom.js";
import * as format from "./format.js";
import { isContact } from "./report.js";
import { MINUTE, parseTime } from "./time.js";

/**
 * @typedef {import("./report.js").Channel} Channel
 * @typedef {{text: (value: number) => string, unit: string}} Notation
 */

/** @type {(device: string, channel: Channel, shown?: {factor: number, unit: string}) => Notation} */
export const notationOf = (device, channel, { factor, unit } = { factor: 1, unit: channel.unit }) =>
  ({ text: value => format.latest(device, `${channel.name} ${unit}`, value * factor, writerOf(channel)), unit });

/** What was measured keeps all its digits. A trigger's duration is stored to the microsecond. @type {(channel: Channel) => (value: number) => string} */
const writerOf = ({ derived, name, unit }) =>
  (!derived ? format.value : unit === "s" && name.endsWith("_duration") ? value => format.value(Number(value.toFixed(3))) : format.result);

/** The value with its unit, or why there is none. @type {(channel: Channel, notation: Notation) => import("./dom.js").Child} */
export function latestValue({ value, status, late }, { text, unit }) {
  if (value === null) return h("b.bad.toned", {}, status);
  return [h(late ? "b.late" : "b", {}, text(value)), h("small", {}, unit), status !== "ok" && h("small.warn.toned", {}, status)];
}

/** Nothing for a value that is fresh. @type {(channel: Channel, notation: Notation, now: number) => HTMLElement | false} */
export function latestAge(channel, { text, unit }, now) {
  const { value, late, last_good: good } = channel, time = parseTime(channel.time);
  const dated = (/** @type {number} */ time) => [`${format.moment(time)} `, h("span.unbroken", {}, `(${format.ago(time, now)})`)];
  if (value === null) {
    return h("span.age.warn.toned", {}, good ? [`Last good: ${text(good.value)} ${unit} at `, dated(parseTime(good.time))] : ["At ", dated(time)]);
  }
  if (late) return h("span.age.warn.toned", {}, "Late: last value at ", dated(time));
  return now - time > MINUTE && h("span.age", {}, isContact(channel) ? `since ${format.moment(time)}` : format.ago(time, now));
}
