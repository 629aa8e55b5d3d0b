// Running the CBC: intake, peers, failed cells, the cell list and the audit log.

import { call, get, getIfActive, on, session } from "./api.js";
import { button, coalesced, confirmation, facts, field, fill, h, table } from "./dom.js";
import { capital, count, marked, shown, time } from "./words.js";

const AUDIT_PAGE = 25;
const FAILED_LISTED = 50;
const GAPS_LISTED = 10;
const LIST_OPTIONS = {
  plmn: ["PLMN", "001-01"],
  tac: ["TAC", "1"],
  radio: ["Radio", "LTE"],
  radius_m: ["Radius, m", "2000"],
};

/** `draw` resolves to its content, and is called again on these events. */
function card(title, kinds, signal, draw) {
  const body = h(".stack");
  const refresh = coalesced(async () => fill(body, await draw(refresh)), 500);
  on(`connected ${kinds}`, refresh, signal);
  refresh();
  return h("section.card", { "aria-label": title }, h("h2", title), body);
}

async function intake() {
  const { ceased } = await get("intake");
  const cease = () =>
    confirmation({
      title: "Cease intake?",
      body: h(
        "p",
        "New alerts and updates are refused until intake is resumed, also after a restart. What is on air stays on air, and cancels still work.",
      ),
      verb: "Cease intake",
      tone: "live",
      act: () => call("POST", "intake/cease"),
    });
  const change = ceased ? ["Resume intake", () => call("POST", "intake/resume")] : ["Cease intake…", cease];
  const state = ceased
    ? marked("failed", "Ceased: new alerts are refused")
    : marked("scheduled", "Open: alerts are taken");
  return h(".row.spread", state, session.may("admin") && button("", ...change, { "data-key": "intake" }));
}

async function peers() {
  const row = (peer) => [
    [peer.name, peer.url && peer.url !== peer.name && h(".hint", peer.url), peer.error && h(".hint", peer.error)],
    peer.kind.toUpperCase(),
    peer.pool === peer.name ? "Its own" : h("span.whole", peer.pool),
    marked(peer.state === "up" ? "scheduled" : "failed", capital(peer.state)),
    time(peer.since),
    { true: "Yes", false: "No", null: "Not known yet" }[peer.sends_indications],
    `${peer.in_flight + peer.queued}`,
  ];
  const all = (await get("peers")).peers;
  return all.length
    ? table(["Peer", "Kind", "Pool", "State", "Since", "Indications", "Waiting"], all.map(row))
    : h("p.hint", "No peer is configured.");
}

function gapNote({ peer, from, until }) {
  const when = until ? [from ? ["between ", time(from), " and "] : "before ", time(until)] : "now";
  return h("p.hint", "A failure behind ", peer, until ? " " : " would not be heard ", when, until && " is not known", ".");
}

async function failedCells() {
  const page = await getIfActive("failed-cells", { limit: FAILED_LISTED });
  if (!page) return h("p.hint", "This CBC is a standby. The active one knows the failed cells.");
  const { cells, next, gaps } = page;
  const rows = cells.map(({ cell, since, in_doubt }) => [
    in_doubt ? [marked("unconfirmed", cell), h(".hint", "It may have recovered unheard.")] : marked("failed", cell),
    time(since),
  ]);
  return [
    rows.length ? table(["Cell", "Since"], rows) : h("p.hint", "No cell has reported a failure."),
    gaps.slice(0, GAPS_LISTED).map(gapNote),
    next && h("p.hint", `These are the first ${FAILED_LISTED}; the map shows all.`),
  ];
}

function problems(report) {
  const rows = report.problems.map(({ line, text, fatal }) => [
    line ? `${line}` : "",
    fatal ? marked("failed", "Error") : "Note",
    text,
  ]);
  return rows.length > 0 && table(["Line", "Kind", "Finding"], rows);
}

async function cellList() {
  const list = await get("cells");
  if (!list.source) return h("p.hint", "None is loaded, so shapes and geocodes cannot be used.");
  const radios = Object.entries(list.by_radio).map(([radio, cells]) => `${cells.toLocaleString("en")} ${radio}`);
  return [
    facts([
      ["Cells", radios.join(", ")],
      ["From", list.source === "upload" ? "An upload" : list.source],
    ]),
    problems(list),
  ];
}

function upload() {
  const picker = h("input", { type: "file", onchange: () => (go.disabled = !picker.files.length) });
  const options = Object.entries(LIST_OPTIONS).map(([name, [label, placeholder]]) => [
    name,
    label,
    h("input", { placeholder }),
  ]);
  const report = h(".stack", { role: "status" });
  const go = button("", "Replace the list", replace, { disabled: true });

  async function replace() {
    const query = Object.fromEntries(options.map(([name, , input]) => [name, input.value.trim() || null]));
    const progress = h("p.hint", "Uploading…");
    const read = ({ loading }) => loading !== null && fill(progress, `${count(loading, "row")} read…`);
    const ticker = setInterval(() => get("cells").then(read, () => {}), 1000);
    fill(report, progress);
    try {
      const { cells } = await call("PUT", "cells", { body: picker.files[0], query });
      fill(report, marked("scheduled", `${count(cells, "cell")} in use`));
    } catch (error) {
      const listed = error.problem?.problems && problems(error.problem);
      fill(
        report,
        h("p.problem", listed ? "The list is not used, and the old one stays." : capital(error.message)),
        listed,
      );
    } finally {
      clearInterval(ticker);
    }
  }

  const defaults = h(
    "details",
    h("summary", "Values for rows that have none"),
    h(
      ".row.nowrap",
      options.map(([, label, input]) => field(label, input)),
    ),
  );
  return h(".stack", h(".row.spread.bottom", field("A new list: CSV, xlsx or GeoJSON", picker), go), defaults, report);
}

function audit() {
  const cursors = [undefined];
  const row = (entry) => [
    time(entry.at),
    entry.actor,
    entry.action,
    entry.alert &&
      h(
        "a",
        { href: `#/alerts/${encodeURIComponent(entry.alert)}`, "data-key": `entry-${entry.id}` },
        entry.alert.slice(0, 8),
      ),
    h("span.excerpt", { title: shown(entry.detail) }, shown(entry.detail)),
  ];
  return async (refresh) => {
    const page = await get("audit", { limit: AUDIT_PAGE, cursor: cursors.at(-1) });
    const turn = (label, change) => button("", label, () => (change(), void refresh()), { "data-key": label });
    const paging = [
      cursors.length > 1 && turn("Newer", () => cursors.pop()),
      page.next && turn("Older", () => cursors.push(page.next)),
    ];
    return [table(["Time", "Who", "What", "Alert", "Detail"], page.entries.map(row)), h(".row", paging)];
  };
}

export async function operate(panel, signal) {
  const list = card("Cell list", "cell-list", signal, cellList);
  if (session.may("admin")) list.append(upload());
  const left = [card("Intake", "intake", signal, intake), card("Peers", "peer cells role", signal, peers)];
  left.push(card("Failed cells", "failure restart cells role peer", signal, failedCells));
  const log = card("Audit log", "alert cells peer intake cell-list failure restart", signal, audit());
  fill(panel, h("h1", { tabindex: -1 }, "Operate"), h(".columns", h(".stack", left), list), log);
}
