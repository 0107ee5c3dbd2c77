// A campaign on the map: each place in the colour of the day on which its visit begins.
/** @import { Campaign, Visit } from "./types.d.ts" */
import { extent } from "./chart.js";
import { add } from "./dom.js";
import { placeCalled } from "./order.js";

const MAP_SIZE = 300;
const EARLY_TO_LATE = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"]; // viridis
const NOT_VISITED = "#e4e4e4";

/**
 * @param {Element} parent
 * @param {string} title
 * @param {Campaign} campaign
 * @param {Visit[]} visits
 * @param {number[]} times the first and the last of the scale
 */
export function drawMap(parent, title, campaign, visits, [first, last]) {
  const outlined = new Set(campaign.outlines.map(([name]) => name));
  const points = [
    ...campaign.centres.map(([, ...point]) => point),
    ...campaign.outlines.flatMap(([, rings]) => rings.flat()),
  ];
  const [west, east] = extent([points.map((point) => point[0])]);
  const [south, north] = extent([points.map((point) => point[1])]);
  const narrowing = Math.cos((south + north) / 2 * Math.PI / 180);
  const scale = (MAP_SIZE - 40) / (Math.max((east - west) * narrowing, north - south) || 1);
  const project = (/** @type {number[]} */ [x, y]) => [20 + (x - west) * narrowing * scale, 20 + (north - y) * scale];

  const figure = add(parent, "figure");
  const svg = add(figure, "svg", "", {
    viewBox: `0 0 ${MAP_SIZE} ${project([0, south])[1] + 20}`,
    role: "img",
    "aria-label": title,
  });
  add(figure, "figcaption", `${title}. Dark places are visited first, yellow ones last, and grey ones never.`);
  const visitTo = (/** @type {string} */ name) => visits.find((visit) => visit.place === name);
  const draw = (
    /** @type {string} */ name,
    /** @type {string} */ tag,
    /** @type {Record<string, string | number>} */ shape,
  ) => {
    const start = visitTo(name)?.start;
    const fill = start === undefined
      ? NOT_VISITED
      : EARLY_TO_LATE[Math.round(4 * (start - first) / (last - first || 1))];
    add(
      add(svg, tag, "", { ...shape, fill, stroke: "#666", "stroke-width": 0.4 }),
      "title",
      placeCalled(campaign, name)?.words ?? name,
    );
  };
  for (const [name, rings] of campaign.outlines) {
    draw(name, "path", { d: rings.map((ring) => `M${ring.map(project).join("L")}Z`).join("") });
  }
  for (const [name, ...centre] of campaign.centres.filter(([name]) => !outlined.has(name))) {
    const [cx, cy] = project(centre);
    draw(name, "circle", { cx, cy, r: visitTo(name) ? 6 : 3 });
  }
}
