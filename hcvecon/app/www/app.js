// Keeps the page's cells in step with the app's. It sends only what the user changes, and knows no result.
"use strict";
const cells = new Map();
let remarks = { problems: {}, hints: {} };
const all = (selector) => document.querySelectorAll(selector);
const send = (name, value) => Shiny.setInputValue(name, value, { priority: "event" });
const own = (mapping, key) => (Object.hasOwn(mapping, key) ? mapping[key] : "");
const write = (node, text) => { if (node.textContent !== text) node.textContent = text; };

// A slider gives more of its length to small levels, since a lever's limit is often far above its best.
const ends = (slider) => ["least", "today", "most"].map((end) => Number(slider.dataset[end]));
function placeOf(slider, level) {
  const [least, , most] = ends(slider);
  return Math.round(slider.max * Math.sqrt(Math.min(Math.max((level - least) / (most - least), 0), 1)));
}
function textAt(slider) {
  const [least, today, most] = ends(slider);
  if (Number(slider.value) === placeOf(slider, today)) return "";
  const level = least + (most - least) * (slider.value / slider.max) ** 2;
  const roundingMode = level > today ? "floor" : "ceil";
  return level.toLocaleString("en-GB", { maximumSignificantDigits: 3, roundingMode });
}

function show(opening) {
  for (const box of all("[data-cell]")) {
    const key = box.dataset.cell, text = cells.get(key) ?? "", problem = own(remarks.problems, key);
    if (box.value !== text) box.value = text;
    if (box.selectedIndex === -1) box.value = "";
    if (own(remarks.hints, key) && box.tagName === "INPUT") box.placeholder = remarks.hints[key];
    box.setAttribute("aria-invalid", String(Boolean(problem)));
    const folded = box.closest("details");
    if (folded && (problem || (opening && text && "opens" in folded.dataset))) folded.open = true;
  }
  for (const slider of all("[data-slider]")) {
    const text = cells.get(slider.dataset.slider) ?? "";
    const level = text ? Number(text.replaceAll(/[, %]/g, "")) : ends(slider)[1];
    if (!Number.isNaN(level) && textAt(slider) !== text) slider.value = placeOf(slider, level);
    slider.setAttribute("aria-valuetext", text || "as now");
  }
  for (const node of all("[data-problem]")) write(node, own(remarks.problems, node.dataset.problem));
  for (const node of all("[data-hint]")) write(node, own(remarks.hints, node.dataset.hint));
  for (const node of all("[data-echo]")) write(node, cells.get(node.dataset.echo) ?? "");
  for (const node of all("[data-about]")) {
    const chosen = node.closest("[role=group]").querySelector("select[data-cell$='.outcome']").selectedOptions[0];
    const [year, end] = ["year", "end_year"].map((name) => cells.get(node.dataset.about.replace("outcome", name)));
    const text = chosen?.dataset[node.dataset.part] ?? "", total = end && node.dataset.part === "unit";
    write(node, total ? text.replace(" a year", ` in all, from ${year ?? "?"} until ${end} began`) : text);
  }
}

document.addEventListener("input", ({ target }) => {
  const key = target.dataset.cell ?? target.dataset.slider;
  if (key === undefined) return;
  cells.set(key, target.dataset.slider ? textAt(target) : target.value);
  send("edit", { [key]: cells.get(key) });
  show(false);
});

document.addEventListener("click", ({ target }) => {
  const { action, argument, screen } = target.closest("button")?.dataset ?? {};
  if (action) send("action", { action, argument });
  if (screen) {
    const tab = document.querySelector(`#screen [data-value="${screen}"]`);
    tab.click();
    tab.focus();
    window.scrollTo(0, 0);
  }
});

// The app would refuse a large file too, but only after the browser had begun to send it.
document.addEventListener("change", (event) => {
  const { largest, tooLarge } = document.querySelector("main").dataset, chooser = event.target;
  if (chooser.type !== "file") return;
  const large = [...chooser.files].some((file) => file.size > Number(largest));
  chooser.closest(".shiny-input-container").dataset.refusal = large ? tooLarge : "";
  if (large) event.stopPropagation();
}, true);

$(document).on("shiny:inputchanged", ({ name, value }) => {
  if (name !== "screen") return;
  const address = new URL(location);
  address.searchParams.set("screen", value);
  history.replaceState(null, "", address);
});
$(document).on("shiny:disconnected", () => {
  document.querySelector("main").inert = true;
  document.querySelector("#stopped").hidden = false;
});

Shiny.addCustomMessageHandler("cells", (message) => {
  const changes = Object.entries(message.cells);
  for (const [key, text] of changes) cells.set(key, text);
  if (changes.length) show(true);
  document.querySelector("main").inert = false;
});
Shiny.addCustomMessageHandler("remarks", (message) => { remarks = message; show(false); });
Shiny.addCustomMessageHandler("open", ({ work }) => { location.search = new URLSearchParams({ work }); });

// Boxes that the app draws later are filled as they arrive.
const holdsCells = (node) => node.matches?.(":has([data-cell], [data-problem])");
new MutationObserver((records) => {
  if (records.some((record) => [...record.addedNodes].some(holdsCells))) show(true);
}).observe(document.body, { childList: true, subtree: true });
