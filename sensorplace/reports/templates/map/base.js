// The base map. Nothing is asked of any server until the reader ticks the box.
const BASE_PATIENCE = 6000; // milliseconds
let base = null, baseTimer;

async function loadBase() {
  const tiles = { sources: { tiles: { type: "raster", tiles: [data.base_map], tileSize: 256, attribution: new URL(data.base_map).host } }, layers: [{ id: "tiles", type: "raster", source: "tiles" }] };
  const style = data.base_map.includes("{z}") ? tiles : await (await fetch(data.base_map)).json();
  if (style.glyphs) map.setGlyphs(style.glyphs);
  if (style.sprite) map.setSprite(style.sprite);
  for (const [id, source] of Object.entries(style.sources)) map.addSource(`base ${id}`, source);
  return style.layers.map(layer => {
    map.addLayer({ ...layer, id: `base ${layer.id}`, ...(layer.source && { source: `base ${layer.source}` }) }, "pointed lines");
    return `base ${layer.id}`;
  });
}

function sayOfBase(text) {
  clearTimeout(baseTimer);
  byId("base-note").textContent = text;
}
const BASE_FAILED = "The base map could not be loaded. Are you online?";

async function toggleBase() {
  sayOfBase(byId("base").checked ? "Loading the base map…" : "");
  if (byId("base").checked) baseTimer = setTimeout(sayOfBase, BASE_PATIENCE, "The base map does not answer. The streets work without it.");
  try {
    for (const id of await (base ??= loadBase())) map.setLayoutProperty(id, "visibility", byId("base").checked ? "visible" : "none");
    map.once("idle", () => { if (byId("base-note").textContent !== BASE_FAILED) sayOfBase(""); });
    map.triggerRepaint();
  } catch {
    [base, byId("base").checked] = [null, false];
    sayOfBase(BASE_FAILED);
  }
}

function listenToBase() {
  byId("base").addEventListener("change", toggleBase);
  map.on("error", event => event.sourceId?.startsWith("base ") ? sayOfBase(BASE_FAILED) : console.error(event.error));
}
