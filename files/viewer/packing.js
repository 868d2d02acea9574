// A packing from the page's data, which data.py writes.

const [LOOSE, STAYS, BURIED] = [1, 2, 4];
const ARRAYS = { u1: Uint8Array, u2: Uint16Array, u4: Uint32Array, f4: Float32Array };

function decoded(value) {
  if (!value || typeof value !== "object" || Array.isArray(value)) return value;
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
  const { sizes, sizeOf, labels, labelOf, pairs, unit, flags, flat } = packing;
  packing.trueRadius = (i) => sizes[sizeOf.length ? sizeOf[i] : 0];
  packing.radius = (i) => packing.trueRadius(i) / unit;
  packing.smallest = (sizes[0] ?? unit) / unit;
  packing.label = (i) => labels[labelOf[i]];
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
    packing.colorOf = (i) => (flat && flags[i] & LOOSE ? pale : paints)[classes[i]];
    return { title, keys: colors.map((color, k) => [color, labels[k]]) };
  };
  return packing;
}
