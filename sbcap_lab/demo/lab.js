// The console's panel for the simulated network. Only `sbcap demo --serve` serves it, and the routes that it uses.

import { call, get, on, session } from "./api.js";
import { button, coalesced, field, fill, h } from "./dom.js";
import * as L from "./leaflet.js";
import { capital, classOf, count, marked, phone } from "./words.js";

const POLL_MS = 1000;
const TRIGGER = 4400;
const STEP_PIXELS = 15;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const isMain = ({ message_id: id }) => id !== TRIGGER && !classOf(id).additional_language;
const pathOf = (name) => `lab/handsets/${encodeURIComponent(name)}`;

export function addLab(stage, cellMap) {
  const map = cellMap.leaflet;
  const mayAct = session.may("sender");
  const markers = new Map();
  const [screens, faults] = [h("ul.stack"), h("ul.stack")];
  const enb = h("input", { value: "1", inputmode: "numeric" });
  let [moves, drawn] = [0, null];

  async function act(method, path, json) {
    await call(method, path, { json });
    refresh();
  }

  const restart = (which) => act("POST", "lab/faults", { do: "restart", enb: which });
  const fail = (which) => act("POST", "lab/faults", { do: "fail", enb: which });

  function markerFor(name) {
    const icon = L.divIcon({ className: "handset", iconSize: [20, 30], html: h("span", name.replace(/^.*-/, "")) });
    const marker = L.marker([0, 0], { icon, draggable: mayAct, title: name }).addTo(map);
    const tell = coalesced(async () => {
      const { lat, lng } = marker.getLatLng().wrap();
      await act("PATCH", pathOf(name), { at: [lat, lng] }).finally(() => moves++);
    });
    marker.on("drag", () => moves++).on("dragend", tell);
    marker.getElement().ariaLabel = `${name}. Arrow keys move it`;
    marker.getElement().addEventListener("keydown", (event) => {
      if (!(event.key in ARROWS && mayAct)) return;
      event.preventDefault();
      event.stopPropagation();
      moves++;
      marker.setLatLng(
        map.unproject(map.project(marker.getLatLng()).add(L.point(ARROWS[event.key]).multiplyBy(STEP_PIXELS))),
      );
      tell();
    });
    return marker;
  }

  function screenOf({ name, cell, screen: [front], settings, why }) {
    const about = [
      settings.languages?.join(", "),
      settings.opt_out.length > 0 && `no ${settings.opt_out.join(", ")}`,
      cell ?? "no coverage",
    ];
    const dismiss =
      front &&
      mayAct &&
      button(".small", "OK", () => act("POST", `${pathOf(name)}/acknowledge`), {
        "data-key": name,
        "aria-label": `Acknowledge on ${name}`,
      });
    const reason = why.findLast(isMain)?.text.split("; then ").at(-1).replace(/^\S+ /, "");
    const shown = front
      ? phone(front.banner, front.text, front.language, classOf(front.message_id).test)
      : h("p.hint", capital(reason ?? "nothing on the screen"));
    return h(
      "li",
      { "aria-label": name },
      h(
        ".row.nowrap.spread",
        h("span", h("strong", name), h("span.dim", ` ${about.filter(Boolean).join(" · ")}`)),
        dismiss,
      ),
      shown,
    );
  }

  const refresh = coalesced(async () => {
    const before = moves;
    const network = await get("lab/network");
    const handsets = await Promise.all(network.handsets.map(({ name }) => get(pathOf(name))));
    for (const {
      name,
      screen,
      at: [lat, lon],
    } of handsets.filter((handset) => handset.at)) {
      const at = [lat, lon + 360 * Math.round((map.getCenter().lng - lon) / 360)];
      const marker = markers.get(name) ?? markers.set(name, markerFor(name).setLatLng(at)).get(name);
      if (before === moves && !marker.dragging.moved()) marker.setLatLng(at);
      marker.getElement().classList.toggle("alerting", screen.length > 0);
    }
    const items = handsets.map(screenOf);
    const faultOf = ({ number, summary }) =>
      h(
        "li",
        h(
          ".row.nowrap.spread",
          marked("failed", summary),
          mayAct &&
            button(".small", "Repair", () => act("DELETE", `lab/faults/${number}`), { "data-key": `fault-${number}` }),
        ),
      );
    if (drawn === (drawn = JSON.stringify([items.map((item) => item.textContent), network.faults]))) return; // a click must not lose its button
    fill(screens, items);
    fill(
      faults,
      network.faults.map(faultOf),
      !network.faults.length && h("li.hint", `${count(network.enbs, "eNB")}, with no fault`),
    );
  }, 200);

  const controls = h(
    ".row.bottom.nowrap",
    field("eNB", enb),
    button("", "Restart", () => restart(enb.value)),
    button("", "Fail", () => fail(enb.value)),
  );
  const radio = h("section", h("h2", "Simulated eNBs"), mayAct && controls, faults);
  stage.append(
    h(
      "aside.lab",
      { "aria-label": "Lab" },
      radio,
      h("section", h("h2", "Handsets"), h("p.hint", "Drag them about the map."), screens),
    ),
  );
  cellMap.actions.add(({ cell }) => {
    const which = !cell?.cell.includes(":") && cell?.cell.replace(/\d+$/, (number) => number >> 8);
    return which && mayAct
      ? [
          [`Restart eNB ${which}`, () => restart(which)],
          ["Fail it", () => fail(which)],
        ]
      : [];
  });
  on("connected cells", refresh);
  setInterval(() => document.hidden || refresh(), POLL_MS);
}
