// Draws what page.py gathers. Users' text reaches the document through textContent only.
const plan = JSON.parse(document.getElementById("plan").textContent);
const line = (color, more) => ({ color, weight: 2.5, isLine: true, ...more });
const site = (color, fillColor, more) => ({ color, fillColor, weight: 1, radius: 6, ...more });
// The entries of the legend, from the bottom of the map to the top. Others are chosen lines.
const STYLES = {
  "Other areas": site("#c9cdd2", "#eef0f2"),
  "Chosen areas": site("white", "#1f5fa8"),
  "Not chosen": line("#c9cdd2", { interactive: false }),
  "Existing, not used": line("#8d939a", { interactive: false }),
  "Other sites": site("#c9cdd2", "#e6e8eb"),
  "Not served": site("#7d838a", "white"),
  "Existing lines": line("#4d5258"),
  chosen: line("#1f5fa8"),
  "Too large for any size": line("#d62728"),
  Served: site("#e4572e", "#f08a6c"),
  Terminals: site("white", "#22262b", { weight: 1.5, standsOut: true }),
  Sources: site("white", "#1a9850", { weight: 2, radius: 9, standsOut: true }),
};
const map = L.map("map", {
  crs: plan.isOnEarth ? L.CRS.EPSG3857 : L.CRS.Simple,
  renderer: L.canvas({ tolerance: 3, padding: 0.3 }),
  minZoom: plan.isOnEarth ? 1 : -50,
  maxZoom: plan.isOnEarth ? 22 : 50,
  zoomSnap: 0.25,
});
map.attributionControl.setPrefix(false);
map.fitBounds(L.geoJSON(plan.frame).getBounds(), { paddingTopLeft: [20, 20], paddingBottomRight: [20, 60] });
const firstZoom = map.getZoom();
const route = L.featureGroup().addTo(map);

// Marks that are thin enough for the whole plan grow as there is room for them.
function styleOf({ geometry, group, own }) {
  const style = { ...(STYLES[group] ?? STYLES.chosen), ...own };
  const crowd = style.standsOut ? 10 * groups.get(group).length : plan.marks.length;
  const room = (100 / crowd) ** 0.25 * 2 ** ((map.getZoom() - firstZoom) / 3.5);
  const scale = Math.min(1, Math.max(room, 0.2));
  const fillOpacity = geometry.type === "Point" ? 1 : 0.55;
  return { ...style, fillOpacity, weight: style.weight * scale, radius: style.radius * scale ** 1.5 };
}

// A click also lights the way back to the source.
function showDetails({ latlng, propagatedFrom: { feature } }) {
  const [title, ...cells] = feature.details.map((number) => plan.texts[number]);
  const table = document.createElement("table");
  table.createCaption().textContent = title;
  cells.forEach((text, at) => {
    const row = at % 2 ? table.rows[table.rows.length - 1] : table.insertRow();
    row.insertCell().textContent = text;
  });
  map.openPopup(table, latlng, { minWidth: 240, maxHeight: 340 });
  const geometries = feature.geometry.type === "Point" ? [] : [feature.geometry];
  for (let at = feature.feeder; at !== null; at = plan.marks[at][4]) geometries.push(plan.marks[at][0]);
  route.addLayer(L.geoJSON(geometries, { color: "#ffb400", weight: 5, fill: false, interactive: false }));
}

const groups = new Map();
for (const [geometry, group, own, details, feeder] of plan.marks) {
  if (!groups.has(group)) groups.set(group, []);
  groups.get(group).push({ type: "Feature", geometry, group, own, details, feeder });
}
const height = (group) => Object.keys(STYLES).indexOf(group in STYLES ? group : "chosen");
const layers = [...groups].sort(([a], [b]) => height(a) - height(b)).map(([group, features]) => {
  const { color, fillColor = color, isLine, interactive = true } = STYLES[group] ?? STYLES.chosen;
  const pointToLayer = (_, place) => L.circleMarker(place);
  const layer = L.geoJSON(features, { style: styleOf, pointToLayer, interactive });
  const swatch = `<i class="${isLine ? "line" : ""}" style="border-color:${color};background:${fillColor}"></i>`;
  return [swatch + group, layer.on("click", showDetails).addTo(map)];
});
const entries = Object.fromEntries([...layers].reverse());
const legend = L.control.layers(null, entries, { collapsed: false, position: "bottomright" }).addTo(map);
map.on("zoomend", () => layers.forEach(([, layer]) => layer.resetStyle()));
map.on("overlayadd", () => layers.forEach(([, layer]) => layer.bringToFront()));
map.on("popupclose", () => route.clearLayers());
if (plan.hasScale) L.control.scale({ imperial: false, position: "topright" }).addTo(map);
if (plan.isOnEarth) {
  const attribution = '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors';
  const options = { attribution, maxNativeZoom: 19, maxZoom: 22, opacity: 0.6 };
  const tiles = L.tileLayer("https://tile.openstreetmap.org/{z}/{x}/{y}.png", options);
  legend.addOverlay(tiles, "Base map (needs a network)");
}
