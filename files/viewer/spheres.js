// The 3D view. Each sphere is one square, on which a shader draws the ball with its true depth.
// That is exact at any zoom, and a hundred times lighter than a mesh.

const SKIN = 7; // In radii. Spheres further than this from every surface cannot be seen.

const VERTEX = `
  attribute vec3 center;
  attribute vec3 paint;
  varying vec2 corner;
  varying vec3 color;
  varying float depth;
  void main() {
    vec4 seen = modelViewMatrix * vec4(center, 1.0);
    corner = position.xy;
    color = paint;
    depth = seen.z;
    gl_Position = projectionMatrix * (seen + vec4(corner, 0.0, 0.0));
  }`;

const FRAGMENT = `
  uniform mat4 projectionMatrix;
  uniform float reach;
  varying vec2 corner;
  varying vec3 color;
  varying float depth;
  void main() {
    float squared = dot(corner, corner);
    if (squared > 1.0) discard;
    vec3 normal = vec3(corner, sqrt(1.0 - squared));
    float lit = max(dot(normal, normalize(vec3(-0.4, 0.5, 0.8))), 0.0);
    float near = 0.85 + 0.15 * (depth / reach + 3.0);
    vec3 shade = color * near * (0.3 + 0.55 * lit + 0.2 * normal.z) + 0.35 * pow(lit, 50.0);
    gl_FragColor = vec4(shade, 1.0);
    gl_FragDepth = 0.5 + 0.5 * (projectionMatrix * vec4(0.0, 0.0, depth + normal.z, 1.0)).z;
  }`;

function glass(radius) {
  const material = new THREE.ShaderMaterial({
    transparent: true,
    depthWrite: false,
    vertexShader: `varying vec3 facing;
      void main() {
        facing = normalMatrix * normal;
        gl_Position = projectionMatrix * modelViewMatrix * vec4(position, 1.0);
      }`,
    fragmentShader: `varying vec3 facing;
      void main() {
        float rim = 1.0 - abs(normalize(facing).z);
        gl_FragColor = vec4(0.42, 0.56, 0.7, 0.07 + 0.6 * rim * rim * rim);
      }`,
  });
  return new THREE.Mesh(new THREE.SphereGeometry(radius, 96, 48), material);
}

// Returns show(cut, colorOf), which draws the spheres under the cut and returns their number.
function createView(canvas, centers, ratio) {
  const count = centers.length / 3;
  const distances = Float32Array.from({ length: count }, (_, i) =>
    Math.hypot(centers[3 * i], centers[3 * i + 1], centers[3 * i + 2]),
  );
  const outermost = distances.reduce((a, b) => Math.max(a, b), 0);
  const reach = Math.max(ratio, outermost + 1);

  const square = new THREE.PlaneGeometry(2, 2);
  const geometry = new THREE.InstancedBufferGeometry();
  const center = new THREE.InstancedBufferAttribute(new Float32Array(3 * count), 3);
  const paint = new THREE.InstancedBufferAttribute(new Float32Array(3 * count), 3);
  geometry.setIndex(square.index).setAttribute("position", square.attributes.position);
  geometry.setAttribute("center", center).setAttribute("paint", paint);
  const uniforms = { reach: { value: reach } };
  const spheres = new THREE.Mesh(
    geometry,
    new THREE.ShaderMaterial({ vertexShader: VERTEX, fragmentShader: FRAGMENT, uniforms }),
  );
  spheres.frustumCulled = false;

  const world = new THREE.Scene().add(spheres, glass(1.003 * ratio)); // Its facets must clear them.
  const camera = new THREE.OrthographicCamera(-1, 1, 1, -1, reach, 5 * reach);
  camera.position.set(-0.45, 0.3, 0.84).setLength(3 * reach);
  const renderer = new THREE.WebGLRenderer({ canvas });
  renderer.setClearColor(0xffffff);
  // The shader's edges cannot be multisampled, so the picture is drawn larger and scaled down.
  renderer.setPixelRatio(count > 20000 ? devicePixelRatio : Math.max(devicePixelRatio, 2));

  let waiting = false;
  function redraw() {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      renderer.render(world, camera);
      canvas.dataset.frames = Number(canvas.dataset.frames ?? 0) + 1;
    });
  }
  const controls = new THREE.OrbitControls(camera, canvas);
  Object.assign(controls, { minZoom: 0.5, maxZoom: reach }).addEventListener("change", redraw);
  controls.listenToKeyEvents(canvas);
  new ResizeObserver(() => {
    const { clientWidth: width, clientHeight: height } = canvas;
    const unit = (1.06 * reach) / Math.max(Math.min(width, height), 1);
    Object.assign(camera, { left: -unit * width, right: unit * width });
    Object.assign(camera, { top: unit * height, bottom: -unit * height }).updateProjectionMatrix();
    renderer.setSize(width, height, false);
    redraw();
  }).observe(canvas);

  return function show(cut, colorOf) {
    const plane = outermost * (1 - 2 * cut) + 1e-4;
    let kept = 0;
    let drawn = 0;
    for (let i = 0; i < count; i++) {
      const below = plane - centers[3 * i + 2];
      if (below < 0) continue;
      kept++;
      if (count > 5000 && Math.min(below, outermost - distances[i]) > SKIN) continue;
      center.setXYZ(drawn, centers[3 * i], centers[3 * i + 1], centers[3 * i + 2]);
      paint.setXYZ(drawn++, ...colorOf(i));
    }
    geometry.instanceCount = drawn;
    center.needsUpdate = paint.needsUpdate = true;
    redraw();
    return kept;
  };
}
