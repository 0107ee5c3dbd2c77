// The what-if page: each change of a setting runs the kernel again, first at the stated values and then on the draws.
// A change of the model's own values runs the brief's plan and the baseline again too.
/** @import { Page, Plans, Result, Settings } from "./types.d.ts" */
import { byId } from "./dom.js";
import { Kernel } from "./kernel.js";
import { showOrder, showStatus } from "./order.js";
import { unpack } from "./payload.js";
import { showCampaign, showCentral, showFigures } from "./results.js";
import { asFragment, asYaml, fromFragment, untouched, wereChecked } from "./settings.js";
import { showSliders } from "./sliders.js";
import { Trial } from "./trial.js";
import { say, translations } from "./words.js";

const LONGEST_TURN = 30; // milliseconds of draws, after which the user's input goes first

/** @param {Error} error @returns {never} */
function cannotLoad(error) {
  tell("refused", byId("refusal").dataset.oldBrowser);
  throw error;
}

/** @param {"ready" | "drawing" | "refused"} state */
function tell(state, refusal = "") {
  byId("refusal").textContent = refusal;
  if (state === "refused") byId("verdict").textContent = "";
  byId("results").hidden = state === "refused";
  document.body.dataset.state = state;
}

/** Safari refuses more than 100 changes of the address in a row. The numbers do not depend on it.
 * @param {string} fragment */
function showInAddress(fragment) {
  try {
    history.replaceState(null, "", fragment);
  } catch {
    // The button for a link has the settings.
  }
}

/** @type {Page} */
const page = await unpack(byId("data").textContent ?? "").catch(cannotLoad);
const kernel = await Kernel.load(page.engine).catch(cannotLoad);
for (const [text, translation] of page.messages) translations.set(text, translation);
/** @type {Settings | null} null after a link that is refused */
let settings = untouched(page);
let latest = 0; // the number of the last change; the draws of an earlier one stop
/** @type {Map<string, Trial>} those that are compared with, by the values of the model */
const kept = new Map();

/** The three that are compared. @param {Settings} yours */
function trialsFor(yours) {
  const others = { ...untouched(page), factors: yours.factors };
  const trial = (/** @type {Settings} */ own, isBaseline = false) => {
    const key = JSON.stringify([own, isBaseline]);
    if (kept.size > 12) kept.delete([...kept.keys()][2]); // the first two are the untouched ones
    if (!kept.has(key)) kept.set(key, new Trial(page, kernel, own, isBaseline));
    return /** @type {Trial} */ (kept.get(key));
  };
  return { recommended: trial(others), baseline: trial(others, true), yours: trial(yours) };
}
const atFirst = trialsFor(untouched(page));

/**
 * @param {typeof atFirst} trials
 * @param {(trial: Trial) => Result[]} runsOf
 * @returns {Plans}
 */
function plansOf({ yours, recommended, baseline }, runsOf) {
  return { yours: runsOf(yours), recommended: runsOf(recommended), baseline: runsOf(baseline) };
}

/** @param {typeof atFirst} trials */
async function runDraws(trials) {
  const change = latest;
  byId("verdict").textContent = say("Working it out…");
  byId("figures").style.opacity = "0.3";
  let turnEnds = 0;
  for (const trial of [...Object.values(trials), ...Object.values(atFirst)]) {
    while (trial.draws.length < page.engine.draws.length) {
      if (performance.now() > turnEnds) {
        await new Promise((resume) => setTimeout(resume));
        if (change !== latest) return;
        turnEnds = performance.now() + LONGEST_TURN;
      }
      if (trial.draws.length < page.engine.draws.length) trial.runNextDraw();
    }
  }
  if (Object.values(trials).some((trial) => trial.draws.some((run) => !Number.isFinite(run.objective)))) {
    return cannotSolve();
  }
  showFigures(page, plansOf(trials, (trial) => trial.draws), plansOf(atFirst, (trial) => trial.draws));
  byId("figures").style.opacity = "";
  tell("ready");
}

function cannotSolve() {
  tell("refused", say("This page cannot solve these settings exactly enough. Save them, and run the study."));
}

function update() {
  latest += 1;
  byId("said").textContent = "";
  if (!settings || !wereChecked(page, settings)) {
    return tell("refused", say("This link is damaged, or was made for another plan. Press Reset."));
  }
  byId("yaml").textContent = asYaml(page, settings);
  const trials = trialsFor(settings);
  if ([...Object.values(trials), ...Object.values(atFirst)].some((trial) => !trial.central)) return cannotSolve();
  const central = (/** @type {Trial} */ trial) => [/** @type {Result} */ (trial.central)];
  showCentral(page, plansOf(trials, central));
  if (page.campaign) {
    showCampaign(page, page.campaign, trials.yours.visits, trials.recommended.visits, trials.yours.doses);
    showStatus(byId("order"), page, settings, trials.yours.visits);
  }
  if (page.engine.draws.length) {
    tell("drawing");
    runDraws(trials);
    return;
  }
  showFigures(page, plansOf(trials, central), plansOf(atFirst, central));
  tell("ready");
}

/** A dragged slider fires faster than a large model runs, so changes that wait are taken together. */
let isWaiting = false;
function changed() {
  document.body.dataset.state = "changed";
  latest += 1;
  if (isWaiting) return;
  isWaiting = true;
  setTimeout(() => {
    isWaiting = false;
    update();
    if (settings) showInAddress(asFragment(page, settings));
  });
}

/** @param {string} fragment */
function begin(fragment) {
  settings = fromFragment(page, fragment);
  const shown = settings && wereChecked(page, settings) ? settings : untouched(page);
  const keep = () => {
    settings = shown;
    changed();
  };
  showSliders(byId("sliders"), page, shown, keep);
  showOrder(byId("order"), page, shown, keep);
  update();
}

async function copyLink() {
  const link = location.href.split("#")[0] + asFragment(page, settings ?? untouched(page));
  byId("said").dataset.link = link;
  try {
    await navigator.clipboard.writeText(link);
    byId("said").textContent = say("The link is copied. It opens this file with these settings.");
  } catch {
    byId("said").textContent = say("Copy this link: {link}", { link });
  }
}

function save() {
  const name = page.file.startsWith("what_if") ? page.file.replace(/\.[^.]*$/, "_2") : "what_if"; // not its own file's
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([asYaml(page, settings ?? untouched(page))], { type: "text/yaml" }));
  link.download = `${name}.yaml`;
  link.click();
  const values = { file: link.download, study: [page.folder, page.file].filter(Boolean).join("/") };
  const command = page.folder ? `snakemake --cores 8 ${name}` : `sbmlvax run ${link.download}`;
  byId("said").textContent = say("Saved as {file}. Put it beside {study}, and run: {command}", { ...values, command });
}

byId("ordering").hidden = !page.campaign && !page.order.length;
byId("campaign").hidden = byId("ticks").hidden = !page.campaign;
byId("central").hidden = !page.engine.draws.length && !page.engine.times[0];
byId("reset").addEventListener("click", () => {
  begin("");
  showInAddress("#");
});
byId("copy").addEventListener("click", copyLink);
byId("save").addEventListener("click", save);
addEventListener("hashchange", () => begin(location.hash));
begin(location.hash);
