const pageRead = new Promise(done => document.addEventListener("DOMContentLoaded", done));
byId("layer").append(...data.layers.map(layer => make("option", layer.title)));
byId("layer").parentNode.hidden = data.layers.length < 2;
byId("time").max = data.frames.length - 1;
byId("time").parentNode.hidden = data.frames.length < 2;
box.classList.toggle("framed", window.self !== window.top);
showLegend();

try {
  drawMap(() => {
    const change = () => [showLegend, recolour, showChosen].forEach(show => show());
    byId("layer").addEventListener("change", change);
    byId("time").addEventListener("input", change);
    byId("all").addEventListener("click", () => map.fitBounds(whole, WHOLE_VIEW));
    listenToPointer();
    listenToSearch();
    listenToBase();
    pageRead.then(listenToRows);
  });
} catch {
  box.replaceChildren(make("p", "The map needs WebGL, which this browser has switched off. Open the page in another browser, or print it."));
  byId("map-tools").style.display = "none";
}
listenToPrinter();
