#!/bin/sh
# Rebuilds pictures/viewer/three.min.js: the parts of three.js that the page uses. Needs Node.js.
set -eu
viewer=$(cd "$(dirname "$0")/../pictures/viewer" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
npm install --silent --prefix . three@0.187.0 esbuild
cat > entry.js <<'END'
export {
  BufferAttribute, BufferGeometry, DataTexture, DoubleSide, FloatType, InstancedBufferAttribute,
  InstancedBufferGeometry, LineSegments, Mesh, MOUSE, OrthographicCamera, PlaneGeometry, RGBAFormat,
  Scene, ShaderMaterial, TOUCH, Vector3, WebGLRenderer,
} from "three";
export { OrbitControls } from "three/addons/controls/OrbitControls.js";
END
npx esbuild entry.js --bundle --minify --global-name=THREE --outfile="$viewer/three.min.js"
cp node_modules/three/LICENSE "$viewer/LICENSE.three"
