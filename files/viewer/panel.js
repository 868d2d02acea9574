// The figures and the controls. Text from a file only ever becomes textContent.

const $ = (selector) => document.querySelector(selector);
const { title, packings } = JSON.parse($("#data").textContent);
const COLORINGS = { radius: "distance from the centre" };
const MOST_NEIGHBORS = 40; // That are listed by number.
const SEE_THROUGH = 0.3; // The share of their size at which spheres leave the forces in sight.
const state = { chosen: -1, forces: false };
const counted = (number) => number.toLocaleString("en");
let packing, view;

function add(parent, tag, text = "", attributes = {}) {
  const child = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return parent.appendChild(child);
}

function list(element, rows) {
  element.replaceChildren();
  for (const [name, value] of rows) {
    add(element, "dt", name);
    add(element, "dd", value);
  }
}

function recut() {
  state.forces = $("#forces").checked && Boolean(packing.forces);
  const share = state.forces && !packing.flat ? SEE_THROUGH : 1;
  const kept = view?.show(Number($("#cut").value), packing.colorOf, share) ?? packing.count;
  $("#shown").textContent = `${counted(kept)} of ${counted(packing.count)} shown`;
}

function recolor() {
  const { title, keys } = packing.colorBy($("#color").value);
  $("#legend-title").textContent = title;
  $("#legend").replaceChildren();
  for (const [color, label] of keys) {
    const entry = add($("#legend"), "li");
    add(entry, "span").style.background = color;
    entry.append(label);
  }
  recut();
}

function choose(i) {
  state.chosen = i;
  $("#chosen").hidden = i < 0;
  view?.redraw();
  if (i < 0) return;
  const walls = packing.atWall.filter((sphere) => sphere === i).length;
  const numbers = packing.neighbors(i).map((other, k) => (k < MOST_NEIGHBORS ? other : "…"));
  const others = `${packing.contacts[i] - walls} with ${packing.noun}s, ${walls} with walls`;
  const held = packing.pins.includes(i) ? "pinned" : packing.flags[i] & LOOSE ? "loose" : "";
  const rows = [
    [packing.noun, `number ${i}`],
    ["label", packing.label(i)],
    ["radius", String(Number(packing.trueRadius(i).toPrecision(12)))],
    ["contacts", others],
    ["touches", numbers.slice(0, MOST_NEIGHBORS + 1).join(", ")],
    ["is", held],
  ];
  list($("#chosen"), rows.filter(([, value]) => value));
}

function open(data) {
  const first = !packing;
  packing = unpack(data);
  $("h1").textContent = packing.heading;
  $("#remarks").textContent = packing.remarks.join(" ");
  list($("#figures"), packing.figures);
  $("#ladder").hidden = !packing.ladder.length;
  if (packing.ladder.length) drawLadder($("#ladder svg"), packing.ladder);
  $("#forces-row").hidden = !packing.forces;
  if (first) $("#forces").checked = packing.showsForces;
  if (!state.hasCut) $("#cut").value = packing.cut;
  $("#cut-row").hidden = packing.flat && !packing.cut;
  $("#marks").hidden = !packing.flat;
  const color = $("#color").value in packing.colorings ? $("#color").value : packing.color;
  $("#color").replaceChildren();
  for (const value in packing.colorings) add($("#color"), "option", COLORINGS[value] ?? value, { value });
  $("#color").value = color;
  view?.load(packing);
  choose(-1);
  recolor();
}

function saveImage() {
  view.draw(); // The canvas can be read only in the task that drew it.
  const { width, height } = view.canvas;
  const image = Object.assign(document.createElement("canvas"), { width, height });
  for (const layer of [view.canvas, $("#overlay")]) image.getContext("2d").drawImage(layer, 0, 0);
  const download = `${packing.count}-${packing.noun}s.png`;
  Object.assign(document.createElement("a"), { download, href: image.toDataURL() }).click();
}

function startView(flat) {
  try {
    view = new View($("#view"), flat, () => drawOverlay($("#overlay"), view, state));
  } catch {
    $("#hint").textContent = "This browser has no WebGL 2. Save the packing as .png instead.";
    $("#tools").hidden = true;
    return;
  }
  const drag = flat ? "Drag to move" : "Drag to turn, right-drag to move";
  $("#hint").textContent = `${drag}, scroll to zoom, click for details.`;
  let pressed;
  $("#view").onpointerdown = (event) => (pressed = event);
  $("#view").onclick = ({ offsetX, offsetY, x, y }) => {
    if (Math.hypot(x - pressed.x, y - pressed.y) < 4) choose(view.pick(offsetX, offsetY));
  };
  $("#reset").onclick = () => view.reset();
  $("#save").onclick = saveImage;
}

function startGallery() {
  const mark = drawDensities($("#densities"), packings, (index) => step(index));
  function step(index) {
    $("#count").value = $("#step").value = index;
    mark(index);
    open(packings[index]);
  }
  packings.forEach(({ count }, value) => add($("#count"), "option", counted(count), { value }));
  $("#step").max = packings.length - 1;
  $("#count").onchange = $("#step").oninput = (event) => step(Number(event.target.value));
  $("#gallery").hidden = false;
  step(0);
}

document.title = title ?? packings[0].heading;
$("h2").textContent = title;
$("#color").onchange = recolor;
$("#forces").onchange = recut;
$("#cut").oninput = () => {
  state.hasCut = true;
  recut();
};
if (packings.length) {
  startView(packings[0].flat);
  if (title === null) open(packings[0]);
  else startGallery();
} else {
  $("h1").textContent = `${title}: no packings`;
  $("#tools").hidden = $("#controls").hidden = true;
}
