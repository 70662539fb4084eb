// The picker, and redrawing the page when a choice changes.

let chosen = null;

function currentScenario() {
  const [unit, share] = [Number(byId("unit").value), byId("availability").value];
  return data.scenarios.find((scenario) => scenario.unit_af === unit && scenario.drought_key === share);
}

function choose(next) {
  chosen = next;
  showDetails(currentScenario(), chosen);
  showLinks(currentScenario(), chosen);
}

function chooseOnMap(mode, next) {
  document.querySelector(`#modes [value=${mode}]`).checked = true;
  chosen = next;
  showScenario();
}

function showScenario() {
  const scenario = currentScenario();
  showFinding(scenario);
  showMap(scenario, document.querySelector("#modes :checked").value);
  showPlots(scenario);
  if (river) showRiver(scenario);
  showCropTable(scenario);
  showWatershedTable(scenario);
  choose(chosen);
}

function setUpPicker() {
  const shares = data.scenarios.filter((scenario) => scenario.unit_af === unitSizes[0]);
  const label = (s) => percent(s.availability) + (s.proration === null ? "" : ` (prorated to ${percent(s.proration)})`);
  const leading = data.scenarios.find((scenario) => scenario.scenario === data.leading_scenario);
  show(byId("unit"), unitSizes.map((unit) => html("option", { value: unit }, `${amount(unit)} acre-feet`)));
  show(byId("availability"), shares.map((scenario) => html("option", { value: scenario.drought_key }, label(scenario))));
  if (river) setUpRiver(shares);
  byId("availability").value = leading.drought_key;
  byId("unit").value = leading.unit_af;
  byId("picker").addEventListener("change", showScenario);
  byId("modes").addEventListener("change", showScenario);
}

setUpPicker();
setUpMap(choose);
showDoubtTable((doubted) => chooseOnMap("doubts", doubted));
showScenario();
