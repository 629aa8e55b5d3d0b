// The alerts, newest first.

import { get, on, session } from "./api.js";
import { button, choice, coalesced, fill, h } from "./dom.js";
import { STATUSES, count, marked, stateOf, time, titleOf } from "./words.js";

const PAGE = 30;
const STATES = [
  ["", "All"],
  ["active", "Active"],
  ["pending", "Pending"],
  ["cancelled", "Cancelled"],
  ["expired", "Expired"],
];

function item(alert) {
  const counts = Object.entries(STATUSES)
    .filter(([status]) => alert.cells[status])
    .map(([status, { label }]) => marked(status, `${alert.cells[status].toLocaleString("en")} ${label.toLowerCase()}`));
  const link = h(
    "a",
    { href: `#/alerts/${alert.id}`, "data-key": alert.id },
    h(".row.nowrap.spread", h("strong.title", titleOf(alert)), stateOf(alert)),
    h("p.excerpt", { dir: "auto" }, alert.messages[0].text),
    h(".row.spread.hint", h(".row", counts.length ? counts : count(0, "cell")), time(alert.updated)),
  );
  return h("li", link);
}

export async function alertList(panel, map, signal) {
  const cursors = [undefined];
  const list = h("ul.alerts");
  const paging = h(".row.spread.padded");
  const state = choice(STATES, "", { "aria-label": "Which alerts", onchange: () => turn(() => (cursors.length = 1)) });

  const refresh = coalesced(async () => {
    const page = await get("alerts", { limit: PAGE, state: state.value || null, cursor: cursors.at(-1) });
    if (signal.aborted) return;
    const active = page.alerts.filter((alert) => alert.state === "active").map((alert) => alert.id);
    map.mark({ alert: active }, active.length ? ["scheduled", "unconfirmed", "failed"] : ["failed"]);
    const invitation = session.may("sender") && h("a", { href: "#/compose" }, "Compose one");
    fill(
      list,
      page.alerts.length ? page.alerts.map(item) : h("li.empty", h("p", "There is no alert here."), invitation),
    );
    fill(
      paging,
      cursors.length > 1 && button("", "Newer", () => turn(() => cursors.pop()), { "data-key": "newer" }),
      page.next && button("", "Older", () => turn(() => cursors.push(page.next)), { "data-key": "older" }),
    );
  }, 500);

  function turn(change) {
    change();
    refresh();
  }

  fill(panel, h("header.row.spread", h("h1", { tabindex: -1 }, "Alerts"), state), list, paging);
  map.showAreas([]);
  on("connected alert cells", refresh, signal);
  refresh();
}
