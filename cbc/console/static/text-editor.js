// The texts of an alert, one for each language, each measured by the CBC as it is typed.

import { call, on } from "./api.js";
import { button, coalesced, field, fill, h } from "./dom.js";
import { capital, count } from "./words.js";

const MAX_TEXTS = 16;

/** `value()` is the API's texts. `fit()` says whether all are known to be sendable. */
export function textEditor(initial, changed, signal) {
  const rows = [];
  const list = h(".stack");
  const more = button(".quiet", "+ Add a language", () => addRow({ text: "" }).focus());

  function addRow(given) {
    const language = h("input.short", { maxlength: 35, placeholder: "es", value: given.language, oninput });
    const text = h("textarea", { rows: 3, maxlength: 5000, dir: "auto", oninput });
    text.value = given.text;
    const untouched = text.value; // in which CR LF has become LF
    const meter = h("output.hint");
    const remove = rows.length > 0 && button(".quiet", "Remove", removeRow);
    const head = h(".row.nowrap.spread", field(rows.length ? "Further language" : "Language", language), remove);
    const row = { fits: true, element: h(".text", head, field("Text", text), meter), value };

    function value() {
      const { dcs, short_text, ...kept } = given; // which were for the old words and language
      const now = { text: text.value, language: language.value.trim() || undefined };
      return now.text === untouched && now.language === given.language ? given : { ...kept, ...now };
    }

    const measure = coalesced(async () => {
      const json = { text: text.value, language: value().language };
      const found = json.text ? await call("POST", "measure", { json }) : null;
      if (json.text !== text.value) return;
      const because = found?.beyond_gsm.length ? `, because of ${found.beyond_gsm.slice(0, 4).join(" ")}` : "";
      const size = found && `${count(found.characters, "character")} · ${found.pages} of ${found.max_pages} pages`;
      fill(meter, found && (found.problem ? capital(found.problem) : `${size} · ${found.alphabet}${because}`));
      meter.classList.toggle("problem", Boolean(found?.problem));
      text.ariaInvalid = String(Boolean(found?.problem));
      row.fits = !found?.problem;
      changed();
    }, 100);

    function oninput() {
      row.fits = false;
      changed();
      measure();
    }

    function removeRow() {
      rows.splice(rows.indexOf(row), 1);
      row.element.remove();
      more.hidden = false;
      more.focus();
      changed();
    }

    rows.push(row);
    list.append(row.element);
    more.hidden = rows.length >= MAX_TEXTS;
    if (given.text) measure();
    on("connected", measure, signal);
    return language;
  }

  for (const given of initial.length ? initial : [{ text: "", language: "en" }]) addRow(given);
  return {
    value: () =>
      rows
        .map((row) => row.value())
        .filter((each, index) => each.text || (index === 0 && rows.some((row) => row.value().text))),
    fit: () => rows.every((row) => row.fits),
    element: h(".stack", list, h(".row", more)),
  };
}
