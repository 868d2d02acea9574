// The figures, the controls and the ladder. Text from a file only ever becomes textContent.

const $ = (selector) => document.querySelector(selector);
const scene = JSON.parse($("#scene").textContent);
const bytes = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16) / 255);

function add(parent, tag, text = "", attributes = {}) {
  const child = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return parent.appendChild(child);
}

function drawLadder(svg, rungs) {
  const [first, last] = [rungs[0].count, rungs.at(-1).count];
  const loss = Math.max(...rungs.map((rung) => 1 - rung.share), 1e-4);
  const x = (count) => (first === last ? 165 : 70 + (185 * (count - first)) / (last - first));
  const y = (share) => 14 + (100 * (1 - share)) / loss;
  for (const share of [1, 1 - loss]) {
    add(svg, "line", "", { x1: 52, x2: 275, y1: y(share), y2: y(share), stroke: "#cfd8e0" });
    add(svg, "text", share.toFixed(4), { x: 46, y: y(share) + 4, "text-anchor": "end" });
  }
  const points = rungs.map((rung) => `${x(rung.count)},${y(rung.share)}`).join(" ");
  add(svg, "polyline", "", { points, fill: "none", stroke: "#0072b2" });
  let labelled = -Infinity;
  for (const { count, share, reached, starts } of rungs) {
    const fill = reached ? "#0072b2" : "#fff";
    const dot = add(svg, "circle", "", { cx: x(count), cy: y(share), r: 4, fill, stroke: "#0072b2" });
    add(dot, "title", `λ = ${count}: ${share.toFixed(7)}, best of ${starts}`);
    if (x(count) - labelled > 10 + 7 * String(count).length) {
      labelled = x(count);
      add(svg, "text", count, { x: labelled, y: 140, "text-anchor": "middle" });
    }
  }
}

const faults = bytes(scene.faults);
const total = faults.length.toLocaleString("en");
document.title = $("h1").textContent = `${total} sphere${faults.length === 1 ? "" : "s"} in a sphere`;
for (const [name, value] of scene.figures.slice(1)) {
  add($("#figures"), "dt", name);
  add($("#figures"), "dd", value);
}
if (scene.ladder.length) {
  $("#ladder").hidden = false;
  drawLadder($("#ladder svg"), scene.ladder);
}

let show = () => faults.length;
try {
  show = createView($("#view"), new Float32Array(bytes(scene.centers).buffer), scene.ratio);
} catch {
  $("#hint").textContent = "This browser has no WebGL 2. Save the packing as .png instead.";
}

let colorOf;
function recut() {
  const kept = show(Number($("#cut").value), colorOf);
  $("#shown").textContent = `${kept.toLocaleString("en")} of ${total} shown`;
}
function recolor() {
  const { title, colors, labels, classes: encoded } = scene.colorings[$("#color").value];
  const [classes, paints, fault] = [bytes(encoded), colors.map(rgb), rgb(scene.faultColor)];
  colorOf = (i) => (faults[i] ? fault : paints[classes[i]]);
  const keys = [...new Set(classes)].sort((a, b) => a - b).map((k) => [colors[k], labels[k]]);
  if (faults.includes(1)) keys.push([scene.faultColor, "overlaps"]);
  $("#legend-title").textContent = title;
  $("#legend").replaceChildren();
  for (const [color, label] of keys) {
    const entry = add($("#legend"), "li");
    add(entry, "span").style.background = color;
    entry.append(label);
  }
  recut();
}
Object.assign($("#cut"), { value: scene.cut, oninput: recut });
Object.assign($("#color"), { value: scene.color, onchange: recolor });
recolor();
