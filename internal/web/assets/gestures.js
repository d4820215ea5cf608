// @ts-check
// Wheel, drag, pinch, double click and keys, all as one kind of move. A mouse drags out a stretch to zoom into;
// with Shift, on the time axis or by a finger, a drag moves the plot.

const SLACK = 4; // pixels that a click may stray before it is a drag
const PIXELS_PER_LINE = 30;

/** @type {Record<string, [number, number, number]>} */
const KEYS = {
  ArrowLeft: [0, 0.2, 1], ArrowRight: [0.2, 0, 1],
  "+": [0.5, 0.5, 0.5], "=": [0.5, 0.5, 0.5], "-": [0.5, 0.5, 2],
};

export const KEYS_HELP = "The arrow keys move it, plus and minus zoom, and Shift with an arrow key reads out values.";

/**
 * @param {HTMLElement} element
 * @param {import("./chart.js").Chart} chart
 * @param {(from: number, to: number, factor: number) => void} move takes the time at
 *   one fraction to another, and multiplies the period's length by factor
 */
export function onGestures(element, chart, move) {
  /** @type {Map<number, {x: number, y: number}>} */
  const pointers = new Map();
  let isDragging = false;
  /** Where a drag to zoom began, as a fraction. @type {number | undefined} */
  let anchor;

  const fraction = (/** @type {number} */ clientX) => chart.fraction(clientX);
  /** @type {(start: number, event: PointerEvent) => [number, number]} */
  const stretch = (start, event) => {
    const [a, b] = [start, fraction(event.clientX)].map(part => Math.min(Math.max(part, 0), 1));
    return [Math.min(a, b), Math.max(a, b)];
  };
  const release = () => {
    pointers.clear();
    anchor = undefined;
    chart.select();
  };
  const grip = () => {
    const [a, b = a] = pointers.values();
    return { centre: fraction((a.x + b.x) / 2), width: Math.max(Math.hypot(a.x - b.x, a.y - b.y), 20) };
  };
  const zoom = (/** @type {MouseEvent} */ event, /** @type {number} */ factor) =>
    move(fraction(event.clientX), fraction(event.clientX), factor);

  element.addEventListener("pointerdown", event => {
    if (event.button !== 0) return;
    element.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
    isDragging = pointers.size > 1;
    anchor = event.pointerType === "touch" || event.shiftKey || chart.isOnTimeAxis(event.clientY) ? undefined : fraction(event.clientX);
  });
  element.addEventListener("pointermove", event => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const across = Math.abs(event.clientX - last.x);
    isDragging ||= across > SLACK && across > Math.abs(event.clientY - last.y); // up and down scrolls the page
    if (!isDragging) return;
    if (anchor !== undefined) return chart.select(stretch(anchor, event));
    const before = grip();
    pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
    const after = grip();
    move(before.centre, after.centre, before.width / after.width);
  });
  element.addEventListener("pointerup", event => {
    if (anchor === undefined) return pointers.delete(event.pointerId);
    const [start, end] = stretch(anchor, event), length = end - start;
    release();
    if (isDragging && length * element.clientWidth > SLACK) move(start, 0, length);
  });
  element.addEventListener("pointercancel", release);

  element.addEventListener("dblclick", event => zoom(event, event.shiftKey ? 4 : 0.25));
  element.addEventListener("wheel", event => {
    event.preventDefault();
    const scale = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : PIXELS_PER_LINE;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) move(event.deltaX * scale / element.clientWidth, 0, 1);
    else zoom(event, Math.exp(event.deltaY * scale * (event.ctrlKey ? 0.01 : 0.004))); // a touchpad's pinch sets ctrlKey
  }, { passive: false });
  element.addEventListener("keydown", event => {
    if (event.key === "Escape") release();
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey || event.shiftKey && event.key.startsWith("Arrow")) return;
    event.preventDefault();
    move(...KEYS[event.key]);
  }, { capture: true }); // ahead of the read-out, which takes the arrow keys that are left
}
