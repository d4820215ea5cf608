// @ts-check
// Directions go round, so a band from their least to their greatest, or a line from 359° to 1°, would cross the whole plot.

/** @typedef {import("./trace.js").Run} Run */

/** Cuts the runs where the shorter way to the next point leads through north. @type {(runs: Run[], circle: number) => Run[]} */
export function cutAtNorth(runs, circle) {
  return runs.flatMap(({ points }) => {
    const starts = points.flatMap((point, i) => (i === 0 || Math.abs(point.min - points[i - 1].min) > circle / 2 ? i : []));
    return starts.map((start, i) => {
      const piece = points.slice(start, starts[i + 1]);
      return { points: piece, until: piece[piece.length - 1].time };
    });
  });
}
