// Elements are built from text, never from markup, so that names stay names.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "onclick") node.addEventListener("click", value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function table(header, rows) {
  const row = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  const body = html("tbody", {}, ...rows.map((cells) => row("td", cells)));
  return html("table", {}, html("thead", {}, row("th", header)), body);
}

export const counted = (count) => count.toLocaleString("en-US");

export const some = (count, noun) => `${counted(count)} ${noun}${count === 1 ? "" : "s"}`;

export const line = (values, x, y) =>
  Array.from(values, (value, at) => `${x(at).toFixed(2)} ${y(value).toFixed(2)}`).join(" ");
