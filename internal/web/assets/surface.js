// @ts-check
// A canvas that redraws itself when its size, the colour scheme or the pointer changes, with a message and a read-out over it.

import { h, render } from "./dom.js";
import { Pen } from "./pen.js";

/** @typedef {{x: number, content: import("./dom.js").Child}} Tip */

/** How far a key moves the read-out, in pixels. @type {Record<string, number>} */
const KEYS = { ArrowLeft: -8, ArrowRight: 8, Home: -Infinity, End: Infinity };
const TIP_TOP = 26, TIP_DISTANCE = 12, SCREEN_MARGIN = 4;

export class Surface {
  canvas = /** @type {HTMLCanvasElement} */ (h("canvas", { tabindex: 0, role: "application", "aria-roledescription": "plot" }));
  /** @type {{x: number, y: number} | undefined} */ pointer;
  #message = h("p.message.muted", {});
  #tip = h("div.tip", { hidden: "", role: "status" });
  #frame = 0;
  #draw;
  #keys;

  /** @param {HTMLElement} element @param {(pen: Pen) => Tip | undefined} draw @param {string} keys what they do, for those who cannot see it */
  constructor(element, draw, keys = "The arrow keys read out values.") {
    this.#draw = draw;
    this.#keys = keys;
    element.append(this.canvas, this.#message, this.#tip);
    new ResizeObserver(() => this.redraw()).observe(element);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.redraw());
    const under = (/** @type {PointerEvent} */ event) => ({ x: event.offsetX, y: event.offsetY });
    element.addEventListener("pointerdown", event => this.#point(under(event)));
    element.addEventListener("pointermove", event => this.#point(event.buttons ? undefined : under(event)));
    element.addEventListener("pointercancel", () => this.#point());
    // A finger leaves as it lifts, and the read-out of its tap should stay.
    element.addEventListener("pointerleave", event => event.pointerType !== "touch" && this.#point());
    element.addEventListener("keydown", event => this.#press(event));
    this.canvas.addEventListener("blur", () => this.#point());
  }

  /** @param {string} description of what is drawn @param {import("./dom.js").Child} message */
  show(description, message) {
    render(this.#message, h("span", {}, message));
    this.canvas.setAttribute("aria-label", [description, this.#message.textContent, this.#keys].filter(Boolean).join(" "));
    this.redraw();
  }

  redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.canvas.clientWidth === 0) return;
      const tip = this.#draw(new Pen(this.canvas));
      this.#tip.hidden = !tip;
      if (tip) this.#place(tip);
    });
  }

  /** @param {{x: number, y: number}} [pointer] */
  #point(pointer) {
    this.pointer = pointer;
    this.redraw();
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    if (event.key === "Escape") this.#point();
    if (!KEYS[event.key] || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    const { clientWidth: width, clientHeight: height } = this.canvas, { x, y } = this.pointer ?? { x: width / 2, y: height / 2 };
    this.#point({ x: Math.min(Math.max(x + KEYS[event.key], 0), width), y });
  }

  /** Beside what it tells of, within the plot's width, and on the screen however far a tall plot is scrolled. @param {Tip} tip */
  #place({ x, content }) {
    render(this.#tip, content);
    const { offsetWidth: width, offsetHeight: height, style } = this.#tip, plot = this.canvas.getBoundingClientRect();
    const left = x + TIP_DISTANCE + width < plot.width ? x + TIP_DISTANCE : x - TIP_DISTANCE - width;
    style.left = `${Math.max(left, 0)}px`;
    style.top = `${Math.max(Math.min(TIP_TOP, innerHeight - SCREEN_MARGIN - height - plot.top), SCREEN_MARGIN - plot.top)}px`;
  }
}
