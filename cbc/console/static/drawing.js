// Drawing one polygon or circle on the map, by mouse or by keyboard.

import * as L from "./leaflet.js";

const SKETCH = { className: "shape sketch", interactive: false };
const SAME_POINT_PIXELS = 7;

const rounded = (degrees) => +degrees.toFixed(5);

/** Resolves to a ring of GeoJSON, a circle of the API, or null if it is given up. */
export function draw(cellMap, kind) {
  cellMap.tool?.cancel();
  const map = cellMap.leaflet.closePopup();
  const sketch = L.layerGroup().addTo(map);
  const points = [];
  const isOn = (place, point) => point && map.project(place).distanceTo(map.project(point)) < SAME_POINT_PIXELS;
  const follow = (event) => show(event.latlng ?? map.getCenter());

  function show(cursor) {
    sketch.clearLayers();
    if (!points.length) return;
    const shape =
      kind === "circle"
        ? L.circle(points[0], { ...SKETCH, radius: points[0].distanceTo(cursor) })
        : L.polygon([...points, cursor], SKETCH);
    for (const layer of [shape, ...points.map((point) => L.circleMarker(point, { ...SKETCH, radius: 4 }))])
      layer.addTo(sketch);
  }

  return new Promise((resolve) => {
    function end(result) {
      cellMap.tool = null;
      map.off("mousemove move", follow).removeLayer(sketch).getContainer().classList.remove("drawing");
      setTimeout(() => cellMap.tool || map.doubleClickZoom.enable(), 500); // not for the click that has ended it
      resolve(result);
    }

    function finish() {
      if (points.length < (kind === "circle" ? 2 : 3)) return;
      const ring = [...points, points[0]]
        .map((point) => point.wrap())
        .map(({ lat, lng }) => [rounded(lng), rounded(lat)]);
      end(
        kind === "circle"
          ? { lat: ring[0][1], lon: ring[0][0], radius_m: Math.round(points[0].distanceTo(points[1])) }
          : ring,
      );
    }

    function add(place) {
      if (isOn(place, points[0]) || isOn(place, points.at(-1))) return finish();
      points.push(place);
      show(place);
      if (kind === "circle") finish();
    }

    cellMap.tool = { add, finish, cancel: () => end(null) };
    map.doubleClickZoom.disable();
    map.on("mousemove move", follow).getContainer().classList.add("drawing");
    map.getContainer().focus();
  });
}
