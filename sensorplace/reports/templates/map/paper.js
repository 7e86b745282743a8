// The map for print: the whole city, whatever the screen shows, with no marker on another. A closer view follows it.
const PAPER = { width: 680, height: 800, margin: 16 }; // pixels; fits A4 and Letter
const MARKER_ROOM = 1500; // square pixels; with less for each, markers stay on their sites

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// The city fills the sheet's width or height. One that is long and thin is turned, if that draws it much larger.
function sheetOf(corners) {
  const east = Math.cos(whole.getCenter().lat * Math.PI / 180), [width, height] = [PAPER.width, PAPER.height].map(side => side - 2 * PAPER.margin);
  const fit = degrees => {
    const [cos, sin] = [Math.cos, Math.sin].map(of => METRES_A_DEGREE * of(degrees * Math.PI / 180));
    const metres = ([lon, lat]) => [lon * east * cos + lat * sin, lon * east * sin - lat * cos];
    const low = [Infinity, Infinity], high = [-Infinity, -Infinity];
    for (const corner of corners) metres(corner).forEach((value, i) => { low[i] = Math.min(low[i], value); high[i] = Math.max(high[i], value); });
    const scale = Math.min(width / (high[0] - low[0]), height / (high[1] - low[1]), 1), tall = Math.max(200, scale * (high[1] - low[1]) + 2 * PAPER.margin);
    const place = corner => metres(corner).map((value, i) => scale * (value - (low[i] + high[i]) / 2) + [PAPER.width, tall][i] / 2);
    return { degrees, scale, tall, place };
  };
  const upright = fit(0), [best] = [-90, -60, -45, -30, -15, 15, 30, 45, 60].map(fit).sort((a, b) => b.scale - a.scale);
  return best.scale > 1.2 * upright.scale ? best : upright;
}

// Each marker takes the nearest free place on a spiral around its site.
function spreadOut(markers, { place, tall }) {
  const placed = [], movable = markers.filter(marker => marker.label).length * MARKER_ROOM <= PAPER.width * tall;
  return markers.map(marker => {
    const site = place(data.middles[marker.row]), radius = markerRadius(marker.label);
    const free = ([x, y]) => Math.min(x, y, PAPER.width - x, tall - y) > radius && placed.every(other => Math.hypot(other.at[0] - x, other.at[1] - y) > other.radius + radius + 1);
    let at = site;
    for (let step = 0; movable && marker.label && !free(at); step++) at = [Math.cos, Math.sin].map((of, i) => site[i] + (radius + 4 * Math.sqrt(step)) * of(2.4 * step));
    if (marker.label) placed.push({ at, radius });
    return { ...marker, site, at, radius };
  });
}

// The longest streets' names, where no marker or other name is.
function paperNames(sheet, markers) {
  const taken = markers.filter(marker => marker.label).map(marker => marker.at), named = new Set();
  return namePoints(paths, data.owners, data.names).sort((a, b) => a.properties.order - b.properties.order).slice(0, 2000).flatMap(({ geometry, properties }) => {
    const name = data.names.texts[properties.image.split(" ")[1]].slice(0, LONGEST_NAME), [x, y] = sheet.place(geometry.coordinates);
    const turn = (properties.turn + sheet.degrees + 270) % 180 - 90, [cos, sin] = [Math.cos, Math.sin].map(of => of(turn * Math.PI / 180));
    const letters = Array.from(name, (_, i) => [x + (i - name.length / 2) * 4.5 * cos, y + (i - name.length / 2) * 4.5 * sin]);
    const blocked = ([a, b]) => Math.min(a, b, PAPER.width - a, sheet.tall - b) < 8 || taken.some(other => Math.hypot(other[0] - a, other[1] - b) < 19);
    if (named.size >= 40 || named.has(name) || letters.some(blocked)) return [];
    named.add(name);
    taken.push(...letters);
    return [svg("text", { transform: `translate(${x} ${y}) rotate(${turn})`, y: -5, "font-size": 8, fill: INK, stroke: "white", "stroke-width": 2, "paint-order": "stroke" }, name)];
  });
}

function wholeSheet() {
  const sheet = sheetOf(paths.flat()), layer = shownLayer(), strokes = layer.styles.map(() => []);
  for (const feature of features) {
    const corners = cornersOf(feature).map(corner => sheet.place(corner).map(value => value.toFixed(1)));
    strokes[feature.properties[`layer ${layerNumber()}`].charCodeAt(frameOf(layer)) - 65].push(`M${corners.join(" ")}h0`);
  }
  const markers = spreadOut(data.markers, sheet).reverse();
  const metres = +(100 / sheet.scale).toPrecision(1), bar = metres * sheet.scale, bottom = sheet.tall - 8;
  return svg("svg", { viewBox: `0 0 ${PAPER.width} ${sheet.tall}`, width: PAPER.width, height: sheet.tall, "text-anchor": "middle", "dominant-baseline": "central", "stroke-linecap": "round", "stroke-linejoin": "round" },
    ...layer.styles.map(([, stroke, width], i) => svg("path", { d: strokes[i].join(""), fill: "none", stroke, "stroke-width": 0.7 * lineWidth(width) })),
    ...paperNames(sheet, markers),
    ...markers.filter(({ site, at }) => site !== at).flatMap(({ site, at, colour }) =>
      [svg("path", { d: `M${site}L${at}`, stroke: colour }), svg("circle", { cx: site[0], cy: site[1], r: 2, fill: colour })]),
    ...markers.map(({ at, radius, label, colour }) => svg("g", { class: "marker", transform: `translate(${at})` },
      svg("circle", label ? { r: radius, fill: colour, stroke: "white" } : { r: 3, fill: "none", stroke: colour }),
      svg("text", { fill: "white", "font-size": 11, "font-weight": 600 }, label))),
    svg("path", { d: `M10 ${bottom - 4}v4h${bar}v-4`, fill: "none", stroke: INK }),
    svg("text", { x: 10 + bar / 2, y: bottom - 8, "font-size": 10 }, metres < 1000 ? `${metres} m` : `${metres / 1000} km`),
    svg("g", { transform: `translate(${PAPER.width - 24} 24) rotate(${sheet.degrees})` },
      svg("path", { d: "M0 14V-4m-4 5l4-5l4 5", fill: "none", stroke: INK }), svg("text", { y: -12, "font-size": 10 }, "N")));
}

function screenView() {
  const view = map.getCanvas(), copy = make("canvas", "", { width: view.width, height: view.height, style: `width: ${view.clientWidth}px` });
  copy.getContext("2d").drawImage(view, 0, 0);
  return copy;
}

function listenToPrinter() {
  const draw = () => byId("paper").replaceChildren(wholeSheet(), ...(map && (map.getZoom() > farZoom + 0.5 || byId("base").checked) ? [screenView()] : []));
  addEventListener("beforeprint", draw);
  matchMedia("print").addEventListener("change", ({ matches }) => { if (matches) draw(); });
  map?.on("idle", () => {
    if (!matchMedia("print").matches) for (const [name, size] of [["--width", box.clientWidth], ["--height", box.clientHeight]]) box.style.setProperty(name, `${size}px`);
  });
}
