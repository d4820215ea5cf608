// @ts-check
// Keeps the view in the browser's address and history, so that it can be sent as a link, reloaded, and undone with Back.

const GESTURE_PAUSE_MS = 500;

export class Address {
  #view;
  /** Where a gesture has got to. Browsers limit how often the address may change. */
  #pending = "";
  #timer = 0;

  /** @param {import("./view.js").View} view @param {() => void} changed by the browser */
  constructor(view, changed) {
    this.#view = view;
    view.read(location.hash);
    addEventListener("popstate", () => {
      this.#pending = "";
      view.read(location.hash);
      changed();
    });
  }

  /** Records the view as a step of its own. */
  step() {
    this.#settle();
    if (this.#view.hash !== location.hash) history.pushState(null, "", this.#view.hash);
  }

  /** Records one of the many moves of a gesture, which together are one step. */
  glide() {
    if (!this.#pending) this.step();
    this.#pending = this.#view.hash;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#settle(), GESTURE_PAUSE_MS);
  }

  /** Records what the page has changed by itself. A bare address stays bare. */
  amend() {
    this.#pending = location.hash && this.#view.hash;
    this.#settle();
  }

  #settle() {
    if (this.#pending && this.#pending !== location.hash) history.replaceState(null, "", this.#pending);
    this.#pending = "";
  }
}
