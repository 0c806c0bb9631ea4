// Recomputes the ICERs and the best choice from every draw. Names only ever go in as text.
"use strict";
const data = JSON.parse(document.getElementById("panel-data").textContent);
const [cost, health, spend] = [data.cost, data.health, data.spend].map(
  (text) => new Float64Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer));
const draws = cost.length / data.names.length;
const options = data.names.map((_, s) => s).filter((s) => data.options[s]);
const values = { threshold: data.threshold, price: data.price };
const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const money = (x) => data.currency + (/\p{L}$/u.test(data.currency) ? " " : "") + digits.format(x);
const percent = (p) =>
  p > 0 && p < 0.005 ? "<1%" : p < 1 && p >= 0.995 ? ">99%" : Math.round(100 * p) + "%";

function mean(of, s) {
  let sum = 0;
  for (let i = s * draws; i < (s + 1) * draws; i++) sum += of(i);
  return sum / draws;
}

function verdict(c, h, s) {
  const kept = !data.options[s] && h < 0;
  if (kept) [c, h] = [-c, -h];
  const kind = c * h > 0 ? (c > 0 ? "DEARER" : "CHEAPER") : c === h ? "EQUAL" : c < h ? "DOMINANT" : "DOMINATED";
  const icer = data.unstable[s] ? "about " + money(+(c / h).toPrecision(2)) : money(c / h);
  return (kept ? data.kept : "") + data.verdicts[kind].replace("{icer}", () => icer);
}

function update() {
  const change = data.price ? values.price / data.price - 1 : 0;
  const costOf = (i) => cost[i] + change * spend[i];
  const benefit = (i) => values.threshold * health[i] - costOf(i);
  const chances = data.names.map(() => 0);
  for (let d = 0; d < draws; d++) {
    const most = Math.max(...options.map((s) => benefit(s * draws + d)));
    const tied = options.filter((s) => benefit(s * draws + d) === most);
    for (const s of tied) chances[s] += 1 / tied.length / draws;
  }
  const best = options.reduce((a, b) => (mean(benefit, b) > mean(benefit, a) ? b : a));
  const rows = data.names.map((name, s) => {
    const [c, h] = [mean(costOf, s), mean((i) => health[i], s)];
    const row = document.createElement("tr");
    const chance = !data.options[s] ? "only to measure" : draws > 1 ? percent(+chances[s].toFixed(12)) : s === best ? "yes" : "no";
    [name, s === data.comparator ? "the comparator" : verdict(c, h, s), chance].forEach((text, i) => {
      const cell = Object.assign(row.insertCell(), { textContent: text, className: i ? "number" : "" });
      cell.dataset.label = document.querySelectorAll("#panel th")[i].textContent;
    });
    Object.assign(row.dataset, { icer: c / h, chance: chances[s] });
    row.className = s === best ? "best" : "";
    return row;
  });
  document.getElementById("panel-rows").replaceChildren(...rows);
  document.getElementById("panel-best").textContent =
    `At ${money(values.threshold)} a ${data.per}` + (data.price ? ` and ${money(values.price)} a course` : "") +
    `, the best choice is “${data.names[best]}”` + (draws > 1 ? `, in ${percent(+chances[best].toFixed(12))} of simulations.` : ".");
}

for (const name of ["threshold", "price"].filter((each) => values[each] !== null)) {
  const [slider, box] = ["slider", "box"].map((kind) => document.getElementById(`${name}-${kind}`));
  slider.max = +((name === "price" ? 2 : 3) * (values[name] || 1)).toPrecision(2);
  slider.value = values[name];
  box.value = +values[name].toPrecision(5);
  for (const [moved, other] of [[slider, box], [box, slider]]) {
    moved.addEventListener("input", () => {
      if (!(moved.valueAsNumber >= 0)) return;
      other.value = values[name] = moved === slider ? +moved.valueAsNumber.toPrecision(5) : moved.valueAsNumber;
      update();
    });
  }
}
update();
document.getElementById("panel").hidden = false;
