// Writing a new alert or an update, by form or from a file. Only what has been planned and shown can be sent.

import { call, get, on, session } from "./api.js";
import { areaEditor } from "./area-editor.js";
import { button, choice, coalesced, field, fill, h, toast } from "./dom.js";
import { acts, areTests, confirmAndSend, gistOf, planView } from "./plan.js";
import { textEditor } from "./text-editor.js";
import { capital, classOf, className, tag } from "./words.js";

const MONTHLY_TEST = 4380;
const MAX_FILE_OCTETS = 8 << 20;
const PERIODS = [
  [0, "Once"],
  [10, "Every 10 s"],
  [30, "Every 30 s"],
  [60, "Every minute"],
  [300, "Every 5 minutes"],
];
const MINUTES = [
  [15, "15 minutes"],
  [60, "1 hour"],
  [360, "6 hours"],
  [1440, "24 hours"],
  ["", "Until cancelled"],
];

function classChoice(selected, onchange) {
  const allowed = (id) => {
    const ranges = session.me.message_ids?.split(",").map((range) => range.split("-").map(Number));
    return ranges?.some((range) => range[0] <= id && id <= range.at(-1)) ?? true;
  };
  const named = session.classes.filter((each) => !each.additional_language && allowed(each.message_id));
  const all =
    named.some((each) => each.message_id === selected) || !allowed(selected) ? named : [...named, classOf(selected)];
  const group = (label, test) =>
    h(
      "optgroup",
      { label },
      all
        .filter((each) => each.test === test)
        .map(({ message_id: id }) => h("option", { value: id, selected: id === selected }, `${id} · ${className(id)}`)),
    );
  return h("select", { onchange }, group("Tests", true), group("Live alerts", false));
}

/** From now, or from `starts` if that is later. */
function inMinutes(minutes, starts) {
  return new Date(Math.max(session.now(), starts ? Date.parse(starts) : 0) + 60_000 * minutes).toISOString();
}

/** `old` is the request of the alert that is updated, and `expires` its end. `value()` is an alert, or what is missing. */
function alertForm(map, old, expires, changed, signal) {
  const kind = classChoice(old.message_id ?? MONTHLY_TEST, changed);
  const texts = textEditor(old.texts ?? [], changed, signal);
  const area = areaEditor(map, old.area ?? {}, changed, signal);
  const seconds = old.repeat_seconds ?? 60;
  const period = choice(
    [...new Map([[seconds, `Every ${seconds} s`], ...PERIODS])].sort((a, b) => a[0] - b[0]),
    seconds,
    { onchange: changed },
  );
  const lasts = choice(
    [...(expires ? [["kept", "As before"]] : []), ...MINUTES],
    expires ? "kept" : old.area ? "" : 60,
    { onchange: changed },
  );
  const geofence = h("input", { type: "checkbox", checked: old.geofence, onchange: changed });
  const unfenced = h(
    "p.problem",
    { hidden: true },
    "It goes without a geo-fence, which needs shapes alone and a class other than ETWS.",
  );

  const isSameClass = () => +kind.value === old.message_id;
  /** A text's own identifier would overrule another class. */
  const textsOfClass = () => texts.value().map((text) => (isSameClass() ? text : { ...text, message_id: undefined }));
  const isTest = () =>
    [+kind.value, ...textsOfClass().flatMap((text) => text.message_id ?? [])].every((id) => classOf(id).test);

  function value() {
    const { broadcasts, content, etws, trigger_seconds, ...kept } = old;
    const isEtws = classOf(+kind.value).family === "ETWS";
    const alert = {
      ...kept,
      message_id: +kind.value,
      texts: textsOfClass(),
      area: area.value(),
      repeat_seconds: +period.value,
    };
    geofence.disabled =
      isEtws || !alert.area || Object.keys(alert.area).some((name) => !["geometry", "circles"].includes(name));
    alert.geofence = geofence.checked && !geofence.disabled;
    unfenced.hidden = !(alert.area && geofence.checked && geofence.disabled);
    alert.expires = lasts.value === "kept" ? expires : lasts.value ? inMinutes(+lasts.value, old.starts) : undefined;
    if (isEtws && etws) alert.etws = isSameClass() ? etws : { ...etws, type: undefined };
    Object.assign(alert, alert.geofence && { trigger_seconds }, !alert.texts.length && { content });
    if (!alert.texts.length && !content && !isEtws) return "Write the text.";
    if (alert.texts[0]?.text === "") return "Write the text of the first language.";
    if (!texts.fit()) return "Each text must fit.";
    return alert.area ? alert : "Draw or name an area. A click on a cell offers its tracking area.";
  }

  const element = h(
    ".stack",
    h("section", field("Class", kind), texts.element),
    h(
      "section",
      h("h2", "Area"),
      area.element,
      h("label.check", geofence, "Geo-fence: only handsets inside the shapes show it"),
      unfenced,
    ),
    h("section", h(".row.nowrap", field("Broadcast", period), field("Lasts", lasts))),
  );
  return { element, value, area: area.value, isTest };
}

export async function compose(panel, map, id, signal) {
  const [old, before] = id ? await Promise.all([get(`alerts/${id}/request`), get(`alerts/${id}`)]) : [{}, {}];
  if (signal.aborted) return;
  let file = null;
  let edition = 0;
  const form = alertForm(map, old, before.expires, changed, signal);
  const heading = h("h1.title", { tabindex: -1 });
  const preview = h(".stack", { "aria-live": "polite" });
  const gist = h("p.hint");
  const send = button("", "Review and send…", review, { disabled: true });
  const prolong = h("input", { type: "checkbox", onchange: changed });
  const picker = h("input", { type: "file", accept: ".xml,.cap,.json", onchange: () => take(picker.files[0]) });
  const dropZone = h("label.drop", { hidden: Boolean(id) }, "Or drop a CAP, CMAC or IBAG file here", picker);
  const chosen = h("section", { hidden: true });

  function request() {
    if (file) return { body: file.octets, query: prolong.checked ? { expires: inMinutes(60) } : {} };
    const json = form.value();
    return typeof json === "string" ? json : { json };
  }

  function showTone(test) {
    fill(heading, tag(test), id ? "Update the alert" : "New alert");
    panel.dataset.tone = send.className = test ? "test" : "live";
  }

  function changed() {
    [edition, send.disabled] = [edition + 1, true];
    preview.ariaBusy = "true";
    if (!file) {
      showTone(form.isTest());
      map.showAreas([form.area() ?? {}]);
    }
    plan();
  }

  const plan = coalesced(async () => {
    const [asked, of] = [request(), edition];
    const answer = typeof asked === "string" ? null : await call("POST", "plan", asked).catch((error) => error);
    if (of !== edition || signal.aborted) return;
    const plans = !answer || answer instanceof Error ? [] : (answer.results ?? [answer]);
    const marks = { preview: plans.map((each) => each.preview).filter(Boolean) };
    fill(
      preview,
      plans.length ? plans.map(planView) : answer ? h("p.problem", capital(answer.message)) : h("p.hint", asked),
    );
    preview.ariaBusy = "false";
    send.disabled = !plans.some(acts);
    fill(gist, plans.length ? gistOf(plans) : answer ? "It cannot be sent as it is." : asked);
    map.mark(marks, ["selected", "failed"]);
    if (!file) return;
    showTone(areTests(plans));
    if (marks.preview.length) await map.fit(marks);
    if (of === edition && !signal.aborted) map.showAreas(plans.map((each) => each.area ?? {}));
  }, 200);

  async function take(given) {
    if (given?.size > MAX_FILE_OCTETS) return toast(`${given.name} has more than 8 MiB.`);
    file = given && { octets: await given.arrayBuffer() };
    picker.value = "";
    prolong.checked = false;
    const back = button(".quiet", "Back to the form", () => take(null).then(() => picker.focus()));
    fill(
      chosen,
      h(".row.spread", h("strong", given?.name), back),
      h("label.check", prolong, "Send it for one hour from now, whatever its expiry"),
    );
    [chosen.hidden, form.element.hidden, dropZone.hidden] = [!file, Boolean(file), Boolean(file)];
    map.tool?.cancel();
    if (file) back.focus();
    changed();
  }

  async function review() {
    const way = id ? { method: "PUT", path: `alerts/${id}` } : { method: "POST", path: "alerts" };
    const asked = request(); // planned afresh, since its time on air runs from now
    const planned = await call("POST", "plan", asked);
    const plans = planned.results ?? [planned];
    if (id && (await get(`alerts/${id}`)).revision !== before.revision)
      planned.notes.unshift("the alert has been updated since this form was opened, and this undoes those changes");
    if (signal.aborted) return;
    if (!plans.some(acts)) return changed();
    const answer = await confirmAndSend(plans, { ...way, ...asked });
    if (!answer) return;
    const results = answer.results ?? [answer];
    const undone = results.filter((result) => result.detail || result.action === "none");
    if (undone.length) toast(undone.map((result) => capital(result.detail ?? result.reason)).join(". "));
    if (results.some((result) => result.id))
      location.hash = results.length === 1 ? `#/alerts/${answer.id}` : "#/alerts";
  }

  for (const kind of id ? [] : ["dragover", "drop"]) {
    const listener = (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      if (kind === "drop" && !document.querySelector("dialog")) take(event.dataTransfer.files[0]);
    };
    addEventListener(kind, listener, { signal });
  }
  on("connected cell-list", changed, signal);
  on("disconnected", () => map.mark({}, ["failed"]), signal); // a restart forgets the preview
  fill(
    panel,
    h("header", heading),
    dropZone,
    chosen,
    form.element,
    h("section", h("h2", "Before sending"), preview),
    h("footer", gist, send),
  );
  changed();
}
