// Making elements and phrases. Whatever comes from the network enters the page as text, never as markup.

export const find = (selector) => document.querySelector(selector);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Leaves unchanged text alone, so that it stays selected and screen readers do not repeat it. */
export function write(element, text) {
  if (element.textContent !== String(text)) element.textContent = text;
}

const drawnFrom = new WeakMap();

/** Replace an element's children, unless they were made from the same data: they may hold the focus. */
export function refill(element, data, children) {
  const key = JSON.stringify(data);
  if (drawnFrom.get(element) === key) return;
  drawnFrom.set(element, key);
  element.replaceChildren(...children());
}

export const whole = (number) => number.toLocaleString("en");
export const fixed = (number, digits) => number.toFixed(digits).replace(/^-(?=0(\.0*)?$)/, "").replace("-", "−");

export function figure(number) {
  const size = Math.abs(number);
  if (size === 0) return "0";
  if (size >= 1e7) return number.toExponential(2); // more digits would not fit a tile
  if (size >= 1000) return whole(Math.round(number));
  return size < 1e-3 ? number.toExponential(2) : number.toPrecision(3);
}

/** A key's name as words. */
export const title = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
