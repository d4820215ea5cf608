// @ts-check
// Which series and period the plot shows. The address keeps them, so a view can be sent as a link.

import { DAY, MINUTE, SECOND, parseTime, timeText } from "./api.js";

const SHORTEST = 5000, LONGEST = 3660 * DAY;

export class View {
  /** @type {import("./api.js").Series | undefined} */
  series;
  span = MINUTE;
  /** The end of the period; none while it follows the logger. @type {number | undefined} */
  end;
  /** The latest time that the store can know of. */
  edge = 0;

  get isLive() { return this.end === undefined; }

  get period() {
    const to = Math.round(this.end ?? this.edge);
    return { from: Math.max(Math.round(to - this.span), 1), to };
  }

  /** @param {number} span @param {number} [end] */
  set(span, end) {
    this.span = Math.min(Math.max(span, SHORTEST), LONGEST);
    this.end = end === undefined || end >= this.edge ? undefined : Math.max(end, this.span);
  }

  /** See onGestures. @param {number} from @param {number} to @param {number} factor */
  move(from, to, factor) {
    const held = this.period.to - (1 - from) * this.span;
    this.set(this.span * factor);
    this.set(this.span, held + (1 - to) * this.span);
  }

  /** @param {string} hash */
  read(hash) {
    const fields = new URLSearchParams(hash.slice(1));
    const device = fields.get("device"), channel = fields.get("channel");
    if (device && channel) this.series = { device, channel, unit: fields.get("unit") ?? "" };
    this.set(Number(fields.get("seconds")) * SECOND || this.span);
    const end = parseTime(fields.get("to") ?? "");
    if (end > 0) this.end = end;
  }

  get hash() {
    const fields = new URLSearchParams({ ...this.series, seconds: String(Math.round(this.span) / SECOND) });
    if (this.end !== undefined) fields.set("to", timeText(this.end));
    return "#" + fields;
  }
}
