// The order of the groups or of a campaign's places, changed by dragging or by buttons.
/** @import { Campaign, Page, ListedStop, Settings } from "./types.d.ts" */
import { add } from "./dom.js";

/**
 * @template Item
 * @param {HTMLElement} list
 * @param {Item[]} items which it reorders
 * @param {(item: Item) => string} nameOf
 * @param {(row: HTMLElement, item: Item) => void} fillRow
 * @param {() => void} changed
 */
function movable(list, items, nameOf, fillRow, changed) {
  let dragged = -1;
  const move = (/** @type {number} */ from, /** @type {number} */ to) => {
    if (from < 0 || to < 0 || to >= items.length || from === to) return;
    const row = list.children[from];
    const focused = document.activeElement;
    items.splice(to, 0, ...items.splice(from, 1));
    list.insertBefore(row, list.children[to > from ? to + 1 : to] ?? null);
    if (focused instanceof HTMLElement) focused.focus();
    changed();
  };
  list.replaceChildren();
  for (const item of items) {
    const row = add(list, "li", "", { draggable: "true" });
    const position = () => items.indexOf(item);
    fillRow(add(row, "span", "", { class: "name" }), item);
    const moves = { "first": () => 0, "earlier": () => position() - 1, "later": () => position() + 1 };
    Object.entries(moves).forEach(([word, target], i) => {
      const button = add(row, "button", "\u2912\u2191\u2193"[i], {
        type: "button",
        "aria-label": `${nameOf(item)} ${word}`,
        title: word,
      });
      button.addEventListener("click", () => move(position(), target()));
    });
    row.addEventListener("dragstart", () => dragged = position());
    row.addEventListener("dragend", () => dragged = -1);
    row.addEventListener("dragover", (event) => event.preventDefault());
    row.addEventListener("drop", (event) => {
      event.preventDefault();
      move(dragged, position());
    });
  }
}

/**
 * @param {Campaign} campaign
 * @param {string} name
 */
export function placeCalled(campaign, name) {
  return campaign.places.filter((place) => place.name === name)[0];
}

/**
 * @param {Campaign} campaign
 * @param {number[]} groups
 */
export function agesOf(campaign, groups) {
  return groups.map((group) => campaign.ages[group]).join(", ");
}

/**
 * Whether it is visited, and for which ages: its own, or any run of neighbouring ones.
 * @param {HTMLElement} row
 * @param {Campaign} campaign
 * @param {ListedStop} stop
 * @param {() => void} changed
 */
function fillStop(row, campaign, stop, changed) {
  const { words, groups } = placeCalled(campaign, stop.place);
  const label = add(row, "label");
  const box = /** @type {HTMLInputElement} */ (add(label, "input", "", { type: "checkbox" }));
  label.append(` ${words}`);
  box.checked = stop.isListed;
  box.addEventListener("change", () => {
    stop.isListed = box.checked;
    changed();
  });
  if (campaign.channels.length > 1) {
    const rounds = /** @type {HTMLSelectElement} */ (add(row, "select", "", { "aria-label": `Rounds in ${words}` }));
    campaign.channels.forEach((_, i) => add(rounds, "option", `${i + 1} round(s)`, { value: i + 1 }));
    rounds.value = String(stop.rounds);
    rounds.addEventListener("change", () => {
      stop.rounds = Number(rounds.value);
      changed();
    });
  }
  if (groups.length < 2) return;
  const runs = groups.flatMap((_, first) =>
    groups.slice(first).map((_, length) => groups.slice(first, first + length + 1))
  );
  const select = /** @type {HTMLSelectElement} */ (add(row, "select", "", { "aria-label": `The ages in ${words}` }));
  for (const value of new Set([...runs, stop.groups].map(String))) {
    add(select, "option", agesOf(campaign, value.split(",").map(Number)), { value });
  }
  select.value = String(stop.groups);
  select.addEventListener("change", () => {
    stop.groups = select.value.split(",").map(Number);
    changed();
  });
}

/**
 * @param {HTMLElement} list
 * @param {Page} page
 * @param {Settings} settings which it changes
 * @param {() => void} changed
 */
export function showOrder(list, page, settings, changed) {
  const { campaign } = page;
  if (campaign) {
    const nameOf = (/** @type {ListedStop} */ stop) => placeCalled(campaign, stop.place).words;
    movable(list, settings.stops, nameOf, (row, stop) => fillStop(row, campaign, stop, changed), changed);
    return;
  }
  const order = settings.order ?? [...page.order];
  const nameOf = (/** @type {number} */ group) => page.words[page.groups[group]];
  movable(list, order, nameOf, (row, group) => row.append(nameOf(group)), () => {
    settings.order = order;
    changed();
  });
}
