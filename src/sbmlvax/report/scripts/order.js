// The order of the groups or of a campaign's places, changed by dragging or by buttons.
/** @import { Campaign, Page, ListedStop, Settings, Visit } from "./types.d.ts" */
import { when } from "./chart.js";
import { add, byId } from "./dom.js";
import { number, say } from "./words.js";

/**
 * @param {Page} page
 * @param {string} name of a group, a curve or a parameter
 */
export function wordsFor(page, name) {
  return page.words.find(([key]) => key === name)?.[1] ?? name;
}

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
    const targets = [() => 0, () => position() - 1, () => position() + 1];
    const name = nameOf(item);
    const labels = [say("{name} first", { name }), say("{name} earlier", { name }), say("{name} later", { name })];
    targets.forEach((target, i) => {
      const button = add(row, "button", "\u2912\u2191\u2193"[i], {
        type: "button",
        "aria-label": labels[i],
        title: labels[i],
      });
      // The second click of a double one would land on the row that has moved under the pointer.
      button.addEventListener("click", (event) => event.detail > 1 || move(position(), target()));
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
  const bands = groups.map((group) => campaign.ages[group]);
  return campaign.ageRanges.find(([key]) => key === bands.join(","))?.[1] ?? bands.join(", ");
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
    const rounds = /** @type {HTMLSelectElement} */ (add(row, "select", "", {
      "aria-label": say("Rounds in {place}", { place: words }),
    }));
    campaign.channels.forEach((_, i) =>
      add(rounds, "option", i ? say("{n} rounds", { n: number(i + 1) }) : say("one round"), { value: i + 1 })
    );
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
  const select = /** @type {HTMLSelectElement} */ (add(row, "select", "", {
    "aria-label": say("Ages in {place}", { place: words }),
  }));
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
  byId("own-order").style.display = campaign || page.isAnOrder ? "none" : "";
  if (campaign) {
    const nameOf = (/** @type {ListedStop} */ stop) => placeCalled(campaign, stop.place).words;
    movable(list, settings.stops, nameOf, (row, stop) => {
      fillStop(row, campaign, stop, changed);
      add(row, "small");
    }, changed);
    return;
  }
  const order = settings.order ?? [...page.order];
  const nameOf = (/** @type {number} */ group) => wordsFor(page, page.groups[group]);
  movable(list, order, nameOf, (row, group) => row.append(nameOf(group)), () => {
    settings.order = order;
    changed();
  });

  // The list is shown only while it is in force.
  const box = /** @type {HTMLInputElement} */ (byId("own-order").firstElementChild);
  box.checked = Boolean(settings.order);
  byId("list").hidden = !(box.checked || page.isAnOrder);
  box.onchange = () => {
    settings.order = box.checked ? order : null;
    byId("list").hidden = !box.checked;
    changed();
  };
}

/**
 * Under each place of the list: when it is visited, or why not.
 * @param {HTMLElement} list
 * @param {Page} page
 * @param {Settings} settings
 * @param {Visit[]} visits
 */
export function showStatus(list, page, settings, visits) {
  settings.stops.forEach((stop, i) => {
    const visit = visits.find((own) =>
      own.stop.part === stop.part && own.stop.groups.some((g) => stop.groups.includes(g))
    );
    const isClosed = page.campaign?.outset.closed.some(([place]) => place === stop.place);
    let status = stop.isListed ? say("no visit: nothing to do, or no doses or time are left") : say("no visit");
    if (isClosed) status = say("Closed to the teams");
    if (visit) status = say("from {day}", { day: when(page.clock, visit.start) });
    list.children[i].classList.toggle("unvisited", !visit);
    /** @type {HTMLElement} */ (list.children[i].querySelector("small")).textContent = status;
  });
}
