// The map on screen, and its legend.
let map = null, farZoom;
const WHOLE_VIEW = { padding: 24, maxZoom: 17, animate: false };

function showLegend() {
  const layer = shownLayer(), when = data.frames[frameNow()];
  const entry = (words, css) => {
    const item = make("span", words);
    item.prepend(make("i", "", { style: css }));
    return item;
  };
  byId("when").textContent = byId("time").ariaValueText = when;
  byId("legend").replaceChildren(
    ...data.marker_key.map(([colour, words]) => entry(words, `width: 9px; height: 9px; border-radius: 50%; border: 2px solid ${colour};` +
      (data.markers.some(marker => marker.colour === colour && marker.label) ? `background: ${colour}` : ""))),
    ...(layer.values || data.layers.length > 1 ? [make("b", lettersEach(layer) > 1 ? `${layer.title}. ${when}` : layer.title)] : []),
    ...layer.styles.map(([words, colour, width]) => entry(words, `width: 20px; border-top: ${width + 2}px solid ${colour}`)));
}

function recolour() {
  const layer = shownLayer(), frame = frameOf(layer);
  const letter = ["slice", ["get", `layer ${layerNumber()}`], frame, frame + 1];
  const by = pick => ["match", letter, ...layer.styles.flatMap((style, i) => [String.fromCharCode(65 + i), pick(style, i)]), pick(layer.styles[0], 0)];
  const size = of => ["interpolate", ["linear"], ["zoom"], farZoom, by(style => of(style[2])), 17, by(style => 2.5 * of(style[2]))];
  for (const [id, kind, sizeName, sizeOf] of [["lines", "line", "width", lineWidth], ["dots", "circle", "radius", width => (width + boldness) / 2]]) {
    map.setLayoutProperty(id, `${kind}-sort-key`, by((_, i) => i));
    map.setPaintProperty(id, `${kind}-color`, by(style => style[1]));
    map.setPaintProperty(id, `${kind}-${sizeName}`, size(sizeOf));
  }
}

function drawMap(whenDrawn) {
  map = window.streetMap = new maplibregl.Map({
    container: box, style: { version: 8, sources: {}, layers: [] }, bounds: whole, fitBoundsOptions: WHOLE_VIEW,
    maxZoom: 19, maxPitch: 0, dragRotate: false, fadeDuration: 0, attributionControl: { compact: false },
    cooperativeGestures: true, // one finger and the wheel scroll the page
    canvasContextAttributes: { preserveDrawingBuffer: true }, // for print
  });
  map.touchZoomRotate.disableRotation();
  map.keyboard.disableRotation();
  map.addControl(new maplibregl.NavigationControl({ showCompass: false }), "top-left");
  map.addControl(new maplibregl.ScaleControl({ maxWidth: 120 }));
  farZoom = Math.min(map.getZoom(), 15);

  map.on("styleimagemissing", ({ id }) => {
    const [kind, what, label] = id.split(" ");
    const draw = {
      name: () => namePicture(data.names.texts[what]),
      marker: () => markerPicture(label, what, "white"),
      spare: () => markerPicture("ABC"[what], "white", INK),
    }[kind];
    if (draw && what && !map.hasImage(id)) map.addImage(id, draw(), { pixelRatio: SHARPNESS });
  });
  map.once("style.load", () => {
    const source = (id, some, more) => map.addSource(id, { type: "geojson", data: collection(some), maxzoom: 17, ...more });
    const points = ["==", ["geometry-type"], "Point"], round = { "line-cap": "round", "line-join": "round" };
    const icons = { "icon-image": ["get", "image"], "symbol-sort-key": ["get", "order"] };
    const crowded = data.markers.length > 300; // rings then shrink when seen from afar
    source("streets", features, { tolerance: 0.1, buffer: 16 });
    source("pointed", []);
    source("names", namePoints(paths, data.owners, data.names));
    source("markers", data.markers.map(({ row, colour, label }, at) => pointAt(data.middles[row], { image: `marker ${colour} ${label}`, at, order: -at, farSize: crowded && !label ? 0.5 : 1 })));
    source("spares", []);
    for (const layer of [
      { id: "pointed lines", source: "pointed", type: "line", layout: round, paint: { "line-color": "#8fd8ff", "line-width": 11 + boldness } },
      { id: "pointed dots", source: "pointed", type: "circle", filter: points, paint: { "circle-color": "#8fd8ff", "circle-radius": 16 } },
      { id: "lines", source: "streets", type: "line", layout: { "line-cap": boldness ? "round" : "square" } },
      { id: "dots", source: "streets", type: "circle", filter: points },
      { id: "names", source: "names", type: "symbol", filter: [">=", ["zoom"], ["get", "from"]],
        layout: { ...icons, "icon-rotate": ["get", "turn"], "icon-offset": [0, boldness ? -14 : -9], "icon-padding": 6 } },
      { id: "spares", source: "spares", type: "symbol", layout: { ...icons, "icon-allow-overlap": true } },
      { id: "markers", source: "markers", type: "symbol",
        layout: { ...icons, "icon-allow-overlap": true, "icon-size": ["interpolate", ["linear"], ["zoom"], farZoom, ["get", "farSize"], farZoom + 2, 1] } },
    ]) map.addLayer(layer);
    recolour();
    whenDrawn();
  });
  map.on("render", () => { box.dataset.state = "drawing"; });
  map.on("idle", () => { box.dataset.state = "ready"; });
}
