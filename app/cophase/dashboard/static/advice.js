// Warnings about the settings in force, with a button that applies their remedy.

import { send } from "./link.js";
import { find, make, refill, write } from "./words.js";

/** A dotted key at the start keeps its case. Values stand between backticks. */
function sentence(text) {
  const opened = /^\w+\.\w/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1);
  return make("li", {}, ...`${opened}.`.split("`").map((part, n) => (n % 2 ? make("code", {}, part) : part)));
}

export function drawAdvice({ advice }) {
  const { cautions, remedy } = advice ?? { cautions: [], remedy: {} };
  const changes = Object.entries(remedy).map(([key, value]) => `${key} = ${value}`);
  find("#advice").hidden = !cautions.length;
  refill(find("#advice ul"), cautions, () => cautions.map(sentence));
  find("#remedy").hidden = !changes.length;
  write(find("#remedy code"), changes.join(", "));
  find("#remedy button").onclick = () => send({ command: "set", values: remedy });
}
