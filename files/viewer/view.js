// The canvas: its camera, and the spheres and walls that it draws. A packing in the plane is seen
// from above, and does not turn.

const EYE = [0.4, -0.85, 0.34]; // As in the pictures: z is up, and the cut faces the viewer.
const SKIN = 9; // In radii. Buried spheres further than this behind the cut cannot be seen.
const SMOOTH_BELOW = 20000; // Spheres.

function squares(shaders, uniforms, options) {
  const square = new THREE.PlaneGeometry(2, 2);
  const geometry = new THREE.InstancedBufferGeometry();
  geometry.setIndex(square.index).setAttribute("position", square.attributes.position);
  const material = new THREE.ShaderMaterial({ ...shaders, uniforms, ...options });
  return Object.assign(new THREE.Mesh(geometry, material), { frustumCulled: false });
}

class View {
  constructor(canvas, flat, onDraw) {
    Object.assign(this, { canvas, flat, onDraw });
    this.renderer = new THREE.WebGLRenderer({ canvas });
    this.renderer.setClearColor(0xffffff);
    const gl = this.renderer.getContext();
    const maker = gl.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL;
    this.hasGpu = !/swiftshader|llvmpipe/i.test(gl.getParameter(maker ?? gl.RENDERER));
    const names = ["reach", "pixel", "walls", "wallCount", "solidCount"];
    const uniforms = (this.uniforms = Object.fromEntries(names.map((name) => [name, {}])));
    const glass = { defines: { SOLID: "false" }, transparent: true, depthWrite: false };
    const kinds = flat ? [{ defines: { FLAT: 1 } }] : [{ defines: { SOLID: "true" } }, glass];
    this.walls = kinds.map((options) => squares(WALLS, uniforms, options));
    this.spheres = squares(SPHERES, uniforms, { defines: flat ? { FLAT: 1 } : {} });
    this.world = new THREE.Scene().add(this.spheres, ...this.walls);

    this.camera = new THREE.OrthographicCamera();
    this.camera.position.set(...(flat ? [0, 0, 1] : EYE));
    if (!flat) this.camera.up.set(0, 0, 1);
    this.controls = new THREE.OrbitControls(this.camera, canvas);
    Object.assign(this.controls, { minZoom: 0.5, zoomToCursor: true, enableRotate: !flat });
    if (flat) {
      this.controls.mouseButtons.LEFT = THREE.MOUSE.PAN;
      this.controls.touches.ONE = THREE.TOUCH.PAN;
    }
    this.controls.addEventListener("change", () => this.redraw());
    this.controls.listenToKeyEvents(canvas);
    new ResizeObserver(() => this.fit()).observe(canvas);
  }

  load(packing) {
    const { walls, reach, count, solidCount } = (this.packing = packing);
    const wallCount = walls.length / 16;
    const texture = new THREE.DataTexture(walls, 4, wallCount, THREE.RGBAFormat, THREE.FloatType);
    texture.needsUpdate = true;
    this.uniforms.walls.value?.dispose();
    for (const [name, value] of Object.entries({ walls: texture, wallCount, solidCount, reach }))
      this.uniforms[name].value = value;
    this.walls[0].geometry.instanceCount = 2 * solidCount;
    this.walls.at(-1).geometry.instanceCount = this.flat ? 1 : 2 * wallCount;

    const { geometry } = this.spheres;
    geometry.dispose();
    for (const [name, width] of [["sphere", 4], ["paint", 3]]) {
      const values = new Float32Array(width * count);
      geometry.setAttribute(name, new THREE.InstancedBufferAttribute(values, width));
    }
    // A shader's edges cannot be multisampled, so the picture is drawn larger and scaled down.
    this.renderer.setPixelRatio(Math.max(devicePixelRatio, this.hasGpu && count < SMOOTH_BELOW ? 2 : 1));
    this.controls.maxZoom = Math.max(reach / packing.smallest, 4);
    this.reset(this.camera.position.clone().sub(this.controls.target));
  }

  reset(eye = this.camera.position.clone().set(...(this.flat ? [0, 0, 1] : EYE))) {
    this.camera.position.copy(eye).setLength(5 * this.packing.reach);
    this.camera.zoom = 1;
    this.controls.target.set(0, 0, 0);
    this.controls.update();
    this.fit();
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

  // Draws the spheres behind the cut, at a share of their size, and returns their number.
  show(cut, colorOf, share) {
    const { count, centers, radius, flags } = this.packing;
    const { sphere, paint } = this.spheres.geometry.attributes;
    let [low, high, kept, drawn] = [Infinity, -Infinity, 0, 0];
    for (let at = 1; at < centers.length; at += 3) {
      low = Math.min(low, centers[at]);
      high = Math.max(high, centers[at]);
    }
    const plane = low + cut * (high - low) - 1e-4;
    this.isKept = (i) => centers[3 * i + 1] >= plane || flags[i] & STAYS;
    for (let i = 0; i < count; i++) {
      if (!this.isKept(i)) continue;
      kept++;
      const [x, y, z] = [centers[3 * i], centers[3 * i + 1], centers[3 * i + 2]];
      if (flags[i] & BURIED && y > plane + SKIN && share === 1) continue;
      sphere.setXYZW(drawn, x, y, z, share * radius(i));
      paint.setXYZ(drawn++, ...colorOf(i));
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
    const { count, centers, radius } = this.packing;
    const [place, scale] = [this.projection(), this.scale * this.share];
    let [found, nearest] = [-1, -Infinity];
    for (let i = 0; i < count; i++) {
      const [x, y, near] = place(centers, i);
      const bulge = Math.max(scale * radius(i), 1) ** 2 - (x - left) ** 2 - (y - top) ** 2;
      if (bulge > 0 && this.isKept(i) && near + Math.sqrt(bulge) > nearest)
        [found, nearest] = [i, near + Math.sqrt(bulge)];
    }
    return found;
  }

  draw() {
    this.uniforms.pixel.value = 1 / this.scale;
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
