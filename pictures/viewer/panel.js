// The page's data, and the panel with its figures, charts and controls.
// Text from a file only ever becomes textContent.

const [LOOSE, STAYS, BURIED, IN_FRONT] = [1, 2, 4, 8]; // The bits of a sphere's flags.
const ARRAYS = { u1: Uint8Array, u2: Uint16Array, u4: Uint32Array, f4: Float32Array, f8: Float64Array };
const BLUE = "#0072b2";
const COLORINGS = { radius: "distance from the centre" };
const MOST_NEIGHBORS = 40; // That are listed by number.
const SEE_THROUGH = 0.3; // The share of their size at which spheres leave the forces in sight.

const $ = (selector) => document.querySelector(selector);
const counted = (number) => number.toLocaleString("en");
const { title, packings } = JSON.parse($("#data").textContent);
// `focus` is the cut that bares a sphere or a fault. While it is set, it replaces the slider's cut.
// Until the user sets a control, it follows the default of each packing of a gallery.
const state = { chosen: -1, forces: false, focus: null, setByUser: new Set() };
let packing, view;

// The data.

function decoded(value) {
  if (!value || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map(decoded);
  if (!value.bytes && value.bytes !== "")
    return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, decoded(each)]));
  const letters = atob(value.bytes);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  return new ARRAYS[value.type](bytes.buffer);
}

const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16) / 255);

function unpack(data) {
  const packing = decoded(data);
  const { sizes, sizeOf, labels, labelOf, pairs, unit, flags, hasPale } = packing;
  const { count, imageOf, periods } = packing;
  packing.trueRadius = (i) => sizes[sizeOf.length ? sizeOf[i] : 0];
  packing.radius = (i) => packing.trueRadius(i) / unit;
  packing.smallest = (sizes[0] ?? unit) / unit;
  packing.label = (i) => labels[labelOf[i]];
  // In a periodic plane, the centres of the circles are followed by those of their images.
  packing.original = (at) => (at < count ? at : imageOf[at - count]);
  packing.nearImage = (apart) =>
    apart.fromArray([...apart].map((d, k) => (periods[k] ? d - periods[k] * Math.round(d / periods[k]) : d)));
  // As its file has it. Single precision holds six digits of the picture's size.
  packing.center = (i) => {
    const { middle, centers, elsewhere, trueCenters, reach } = packing;
    const [at, width] = [elsewhere.indexOf(i), trueCenters.length / elsewhere.length];
    const step = 10 ** Math.ceil(Math.log10(reach * unit) - 6);
    const drawn = middle.map((along, k) => along + unit * centers[3 * i + k]);
    const center = at < 0 ? drawn : [...trueCenters.subarray(width * at, width * (at + 1))];
    return center.map((value) => Number((Math.round(value / step) * step).toPrecision(15)));
  };
  // The sphere of this number, and then those with this label, or else with it in their label.
  packing.find = (text) => {
    const [sought, names] = [text.toLowerCase(), labels.map((label) => label.toLowerCase())];
    const numbered = /^\d+$/.test(text) && Number(text) < count ? [Number(text)] : [];
    const isWhole = numbered.length || names.includes(sought);
    const matches = names.map((name) => (isWhole ? name === sought : name.includes(sought)));
    return [...new Set([...numbered, ...[...labelOf.keys()].filter((i) => matches[labelOf[i]])])];
  };
  packing.neighbors = (i) => {
    const found = [];
    for (let at = pairs.indexOf(i); at >= 0; at = pairs.indexOf(i, at + 1)) found.push(pairs[at ^ 1]);
    return found.sort((a, b) => a - b);
  };
  // Sets colorOf(i), and returns the legend. In the plane, loose circles are pale.
  packing.colorBy = (by) => {
    const { title, colors, labels, classes } = packing.colorings[by];
    const paints = colors.map(rgb);
    const pale = paints.map((paint) => paint.map((channel) => 0.65 + 0.35 * channel));
    packing.colorOf = (i) => (hasPale && flags[i] & LOOSE ? pale : paints)[classes[i]];
    return { title, keys: colors.map((color, k) => [color, labels[k]]) };
  };
  return packing;
}

// The charts: a search's ladder, and the density of a gallery's packings.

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

// Returns mark(index). A click on the curve, or a drag with a mouse, calls choose(index).
function drawDensities(svg, packings, choose) {
  const [x, y] = drawCurve(svg, packings.map((each) => [each.count, each.density]), 3);
  const dot = add(svg, "circle", "", { r: 4.5, fill: "#e69f00", stroke: INK });
  svg.onpointermove = (event) => {
    if (event.buttons && event.pointerType === "mouse") svg.onclick(event);
  };
  svg.onclick = ({ clientX, clientY }) => {
    const at = new DOMPoint(clientX, clientY).matrixTransform(svg.getScreenCTM().inverse()).x;
    const off = (index) => Math.abs(x(packings[index].count) - at);
    choose(packings.reduce((best, _, index) => (off(index) < off(best) ? index : best), 0));
  };
  return (index) => {
    dot.setAttribute("cx", x(packings[index].count));
    dot.setAttribute("cy", y(packings[index].density));
  };
}

// The panel.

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
  $("#shrunk").hidden = share === 1;
  $("#dots").hidden = !packing.dotOf.length || state.forces;
  const cut = state.focus ?? view?.cutAt(Number($("#cut").value));
  const kept = view?.show(cut, packing.colorOf, share) ?? packing.count;
  const why = state.focus ? `, to uncover the chosen ${packing.noun}` : "";
  $("#shown").textContent = `${counted(kept)} of ${counted(packing.count)} shown${why}`;
  $("#cut").ariaValueText = $("#shown").textContent;
  if (view && state.chosen >= 0 && !view.isKept(state.chosen)) choose(-1);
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

// Each fault of one sphere, such as "7 by 0.02" under "overlaps".
function faultsOf(i) {
  const { spheres, amounts, kinds, names } = packing.faults;
  const found = { overlaps: [], "at fault": [] };
  for (let at = spheres.indexOf(i); at >= 0; at = spheres.indexOf(i, at + 1)) {
    const [other, name] = [spheres[at ^ 1], names[kinds[at >> 1]]];
    const by = `by ${Number((amounts[at >> 1] * packing.unit).toPrecision(3))}`;
    if (kinds[at >> 1] === 0) found.overlaps.push(`${other} ${by}`);
    else if (at % 2 === 0) found["at fault"].push(`${name} ${by}`);
  }
  return found;
}

// Shows the card of a sphere, or none for -1.
function choose(i) {
  state.chosen = i;
  $("#card").hidden = i < 0;
  view?.redraw();
  if (i < 0) return;
  const { noun, sizeWord, sizeFactor, hasWalls } = packing;
  const some = (all) => all.slice(0, MOST_NEIGHBORS).join(", ") + (all.length > MOST_NEIGHBORS ? ", …" : "");
  const faults = faultsOf(i);
  const overlapped = faults.overlaps.map((text) => parseInt(text));
  const walls = packing.atWall.filter((sphere) => sphere === i).length;
  const isSound = !overlapped.length && !faults["at fault"].length && !packing.faults.arePartial;
  const atWalls = hasWalls ? `, ${walls} with walls` : "";
  const rows = [
    [noun, `number ${i}`],
    ["label", packing.label(i)],
    [sizeWord, String(Number((sizeFactor * packing.trueRadius(i)).toPrecision(12)))],
    ["centre", packing.center(i).join(", ")],
    [packing.faults.names[0], some(faults.overlaps)],
    ["at fault", some(faults["at fault"])],
    ["contacts", isSound && `${packing.contacts[i] - walls} with ${noun}s${atWalls}`],
    ["touches", some(packing.neighbors(i).filter((other) => !overlapped.includes(other)))],
    ["note", packing.faults.arePartial && "its faults may be more than are listed"],
    ["is", packing.pins.includes(i) ? "pinned" : packing.flags[i] & LOOSE ? "loose" : ""],
  ];
  list($("#chosen"), rows.filter(([, value]) => value));
}

// Chooses the next sphere that is shown, or with a step of -1 the previous one.
function chooseNext(step) {
  const { count } = packing;
  let i = state.chosen < 0 && step < 0 ? 0 : state.chosen;
  for (let tried = 0; tried < count; tried++) {
    i = (i + step + count) % count;
    if (view.isKept(i)) return choose(i);
  }
}

// Closes in on one sphere, or on the two of a fault, and takes away what hides them.
function uncover(spheres) {
  const cut = view?.lookAt(spheres);
  if (packing.flat && !spheres.every((i) => view?.isKept(i) ?? true)) $("#cut").value = 0;
  state.focus = packing.flat ? null : cut;
  recut();
  choose(spheres[0]);
  document.activeElement.scrollIntoView({ block: "nearest" }); // The card may have taken its room.
}

// Goes to the next sphere that the text in the box names.
function find() {
  const { noun, count, labels } = packing;
  const text = $("#number").value.trim();
  const found = text ? packing.find(text) : [];
  const next = (found.indexOf(state.chosen) + 1) % found.length;
  const numbers = count ? `the numbers run from 0 to ${count - 1}` : "there are none";
  const missing = `No ${noun} has that number${labels.length ? " or label" : ""}; ${numbers}.`;
  const several = found.length > 1 ? `${next + 1} of ${counted(found.length)}. Enter finds the next.` : "";
  tellFound(text && !found.length ? missing : several, text && !found.length);
  if (found.length) uncover([found[next]]);
  else clearChoice();
  $("#found").scrollIntoView({ block: "nearest" });
}

function tellFound(text, isWrong = false) {
  $("#found").textContent = text;
  $("#number").ariaInvalid = Boolean(isWrong);
}

function clearChoice() {
  state.focus = null;
  choose(-1);
  recut();
}

function listFaults() {
  const { spheres, worst, heading } = packing.faults;
  $("#faults").hidden = !worst.length;
  $("#faults p").textContent = heading;
  $("#faults ol").replaceChildren();
  worst.forEach((text, k) => {
    add(add($("#faults ol"), "li"), "button", text).onclick = () =>
      uncover([...spheres.subarray(2 * k, 2 * k + 2)]);
  });
}

// Goes back to the opening picture.
function reset() {
  state.setByUser.clear();
  $("#number").value = "";
  tellFound("");
  $("#cut").value = packing.cut;
  $("#color").value = packing.color;
  $("#forces").checked = packing.showsForces;
  view?.look();
  recolor();
  clearChoice();
}

function open(data) {
  packing = unpack(data);
  $("h1").textContent = packing.heading;
  $("#view").ariaLabel = packing.heading;
  $("#remarks").textContent = packing.remarks.join(" ");
  list($("#figures"), packing.figures);
  listFaults();
  $("#ladder").hidden = packing.ladder.length < 2;
  if (packing.ladder.length > 1) drawLadder($("#ladder svg"), packing.ladder);
  $("#forces-row").hidden = !packing.forces;
  if (!state.setByUser.has("forces")) $("#forces").checked = packing.showsForces;
  if (!state.setByUser.has("cut")) $("#cut").value = packing.cut;
  $("#cut-row").hidden = packing.flat && !packing.cut;
  $("#pale").hidden = !packing.hasPale;
  $("#find").textContent = `Find ${packing.noun}`;
  $("#number").placeholder = packing.labels.length ? "number or label" : "number";
  $("#number").inputMode = packing.labels.length ? "text" : "numeric";
  tellFound("");
  const isKept = state.setByUser.has("color") && $("#color").value in packing.colorings;
  const color = isKept ? $("#color").value : packing.color;
  $("#color").replaceChildren();
  for (const value in packing.colorings) add($("#color"), "option", COLORINGS[value] ?? value, { value });
  $("#color").value = color;
  view?.load(packing);
  state.focus = null;
  choose(-1);
  recolor();
}

// Lays out the heading, the remarks and the legend in lines of a width. Returns them, and their height.
function caption(pen, width) {
  const words = (text) => text.split(" ").filter(Boolean).map((word) => [null, word]);
  const { title, keys } = packing.colorBy($("#color").value);
  const isCut = packing.count > 0 && !$("#cut-row").hidden;
  const notes = [packing.caption, isCut && `·  ${$("#shown").textContent}`].filter(Boolean).join(" ");
  const marks = ["#dots", "#pale", "#shrunk"].map($).filter((mark) => !mark.hidden);
  const remarks = [
    packing.faults.worst.length ? packing.faults.total + "." : "",
    ...packing.remarks,
    ...marks.map((mark) => mark.textContent),
    state.forces ? "Lines are contact forces: wider is stronger." : "",
  ].join(" ");
  const paragraphs = [[17, words(packing.heading)], [13, words(notes)], [13, words(remarks)]];
  paragraphs.push([13, [[null, `${title}:`], ...keys]]);
  const [placed, edge] = [[], 12];
  let y = 6;
  for (const [size, items] of paragraphs) {
    const font = (pen.font = `${size}px system-ui, sans-serif`);
    let x = Infinity;
    for (const [color, text] of items) {
      const wide = pen.measureText(`${text} `).width + (color ? 24 : 0);
      if (x + wide > width - edge) [x, y] = [edge, y + 1.4 * size];
      placed.push({ x, y, font, color, text });
      x += wide;
    }
  }
  return [placed, y + edge];
}

function saveImage() {
  view.draw(); // The canvas can be read only in the task that drew it.
  const { width, height, clientWidth, clientHeight } = view.canvas;
  const image = document.createElement("canvas");
  const [pen, ratio] = [image.getContext("2d"), width / clientWidth];
  const [placed, below] = caption(pen, clientWidth);
  Object.assign(image, { width, height: height + Math.ceil(ratio * below) });
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, image.width, image.height);
  for (const layer of [view.canvas, $("#overlay")]) pen.drawImage(layer, 0, 0);
  pen.setTransform(ratio, 0, 0, ratio, 0, ratio * clientHeight);
  for (const { x, y, font, color, text } of placed) {
    Object.assign(pen, { font, fillStyle: INK }).fillText(text, x + (color ? 20 : 0), y);
    if (color) Object.assign(pen, { fillStyle: color }).fillText("●", x + 6, y);
  }
  const download = `${packing.count}-${packing.noun}s.png`;
  Object.assign(document.createElement("a"), { download, href: image.toDataURL() }).click();
}

function startView({ flat, flipped }) {
  const canvas = $("#view");
  try {
    view = new View(canvas, { flat, flipped }, () => drawOverlay($("#overlay"), view, state));
  } catch {
    $("#hint").textContent = "This browser has no WebGL 2. Save the packing as .png instead.";
    $("#tools").hidden = true;
    return;
  }
  const [turn, move] = flat ? ["move", () => ""] : ["turn", (how) => ` ${how} to move,`];
  $("#mouse").textContent = `Drag to ${turn},${move("right-drag")} scroll to zoom, click for details.`;
  $("#touch").textContent = `Drag to ${turn}, pinch to zoom, tap for details.`;
  $("#keys").textContent =
    `Arrow keys to ${turn},${move("with Shift")} + and − to zoom, Enter for the middle one's details, ` +
    "N and P for the next and previous, Escape to clear, Home to reset.";
  let pressed;
  canvas.onpointerdown = (event) => (pressed = event);
  canvas.onclick = ({ offsetX, offsetY, x, y }) => {
    if (pressed && Math.hypot(x - pressed.x, y - pressed.y) < 8) choose(view.pick(offsetX, offsetY));
  };
  const middle = () => choose(view.pick(canvas.clientWidth / 2, canvas.clientHeight / 2));
  const keys = { enter: middle, n: () => chooseNext(1), p: () => chooseNext(-1), home: reset };
  canvas.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const action = keys[event.key.toLowerCase()];
    action?.();
    if (action || view.steer(event)) event.preventDefault();
  };
  canvas.addEventListener("webglcontextlost", () => ($("#lost").hidden = false));
  canvas.addEventListener("webglcontextrestored", () => ($("#lost").hidden = true));
  $("#reset").onclick = reset;
  $("#save").onclick = saveImage;
}

function startGallery() {
  const mark = drawDensities($("#densities"), packings, (index) => step(index));
  function step(index) {
    $("#count").value = $("#step").value = index;
    $("#step").ariaValueText = `${counted(packings[index].count)} ${packings[index].noun}s`;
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
for (const id of ["color", "forces", "cut"])
  $(`#${id}`).oninput = () => {
    state.setByUser.add(id);
    if (id === "cut") state.focus = null;
    recolor();
  };
// Enter searches, and searches on. Leaving the box searches only for a text that is new.
let sought = "";
$("#number").onkeydown = $("#number").onchange = ({ key, type, target }) => {
  if (key !== "Enter" && (type !== "change" || target.value === sought)) return;
  sought = target.value;
  find();
};
$("#close").onclick = clearChoice;
document.onkeydown = ({ key }) => {
  if (key === "Escape" && packing) clearChoice();
};
$("#shrunk").textContent = `Spheres are drawn at ${100 * SEE_THROUGH}% of their size, to show the forces.`;
if (packings.length) {
  startView(packings[0]);
  if (title === null) open(packings[0]);
  else startGallery();
} else {
  $("h1").textContent = `${title}: no packings`;
  $("#tools").hidden = $("#controls").hidden = true;
}
