// The area of an alert: shapes from the map, and tracking areas, geocodes and cells by name.

import { get } from "./api.js";
import { button, choice, coalesced, fill, h } from "./dom.js";
import { draw } from "./drawing.js";
import { count } from "./words.js";

const LISTS = { tais: "Tracking area", geocodes: "Geocode", cells: "Cell", emergency_areas: "Emergency area" };
const EXAMPLES = { tais: "001-01-1", geocodes: "040109", cells: "001-01-257", emergency_areas: "12" };
const HINTS = {
  polygon:
    "Click each corner, and the first again to finish. By keyboard: arrows, Space for a corner, Enter to finish.",
  circle: "Click the centre, and then the edge. By keyboard: arrows, and Space for each.",
};
const MAX_CHIPS = 30;

function polygonsOf(geometry) {
  if (!geometry) return [];
  if (geometry.type === "Polygon") return [geometry.coordinates];
  if (geometry.type === "MultiPolygon") return geometry.coordinates;
  return (geometry.features ?? geometry.geometries ?? [geometry.geometry]).flatMap(polygonsOf);
}

/** `value()` is the API's area, or null while it is empty. */
export function areaEditor(map, initial, changed, signal) {
  const items = Object.fromEntries(
    [...Object.keys(LISTS), "circles"].map((name) => [name, [...(initial[name] ?? [])]]),
  );
  items.polygons = [...polygonsOf(initial.geometry)];
  const chips = h("ul.chips", { "aria-label": "Parts of the area" });
  const hint = h("p.hint", { role: "status" });
  const everywhere = h("input", { type: "checkbox", checked: initial.whole_network, onchange: update });
  const suggestions = h("datalist", { id: "known-areas" });
  const kind = choice(Object.entries(LISTS), "tais", { "aria-label": "Kind of area", onchange: () => suggest() });
  const name = h("input", {
    list: "known-areas",
    "aria-label": "Name of the area",
    oninput: () => suggest(),
    onkeydown,
  });
  const tools = Object.keys(HINTS).map((shape) => button("", `Draw ${shape}`, () => drawn(shape)));
  const some = h(
    ".stack",
    h(".row", tools),
    hint,
    h(".row.nowrap", kind, name, suggestions, button("", "Add", addTyped)),
    chips,
  );

  const suggest = coalesced(async () => {
    name.placeholder = EXAMPLES[kind.value];
    const known = await get("areas", { q: name.value.trim().slice(0, 100) });
    fill(
      suggestions,
      known[kind.value]?.map((value) => h("option", { value })),
    );
  }, 150);

  function value() {
    if (everywhere.checked) return { whole_network: true };
    const { polygons, ...lists } = items;
    const area = Object.fromEntries(Object.entries(lists).filter(([, list]) => list.length));
    if (polygons.length) area.geometry = { type: "MultiPolygon", coordinates: polygons };
    return Object.keys(area).length ? area : null;
  }

  function add(list, ...values) {
    items[list] = [...new Set([...items[list], ...values])];
    update();
  }

  function addTyped() {
    add(kind.value, ...name.value.split(/[\s,;]+/).filter(Boolean));
    name.value = "";
  }

  function onkeydown(event) {
    if (event.key === "Enter") addTyped();
  }

  async function drawn(shape) {
    const result = draw(map, shape);
    fill(hint, `${HINTS[shape]} Escape gives up.`);
    const made = await result;
    if (signal.aborted) return;
    if (!map.tool) fill(hint);
    if (made) add(`${shape}s`, shape === "circle" ? made : [made]);
    if (!map.tool) tools[Object.keys(HINTS).indexOf(shape)].focus();
  }

  function labelOf(list, item) {
    if (list === "polygons") return `Polygon of ${count(item[0].length - 1, "corner")}`;
    return list === "circles" ? `Circle of ${(item.radius_m / 1000).toFixed(1)} km` : `${LISTS[list]} ${item}`;
  }

  function chip(label, list, remaining) {
    const remove = () => {
      items[list] = remaining();
      name.focus();
      update();
    };
    return h("li", label, button(".quiet", "✕", remove, { "aria-label": `Remove ${label}` }));
  }

  function show() {
    some.hidden = everywhere.checked;
    const chipsOf = ([list, all]) =>
      all.length > MAX_CHIPS
        ? chip(count(all.length, LISTS[list]?.toLowerCase() ?? list.slice(0, -1)), list, () => [])
        : all.map((item) => chip(labelOf(list, item), list, () => all.filter((other) => other !== item)));
    fill(chips, Object.entries(items).map(chipsOf));
  }

  function update() {
    if (everywhere.checked) map.tool?.cancel();
    show();
    changed();
  }

  function offer({ cell, geocodes }) {
    if (everywhere.checked || !some.checkVisibility()) return [];
    const picks = [
      ...(cell
        ? [
            ["tais", cell.tai],
            ["cells", cell.cell],
          ]
        : []),
      ...geocodes.map((code) => ["geocodes", code]),
    ];
    return picks.map(([list, item]) => [`Add ${LISTS[list].toLowerCase()} ${item}`, () => add(list, item)]);
  }

  map.actions.add(offer);
  signal.addEventListener("abort", () => {
    map.actions.delete(offer);
    map.tool?.cancel();
  });
  show();
  suggest();
  return { value, element: h(".stack", some, h("label.check", everywhere, "The whole network")) };
}
