// Building the page. Strings only ever become text nodes and attribute values, never markup.

/** `h("button.primary", {onclick}, "Send")`. A property that is false, null or undefined is left out. */
export function h(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes);
  const properties = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** Replaces the children. If one had the focus, the new one with the same `data-key` gets it. */
export function fill(element, ...children) {
  const key = element.contains(document.activeElement) && document.activeElement.dataset.key;
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  if (key) element.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus();
  return element;
}

export function field(label, control) {
  return h("label.field", h("span", label), control);
}

export function choice(options, value, properties = {}) {
  const select = h(
    "select",
    properties,
    options.map(([key, label]) => h("option", { value: key }, label)),
  );
  select.value = value;
  return select;
}

export function facts(rows) {
  return h(
    "dl",
    rows.filter(Boolean).map(([label, value]) => [h("dt", label), h("dd", value)]),
  );
}

export function table(headings, rows) {
  const head = h(
    "thead",
    h(
      "tr",
      headings.map((heading) => h("th", { scope: "col" }, heading)),
    ),
  );
  return h(
    "table",
    head,
    h(
      "tbody",
      rows.map((row) =>
        h(
          "tr",
          row.map((cell) => h("td", cell)),
        ),
      ),
    ),
  );
}

export function notes(texts) {
  return (
    texts?.length > 0 &&
    h(
      "ul.notes",
      texts.map((text) => h("li", text)),
    )
  );
}

export const toasts = h(".toasts", { role: "alert" });

export function toast(text) {
  const note = h(".toast", h("span", text), h("button.quiet", { onclick: () => note.remove() }, "Dismiss"));
  fill(toasts, note);
}

const isRepeat = (click) => click.detail > 1;

/** A button that shows what its work throws. Work that takes time is done once, however it is pressed meanwhile or double-clicked. */
export function button(spec, label, work, properties = {}) {
  let takesTime = false;
  async function onclick(event) {
    if (element.ariaBusy || (takesTime && isRepeat(event))) return;
    element.ariaBusy = "true";
    fill(toasts);
    try {
      const result = work();
      takesTime = result instanceof Promise;
      await result;
    } catch (error) {
      toast(error.message);
    } finally {
      element.ariaBusy = null;
    }
  }
  const element = h(`button${spec}`, { type: "button", onclick, ...properties }, label);
  return element;
}

/** However often the result is called, one run goes on at a time, and one more follows the last call. */
export function coalesced(work, pauseMs = 0) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted) {
      wanted = false;
      await work().catch((error) => error.unreachable || toast(error.message)); // the banner tells of that
      await sleep(pauseMs);
    }
    running = false;
  };
}

export function sleep(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Resolves to whether `act` was done. While that throws, the dialog stays open and shows why. */
export function confirmation({ title, body, verb, tone, word, act }) {
  const problem = h("p.problem", { role: "alert" });
  const typed = word && h("input", { autofocus: true, autocomplete: "off", spellcheck: "false", oninput: arm });
  const go = h(
    `button.${tone}`,
    { type: "submit", onclick: (event) => isRepeat(event) && event.preventDefault() },
    verb,
  );
  const back = h("button", { type: "button", autofocus: !word, onclick: () => dialog.close() }, "Back");
  const form = h(
    "form",
    { onsubmit },
    h(".restated", body),
    word && field(`Type ${word} to confirm`, typed),
    problem,
    h(".row.end", back, go),
  );
  const dialog = h(`dialog.${tone}`, { "aria-label": title }, h("h2", title), form);
  let busy = false;
  let done = Promise.resolve(false);

  function arm() {
    go.disabled = back.disabled = busy;
    go.disabled ||= Boolean(word) && typed.value.trim().toUpperCase() !== word;
  }

  function onsubmit(event) {
    event.preventDefault();
    done = attempt();
  }

  async function attempt() {
    busy = true;
    arm();
    try {
      await act();
      dialog.close();
      return true;
    } catch (error) {
      if (dialog.open) fill(problem, error.message);
      else toast(error.message);
      return false;
    } finally {
      busy = false;
      arm();
    }
  }

  arm();
  dialog.addEventListener("cancel", (event) => busy && event.preventDefault());
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(done); // a second Escape closes it even while it is busy
    });
  });
}
