// The controls for the channel and the scheme. They show what the network reports, unless one is being changed.

import { send } from "./link.js";
import { find, make, refill, title, write } from "./words.js";

const SLIDERS = new Map([
  ["channel.data_snr_db", { label: "Data SNR", unit: "dB", min: -30, max: 30, step: 1 }],
  ["channel.pilot_snr_db", { label: "Pilot SNR", unit: "dB", min: -30, max: 30, step: 1 }],
  ["channel.tx_power_dbm", { label: "Power", unit: "dBm", min: -20, max: 30, step: 1 }],
  ["channel.cfo_ppm", { label: "Offset", unit: "ppm", min: 0, max: 2, step: 0.02 }],
]);
const MENUS = [
  ...["kind", "constellation", "function", "reporting", "power_control", "receiver", "detector", "fusion", "rule"].map((key) => `scheme.${key}`),
  "channel.oscillators",
  "scheme.sync",
];
/** Keys that cophase fills in for itself. */
const INTERNAL = ["channel.plugin_effects", "scheme.model", "scheme.supplied"];
const SETTLE_MS = 1000;
const fields = new Map();
const withUnused = find("#with-unused input");
let unused = new Set();
let fixed = new Set();

const asText = (value) => (typeof value === "string" ? value : value === null ? "" : JSON.stringify(value));

function parsed(text) {
  if (/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text.trim()) && isFinite(text)) return Number(text);
  try {
    return JSON.parse(text.trim() || "null");
  } catch {
    return text;
  }
}

function slider({ label, unit, ...range }) {
  const input = make("input", { type: "range", ariaLabel: `${label} in ${unit}`, ...range });
  const output = make("output", { ariaHidden: "true" });
  const say = (text) => write(output, `${text.replace("-", "−")} ${unit}`);
  input.addEventListener("input", () => say(input.value));
  const show = (value) => {
    if (typeof value === "number") {
      Object.assign(input, { min: Math.min(input.min, Math.floor(value)), max: Math.max(input.max, value) });
      input.value = value;
    }
    say(asText(value));
  };
  return { input, show, caption: [label, output] };
}

function menu(label, options) {
  const names = options.map(asText);
  const input = make("select", { ariaLabel: label });
  const show = (value) => {
    const text = asText(value);
    const all = names.includes(text) ? names : [...names, text];
    refill(input, all, () => all.map((name) => make("option", { value: name }, name.length > 30 ? "custom" : name)));
    if (input.value !== text) input.value = text;
  };
  return { input, show, caption: [label] };
}

function box(label) {
  const input = make("input", { autocomplete: "off", spellcheck: false });
  return { input, show: (value) => (input.value = asText(value)), caption: [label] };
}

function field(key, control, help) {
  const state = { value: undefined, heldUntil: 0, show: control.show, input: control.input };
  const { input } = control;
  const release = () => {
    state.heldUntil = 0;
    state.show(state.value);
  };
  input.addEventListener("input", () => (state.heldUntil = Infinity));
  input.addEventListener("blur", () => state.heldUntil === Infinity && release());
  input.addEventListener("change", async () => {
    state.heldUntil = Number.MAX_VALUE;
    if (await send({ command: "set", values: { [key]: parsed(input.value) } })) {
      if (state.heldUntil !== Infinity) state.heldUntil = performance.now() + SETTLE_MS;
    } else release();
  });
  state.element = make("label", { title: help ?? "" }, make("span", {}, ...control.caption), input);
  return state;
}

/** Fields outlive a change of scheme if they can, so that the one in use keeps the focus. */
function fill(holder, keys, values, choices, control) {
  const elements = keys.map((key) => {
    const { options, help } = choices[key] ?? {};
    const id = JSON.stringify([holder.id, key, options, help]);
    if (!fields.has(id)) fields.set(id, field(key, control(key, options), help));
    const state = fields.get(id);
    if (performance.now() > state.heldUntil) {
      if (state.heldUntil || asText(state.value) !== asText(values.get(key))) state.show(values.get(key));
      state.heldUntil = 0;
    }
    state.value = values.get(key);
    state.input.disabled = fixed.has(key);
    if (!state.element.isConnected) state.show(state.value);
    return state.element;
  });
  for (const child of [...holder.children]) if (!elements.includes(child)) child.remove();
  elements.forEach((element, n) => holder.children[n] === element || holder.insertBefore(element, holder.children[n] ?? null));
}

export function drawSettings(frame) {
  const { status, choices, advice } = frame;
  // The advice on new settings comes a moment after them. Until then the controls stay as they are.
  if (advice) unused = new Set(advice.unused);
  if (advice) fixed = new Set(advice.fixed);
  withUnused.onchange = () => drawSettings(frame);
  find("#settings").hidden = !status?.settings;
  const values = new Map(
    Object.entries(status?.settings ?? {}).flatMap(([section, keys]) =>
      Object.entries(keys).map(([key, value]) => [`${section}.${key}`, value]),
    ),
  );
  for (const key of INTERNAL) values.delete(key);
  // The keys of plug-in effects come last, in one order whether they are set or not.
  for (const [key, choice] of Object.entries(choices)) {
    if (!("default" in choice)) continue;
    const value = values.has(key) ? values.get(key) : choice.default;
    values.delete(key);
    values.set(key, value);
  }
  const menus = MENUS.filter((key) => choices[key]?.options);
  const name = (key) => key.slice(key.indexOf(".") + 1);
  const main = [...menus, ...SLIDERS.keys()].filter((key) => values.has(key) && values.get(key) !== null && !unused.has(key));
  fill(find("#main-settings"), main, values, choices, (key, options) =>
    options ? menu(key === "scheme.kind" ? "Scheme" : title(name(key)), options) : slider(SLIDERS.get(key)),
  );
  const more = [...values.keys()].filter((key) => (unused.has(key) ? withUnused.checked : !menus.includes(key)));
  fill(find("#more-settings"), more, values, choices, (key, options) =>
    options ? menu(name(key), options) : box(name(key)),
  );
}
