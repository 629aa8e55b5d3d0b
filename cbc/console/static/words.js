// How things are named and marked, the same in every view. Each status has a sign as well as a colour.

import { session } from "./api.js";
import { h } from "./dom.js";

/** From the one that matters least to the one that matters most. */
export const STATUSES = {
  cancelled: { sign: "–", label: "Cancelled" },
  scheduled: { sign: "✓", label: "Scheduled" },
  selected: { sign: "+", label: "Selected" },
  unconfirmed: { sign: "?", label: "Unconfirmed" },
  failed: { sign: "✕", label: "Failed" },
};

export function sign(status) {
  return h(`span.sign.${status}`, { "aria-hidden": "true" }, STATUSES[status].sign);
}

export function marked(status, words = STATUSES[status].label) {
  return h("span.marked", sign(status), words);
}

export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

export function capital(words) {
  return words.charAt(0).toUpperCase() + words.slice(1);
}

export function time(iso, precise = false) {
  const moment = new Date(iso);
  const today = moment.toDateString() === new Date(session.now()).toDateString();
  const clock = { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };
  const options = { ...clock, ...(precise && { fractionalSecondDigits: 3 }) };
  const words = moment.toLocaleString(
    undefined,
    today ? options : { ...options, year: "numeric", month: "short", day: "numeric" },
  );
  return h("time", { datetime: iso, title: iso }, words);
}

export function duration(seconds) {
  return seconds < 1 ? `${Math.round(1000 * seconds)} ms` : `${seconds.toFixed(1)} s`;
}

/** An identifier that has no name counts as live. */
export function classOf(messageId) {
  const unnamed = { message_id: messageId, title: `Message ${messageId}`, test: false };
  return session.classes.find((each) => each.message_id === messageId) ?? unnamed;
}

export function className(messageId) {
  return capital(classOf(messageId).title.replace(/^CMAS /, ""));
}

export function isTest(messages) {
  return messages.every((message) => classOf(message.message_id).test);
}

export function tag(test) {
  return test ? h("span.tag.test", "TEST") : h("span.tag.live", "LIVE");
}

export function titleOf(alert) {
  return alert.kind === "stop-all"
    ? ["Stop-All"]
    : [tag(isTest(alert.messages)), h("span", className(alert.message_id))];
}

export function stateOf(alert) {
  return h(
    `span.state.${alert.state}`,
    alert.stop_pending ? `${capital(alert.state)}, stop pending` : capital(alert.state),
  );
}

/** As a handset shows it. */
export function phone(banner, text, language, test) {
  const words = h("p", { lang: language, dir: "auto" }, text);
  return h(`.phone.${test ? "test" : "live"}`, h("strong", h("span", { "aria-hidden": "true" }, "⚠ "), banner), words);
}

export function phones(messages) {
  return messages.map((message) => {
    const banner = className(message.message_id).replace(/ \(.*|, additional.*/, "");
    const text = message.text ?? (message.primary ? "(A primary notification, with no text)" : "(Data)");
    const serial = message.serial === undefined ? null : `serial ${serialOf(message.serial)}`;
    const about = [message.message_id, serial, message.language, message.coordinates && "geo-fenced"].filter(Boolean);
    const screen = phone(banner, text, message.language, classOf(message.message_id).test);
    return h("figure", screen, h("figcaption", about.join(" · ")));
  });
}

const MAX_ITEMS = 24;

/** Any JSON, in a line. */
export function shown(value) {
  if (Array.isArray(value)) {
    const more = value.length > MAX_ITEMS ? `, and ${(value.length - MAX_ITEMS).toLocaleString("en")} more` : "";
    const part = (item) => (Array.isArray(item) ? `${shown(item[0])} (${shown(item[1])})` : shown(item));
    return value.slice(0, MAX_ITEMS).map(part).join(", ") + more;
  }
  if (value?.constructor === Object)
    return Object.entries(value)
      .map(([name, member]) => `${name.replaceAll("_", " ")}: ${name === "serial" ? serialOf(member) : shown(member)}`)
      .join("; ");
  return String(value);
}

export function serialOf(number) {
  return `0x${number.toString(16).padStart(4, "0")}`;
}
