// The shaders. A sphere is one square, on which the ball is drawn with its true depth, and a smooth
// wall is found along each pixel's ray. Both are exact at any zoom. Only a region has triangles.

const SPHERES = {
  vertexShader: `
    attribute vec4 sphere;
    attribute vec4 paint; // Its colour, and 1 if it is drawn in front of the rest.
    varying vec2 corner;
    varying vec3 color;
    varying float depth, radius, inFront;
    void main() {
      vec4 seen = viewMatrix * vec4(sphere.xyz, 1.0);
      corner = position.xy;
      color = paint.rgb;
      inFront = paint.a;
      depth = seen.z;
      radius = sphere.w;
      gl_Position = projectionMatrix * (seen + vec4(radius * corner, 0.0, 0.0));
    }`,
  fragmentShader: `
    uniform mat4 projectionMatrix;
    uniform float reach, pixel;
    varying vec2 corner;
    varying vec3 color;
    varying float depth, radius, inFront;
    void main() {
      float squared = dot(corner, corner);
      if (squared > 1.0) discard;
      #ifdef FLAT
        float rim = step(1.0 - min(pixel / radius, 0.12), sqrt(squared));
        gl_FragColor = vec4(color * (1.0 - 0.45 * rim), 1.0);
        gl_FragDepth = 0.9 * sqrt(radius); // No circle hides a smaller one.
      #else
        vec3 normal = vec3(corner, sqrt(1.0 - squared));
        float lit = max(dot(normal, normalize(vec3(-0.4, 0.5, 0.8))), 0.0);
        float near = 0.87 + 0.15 * (depth - viewMatrix[3].z) / reach;
        vec3 shade = color * near * (0.36 + 0.55 * lit + 0.2 * normal.z) + 0.35 * pow(lit, 50.0);
        gl_FragColor = vec4(shade, 1.0);
        vec4 surface = vec4(0.0, 0.0, depth + radius * normal.z, 1.0);
        gl_FragDepth = 0.5 + 0.5 * (projectionMatrix * surface).z - 0.25 * inFront;
      #endif
    }`,
};

// A square over the whole view, once for each of the two places where a ray can meet each wall.
// The inside is where (u, 1)ᵀ·wall(k)·(u, 1) ≥ 0 for every k. The first walls bound solids, such
// as a core. The SOLID pass draws those, and closes their ends with the other walls.
const WALL_TABLE = `
  uniform highp sampler2D walls;
  uniform int wallCount, solidCount;
  varying vec3 start;
  flat varying int instance;
  vec4 row(int k, int i) { return texelFetch(walls, ivec2(i, k), 0); }
  mat4 wall(int k) { return mat4(row(k, 0), row(k, 1), row(k, 2), row(k, 3)); }`;

const WALLS = {
  vertexShader: `${WALL_TABLE}
    void main() {
      vec2 seen = position.xy / vec2(projectionMatrix[0][0], projectionMatrix[1][1]);
      start = vec3(seen - viewMatrix[3].xy, 0.0) * mat3(viewMatrix);
      instance = gl_InstanceID;
      gl_Position = vec4(position.xy, 0.999, 1.0);
      #ifndef FLAT
        bool isPlane = mat3(wall(instance / 2)) == mat3(0.0);
        if ((instance / 2 < solidCount && !SOLID) || (isPlane && instance % 2 == 1))
          gl_Position.xy = vec2(0.0);
      #endif
    }`,
  fragmentShader: `${WALL_TABLE}
    uniform mat4 projectionMatrix;
    uniform float reach, pixel;
    uniform bool inRegion;
    const vec3 INK = vec3(0.36, 0.44, 0.52), STEEL = vec3(0.68, 0.72, 0.76);

    #ifdef FLAT
    void main() {
      float room = 1e30;
      for (int k = 0; k < wallCount; k++) {
        vec4 u = vec4(start.xy, 0.0, 1.0), half_ = wall(k) * u;
        room = min(room, dot(u, half_) / max(2.0 * length(half_.xy), 1e-20) / pixel);
      }
      if (inRegion && room > 0.0) discard; // There, the polygon is painted underneath.
      bool isLine = room > -2.0 && (!inRegion || length(start.xy) < reach);
      gl_FragColor = vec4(room > 0.0 ? vec3(0.95, 0.965, 0.98) : isLine ? 0.6 * INK : vec3(1.0), 1.0);
    }
    #else
    void main() {
      int k = instance / 2;
      mat4 q = wall(k);
      vec4 eye = vec4(vec3(0.0, 0.0, 1.0) * mat3(viewMatrix), 0.0), u = vec4(start, 1.0);
      float a = dot(eye, q * eye), b = dot(eye, q * u);
      if (abs(b) < abs(a) * reach) u -= b / a * eye; // From here on, no large terms cancel.
      b = dot(eye, q * u);
      float c = dot(u, q * u), spread = b * b - a * c;
      float big = -b - (b < 0.0 ? -1.0 : 1.0) * sqrt(max(spread, 0.0));
      vec4 hit = u + (instance % 2 == 0 ? c / big : big / a) * eye;
      bool isHit = spread > 0.0 && length(hit.xyz) < 1.1 * reach;
      vec3 normal = normalize((q * hit).xyz);
      float facing = dot(normal, eye.xyz);

      // How far it is, on the screen, to the wall's silhouette or to a seam with another.
      float edge = spread / max(2.0 * length((q * (b * eye - a * u)).xyz), 1e-20);
      if (inRegion) edge = min(edge, 1.1 * reach - length(hit.xyz)); // No other wall ends it.
      bool isEnd = SOLID && k >= solidCount, inSolid = false;
      for (int j = 0; isHit && j < wallCount; j++) {
        if (j == k) continue;
        vec4 half_ = wall(j) * hit;
        float value = dot(hit, half_), slope = length(half_.xyz);
        float across = length(half_.xyz - normal * dot(half_.xyz, eye.xyz) / facing);
        if (isEnd && j < solidCount) inSolid = inSolid || value < 0.0;
        else isHit = value > -0.2 * pixel * slope;
        if (across > 1e-3 * slope) edge = min(edge, abs(value) / (2.0 * across));
      }
      if (!isHit || (isEnd && !inSolid)) discard;
      float line = 1.0 - smoothstep(0.6, 1.4, edge / pixel);
      if (SOLID) {
        float lit = dot(mat3(viewMatrix) * normal, normalize(vec3(-0.4, 0.5, 0.8)));
        vec3 shade = STEEL * (facing < 0.0 ? 1.1 : 0.7 + 0.4 * max(lit, 0.0));
        gl_FragColor = vec4(mix(shade, INK, line), 1.0);
      } else {
        float glass = facing > 0.0 ? 0.08 + 0.12 * pow(1.0 - facing, 2.0) : 0.02;
        gl_FragColor = vec4(mix(vec3(0.42, 0.56, 0.7), INK, line), mix(glass, 0.85, line));
      }
      vec4 seen = viewMatrix * hit;
      gl_FragDepth = 0.5 + 0.5 * (projectionMatrix * seen).z;
    }
    #endif`,
};

// A region's triangles are glass, which is darker where it is seen edge on. Its creases are lines.
const REGION = {
  vertexShader: `
    varying vec3 seen;
    void main() {
      seen = (viewMatrix * vec4(position, 1.0)).xyz;
      gl_Position = projectionMatrix * vec4(seen, 1.0);
    }`,
  fragmentShader: `
    varying vec3 seen;
    void main() {
      #ifdef LINES
        gl_FragColor = vec4(0.36, 0.44, 0.52, 0.85);
      #else
        float facing = abs(normalize(cross(dFdx(seen), dFdy(seen))).z);
        gl_FragColor = vec4(0.42, 0.56, 0.7, 0.06 + 0.3 * pow(1.0 - facing, 3.0));
      #endif
    }`,
};
