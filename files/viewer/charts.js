// The two small charts: a search's ladder, and the density of a gallery's packings.

const BLUE = "#0072b2";

// Draws a curve through [x, y] with its extremes marked, and returns the scales of both axes.
function drawCurve(svg, points, digits) {
  svg.replaceChildren();
  const [first, last] = [points[0][0], points.at(-1)[0]];
  const top = points.reduce((most, [, value]) => Math.max(most, value), -Infinity);
  const bottom = points.reduce((least, [, value]) => Math.min(least, value), top - 1e-4);
  const x = (count) => (first === last ? 160 : 58 + (204 * (count - first)) / (last - first));
  const y = (value) => 10 + (96 * (top - value)) / (top - bottom);
  for (const value of [top, bottom]) {
    add(svg, "line", "", { x1: 50, x2: 270, y1: y(value), y2: y(value), stroke: "#cfd8e0" });
    add(svg, "text", value.toFixed(digits), { x: 45, y: y(value) + 4, "text-anchor": "end" });
  }
  for (const count of new Set([first, last]))
    add(svg, "text", count, { x: x(count), y: 125, "text-anchor": "middle" });
  const corners = points.map(([count, value]) => `${x(count)},${y(value)}`).join(" ");
  add(svg, "polyline", "", { points: corners, fill: "none", stroke: BLUE });
  return [x, y];
}

function drawLadder(svg, rungs) {
  const [x, y] = drawCurve(svg, rungs.map((rung) => [rung.count, rung.share]), 4);
  for (const { count, share, reached, starts } of rungs) {
    const fill = reached ? BLUE : "#fff";
    const dot = add(svg, "circle", "", { cx: x(count), cy: y(share), r: 4, fill, stroke: BLUE });
    const size = `${(100 * share).toFixed(5)}% of their size`;
    add(dot, "title", `${count} reached ${size}, at the best of ${starts} starts`);
  }
}

// Returns mark(index). A click or a drag on the curve calls choose(index).
function drawDensities(svg, packings, choose) {
  const [x, y] = drawCurve(svg, packings.map((each) => [each.count, each.density]), 3);
  const dot = add(svg, "circle", "", { r: 4.5, fill: "#e69f00", stroke: INK });
  svg.onpointerdown = svg.onpointermove = ({ buttons, clientX, clientY }) => {
    if (!buttons) return;
    const at = new DOMPoint(clientX, clientY).matrixTransform(svg.getScreenCTM().inverse()).x;
    const off = (index) => Math.abs(x(packings[index].count) - at);
    choose(packings.reduce((best, _, index) => (off(index) < off(best) ? index : best), 0));
  };
  return (index) => {
    dot.setAttribute("cx", x(packings[index].count));
    dot.setAttribute("cy", y(packings[index].density));
  };
}
