// @ts-check
// Numbers and times for people. Times are in the browser's zone.

import { DAY, HOUR, MINUTE, SECOND } from "./time.js";

const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/** A value with all its digits, less the noise of binary arithmetic. Over nine come from a computation, and are cut. @param {number} number */
export function value(number) {
  const clean = Number(number.toPrecision(13));
  if (clean === Number(clean.toPrecision(9))) return minus(String(clean));
  return minus(String(Number(Math.abs(clean) < 1 ? clean.toPrecision(6) : clean.toFixed(6))));
}

/** The most decimals that each channel has had. @type {Map<string, number>} */
const placesSeen = new Map();

/** A result at a glance: a computation's endless digits are cut to four, or to three decimals. @param {number} number */
export function result(number) {
  const clean = Number(number.toPrecision(13));
  return value(clean === Number(clean.toPrecision(9)) ? clean : Number(Math.abs(clean) < 1 ? clean.toPrecision(4) : clean.toFixed(3)));
}

/** A channel's value, padded so that it does not jump when it ends in a zero. @type {(device: string, channel: string, number: number, write?: typeof value) => string} */
export function latest(device, channel, number, write = value) {
  const key = `${device}\n${channel}`, text = write(number);
  if (text.includes("e")) return text;
  const places = Math.max(text.split(".")[1]?.length ?? 0, placesSeen.get(key) ?? 0);
  placesSeen.set(key, places);
  return fixed(number, places);
}

/** @type {(number: number, places: number) => string} */
export const fixed = (number, places) => minus(Number(number.toFixed(places)).toFixed(places));

/** To the third digit of a spread, beyond which a mean says nothing. @type {(number: number, spread: number) => string} */
export function beside(number, spread) {
  const places = 2 - Math.floor(Math.log10(spread));
  return places <= 12 && spread > Math.abs(number) * 1e-12 ? fixed(number, Math.max(places, 0)) : value(number);
}

/** To three digits. @param {number} number */
export function rough(number) {
  const rounded = Number(number.toPrecision(3));
  return (rounded === 0 || rounded >= 1e-3 && rounded < 1e6 ? String(rounded) : rounded.toExponential()).replace("-", "−").replace("+", "");
}

/** @param {{station?: string, device: string, channel: string}} series */
export const name = ({ station, device, channel }) => [station ?? [], device, channel].flat().join(" · ");

/** @param {number} number */
export const exact = number => number.toLocaleString("en").replaceAll(",", "\u202f");

/** Exact while it is short. @param {number} number */
export const count = number => (number < 1e5 ? exact(number) : scaled(number, 1000, ["", "k", "M", "G", "T"]));

/** @type {(number: number, noun: string, write?: (number: number) => string) => string} */
export const counted = (number, noun, write = count) => `${write(number)} ${noun}${number === 1 ? "" : "s"}`;

/** @param {number} number */
export const bytes = number => scaled(number, 1024, ["B", "KiB", "MiB", "GiB", "TiB"]);

/** A length of time, roughly. @param {number} length */
export function duration(length) {
  const rounded = (/** @type {number} */ unit) => Math.round(length / unit);
  if (length < 100 * SECOND) return `${Math.max(rounded(SECOND), 0)} s`;
  if (length < 100 * MINUTE) return `${rounded(MINUTE)} min`;
  if (length < 2 * DAY) return `${rounded(HOUR)} h`;
  return length < 730 * DAY ? `${rounded(DAY)} days` : `${rounded(365 * DAY)} years`;
}

/** @type {(time: number, now: number) => string} */
export const ago = (time, now) => (now - time < 2 * SECOND ? "just now" : `${duration(now - time)} ago`);

/** @param {number} time */
export function date(time) {
  const local = dateOf(time);
  const year = local.getFullYear() === new Date().getFullYear() ? "" : ` ${local.getFullYear()}`;
  return `${local.getDate()} ${MONTHS[local.getMonth()]}${year}`;
}

/** @param {number} time */
export const month = time => `${MONTHS[dateOf(time).getMonth()]} ${dateOf(time).getFullYear()}`;

/** The time of day, with the digits that tell apart two times one step apart. @type {(time: number, step?: number) => string} */
export function clock(time, step = SECOND) {
  const local = dateOf(time);
  const parts = [local.getHours(), local.getMinutes(), local.getSeconds()].slice(0, step < MINUTE ? 3 : 2);
  const text = parts.map(part => String(part).padStart(2, "0")).join(":");
  if (step >= SECOND) return text;
  const places = 6 - Math.floor(Math.log10(Math.max(step, 1)));
  return `${text}.${String(Math.round(time) % SECOND).padStart(6, "0").slice(0, places)}`;
}

/** @type {(time: number, step?: number) => string} */
export const moment = (time, step) => `${date(time)}, ${clock(time, step)}`;

/** Times as the logger reads them back exactly, all with the digits that any of them needs. @param {number[]} times */
export function typed(...times) {
  const step = [MINUTE, SECOND, 1e5, 1e4, 1e3, 100, 10].find(step => times.every(time => time % step === 0)) ?? 1;
  const padded = (/** @type {number[]} */ ...parts) => parts.map(part => String(part).padStart(2, "0"));
  return times.map(time => {
    const local = dateOf(time), east = -local.getTimezoneOffset();
    // When the clocks go back they show some times twice, and only the offset tells which is meant.
    const isTwice = [-HOUR, -HOUR / 2, HOUR / 2, HOUR].some(shift => clock(time + shift) === clock(time));
    const offset = isTwice ? (east < 0 ? "-" : "+") + padded(Math.floor(Math.abs(east) / 60), Math.abs(east) % 60).join(":") : "";
    return `${padded(local.getFullYear(), local.getMonth() + 1, local.getDate()).join("-")} ${clock(time, step)}${offset}`;
  });
}

/** A length of time as the logger reads it back exactly. @param {number} span */
export function length(span) {
  const parts = { d: Math.floor(span / DAY), h: Math.floor(span % DAY / HOUR), min: Math.floor(span % HOUR / MINUTE), s: span % MINUTE / SECOND };
  return Object.entries(parts).map(([unit, n]) => (n > 0 ? n + unit : "")).join("");
}

/** A typed time for the logger, which does not know the page's own way to write a date: "1 Mar 2026, 14:30". @param {string} text */
export function forLogger(text) {
  return text.trim().replace("−", "-").replace(/^(\d\d?)\.? ?([a-z]{3})[a-z]*\b(?: (\d{4}))?,?/i, (whole, day, name, year = new Date().getFullYear()) => {
    const month = MONTHS.findIndex(month => month.toLowerCase() === name.toLowerCase()) + 1;
    return month > 0 ? `${year}-${month}-${day}` : whole;
  });
}

/** @param {import("./time.js").Period} period */
export function period({ from, to }) {
  const step = (to - from) / 30;
  return `${moment(from, step)} – ${date(from) === date(to) ? clock(to, step) : moment(to, step)}`;
}

/** @param {number} time */
export const dateOf = time => new Date(Math.floor(Math.round(time) / 1000));

/** @param {string} text */
const minus = text => text.replace(/^-/, "−");

/** @type {(number: number, base: number, units: string[]) => string} */
function scaled(number, base, units) {
  let power = 0;
  for (; number >= 999.5 && power < units.length - 1; power++) number /= base;
  return `${Number(number.toPrecision(3))} ${units[power]}`;
}
