// Making elements. A user's text is only ever set as text.
import { number } from "./words.js";

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {Element} parent
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
export function add(parent, tag, text = "", attributes = {}) {
  const isSvg = tag === "svg" || parent instanceof SVGElement;
  const node = isSvg ? document.createElementNS(byId("blank").namespaceURI, tag) : document.createElement(tag);
  node.textContent = text;
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  parent.append(node);
  return /** @type {HTMLElement} */ (node);
}

/**
 * @param {Element} parent
 * @param {string[]} columns
 * @param {(string | number | null | undefined)[][]} rows each begins with its name
 */
export function table(parent, columns, rows) {
  const grid = add(parent, "table", "", columns.length > 3 ? { class: "stacks" } : {});
  const head = add(add(grid, "thead"), "tr");
  columns.forEach((column, i) => add(head, "th", column, typeof rows[0]?.[i] === "number" ? { class: "number" } : {}));
  for (const cells of rows) {
    const row = add(grid, "tr");
    cells.forEach((cell, i) =>
      add(row, "td", typeof cell === "string" ? cell : number(cell), {
        "data-title": columns[i],
        class: typeof cell === "number" ? "number" : "",
      })
    );
  }
  return grid;
}
