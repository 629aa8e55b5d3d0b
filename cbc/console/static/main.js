// Signing in, the frame of the page, and choosing a view by the URL's fragment.

import { alertList } from "./alert-list.js";
import { alertView } from "./alert-view.js";
import { follow, get, on, session, signIn, signOut } from "./api.js";
import { compose } from "./compose.js";
import { button, coalesced, field, fill, h, toasts } from "./dom.js";
import { CellMap } from "./map.js";
import { operate } from "./operate.js";
import { capital, marked } from "./words.js";

const brand = () => h("span.brand", h("img", { src: "icon.svg", alt: "" }), "sbcap");

function askForToken(why) {
  const token = h("input", { type: "password", autocomplete: "off", required: true });
  const onsubmit = (event) => {
    event.preventDefault();
    start(token.value.trim());
  };
  const how = h("p.hint", "An administrator makes one with ", h("code", "sbcap cbc token create"), ".");
  const form = h(
    "form.card.stack",
    { onsubmit },
    h("h1", brand()),
    field("Token", token),
    h("p.problem", { role: "alert" }, why),
    h("button.primary", "Sign in"),
    how,
  );
  fill(document.body, h("main.sign-in", form));
  token.focus();
}

/** What keeps alerts from going out, on every view. */
function banners() {
  const [lost, unready] = [h(".banner.lost", { hidden: true }), h(".banner", { hidden: true })];
  const link = h("span.link");
  fill(lost, "The connection to the CBC is lost, so what is shown may be out of date. Trying again…");
  const check = coalesced(async () => {
    const [{ ceased }, { peers }, { role }] = await Promise.all([get("intake"), get("peers"), get("about")]);
    const down = peers.filter((peer) => peer.state === "down").length;
    const mmes =
      down === peers.length ? "No peer is connected." : down > 0 && `${down} of ${peers.length} peers are down.`;
    const silent = peers.filter((peer) => peer.state === "silent").length;
    const deaf = silent > 0 && (silent === 1 ? "A connected peer does not answer." : `${silent} peers do not answer.`);
    const standby = role === "standby" && "This CBC is a standby: it takes alerts, and the active one sends them.";
    const words = [ceased && "Intake has ceased: new alerts are refused.", standby, mmes, deaf];
    fill(unready, words.filter(Boolean).join(" ")).hidden = !words.some(Boolean);
  }, 500);
  const show = (up) => {
    lost.hidden = up;
    fill(link, up ? marked("scheduled", "Connected") : marked("failed", "Not connected"));
  };
  on("connected", () => show(true));
  on("disconnected", () => show(false));
  on("connected intake peer role", check);
  return { link, element: h("", { role: "status" }, lost, unready) };
}

function router(main, nav, map) {
  let leaving = new AbortController();
  return async () => {
    leaving.abort();
    const { signal } = (leaving = new AbortController());
    const [, section = "alerts", id, update] =
      /^#\/(alerts|compose|operate)(?:\/([\w-]+)(\/update)?)?$/.exec(location.hash) ?? [];
    const panel = h(".panel");
    main.querySelector(".panel").replaceWith(panel);
    main.className = section === "operate" ? "wide" : "";
    document.title = `${capital(section)} · sbcap`;
    document.querySelector("dialog")?.close();
    map.leaflet.closePopup();
    for (const link of nav.children) link.ariaCurrent = link.hash === `#/${section}` ? "page" : null;
    try {
      if (section === "operate") await operate(panel, signal);
      else if (section === "compose" || update)
        await (session.may("sender")
          ? compose(panel, map, id, signal)
          : Promise.reject(new Error("this token can only read")));
      else await (id ? alertView(panel, map, id, signal) : alertList(panel, map, signal));
    } catch (error) {
      fill(
        panel,
        h("section", h("h1", { tabindex: -1 }, "This cannot be shown"), h("p.problem", capital(error.message))),
      );
      if (error.unreachable) on("connected", () => dispatchEvent(new Event("hashchange")), signal);
    }
    if (!signal.aborted && !panel.contains(document.activeElement)) panel.querySelector("h1")?.focus();
  };
}

async function start(token) {
  try {
    await signIn(token);
  } catch (error) {
    session.me = null;
    return askForToken(capital(error.message));
  }
  const sections = ["alerts", session.may("sender") && "compose", "operate"].filter(Boolean);
  const nav = h(
    "nav",
    sections.map((section) => h("a", { href: `#/${section}` }, capital(section))),
  );
  const status = banners();
  const who = h(
    "span.dim",
    session.me.name === session.me.role ? session.me.name : `${session.me.name} (${session.me.role})`,
  );
  const stage = h(".stage");
  const main = h("main", h(".panel"), stage);
  const top = h("header.top", brand(), nav, status.link, who, button(".quiet", "Sign out", signOut));
  fill(document.body, top, status.element, main, toasts);
  const map = new CellMap(stage);
  if (session.about.lab) (await import("./lab.js")).addLab(stage, map);
  await map.fit({}).catch(() => {}); // the banner will tell
  const route = router(main, nav, map);
  addEventListener("hashchange", route);
  on("refused", signOut);
  follow();
  route();
}

/** A fragment never reaches a server, and this one is taken out of the history at once. */
function tokenInLink() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token) history.replaceState(null, "", "#/alerts");
  return token;
}

addEventListener("hashchange", () => {
  const token = tokenInLink();
  if (!token) return;
  sessionStorage.setItem("token", token);
  location.reload();
});
const token = tokenInLink() ?? session.token;
if (token) start(token);
else askForToken();
