// What is drawn over the spheres: forces, contacts and names in the plane, and the chosen sphere.

const INK = "#1c2733";
const DOTS_FROM = 5; // Pixels of radius, from which a circle's contacts are marked,
const NAMES_FROM = 9; // and from which its name may fit.

function drawOverlay(canvas, view, { chosen, forces }) {
  const [width, height] = [view.canvas.clientWidth, view.canvas.clientHeight];
  Object.assign(canvas, { width: view.canvas.width, height: view.canvas.height });
  const pen = canvas.getContext("2d");
  pen.scale(canvas.width / width, canvas.height / height);
  Object.assign(pen, { lineCap: "round", textAlign: "center", textBaseline: "middle" });
  const { packing, scale } = view;
  const { centers, radius, pairs } = packing;
  const place = view.projection();
  const inSight = (x, y, r) => x > -r && y > -r && x < width + r && y < height + r;

  function circle(x, y, r) {
    pen.beginPath();
    pen.arc(x, y, r, 0, 2 * Math.PI);
  }
  function line([x0, y0], [x1, y1], lineWidth, strokeStyle) {
    Object.assign(pen, { lineWidth, strokeStyle }).beginPath();
    pen.moveTo(x0, y0);
    pen.lineTo(x1, y1);
    pen.stroke();
  }
  function dot(i, r, toward) {
    if (r < DOTS_FROM || !view.isKept(i)) return;
    const [x, y] = place(centers, i);
    if (!inSight(x, y, scale * radius(i))) return;
    const [dx, dy] = toward(x, y);
    circle(x + dx, y + dy, Math.min(0.12 * r + 0.5, 3.5));
    pen.fill();
  }

  function drawContacts() {
    for (let at = 0; at < pairs.length; at += 2) {
      const [i, j] = [pairs[at], pairs[at + 1]];
      dot(i, scale * Math.min(radius(i), radius(j)), (x, y) => {
        const [[x1, y1], share] = [place(centers, j), radius(i) / (radius(i) + radius(j))];
        return [share * (x1 - x), share * (y1 - y)];
      });
    }
    const { atWall, towardWall } = packing;
    for (let k = 0; k < towardWall.length / 2; k++) {
      const r = scale * radius(atWall[k]);
      dot(atWall[k], r, () => [r * towardWall[2 * k], -r * towardWall[2 * k + 1]]);
    }
  }

  function drawNames() {
    for (let i = 0; i < packing.count; i++) {
      const r = scale * radius(i);
      if (r < NAMES_FROM || !view.isKept(i)) continue;
      const [x, y] = place(centers, i);
      if (!inSight(x, y, r)) continue;
      pen.font = "100px system-ui, sans-serif";
      const sized = (text) => [text, Math.min(0.7 * r, (160 * r) / pen.measureText(text).width, 18)];
      const names = [packing.label(i), String(i)].filter(Boolean).map(sized);
      const [name, size] = names.find(([, size]) => size >= 7) ?? [];
      if (!name) continue;
      const [red, green, blue] = packing.colorOf(i);
      pen.fillStyle = 0.3 * red + 0.59 * green + 0.11 * blue < 0.45 ? "#fff" : INK;
      pen.font = `${size}px system-ui, sans-serif`;
      pen.fillText(name, x, y);
    }
  }

  function drawForces({ spheres, ends, shares }) {
    shares.forEach((share, k) => {
      const [i, j] = [spheres[2 * k], spheres[2 * k + 1]];
      if (!view.isKept(i) || !view.isKept(j)) return;
      const thickest = Math.min(0.45 * scale * Math.min(radius(i), radius(j)), 12);
      const color = `rgba(74, 20, 110, ${0.25 + 0.7 * Math.sqrt(share)})`;
      line(place(centers, i), place(ends, k), 0.4 + share * thickest, color);
    });
  }

  pen.fillStyle = INK;
  if (forces) drawForces(packing.forces);
  else if (packing.flat && scale >= DOTS_FROM) {
    drawContacts();
    drawNames();
  }
  if (chosen >= 0) {
    const at = place(centers, chosen);
    for (const other of packing.neighbors(chosen)) line(at, place(centers, other), 1.5, INK);
    for (const [lineWidth, strokeStyle] of [[5, "#fff"], [2.5, INK]]) {
      circle(at[0], at[1], Math.max(scale * view.share * radius(chosen), 4));
      Object.assign(pen, { lineWidth, strokeStyle }).stroke();
    }
  }
}
