// Street names and markers, as pictures that the browser draws. MapLibre's own text needs fonts from a
// server. This needs none, and works in every script.
const SHARPNESS = 2, LONGEST_NAME = 40;
// From each zoom on, a street has one name in each square of this many metres, if it is at least that long.
const NAME_LEVELS = [[0, 8000, 2500], [12, 3000, 1000], [13, 1000, 0], [14, 450, 0], [16, 150, 0]];

function picture(width, height, font, draw) {
  const canvas = Object.assign(document.createElement("canvas"), { width: width * SHARPNESS, height: height * SHARPNESS });
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  pen.setTransform(SHARPNESS, 0, 0, SHARPNESS, canvas.width / 2, canvas.height / 2);
  draw(Object.assign(pen, { font, textAlign: "center", textBaseline: "middle", lineJoin: "round" }));
  return pen.getImageData(0, 0, canvas.width, canvas.height);
}

const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: "12px system-ui, sans-serif" });

function namePicture(name) {
  const text = name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME)}…` : name;
  return picture(Math.ceil(ruler.measureText(text).width) + 6, 18, ruler.font, pen => {
    Object.assign(pen, { strokeStyle: "white", lineWidth: 3.5, fillStyle: "#2b333b" });
    pen.strokeText(text, 0, 0);
    pen.fillText(text, 0, 0);
  });
}

// Without a label it is a ring, so that the segment's own colour shows.
const markerRadius = label => label ? 7 + 2 * label.length : 5.5;
function markerPicture(label, fill, ink) {
  const radius = markerRadius(label);
  return picture(2 * radius + 3, 2 * radius + 3, "600 11px system-ui, sans-serif", pen => {
    pen.arc(0, 0, radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: fill, strokeStyle: label ? ink : fill, lineWidth: label ? 1.2 : 2 });
    if (label) pen.fill();
    pen.stroke();
    pen.fillStyle = ink;
    pen.fillText(label, 0, 0.5);
  });
}

// A name goes on its street's longest straight pieces, and turns with them.
function namePoints(paths, owners, names) {
  const north = METRES_A_DEGREE, east = north * Math.cos(paths[0][0][1] * Math.PI / 180);
  const pieces = [], totals = new Float64Array(names.texts.length), taken = new Set();
  paths.forEach((path, at) => {
    const name = names.codes[owners[at]];
    if (!names.texts[name]) return;
    let best = { name, length: 0, place: path[0], turn: 0 };
    for (let i = 1; i < path.length; i++) {
      const [a, b] = [path[i - 1], path[i]], dx = (b[0] - a[0]) * east, dy = (b[1] - a[1]) * north, length = Math.hypot(dx, dy);
      totals[name] += length;
      if (length > best.length) best = { name, length, place: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], turn: -Math.atan(dy / dx) * 180 / Math.PI };
    }
    pieces.push(best);
  });
  return pieces.sort((a, b) => b.length - a.length).flatMap(({ name, place, turn }) => {
    let from = null;
    for (const [zoom, side, least] of NAME_LEVELS) {
      const square = `${name} ${zoom} ${Math.floor(place[0] * east / side)} ${Math.floor(place[1] * north / side)}`;
      if (totals[name] < least || taken.has(square)) continue;
      taken.add(square);
      from ??= zoom;
    }
    return from === null ? [] : [pointAt(place, { image: `name ${name}`, from, turn, order: -totals[name] })];
  });
}
