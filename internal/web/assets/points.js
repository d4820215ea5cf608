// @ts-check
// What the latest round says of each point of a wall. The figures come from the channels, which a card has too.

import { SECOND, parseTime } from "./time.js";

/**
 * @typedef {import("./report.js").Report} Report
 * @typedef {import("./report.js").Series} Series
 * @typedef {{name: string, role: "station" | "fixed" | "reference" | "target", east: number, north: number, height: number, axis?: number}} Listed
 * @typedef {{time: string, duration_s: number, fault?: string, sd: number, references: number, scale_ppm?: number, left_out?: string[],
 *   missing?: {point: string, why: string}[], jumps?: {point: string, distance: number}[]}} Round
 * @typedef {{points: Listed[], progress?: {done: number, total: number, point?: string}, last?: Round}} Wall
 * @typedef {import("./report.js").Job & {wall: Wall}} WallJob
 * @typedef {{de: number, dn: number, dh: number, total: number, along?: number, across?: number}} Shift in millimetres
 * @typedef {Listed & {shift?: Shift, jump?: number, why?: string, isMissing: boolean, isLeftOut: boolean}} Point
 * @typedef {ReturnType<typeof latestRound>} Latest
 */

const DISPLACEMENT = /_(de|dn|dh|along|across)$/;
const OF_POINT = /_(de|dn|dh|along|across|east|north|height|hz|v|distance)$/;

/** @param {Report} report */
export const wallJobs = report => /** @type {WallJob[]} */ (report.jobs.filter(job => job.wall));

/** @param {Listed} point */
export const isStation = ({ role }) => role === "station" || role === "fixed";

/** @type {(job: WallJob, point: Listed, part: string) => string} */
const channelOf = (job, point, part) => `${job.prefix ?? ""}${point.name}_${part}`;

/** Returns a test for whether a channel is a listed point's. @type {(report: Report, device: string) => (channel: string) => boolean} */
export function pointChannels(report, device) {
  const stems = new Set(wallJobs(report).filter(job => job.device === device).flatMap(job => job.wall.points.map(point => channelOf(job, point, ""))));
  return channel => OF_POINT.test(channel) && stems.has(channel.replace(OF_POINT, "_"));
}

/** @type {(report: Report, series: Series) => boolean} */
export const isPointDisplacement = (report, { device, channel, unit }) => unit === "m" && DISPLACEMENT.test(channel) && pointChannels(report, device)(channel);

/** The series that show how a point has moved. @type {(job: WallJob, point: Listed) => Series[]} */
export const courseOf = (job, point) => (point.axis === undefined ? ["de", "dn", "dh"] : ["along", "across", "dh"])
  .map(part => ({ device: job.device, channel: channelOf(job, point, part), unit: "m" }));

/** Its time is 0 before the first round. @param {Report} report @param {WallJob} job */
export function latestRound(report, job) {
  const channels = new Map(report.devices.find(device => device.name === job.device)?.channels.map(channel => [channel.name, channel]));
  const { points: listed, last } = job.wall;
  // The station has a sample in every round. A point that was added or taken up again must not show an older one's.
  const station = listed.find(isStation) ?? listed[0], marker = channels.get(channelOf(job, station, "de"));
  const time = marker ? parseTime(marker.time) : 0;
  const isOfRound = (/** @type {{time: string}} */ one) => Math.abs(parseTime(one.time) - time) < SECOND / 2;
  const round = last && isOfRound(last) ? last : undefined;

  /** @type {(point: Listed, part: string) => number | undefined} */
  const millimetres = (point, part) => {
    const channel = channels.get(channelOf(job, point, part));
    return channel && channel.value !== null && isOfRound(channel) ? channel.value * 1000 : undefined;
  };
  /** @type {Point[]} */
  const points = listed.map(point => {
    const [de, dn, dh, along, across] = ["de", "dn", "dh", "along", "across"].map(part => millimetres(point, part));
    const shift = de === undefined || dn === undefined || dh === undefined ? undefined : { de, dn, dh, along, across, total: Math.hypot(de, dn, dh) };
    return {
      ...point, shift, isMissing: time > 0 && !shift, isLeftOut: !!round?.left_out?.includes(point.name),
      jump: round?.jumps?.find(jump => jump.point === point.name)?.distance,
      why: round?.missing?.find(missing => missing.point === point.name)?.why,
    };
  });
  return { time, round, points, sd: millimetres(station, "sd"), isLate: !!marker?.late, stored: marker?.stored };
}
