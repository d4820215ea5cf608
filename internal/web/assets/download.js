// @ts-check
// The links that download what the plot shows.

import { exportAddress } from "./api.js";
import { byId, input, render, select } from "./dom.js";
import * as format from "./format.js";
import { reason, request } from "./http.js";
import { SECOND, ZONE } from "./time.js";
import { toast } from "./toast.js";
import { sampleCount } from "./trace.js";

const MANY_ROWS = 1e7, EXCEL_ROWS = 1048575;

export class Download {
  #menu = /** @type {HTMLDetailsElement} */ (byId("download"));
  #links = this.#menu.querySelectorAll("a");

  /** @param {import("./explorer.js").Explorer} explorer */
  constructor(explorer) {
    const menu = this.#menu;
    input("comma").checked = (0.5).toLocaleString().includes(",");
    menu.addEventListener("change", () => explorer.show());
    menu.addEventListener("toggle", () => menu.open && menu.querySelector(".sheet")?.scrollIntoView({ block: "nearest" }));
    menu.addEventListener("keydown", ({ key }) => { menu.open &&= key !== "Escape"; });
    addEventListener("pointerdown", ({ target }) => { menu.open &&= target instanceof Node && menu.contains(target); });
    for (const link of this.#links) {
      link.addEventListener("click", event => {
        event.preventDefault();
        save(link.href).catch(error => toast("bad", `Cannot download: ${reason(error)}`));
      });
    }
  }

  /** @param {import("./explorer.js").Scene} scene */
  show({ view, traces, isAwaiting }) {
    const every = select("every"), [isLocal, isWide, hasComma] = ["local", "wide", "comma"].map(id => input(id).checked);
    const rate = every.value.endsWith("Hz") && every.value, length = !rate && every.value, take = select("take");
    take.hidden = !length || !isWide;
    // A month of a fast stream is billions of rows, which should be no surprise.
    const counts = traces.map(trace => sampleCount(trace.points)), samples = counts.reduce((sum, count) => sum + count, 0);
    render(every.options[0], samples > MANY_ROWS ? `All ${format.counted(samples, "sample")}` : "All samples");
    const rows = rate ? parseFloat(rate) * (view.period.to - view.period.from) / SECOND : isWide ? Math.max(...counts) : samples;
    render(byId("download-warning"),
      !length && rows > EXCEL_ROWS && "These are more rows than a spreadsheet holds. ",
      isAwaiting && "The latest samples are still being stored. ",
      traces.some(trace => trace.damage.length > 0) && "The download will break off at the damaged data (daq export writes what is left).");

    this.#menu.hidden = view.series.length === 0;
    for (const link of this.#links) {
      const isExcel = link.dataset.format === "excel", kind = isExcel ? "csv" : link.dataset.format;
      link.href = exportAddress(view.series, view.period, {
        format: kind, every: length, take: !take.hidden && take.value, resample: rate, tz: isLocal && ZONE, wide: isWide,
        excel: isExcel, decimal_comma: hasComma && kind === "csv",
      });
    }
  }
}

/** A browser does not tell why a download has failed, so this tries it first. Only the answer to a GET has the reason. @param {string} href */
async function save(href) {
  await request(href, { method: "HEAD" }).catch(async () => (await request(href, {})).body?.cancel());
  Object.assign(document.createElement("a"), { href, download: "" }).click();
}
