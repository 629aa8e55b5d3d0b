// One alert, as it goes on air and off again.

import { call, download, get, on, session } from "./api.js";
import { button, coalesced, confirmation, facts, fill, h, notes, table, toast } from "./dom.js";
import { timeline } from "./timeline.js";
import { count, duration, isTest, marked, phones, stateOf, time, titleOf } from "./words.js";

const COUNTED = ["scheduled", "unconfirmed", "failed", "cancelled"];
const LISTED = 8;

function cancel(alert) {
  return confirmation({
    title: "Cancel this alert?",
    body: facts([
      ["Class", h("span.title", titleOf(alert))],
      ["Reach", count(alert.cells.targeted, "cell")],
    ]),
    verb: "Stop broadcasting",
    tone: "primary",
    act: () => call("DELETE", `alerts/${alert.id}`),
  });
}

function actions(alert) {
  const path = `alerts/${alert.id}`;
  const open = session.may("sender") && ["active", "pending"].includes(alert.state);
  const trigger = () => call("POST", `${path}/trigger`).then(() => toast("The trigger is on its way."));
  const save = (label, ending) =>
    button(".quiet", label, () => download(`${path}/cells.${ending}`, `alert-${alert.id.slice(0, 8)}.${ending}`), {
      "data-key": ending,
    });
  return [
    open && h("a.button", { href: `#/alerts/${alert.id}/update`, "data-key": "update" }, "Update"),
    open && button("", "Cancel alert", () => cancel(alert), { "data-key": "cancel" }),
    open &&
      alert.state === "active" &&
      alert.messages[0].coordinates &&
      button("", "Trigger", trigger, { "data-key": "trigger" }),
    h("span.dim.exports", "Export", save("CSV", "csv"), save("GeoJSON", "geojson")),
  ];
}

function tiles({ cells }) {
  const tile = (status) =>
    h(
      `li.${cells[status] ? status : "none"}`,
      { "data-status": status },
      h("strong", cells[status].toLocaleString("en")),
      marked(status),
    );
  return h("ul.tiles", { "aria-label": "Cells by status" }, COUNTED.map(tile));
}

function timing(alert, toAir) {
  return facts([
    ["Reach", count(alert.cells.targeted, "cell")],
    toAir && ["Time to air", `${duration(toAir.first)} to the first cell, ${duration(toAir.last)} to the last`],
    [alert.revision > 1 && alert.state !== "pending" ? `Revision ${alert.revision}` : "Starts", time(alert.starts)],
    ["Expires", alert.expires ? time(alert.expires) : "Never"],
    ["Broadcast", alert.repeat_seconds ? `Every ${alert.repeat_seconds} s` : "Once"],
  ]);
}

/** The map's news in words, for those who cannot use it. */
async function troubled(alert) {
  const statuses = ["failed", "unconfirmed"].filter((status) => alert.cells[status]);
  const pages = await Promise.all(statuses.map((status) => get(`alerts/${alert.id}/cells`, { status, limit: LISTED })));
  const rows = pages
    .flatMap((page) => page.cells)
    .map(({ cell, status, detail }) => [cell, marked(status), detail.replaceAll("_", " ")]);
  const more = pages.some((page) => page.next) && h("p.hint", "The CSV has all of them.");
  return (
    rows.length > 0 && h("section", h("h2", "Cells that need attention"), table(["Cell", "Status", "Why"], rows), more)
  );
}

export async function alertView(panel, map, id, signal) {
  const first = await get(`alerts/${id}`);
  if (signal.aborted) return;
  const [heading, state, buttons] = [
    h("h1.title", { tabindex: -1 }, titleOf(first)),
    h("", { role: "status" }),
    h(".row"),
  ];
  const [counts, times, trouble, texts] = [h("", { role: "status" }), h(""), h(""), h("section")];
  const pdus = timeline(id);
  let shown = {};

  const refresh = coalesced(async () => {
    const [alert, toAir] = await Promise.all([get(`alerts/${id}`), pdus.refresh()]);
    const differs = (...names) => names.some((name) => JSON.stringify(alert[name]) !== JSON.stringify(shown[name]));
    const area = differs("revision") && (await get(`alerts/${id}/request`)).area;
    if (signal.aborted) return;
    map.refresh();
    if (area) map.showAreas([area]);
    if (differs("revision", "state", "stop_pending")) {
      if (alert.kind === "alert") panel.dataset.tone = isTest(alert.messages) ? "test" : "live";
      fill(heading, titleOf(alert));
      fill(state, stateOf(alert));
      fill(buttons, actions(alert));
      fill(texts, alert.kind === "alert" && phones(alert.messages), notes(alert.notes));
    }
    if (differs("cells", "problems")) fill(counts, tiles(alert), notes(alert.problems.map((problem) => problem.text)));
    fill(times, timing(alert, toAir));
    shown = alert;
    fill(trouble, await troubled(alert));
  }, 200);

  const top = h("header", h(".row.spread", h("a", { href: "#/alerts" }, "← All alerts"), state), heading);
  fill(panel, top, h("section", counts, times, buttons), trouble, texts, h("section", h("h2", "PDUs"), pdus.element));
  map.showAreas([]);
  map.mark({ alert: id }, COUNTED);
  on("alert cells", (event) => event.id === id && refresh(), signal);
  on("connected", refresh, signal);
  refresh();
  await map.fit({ alert: id }, { unlessInView: true });
}
