// @ts-check
// The dialog for a note. Each opening is a draft of its own, so an answer that comes late cannot be taken for a later note's.

import { failureOf } from "./actions.js";
import { addNote } from "./api.js";
import { byId, h, input, render, select } from "./dom.js";
import * as format from "./format.js";
import { toast } from "./toast.js";

/** @typedef {{text: string, device: string, time: string}} Note */

const LONGEST = 500; // characters, as the logger counts them
const QUOTED = 40;

export class Notes {
  #dialog = /** @type {HTMLDialogElement} */ (byId("note"));
  #draft = { isSaving: false, fault: "" };
  /** Those that failed after their dialog was closed. They come back when it opens. @type {{note: Note, fault: string}[]} */
  #unsaved = [];
  #saved;

  /** @param {import("./view.js").View} view @param {() => void} saved */
  constructor(view, saved) {
    this.#saved = saved;
    byId("add-note").addEventListener("click", () => {
      const time = view.isLive ? "now" : format.typed(view.middle)[0];
      const { note, fault } = this.#unsaved.shift() ?? { note: { text: "", device: "", time }, fault: "" };
      [input("note-text").value, select("note-device").value, input("note-time").value] = [note.text, note.device, note.time];
      this.#draft = { isSaving: false, fault };
      this.#show();
      this.#dialog.showModal();
    });
    byId("note-cancel").addEventListener("click", () => this.#dialog.close());
    this.#dialog.addEventListener("input", () => this.#show());
    this.#dialog.addEventListener("submit", event => {
      event.preventDefault();
      if (!this.#draft.isSaving && excess() <= 0) this.#save();
    });
  }

  /** @param {import("./report.js").Report} report */
  update(report) {
    byId("add-note").hidden = !report.actions;
    render(select("note-device"), h("option", { value: "" }, "The whole station"), report.devices.map(({ name }) => h("option", { value: name }, name)));
  }

  #show() {
    const { isSaving, fault } = this.#draft, tooLong = excess() > 0 && `The note has ${LONGEST + excess()} characters (shorten it to ${LONGEST}).`;
    render(byId("note-fault"), tooLong || fault);
    render(byId("note-save"), isSaving ? "Saving…" : "Save");
    render(byId("note-cancel"), isSaving ? "Close" : "Cancel"); // a note that is on its way cannot be called back
    input("note-text").readOnly = input("note-time").readOnly = isSaving;
  }

  async #save() {
    const draft = this.#draft;
    [draft.isSaving, draft.fault] = [true, ""];
    const note = { text: input("note-text").value, device: select("note-device").value, time: format.forLogger(input("note-time").value) };
    const letters = [...note.text], quoted = `“${letters.slice(0, QUOTED).join("")}${letters.length > QUOTED ? "…" : ""}”`;
    this.#show();
    draft.fault = await addNote(note).then(() => "", failureOf);
    draft.isSaving = false;
    const isOpen = this.#draft === draft && this.#dialog.open;
    if (!draft.fault) {
      if (isOpen) this.#dialog.close();
      toast("good", `The note ${quoted} is saved.`);
      this.#saved();
    } else if (isOpen) {
      this.#show();
    } else {
      this.#unsaved.push({ note, fault: draft.fault });
      toast("bad", `The note ${quoted}: ${draft.fault}. Add note brings it back.`);
    }
  }
}

const excess = () => [...input("note-text").value.trim().replace(/\s+/g, " ")].length - LONGEST;
