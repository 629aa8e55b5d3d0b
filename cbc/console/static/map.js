// The one map, which the views take turns to use. Space or Enter on it acts as a click at its crosshair.

import { get, on, session } from "./api.js";
import { button, coalesced, facts, fill, h } from "./dom.js";
import * as L from "./leaflet.js";
import { paint, petalOf } from "./painting.js";
import { count, marked } from "./words.js";

const REFRESH_PAUSE_MS = 150;
const FLASH_MS = 4000;
const SHAPE = { className: "shape", interactive: false };

export class CellMap {
  /** Functions from `{cell, geocodes}` to the buttons for its popup, as pairs of label and work. */
  actions = new Set();
  /** While something is being drawn: takes each click in place of the popup. */
  tool = null;
  #marks = {};
  #shown = { cells: [], squares: [], outlines: [], restarted: new Set() };
  #outlinesOf = null;
  #fitsWhenShown = null;
  #shapes = L.layerGroup();
  #canvas = h("canvas");
  #legend = h(".legend");
  #caption = h("span.dim");
  #radios = h("select", { "aria-label": "Radio", hidden: true, onchange: () => this.refresh() });

  constructor(parent) {
    const label = "Map. Arrow keys move it, plus and minus zoom, and Space acts at its centre.";
    const element = h(".map", { role: "application", "aria-label": label });
    parent.append(element, h(".crosshair"), this.#legend);
    const options = {
      zoomAnimation: false,
      attributionControl: false,
      zoomControl: false,
      zoomSnap: 1,
      keyboardPanDelta: 40,
    };
    const map = (this.leaflet = L.map(element, { ...options, minZoom: 1, maxZoom: 18 }).setView([20, 0], 2));
    L.control.zoom({ position: "bottomright" }).addTo(map);
    L.control.scale({ position: "bottomright", imperial: false }).addTo(map);
    if (session.about.tiles) {
      L.tileLayer(session.about.tiles.url).addTo(map);
      parent.append(h(".attribution", session.about.tiles.attribution));
    }
    map.createPane("cells").append(this.#canvas);
    this.#shapes.addTo(map);
    map.on("move resize", () => this.#paint());
    map.on("moveend", this.refresh);
    map.on("click", (event) => this.#click(event.latlng));
    element.addEventListener("keydown", (event) => this.#key(event));
    new ResizeObserver(() => {
      if (!element.clientWidth) return;
      map.invalidateSize();
      if (this.#fitsWhenShown) this.fit(this.#fitsWhenShown).catch(() => {}); // the banner will tell
    }).observe(element);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#paint());
    on("connected restart failure", this.refresh);
    on("restart", ({ cells }) => this.#flash(cells));
    on("cell-list", () => this.fit({}).then(this.refresh));
    on("connected cell-list", () => this.#offerRadios());
    this.#offerRadios();
  }

  /** The radios of one site lie on top of each other, so they can be looked at one by one. */
  async #offerRadios() {
    const { by_radio } = await get("cells").catch(() => ({})); // the banner will tell
    if (!by_radio) return;
    const [radios, chosen] = [Object.keys(by_radio), this.#radios.value];
    const options = radios.map((radio) => h("option", { value: radio, selected: radio === chosen }, radio));
    fill(this.#radios, h("option", { value: "" }, "All radios"), options);
    this.#radios.hidden = radios.length < 2;
  }

  refresh = coalesced(async () => {
    const marks = this.#marks;
    const view = { bbox: this.leaflet.getBounds().pad(0.15).toBBoxString(), zoom: this.leaflet.getZoom() };
    const found = await get("map/cells", { ...view, ...marks, radio: this.#radios.value || null });
    if (JSON.stringify(marks) !== JSON.stringify(this.#marks)) return;
    Object.assign(this.#shown, found);
    const inView = (lat, lon) => this.leaflet.getBounds().contains([lat, lon]);
    const squares = found.squares.filter(({ bounds: [west, south, east, north] }) =>
      inView((south + north) / 2, (west + east) / 2),
    );
    const cells =
      found.cells.filter((cell) => inView(cell.lat, cell.lon)).length +
      squares.reduce((sum, square) => sum + square.cells, 0);
    fill(this.#caption, `${found.squares.length ? "About " : ""}${count(cells, "cell")} in view`);
    this.#paint();
    if (session.about.boundaries && this.#outlinesOf !== view.bbox) {
      this.#shown.outlines = (await get("map/boundaries", view)).features;
      this.#outlinesOf = view.bbox;
      this.#paint();
    }
  }, REFRESH_PAUSE_MS);

  /** `marks` is `{alert}`, `{preview}` or `{}`, and `statuses` what the legend explains. */
  mark(marks, statuses) {
    this.#marks = marks;
    fill(
      this.#legend,
      statuses.map((status) => marked(status)),
      this.#caption,
      this.#radios,
    );
    this.refresh();
  }

  showAreas(areas) {
    this.#shapes.clearLayers();
    const middle = this.leaflet.getCenter().lng;
    for (const area of areas) {
      let last = middle; // each edge goes the short way, as the CBC takes it
      const place = (lat, lon) => L.latLng(lat, (last = lon + 360 * Math.round((last - lon) / 360)));
      if (area.geometry)
        L.geoJSON(area.geometry, { style: SHAPE, coordsToLatLng: ([lon, lat]) => place(lat, lon) }).addTo(this.#shapes);
      for (const { lat, lon, radius_m } of area.circles ?? [])
        L.circle(place(lat, lon), { ...SHAPE, radius: radius_m }).addTo(this.#shapes);
    }
  }

  async fit(marks, { unlessInView = false } = {}) {
    this.#fitsWhenShown = this.leaflet.getContainer().clientWidth ? null : marks;
    if (this.#fitsWhenShown) return;
    const { bounds } = await get("map/bounds", marks);
    if (!bounds) return;
    const [west, south, east, north] = bounds;
    const box = L.latLngBounds([south, west], [north, east]);
    const map = this.leaflet.invalidateSize();
    const plain = map.getBounds().contains(box) && map.getZoom() >= Math.min(map.getBoundsZoom(box), 13) - 2;
    if (!(unlessInView && plain)) map.fitBounds(box, { padding: [40, 40], maxZoom: 13, animate: false });
  }

  /** A reload is over in milliseconds, so the cells that have restarted wear a ring for a while. */
  #flash(cells) {
    for (const cell of cells) this.#shown.restarted.add(cell);
    setTimeout(() => {
      for (const cell of cells) this.#shown.restarted.delete(cell);
      this.#paint();
    }, FLASH_MS);
  }

  #paint() {
    L.DomUtil.setPosition(this.#canvas, this.leaflet.containerPointToLayerPoint([0, 0]));
    paint(this.#canvas, this.leaflet, this.#shown);
  }

  #key(event) {
    if (event.target !== this.leaflet.getContainer() || ![" ", "Enter", "Escape"].includes(event.key)) return;
    event.preventDefault();
    if (event.key === "Escape") this.tool?.cancel();
    else if (event.key === "Enter" && this.tool) this.tool.finish();
    else this.#click(this.leaflet.getCenter(), true);
  }

  #click(place, byKey = false) {
    if (this.tool) return this.tool.add(place);
    const point = this.leaflet.latLngToContainerPoint(place);
    const near = this.#shown.cells
      .map((cell) => petalOf(this.leaflet, cell))
      .map((petal) => [point.distanceTo(petal.centre), petal]);
    const [distance, petal] = near.sort((a, b) => a[0] - b[0])[0] ?? [];
    const cell = petal && distance <= Math.max(petal.size, byKey ? 40 : 0) ? petal.cell : null;
    const geocodes = this.#shown.outlines
      .filter((feature) => encloses(feature, place))
      .map((feature) => feature.properties.geocode)
      .reverse();
    if (!cell && !geocodes.length) return;
    const close = () => {
      this.leaflet.closePopup();
      this.leaflet.getContainer().focus();
    };
    const buttons = [...this.actions]
      .flatMap((offer) => offer({ cell, geocodes }))
      .map(([label, work]) => button(".small", label, () => (close(), work())));
    const about = facts([
      cell && ["Cell", cell.cell],
      cell && ["Tracking area", cell.tai],
      cell?.pool && ["Pool", cell.pool],
      cell?.status && ["Status", marked(cell.status)],
      geocodes.length > 0 && ["Geocodes", geocodes.join(", ")],
    ]);
    const content = h(
      "",
      { tabindex: -1, onkeydown: (event) => event.key === "Escape" && close() },
      about,
      h(".row", buttons),
    );
    L.popup({ minWidth: 230, closeButton: false }).setLatLng(place).setContent(content).openOn(this.leaflet);
    if (byKey) content.focus();
  }
}

function encloses(feature, { lat, lng }) {
  let inside = false;
  for (const ring of feature.geometry.coordinates) {
    ring.forEach(([x, y], index) => {
      const [u, v] = ring.at(index - 1);
      if (y > lat !== v > lat && lng < x + ((u - x) * (lat - y)) / (v - y)) inside = !inside;
    });
  }
  return inside;
}
