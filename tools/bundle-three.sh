#!/bin/sh
# Rebuilds files/viewer/three.min.js: the parts of three.js that the page uses. Needs Node.js.
set -eu
viewer=$(cd "$(dirname "$0")/../files/viewer" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
npm install --silent --prefix . three@0.187.0 esbuild
cat > entry.js <<'END'
export {
  DataTexture, FloatType, InstancedBufferAttribute, InstancedBufferGeometry, Mesh, MOUSE, TOUCH,
  OrthographicCamera, PlaneGeometry, RGBAFormat, Scene, ShaderMaterial, WebGLRenderer,
} from "three";
export { OrbitControls } from "three/addons/controls/OrbitControls.js";
END
npx esbuild entry.js --bundle --minify --global-name=THREE --outfile="$viewer/three.min.js"
cp node_modules/three/LICENSE "$viewer/LICENSE.three"
