// An alert's PDUs. Rows are only ever added, so that those which are open stay so.

import { get, getIfActive } from "./api.js";
import { facts, fill, h, notes } from "./dom.js";
import { count, serialOf, shown, time } from "./words.js";

const MAX_ROWS = 200;

function row(path, pdu) {
  const body = h("");
  const sent = pdu.direction === "sent";
  const way = h("span.dim", `${sent ? "to" : "from"} ${pdu.peer}`);
  const name = h("span", h("span", { "aria-hidden": "true" }, sent ? "→ " : "← "), pdu.message ?? "Undecodable PDU");
  const element = h("details", { ontoggle }, h("summary", time(pdu.at, true), name, way), body);

  async function ontoggle() {
    if (!element.open || body.querySelector("dl")) return;
    try {
      const { fields, problems, octets } = await get(`${path}/${pdu.number}`);
      const rows = Object.entries(fields).map(([field, value]) => {
        const words = field === "serial" ? serialOf(value) : shown(value);
        return [
          field.replaceAll("_", " "),
          ["content", "coordinates"].includes(field) ? count(words.length / 2, "octet") : words,
        ];
      });
      fill(body, facts([...rows, ["size", count(octets, "octet")]]), notes(problems));
    } catch (error) {
      fill(body, h("p.problem", error.message));
    }
  }

  return element;
}

/** `refresh()` resolves to the time to air. */
export function timeline(id) {
  const path = `alerts/${id}/pdus`;
  const rows = h(".timeline");
  const caption = h("p.hint");
  let last = null;

  async function refresh() {
    let page = await getIfActive(path, { after: Math.max((last?.number ?? 0) - 1, 0), limit: MAX_ROWS });
    if (!page) return void fill(caption, "This CBC is a standby. The active one has the PDUs.");
    const again = page.pdus.find((pdu) => pdu.number === last?.number);
    if (last && again?.at !== last.at) {
      [page, last] = [await get(path, { limit: MAX_ROWS }), null]; // many have come, or the CBC has restarted
      fill(rows);
    }
    rows.append(...page.pdus.filter((pdu) => pdu.number > (last?.number ?? 0)).map((pdu) => row(path, pdu)));
    while (rows.children.length > MAX_ROWS) rows.firstChild.remove();
    last = page.pdus.at(-1) ?? last;
    const missing = page.total - rows.children.length;
    fill(
      caption,
      page.total
        ? missing > 0 && `${count(missing, "earlier PDU")} not shown.`
        : "None since the CBC started. The audit log has older requests.",
    );
    return page.time_to_air;
  }

  return { refresh, element: h("", caption, rows) };
}
