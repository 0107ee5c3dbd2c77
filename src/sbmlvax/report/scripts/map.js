// A campaign on the map: each place with its name, and those that are visited with their turn.
/** @import { Campaign, Visit } from "./types.d.ts" */
import { extent } from "./chart.js";
import { add } from "./dom.js";
import { placeCalled } from "./order.js";

const MAP_SIZE = 340;
const VISITED = "#9dc3dc";
const NOT_VISITED = "#f3f3f3";
const MOST_NAMED = 30; // with more places, the others' names show under the pointer

/**
 * @param {Element} parent
 * @param {string} title
 * @param {Campaign} campaign
 * @param {Visit[]} visits
 */
export function drawMap(parent, title, campaign, visits) {
  const outlined = new Set(campaign.outlines.map(([name]) => name));
  const points = [
    ...campaign.centres.map(([, ...point]) => point),
    ...campaign.outlines.flatMap(([, rings]) => rings.flat()),
  ];
  const [west, east] = extent([points.map((point) => point[0])]);
  const [south, north] = extent([points.map((point) => point[1])]);
  const narrowing = Math.cos((south + north) / 2 * Math.PI / 180);
  const scale = (MAP_SIZE - 70) / (Math.max((east - west) * narrowing, north - south) || 1);
  const project = (/** @type {number[]} */ [x, y]) => [35 + (x - west) * narrowing * scale, 20 + (north - y) * scale];

  const figure = add(parent, "figure");
  const svg = add(figure, "svg", "", {
    viewBox: `0 0 ${MAP_SIZE} ${project([0, south])[1] + 20}`,
    role: "img",
    "aria-label": title,
  });
  add(figure, "figcaption", title);
  const turns = [...new Set(visits.toSorted((a, b) => a.start - b.start).map((visit) => visit.place))];
  const nameOf = (/** @type {string} */ name) => placeCalled(campaign, name)?.words ?? name;
  const draw = (
    /** @type {string} */ name,
    /** @type {string} */ tag,
    /** @type {Record<string, string | number>} */ shape,
  ) => {
    const fill = turns.includes(name) ? VISITED : NOT_VISITED;
    add(add(svg, tag, "", { ...shape, fill, stroke: "#777", "stroke-width": 0.4 }), "title", nameOf(name));
  };
  for (const [name, rings] of campaign.outlines) {
    draw(name, "path", { d: rings.map((ring) => `M${ring.map(project).join("L")}Z`).join("") });
  }
  for (const [name, ...centre] of campaign.centres.filter(([name]) => !outlined.has(name))) {
    const [cx, cy] = project(centre);
    draw(name, "circle", { cx, cy, r: turns.includes(name) ? 7 : 3 });
  }
  for (const [name, ...centre] of campaign.centres) {
    const [x, y] = project(centre);
    const turn = turns.indexOf(name) + 1;
    if (turn) add(svg, "text", String(turn), { x, y: y + 3, "font-weight": "bold" });
    if (turn || campaign.centres.length <= MOST_NAMED) add(svg, "text", nameOf(name), { x, y: y + 15 });
  }
}
