// Everything on the page is made here, and strings become text nodes: none is parsed as markup.

function make(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes, ...children) =>
  make(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  make(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function length(metres) {
  const [value, unit] =
    metres >= 999.5 ? [metres / 1e3, "km"]
    : metres >= 0.995 ? [metres, "m"]
    : metres >= 0.00995 ? [metres * 100, "cm"]
    : [metres * 1e3, "mm"];
  return `${Number(value.toFixed(value < 10 ? 1 : 0))} ${unit}`;
}

export function duration(seconds) {
  if (seconds < 120) return `${Number(seconds.toFixed(seconds < 10 ? 1 : 0))} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

export const words = (name) => name.replaceAll("_", " ");
