// The what-if page: each change of a setting runs the kernel again, first at the stated values and then on the draws.
/** @import { Page } from "./types.d.ts" */
import { byId } from "./dom.js";
import { Kernel } from "./kernel.js";
import { showOrder } from "./order.js";
import { unpack } from "./payload.js";
import { showCampaign, showCurves, showIntervals, showOutcomes } from "./results.js";
import { asFragment, asYaml, fromFragment, untouched, wereChecked } from "./settings.js";
import { showSliders } from "./sliders.js";
import { Trial } from "./trial.js";

const LONGEST_TURN = 30; // milliseconds of draws, after which the user's input goes first

/** @param {Error} error @returns {never} */
function cannotLoad(error) {
  tell("refused", "This browser cannot run the page. Open it in a recent Firefox, Chrome, Edge or Safari.");
  throw error;
}

/** Safari refuses more than 100 changes of the address in a row. The numbers do not depend on it.
 * @param {string} fragment */
function showInAddress(fragment) {
  try {
    history.replaceState(null, "", fragment);
  } catch {
    // The page's own link has the settings.
  }
}

/** @type {Page} */
const page = await unpack(byId("data").textContent ?? "").catch(cannotLoad);
const kernel = await Kernel.load(page.engine).catch(cannotLoad);
const recommended = new Trial(page, kernel, untouched(page));
const reported = page.references[0].objective;
const noise = 3 * Math.abs((recommended.checked()?.objective ?? reported) - reported) + 1e-9 * Math.abs(reported);
let settings = untouched(page);
let latest = 0; // the number of the last change; the draws of an earlier one stop

/** @param {"ready" | "drawing" | "refused"} state */
function tell(state, refusal = "") {
  byId("refusal").textContent = refusal;
  byId("results").hidden = state === "refused";
  document.body.dataset.state = state;
}

/** @param {Trial} trial */
async function runDraws(trial) {
  const change = latest;
  const objectives = [];
  byId("intervals").textContent = "Working out the intervals\u2026";
  let turnEnds = 0;
  for (const draw of page.engine.draws) {
    if (performance.now() > turnEnds) {
      await new Promise((resume) => setTimeout(resume));
      if (change !== latest) return;
      turnEnds = performance.now() + LONGEST_TURN;
    }
    objectives.push(trial.run(draw, page.engine.drawStep).objective);
  }
  if (objectives.every(Number.isFinite)) showIntervals(page, objectives);
  else {
    byId("intervals").textContent = "There are no intervals: some draws cannot be solved under these settings.";
    byId("verdict").textContent = byId("central").textContent || byId("verdict").textContent;
  }
  tell("ready");
}

function update() {
  latest += 1;
  if (!wereChecked(page, settings)) {
    return tell(
      "refused",
      "These settings lie outside what this page was checked for, so it gives no numbers. Press Reset.",
    );
  }
  byId("link").setAttribute("href", asFragment(settings));
  byId("yaml").textContent = asYaml(page, settings);
  const trial = new Trial(page, kernel, settings);
  const result = trial.checked();
  if (!result) {
    return tell(
      "refused",
      "This page cannot solve these settings exactly enough, so it gives no numbers. Run their YAML.",
    );
  }
  showOutcomes(page, result, noise);
  showCurves(page, result);
  if (page.campaign) showCampaign(page, page.campaign, trial.visits, recommended.visits);
  byId("other-values").hidden = settings.factors.every((factor) => factor === 1);
  byId("in-force").hidden = !settings.order;
  tell(page.engine.draws.length ? "drawing" : "ready");
  if (page.engine.draws.length) runDraws(trial);
}

/** A dragged slider fires faster than a large model runs, so changes that wait are taken together. */
let isWaiting = false;
function changed() {
  document.body.dataset.state = "changed";
  if (isWaiting) return;
  isWaiting = true;
  setTimeout(() => {
    isWaiting = false;
    update();
    showInAddress(asFragment(settings));
  });
}

/** @param {string} fragment */
function begin(fragment) {
  settings = fromFragment(page, fragment);
  const shown = wereChecked(page, settings) ? settings : untouched(page);
  const keep = () => {
    settings = shown;
    changed();
  };
  showSliders(byId("sliders"), page, shown, keep);
  showOrder(byId("order"), page, shown, keep);
  update();
}

byId("ordering").hidden = !page.campaign && !page.order.length;
byId("campaign").hidden = !page.campaign;
byId("reset").addEventListener("click", () => {
  begin("");
  showInAddress("#");
});
addEventListener("hashchange", () => begin(location.hash));
begin(location.hash);
