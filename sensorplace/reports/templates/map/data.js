// What streetmap.py stored, unpacked. A user's text reaches the page only as textContent or as a picture, so it is never read as markup.
const byId = id => document.getElementById(id);
const make = (tag, textContent = "", more = {}) => Object.assign(document.createElement(tag), { textContent, ...more });
const data = JSON.parse(byId("map-data").textContent), box = byId("map");
const INK = "#1d2329", METRES_A_DEGREE = 111320;
const textOf = (coded, row) => coded.texts[coded.codes[row]];
const rows = data.names.codes.map((_, row) => row);
const collection = features => ({ type: "FeatureCollection", features });
const pointAt = (coordinates, properties) => ({ type: "Feature", geometry: { type: "Point", coordinates }, properties });
const cornersOf = ({ geometry }) => geometry.type === "Point" ? [geometry.coordinates] : geometry.coordinates;
const boundsOf = some => some.flatMap(cornersOf).reduce((all, corner) => all.extend(corner), new maplibregl.LngLatBounds());

// The reader's choice of layer and time. A layer with one letter a segment is the same at all times.
const layerNumber = () => byId("layer").selectedIndex, shownLayer = () => data.layers[layerNumber()];
const lettersEach = layer => layer.classes.length / rows.length;
const frameNow = () => +byId("time").value, frameOf = layer => lettersEach(layer) > 1 ? frameNow() : 0;

const paths = (() => {
  let x = 0, y = 0, read = 0;
  return data.sizes.map(size => Array.from({ length: size }, () =>
    [(x += data.steps[read++]) / data.steps_a_degree, (y += data.steps[read++]) / data.steps_a_degree]));
})();
const features = paths.map((path, at) => {
  const row = data.owners[at], properties = { row };
  data.layers.forEach((layer, i) => { properties[`layer ${i}`] = layer.classes.substr(row * lettersEach(layer), lettersEach(layer)); });
  const short = path.every(corner => Math.hypot(corner[0] - path[0][0], corner[1] - path[0][1]) < 3e-5);
  return short ? pointAt(path[0], properties) : { type: "Feature", geometry: { type: "LineString", coordinates: path }, properties };
});
const featuresOf = rows.map(() => []);
features.forEach(feature => featuresOf[feature.properties.row].push(feature));
const whole = boundsOf(features);

// Counting sites that form no network need more ink than streets do, and a large network needs less.
const extents = paths.map(path => Math.hypot(path[0][0] - path.at(-1)[0], path[0][1] - path.at(-1)[1])).sort((a, b) => a - b);
const boldness = extents[extents.length >> 1] >= 3e-4 ? 0 : extents.length < 1000 ? 5 : 2.5;
const lineWidth = width => width * Math.min(1, (20000 / rows.length) ** 0.35) + boldness;
