// @ts-check
// The panel with the spectrum or the rainflow histogram of what is visible.

import { getRainflow, getSpectrum } from "./api.js";
import { byId, h, input, render, select, setValue } from "./dom.js";
import * as format from "./format.js";
import { Graph } from "./graph.js";
import { Query, isCheap } from "./query.js";
import { settingsFor } from "./report.js";
import { roundStep } from "./ticks.js";
import { extremes, sampleCount } from "./trace.js";

/**
 * @typedef {import("./time.js").Period} Period
 * @typedef {import("./trace.js").Trace} Trace
 * @typedef {object} Result
 * @property {import("./graph.js").Curve} curve
 * @property {string} finding the main figures
 * @property {string} method
 * @property {string} blank what stands in place of a curve that has no heights
 * @property {import("./api.js").Analysed} answer
 */

const MOST_CLASSES = 60;
const POINTS = Array.from({ length: 13 }, (_, i) => 16 << i); // all that the API takes

export class Analysis {
  #graph = new Graph(byId("graph"));
  /** @type {Query<Result>} */
  #query = new Query(() => this.#explorer.show());
  #explorer;

  /** @param {import("./explorer.js").Explorer} explorer */
  constructor(explorer) {
    const { view } = this.#explorer = explorer, analysed = select("analysed"), gate = input("gate"), points = select("points");
    analysed.addEventListener("change", () => explorer.steer(() => view.analyse(analysed.selectedIndex)));
    gate.addEventListener("change", () => explorer.steer(() => {
      view.gate = gate.value === "" ? undefined : Math.max(gate.valueAsNumber, 0);
      gate.defaultValue = ""; // so that show writes the gate that counts
    }));
    points.addEventListener("change", () => explorer.steer(() => { view.points = Number(points.value) || undefined; }));
    points.append(...POINTS.map(n => h("option", { value: n }, `${format.exact(n)} points`)));
  }

  /** @param {import("./explorer.js").Scene} scene */
  show({ view, report, traces, loaded }) {
    const query = this.#query, trace = traces[view.analysed], isSpectrum = view.panel === "spectrum";
    const isOpen = isSpectrum || view.panel === "rainflow", samples = sampleCount(trace?.points ?? []);
    byId("analysis").hidden = !isOpen;
    if (!isOpen) return query.reset();

    const [fatigue] = trace ? settingsFor(report, trace.series, report.fatigue) : [];
    const gate = view.gate ?? (fatigue ? fatigue.gate * trace.factor : 0);
    const { low, high } = extremes(trace?.points ?? []);
    if (low < high) {
      query.follow(JSON.stringify([view.key, view.analysed, isSpectrum ? [view.points] : [gate, fatigue]]), loaded, isCheap(view, samples),
        (period, signal) => (isSpectrum ? spectrumOf(trace, period, view.points, signal) : rainflowOf(trace, period, gate, fatigue, signal)));
    } else {
      query.reset();
    }

    render(select("analysed"), view.series.map((series, i) => h("option", { value: i }, format.name(series))));
    setValue(select("analysed"), String(view.analysed));
    setValue(select("points"), String(view.points ?? ""));
    // What is being typed stays, unless the view gets another gate meanwhile.
    if (input("gate").defaultValue !== String(gate)) input("gate").value = input("gate").defaultValue = String(gate);
    render(byId("gate-unit"), trace?.unit);
    [byId("gating").hidden, byId("points").hidden] = [isSpectrum, !isSpectrum];

    const { result } = query, { warnings = [], damage = [] } = result?.answer ?? {};
    render(byId("findings"), result && [h("p", {}, h("b", {}, result.finding)), h("p.muted", {}, result.method)],
      warnings.map(sentence => h("p.muted.warn.toned", {}, `Warning: ${sentence}`)),
      damage.slice(0, 3).map(sentence => h("p.muted.bad.toned", {}, sentence)));
    const name = isSpectrum ? "spectrum" : "histogram";
    let message;
    if (result) message = !result.curve.y.some(y => y > 0) && result.blank;
    else if (low < high) message = query.prompt(this.#explorer, name, samples);
    else if (low === high) message = `The value is ${`${format.value(low)} ${trace.unit}`.trim()} throughout, so there is no ${name}.`;
    else message = loaded ? "No values in this range." : "…";
    this.#graph.show(result?.curve, `series-${view.analysed}`, message, `The ${name}. ${result?.finding ?? ""}`);
  }
}

/** @type {(trace: Trace, period: Period, points: number | undefined, signal: AbortSignal) => Promise<Result>} */
async function spectrumOf({ series, factor, unit }, period, points, signal) {
  const answer = await getSpectrum(series, period, points, signal), step = answer.resolution_hz;
  checkUnit(answer.unit, series);
  const y = answer.density.slice(1).map(density => density * factor ** 2), x = y.map((_, i) => (i + 1) * step);
  const hertz = (/** @type {number} */ value) => `${step > 1e-3 ? format.beside(value, 10 * step) : format.rough(value)} Hz`;
  const yUnit = `${unit === "" ? "1" : /^[\p{L}]+$/u.test(unit) ? `${unit}²` : `(${unit})²`}/Hz`;
  return {
    curve: { x, y, xUnit: "Hz", yUnit, describe: i => [hertz(x[i]), `${format.rough(y[i])} ${yUnit}`] },
    finding: answer.peaks_hz.length > 0 ? `Main frequencies: ${answer.peaks_hz.map(hertz).join(", ")}` : "No frequency stands out (more points show lower ones).",
    method: `Power density, averaged over ${format.counted(answer.segments, "segment")} of ${format.exact(2 * y.length)} points, in steps of ${format.rough(step)} Hz`,
    blank: "The value does not change within any segment.", answer,
  };
}

/** @type {(trace: Trace, period: Period, gate: number, fatigue: import("./report.js").Fatigue | undefined, signal: AbortSignal) => Promise<Result>} */
async function rainflowOf({ series, points, factor, unit }, period, gate, fatigue, signal) {
  const { spike, category, slope } = fatigue ?? {}, { low, high } = extremes(points);
  const count = (/** @type {number} */ width) => getRainflow(series, period, { gate: gate / factor, bin: width / factor, spike, category, slope }, signal);
  let width = roundStep((high - low) / MOST_CLASSES), answer = await count(width);
  // A spike that was dropped leaves the classes far too wide for what remains.
  const largest = (answer.range.at(-1) ?? Infinity) * factor;
  if (spike && largest < (high - low) / 4) answer = await count(width = roundStep(largest / MOST_CLASSES));
  checkUnit(answer.unit, series);

  const x = answer.range.map(range => range * factor), y = answer.cycles;
  const cycles = (/** @type {number} */ n) => format.counted(n, "cycle", format.exact);
  const quantity = (/** @type {number} */ value) => `${format.value(value)} ${series.unit}`.trim();
  const settings = [category && `category ${quantity(category)}`, slope && `slope ${slope}`, spike && `spikes over ${quantity(spike)} dropped`].filter(Boolean);
  return {
    curve: { x, y, width, xUnit: unit, yUnit: "cycles", describe: i => [cycles(y[i]), `of ${format.value(x[i] - width)} to ${format.value(x[i])} ${unit}`] },
    finding: cycles(y.reduce((sum, n) => sum + n, 0)) + (answer.fatigue_damage === undefined ? "" : `, damage ${format.rough(answer.fatigue_damage)}`),
    method: `By their range${fatigue ? `, with the config's ${settings.join(", ")}` : ""}; ${answer.coverage}`,
    blank: "No cycle is larger than the gate.", answer,
  };
}

/** An analysis takes a channel in whatever unit it had. @type {(unit: string, series: import("./report.js").Series) => void} */
function checkUnit(unit, series) {
  if (unit !== series.unit) throw new Error(`the values of this range are in ${unit}`);
}
