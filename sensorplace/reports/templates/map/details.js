// A segment's details: in a tip that follows the mouse, and in a panel that stays after a click, a tap or a search.
const tip = byId("tip"), panel = byId("details");
const NOTHING = { rows: [], markers: [] };
let hovered = NOTHING, chosen = NOTHING, found = []; // `found` are the rows of a street that was searched for
let cameFrom = null, lit = "";

const selection = some => ({ rows: some, markers: data.markers.filter(marker => some.includes(marker.row)) });
const figure = value => value.toLocaleString("en", { maximumFractionDigits: 6 });

function volumeLine(row) {
  const { estimate, low, high, measured, averaged } = data.volumes, at = row * data.frames.length + frameNow();
  if (estimate[at] === null) return "No estimate";
  const range = averaged && frameNow() ? "a single time step's 80% range is on average" : "80% range";
  return `${measured[at] === "B" ? "Measured" : "Estimate"}: ${figure(estimate[at])}` +
    (high[at] > low[at] ? ` (${range} ${figure(low[at])} to ${figure(high[at])})` : "");
}

function describe({ rows: some, markers }) {
  const layer = shownLayer();
  return some.flatMap(row => {
    const lines = data.details.filter(([, coded]) => textOf(coded, row)).map(([label, coded]) => `${label}: ${textOf(coded, row)}`);
    if (data.frames.length > 1) lines.push(`Time: ${data.frames[frameNow()]}`);
    if (data.volumes) lines.push(volumeLine(row));
    if (layer.values?.[row] != null) lines.push(`${layer.title}: ${figure(layer.values[row])}${layer.unit}`);
    lines.push(...markers.filter(marker => marker.row === row).flatMap(marker => marker.lines ?? []));
    return [make("div", textOf(data.names, row) || "No name", { className: "street" }), ...lines.map(text => make("div", text))];
  });
}

function showDetails() {
  const spares = [...hovered.markers, ...chosen.markers][0]?.spares ?? [], some = [...found, ...chosen.rows, ...hovered.rows];
  if (lit !== (lit = `${some} / ${spares}`)) {
    map.getSource("pointed").setData(collection(some.flatMap(row => featuresOf[row])));
    map.getSource("spares").setData(collection(spares.map((row, i) => pointAt(data.middles[row], { image: `spare ${i}`, order: 0 }))));
  }
  tip.hidden = !hovered.rows.length || hovered.rows[0] === chosen.rows[0];
  if (tip.hidden) return;
  tip.replaceChildren(...describe(hovered));
  const { x, y } = hovered.at, left = x + 30 + tip.offsetWidth < box.clientWidth ? x + 30 : x - 30 - tip.offsetWidth;
  tip.style.left = `${Math.max(0, left)}px`;
  tip.style.top = `${Math.max(0, Math.min(y + 16, box.clientHeight - tip.offsetHeight))}px`;
}

function showChosen() {
  panel.hidden = !chosen.rows.length;
  byId("chosen").replaceChildren(...describe(chosen));
  showDetails();
}

// The panel keeps to the side away from `at`. On a phone it lies below the map.
function choose(what, at, street = []) {
  [chosen, hovered, found, cameFrom] = [what, NOTHING, street, null];
  panel.classList.toggle("left", at?.x > 0.55 * box.clientWidth);
  showChosen();
  if (!panel.hidden && getComputedStyle(panel).position === "static") byId("stage").scrollIntoView({ block: "nearest" });
}

// A marker, or else the nearest segment together with its other direction. `reach` is in pixels.
function under(at, reach) {
  const near = (layers, by) => map.queryRenderedFeatures([[at.x - by, at.y - by], [at.x + by, at.y + by]], { layers });
  const away = marker => map.project(data.middles[marker.row]).dist(at);
  const [marker] = near(["markers"], reach / 2).map(each => data.markers[each.properties.at]).sort((a, b) => away(a) - away(b));
  if (marker) return selection([marker.row]);
  const hits = [1, reach / 2, reach].reduce((some, by) => some.length ? some : near(["dots", "lines"], by), []);
  const candidates = [...new Set(hits.map(each => each.properties.row))], extent = row => String(boundsOf(featuresOf[row]).toArray());
  return selection(candidates.filter(row => extent(row) === extent(candidates[0])).slice(0, 2));
}

function goTo(some) {
  const middle = some.length === 1 && data.middles[some[0]];
  const bounds = boundsOf(middle ? [pointAt(middle)] : some.flatMap(row => featuresOf[row]));
  map.fitBounds(bounds, { padding: 60, maxZoom: 16, animate: false });
  some.length > 2 ? choose(NOTHING, null, some) : choose(selection(some));
}

function closeDetails() {
  const back = cameFrom;
  choose(NOTHING);
  back?.focus();
}

function listenToPointer() {
  let finger = false;
  const hover = what => { hovered = what; showDetails(); };
  for (const name of ["pointerdown", "pointermove"]) box.addEventListener(name, event => { finger = event.pointerType !== "mouse"; });
  map.on("mousemove", ({ point }) => { if (!finger && !map.isMoving()) hover({ ...under(point, 8), at: point }); });
  map.on("click", ({ point }) => choose(under(point, finger ? 20 : 8), point));
  for (const name of ["mouseout", "movestart"]) map.on(name, () => hover(NOTHING));
  byId("close").addEventListener("click", closeDetails);
  document.addEventListener("keydown", ({ key }) => { if (key === "Escape") closeDetails(); });
}

// Closing the details leads back to the row.
function listenToRows() {
  const rowOfLabel = new Map(data.markers.map(marker => [marker.label, marker.row]));
  for (const line of document.querySelectorAll("tr[data-marker], tr[data-row]")) {
    const show = () => {
      goTo([+(line.dataset.row ?? rowOfLabel.get(line.dataset.marker))]);
      byId("stage").scrollIntoView({ block: "center" });
      panel.focus({ preventScroll: true });
      cameFrom = line;
    };
    line.tabIndex = 0;
    line.addEventListener("click", event => { if (!event.target.closest("a") && getSelection().isCollapsed) show(); });
    line.addEventListener("keydown", event => {
      const act = { Enter: show, " ": show, ArrowDown: () => line.nextElementSibling?.focus(), ArrowUp: () => line.previousElementSibling?.focus() }[event.key];
      if (!act || event.target !== line) return;
      event.preventDefault();
      act();
    });
  }
}
