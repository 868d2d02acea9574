// The picture: its camera, the spheres and walls in WebGL, and the marks that are drawn over them.
// Circles are seen from above, and do not turn.

const EYE = [0.4, -0.85, 0.34]; // As in the pictures: z is up, and the cut faces the viewer.
const SKIN = 9; // In radii. Buried spheres further than this behind the cut cannot be seen.
const SMOOTH_BELOW = 20000; // Spheres.
const KEY_TURN = Math.PI / 18; // What one key press does: radians,
const KEY_MOVE = 40; // pixels,
const KEY_ZOOM = 1.25; // and a factor.
const AROUND_CHOSEN = 4; // The radii that stay in sight on each side of a sphere that is sought.
const INK = "#1c2733";
const WALL = "#52626f";
const FAULT = "#d7191c";
const RING = 8; // Pixels: the least radius of the ring round a fault.
const DOTS_FROM = 5; // Pixels of radius, from which a circle's contacts are marked,
const NAMES_FROM = 9; // and from which its name may fit.

const vector = (points, i) => new THREE.Vector3().fromArray(points, 3 * i);

function squares(shaders, uniforms, options) {
  const square = new THREE.PlaneGeometry(2, 2);
  const geometry = new THREE.InstancedBufferGeometry();
  geometry.setIndex(square.index).setAttribute("position", square.attributes.position);
  const material = new THREE.ShaderMaterial({ ...shaders, uniforms, ...options });
  return Object.assign(new THREE.Mesh(geometry, material), { frustumCulled: false });
}

class View {
  // A drawing whose y runs down is `flipped`: it is seen from below, and upside down.
  constructor(canvas, { flat, flipped }, onDraw) {
    const up = flipped ? -1 : 1;
    Object.assign(this, { canvas, flat, onDraw, firstEye: flat ? [0, 0, up] : EYE });
    this.renderer = new THREE.WebGLRenderer({ canvas });
    const gl = this.renderer.getContext();
    const maker = gl.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL;
    this.hasGpu = !/swiftshader|llvmpipe/i.test(gl.getParameter(maker ?? gl.RENDERER));
    const names = ["reach", "pixel", "walls", "wallCount", "solidCount", "inRegion"];
    const uniforms = (this.uniforms = Object.fromEntries(names.map((name) => [name, {}])));
    const glass = { defines: { SOLID: "false" }, transparent: true, depthWrite: false };
    const kinds = flat ? [{ defines: { FLAT: 1 } }] : [{ defines: { SOLID: "true" } }, glass];
    this.walls = kinds.map((options) => squares(WALLS, uniforms, options));
    this.spheres = squares(SPHERES, uniforms, { defines: flat ? { FLAT: 1 } : {} });
    const clear = { ...REGION, transparent: true, depthWrite: false, side: THREE.DoubleSide };
    const material = (defines) => new THREE.ShaderMaterial({ ...clear, defines });
    this.region = {
      faces: new THREE.Mesh(new THREE.BufferGeometry(), material({})),
      creases: new THREE.LineSegments(new THREE.BufferGeometry(), material({ LINES: 1 })),
    };
    this.world = new THREE.Scene().add(this.spheres, ...this.walls, ...Object.values(this.region));

    this.camera = new THREE.OrthographicCamera();
    this.camera.position.set(...this.firstEye);
    this.camera.up.set(...(flat ? [0, up, 0] : [0, 0, 1]));
    this.controls = new THREE.OrbitControls(this.camera, canvas);
    Object.assign(this.controls, { minZoom: 0.5, zoomToCursor: true, enableRotate: !flat });
    if (flat) {
      this.controls.mouseButtons.LEFT = THREE.MOUSE.PAN;
      this.controls.touches.ONE = THREE.TOUCH.PAN;
    }
    this.controls.addEventListener("change", () => this.redraw());
    canvas.addEventListener("webglcontextrestored", () => this.redraw());
    new ResizeObserver(() => this.fit()).observe(canvas);
  }

  load(packing) {
    const { walls, reach, count, solidCount, centers, rings, mesh } = (this.packing = packing);
    const [wallCount, inRegion] = [walls.length / 16, Boolean(rings.length || mesh)];
    const texture = new THREE.DataTexture(walls, 4, wallCount, THREE.RGBAFormat, THREE.FloatType);
    texture.needsUpdate = wallCount > 0;
    this.uniforms.walls.value?.dispose();
    const uniforms = { walls: texture, wallCount, solidCount, reach, inRegion };
    for (const [name, value] of Object.entries(uniforms)) this.uniforms[name].value = value;
    this.walls[0].geometry.instanceCount = solidCount ? 2 * wallCount : 0;
    this.walls.at(-1).geometry.instanceCount = this.flat ? 1 : 2 * wallCount;

    for (const [name, part] of Object.entries(this.region)) {
      part.geometry.dispose();
      Object.assign(part, { visible: Boolean(mesh), frustumCulled: false });
      if (!mesh) continue;
      part.geometry.setAttribute("position", new THREE.BufferAttribute(mesh.vertices, 3));
      part.geometry.setIndex(new THREE.BufferAttribute(Uint32Array.from(mesh[name]), 1));
    }

    const { geometry } = this.spheres;
    geometry.dispose();
    for (const name of ["sphere", "paint"]) {
      const values = new Float32Array((4 * centers.length) / 3);
      geometry.setAttribute(name, new THREE.InstancedBufferAttribute(values, 4));
    }
    // A shader's edges cannot be multisampled, so the picture is drawn larger and scaled down.
    this.renderer.setPixelRatio(Math.max(devicePixelRatio, this.hasGpu && count < SMOOTH_BELOW ? 2 : 1));
    this.controls.maxZoom = Math.max(reach / packing.smallest, 4);
    this.look(this.eye);
  }

  // The direction toward the viewer.
  get eye() {
    return this.camera.position.clone().sub(this.controls.target).normalize();
  }

  // Without arguments, this is the opening view.
  look(eye = vector(this.firstEye, 0), target = new THREE.Vector3(), zoom = 1) {
    this.camera.position.copy(eye).setLength(5 * this.packing.reach).add(target);
    this.camera.zoom = zoom;
    this.controls.target.copy(target);
    this.controls.update();
    this.fit();
  }

  // Closes in on one sphere, or on two that are turned side by side. Returns a cut that bares them.
  lookAt(spheres) {
    const { centers, radius, reach, nearImage } = this.packing;
    const [one, other] = [vector(centers, spheres[0]), vector(centers, spheres.at(-1))];
    const apart = nearImage(other.sub(one));
    const across = this.eye.projectOnPlane(apart);
    const eye = across.length() > 0.01 ? across.normalize() : this.eye;
    const zoom = Math.max(reach / (AROUND_CHOSEN * Math.max(...spheres.map(radius))), 1);
    this.look(eye, one.clone().addScaledVector(apart, 0.5), zoom);
    const isChosen = (i) => spheres.includes(i);
    return { normal: eye.clone().negate(), offset: -eye.dot(one) - 1e-4, stays: isChosen, inFront: isChosen };
  }

  // The cut of the slider: a share of the centres' extent along y.
  cutAt(share) {
    const { count, centers, flags } = this.packing;
    let [low, high] = [Infinity, -Infinity];
    const inFront = (i) => flags[i] & IN_FRONT;
    for (let i = 0; i < count; i++) {
      if (inFront(i)) continue;
      low = Math.min(low, centers[3 * i + 1]);
      high = Math.max(high, centers[3 * i + 1]);
    }
    const offset = low + share * (high - low) - 1e-4;
    return { normal: new THREE.Vector3(0, 1, 0), offset, stays: (i) => flags[i] & STAYS, inFront };
  }

  // The arrows turn, or move with Shift. Plus and minus zoom. Returns whether it was such a key.
  steer({ key, shiftKey }) {
    const arrows = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
    const zooms = { "+": 1 / KEY_ZOOM, "=": 1 / KEY_ZOOM, "-": KEY_ZOOM };
    if (key in zooms) this.controls.dollyIn(zooms[key]);
    if (!(key in arrows)) return key in zooms;
    const [right, down] = arrows[key];
    if (this.flat || shiftKey) this.controls.pan(KEY_MOVE * right, KEY_MOVE * down);
    else {
      this.controls.rotateLeft(KEY_TURN * right);
      this.controls.rotateUp(KEY_TURN * down);
    }
    return true;
  }

  fit() {
    const { reach, extent } = this.packing;
    const [width, height] = [this.canvas.clientWidth || 1, this.canvas.clientHeight || 1];
    const [wide, high] = this.flat ? extent : [2 * reach, 2 * reach];
    const unit = 0.55 * Math.max(wide / width, high / height);
    Object.assign(this.camera, { left: -unit * width, right: unit * width, near: 0 });
    Object.assign(this.camera, { top: unit * height, bottom: -unit * height, far: 10 * reach });
    this.camera.updateProjectionMatrix();
    this.renderer.setSize(width, height, false);
    this.redraw();
  }

  // Draws the spheres behind a cut, at a share of their size, and returns their number.
  show({ normal, offset, stays, inFront }, colorOf, share) {
    const { count, centers, radius, flags, original } = this.packing;
    const { sphere, paint } = this.spheres.geometry.attributes;
    const { x, y, z } = normal;
    const depth = (i) => x * centers[3 * i] + y * centers[3 * i + 1] + z * centers[3 * i + 2] - offset;
    this.isKept = (i) => depth(i) >= 0 || Boolean(stays(i));
    this.inFront = inFront;
    let [kept, drawn] = [0, 0];
    for (let at = 0; at < centers.length / 3; at++) {
      const i = original(at);
      if (!this.isKept(i)) continue;
      if (at < count) kept++;
      if (flags[i] & BURIED && depth(i) > SKIN && share === 1 && !inFront(i)) continue;
      const size = share * radius(i);
      sphere.setXYZW(drawn, centers[3 * at], centers[3 * at + 1], centers[3 * at + 2], size);
      paint.setXYZW(drawn++, ...colorOf(i), inFront(i) ? 1 : 0);
    }
    this.spheres.geometry.instanceCount = drawn;
    this.share = share;
    sphere.needsUpdate = paint.needsUpdate = true;
    this.redraw();
    return kept;
  }

  // The canvas's pixels to a radius.
  get scale() {
    return (this.camera.zoom * this.canvas.clientWidth) / (2 * this.camera.right) || 1;
  }

  // Returns place(points, i): a point's pixel, and how near to the viewer it is in pixels.
  projection() {
    this.camera.updateMatrixWorld();
    const [m, scale] = [this.camera.matrixWorldInverse.elements, this.scale];
    const [x0, y0] = [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2];
    const along = (k, p, at) =>
      scale * (m[k] * p[at] + m[k + 4] * p[at + 1] + m[k + 8] * p[at + 2] + m[k + 12]);
    return (p, i) => [x0 + along(0, p, 3 * i), y0 - along(1, p, 3 * i), along(2, p, 3 * i)];
  }

  // The sphere that is seen at a pixel, or -1.
  pick(left, top) {
    const { centers, radius, original } = this.packing;
    const [place, scale] = [this.projection(), this.scale * this.share];
    let [found, nearest] = [-1, -Infinity];
    for (let at = 0; at < centers.length / 3; at++) {
      const [i, [x, y, near]] = [original(at), place(centers, at)];
      const bulge = Math.max(scale * radius(i), 1) ** 2 - (x - left) ** 2 - (y - top) ** 2;
      if (!(bulge > 0 && this.isKept(i))) continue;
      const height = this.flat ? -radius(i) : near + Math.sqrt(bulge) + (this.inFront(i) ? 1e9 : 0);
      if (height > nearest) [found, nearest] = [i, height];
    }
    if (found < 0 || this.flat || this.inFront(found)) return found;
    const [across, up] = [left - this.canvas.clientWidth / 2, this.canvas.clientHeight / 2 - top];
    const point = new THREE.Vector3(across, up, nearest).divideScalar(this.scale);
    return this.isBehindSolid(point.applyMatrix4(this.camera.matrixWorld)) ? -1 : found;
  }

  // Whether the ray from a point to the viewer enters a solid before it leaves the container.
  isBehindSolid(point) {
    const { walls, solidCount } = this.packing;
    const form = (k, u, v) =>
      walls.subarray(16 * k, 16 * k + 16).reduce((sum, q, at) => sum + q * u[at >> 2] * v[at & 3], 0);
    const [u, eye] = [[...point, 1], [...this.eye, 0]];
    for (let k = 0; k < solidCount; k++) {
      const [a, b, c] = [form(k, eye, eye), form(k, eye, u), form(k, u, u)];
      const distance = c / (Math.sqrt(b * b - a * c) - b);
      const entry = u.map((value, axis) => value + distance * eye[axis]);
      let isInside = distance > -1e-4 && distance < Infinity;
      for (let j = solidCount; j < walls.length / 16; j++) isInside &&= form(j, entry, entry) >= 0;
      if (isInside) return true;
    }
    return false;
  }

  draw() {
    this.uniforms.pixel.value = 1 / this.scale;
    // A lost graphics context forgets this. It is clear where a polygon is to show through.
    this.renderer.setClearColor(0xffffff, this.packing.rings.length ? 0 : 1);
    this.renderer.render(this.world, this.camera);
    this.onDraw();
    this.canvas.dataset.frames = Number(this.canvas.dataset.frames ?? 0) + 1;
  }

  redraw() {
    this.waiting ??= requestAnimationFrame(() => {
      this.waiting = null;
      this.draw();
    });
  }
}

// Draws a polygon, a periodic cell, forces, contacts and names in the plane, and rings round the
// faults and the chosen sphere.
function drawOverlay(canvas, view, { chosen, forces }) {
  const [width, height] = [view.canvas.clientWidth, view.canvas.clientHeight];
  Object.assign(canvas, { width: view.canvas.width, height: view.canvas.height });
  const pen = canvas.getContext("2d");
  pen.scale(canvas.width / width, canvas.height / height);
  Object.assign(pen, { lineCap: "round", textAlign: "center", textBaseline: "middle" });
  const { packing, scale } = view;
  const { centers, radius, nearImage } = packing;
  const place = view.projection();
  const inSight = (x, y, r) => x > -r && y > -r && x < width + r && y < height + r;

  function circle(x, y, r) {
    pen.beginPath();
    pen.arc(x, y, r, 0, 2 * Math.PI);
  }
  function ring([x, y], r, color, width = 1.5) {
    for (const [lineWidth, strokeStyle] of [[2 * width, "#fff"], [width, color]]) {
      circle(x, y, r);
      Object.assign(pen, { lineWidth, strokeStyle }).stroke();
    }
  }
  function line([x0, y0], [x1, y1], lineWidth, strokeStyle) {
    Object.assign(pen, { lineWidth, strokeStyle }).beginPath();
    pen.moveTo(x0, y0);
    pen.lineTo(x1, y1);
    pen.stroke();
  }

  function drawPolygon() {
    pen.beginPath();
    for (const ring of packing.rings) {
      pen.moveTo(...place(ring, 0));
      for (let k = 1; k < ring.length / 3; k++) pen.lineTo(...place(ring, k));
      pen.closePath();
    }
    Object.assign(pen, { fillStyle: "#f2f6fa", strokeStyle: WALL, lineWidth: 1.8, lineJoin: "round" });
    pen.fill("evenodd");
    pen.drawImage(view.canvas, 0, 0, width, height); // The circles, and what other walls take away.
    pen.stroke();
  }

  // Its edges are dashed. In the plane, what lies beyond them is faded.
  function drawCell({ edges, normals }) {
    const eye = view.eye;
    const facesViewer = (k) => vector(normals, k).dot(eye) < 0;
    if (packing.flat) {
      const [wide, high] = packing.periods.map((side) => (side ? scale * side : 1e6));
      const [x, y] = place(packing.origin, 0);
      pen.beginPath();
      pen.rect(0, 0, width, height);
      pen.rect(x - wide / 2, y - high / 2, wide, high);
      pen.fillStyle = "#ffffffb0";
      pen.fill("evenodd");
    }
    for (let k = 0; k < edges.length / 3; k += 2) {
      if (!packing.flat && !facesViewer(k) && !facesViewer(k + 1)) continue;
      pen.setLineDash([6, 6]);
      line(place(edges, k), place(edges, k + 1), 1.5, INK);
    }
    pen.setLineDash([]);
  }

  function drawContacts() {
    pen.fillStyle = INK;
    packing.dotOf.forEach((i, k) => {
      const r = scale * radius(i);
      if (r < DOTS_FROM || !view.isKept(i)) return;
      const [x, y] = place(packing.dots, k);
      if (!inSight(x, y, r)) return;
      circle(x, y, Math.min(0.12 * r + 0.5, 3.5));
      pen.fill();
    });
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

  if (packing.rings.length) drawPolygon();
  if (forces) drawForces(packing.forces);
  else if (packing.flat && scale >= DOTS_FROM) {
    drawContacts();
    drawNames();
  }
  if (packing.cell) drawCell(packing.cell);
  const size = (i) => scale * view.share * radius(i);
  for (const i of packing.faults.ringed.filter(view.inFront))
    ring(place(centers, i), Math.max(size(i), RING), FAULT);
  if (chosen >= 0) {
    const [center, at] = [vector(centers, chosen), place(centers, chosen)];
    for (const other of packing.neighbors(chosen).filter(view.isKept)) {
      const there = vector(centers, other);
      const apart = nearImage(there.clone().sub(center));
      const image = center.clone().add(apart);
      line(at, place([...image], 0), 1.5, INK);
      if (image.distanceTo(there) < radius(other)) continue;
      // They meet across a periodic side, so the line is drawn from both.
      ring(place([...image], 0), size(other), WALL);
      line(place(centers, other), place([...there.sub(apart)], 0), 1.5, INK);
    }
    ring(at, Math.max(size(chosen), 4), INK, 2.5);
  }
}
