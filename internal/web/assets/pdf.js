// @ts-check
// The buttons that download a report of the time that the plot shows.

import { reportAddress } from "./api.js";
import { byId } from "./dom.js";
import { reason, request } from "./http.js";
import { toast } from "./toast.js";

const KEEP_MS = 60_000; // for the browser to save the file

export class PdfReport {
  /** @type {import("./explorer.js").Scene["view"] | undefined} */
  #view;

  constructor() {
    for (const id of ["report-plotted", "report-all"]) {
      const button = /** @type {HTMLButtonElement} */ (byId(id));
      button.addEventListener("click", async () => {
        if (!this.#view) return;
        button.disabled = true;
        await save(reportAddress(id === "report-all" ? [] : this.#view.series, this.#view.period))
          .catch(error => toast("bad", `Cannot make the report: ${reason(error)}`));
        button.disabled = false;
      });
    }
  }

  /** @param {import("./explorer.js").Scene} scene */
  show({ view }) { this.#view = view; }
}

/** Fetching it first gives the reason of a failure, without making the report twice. @param {string} address */
async function save(address) {
  const response = await request(address, {}), href = URL.createObjectURL(await response.blob());
  const download = /filename="?([^"]+)/.exec(response.headers.get("Content-Disposition") ?? "")?.[1] ?? "report.pdf";
  Object.assign(document.createElement("a"), { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
}
