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
  const kind = c * h > 0 ? (c > 0 ? "COSTLIER" : "CHEAPER") : c === h ? "EQUAL" : c < h ? "DOMINANT" : "DOMINATED";
  const icer = data.unstable[s] ? "about " + money(+(c / h).toPrecision(2)) : money(c / h);
  return (kept ? data.kept : "") + data.verdicts[kind].replace("{icer}", () => icer);
}

// Each option's place on the frontier, as hcvecon's icer_table gives it. `c` and `h` are means by strategy.
function placeOnFrontier(s, c, h) {
  const [costNoise, healthNoise] = data.noise;
  const others = options.filter((t) => Math.abs(c[t] - c[s]) > costNoise || Math.abs(h[t] - h[s]) > healthNoise);
  if (others.some((t) => c[t] <= c[s] + costNoise && h[t] >= h[s] - healthNoise)) return { status: "dominated" };
  const ratio = (t) => (c[s] - c[t]) / (h[s] - h[t]);
  const [before] = others.filter((t) => c[t] < c[s] && h[t] < h[s]).sort((a, b) => ratio(b) - ratio(a) || c[b] - c[a]);
  if (before === undefined) return {};
  if (others.some((t) => h[t] > h[s] && ratio(t) < ratio(before) * (1 - 1e-12))) return { status: "extendedly dominated" };
  return { text: `${money(ratio(before))} against “${data.names[before]}”` };
}

function update() {
  const change = data.price ? values.price / data.price - 1 : 0;
  const costOf = (i) => cost[i] + change * spend[i];
  const benefit = (i) => values.threshold * health[i] - costOf(i);
  const noise = data.noise[0] + values.threshold * data.noise[1];
  const wins = data.names.map(() => 0);
  for (let d = 0; d < draws; d++) {
    const most = Math.max(...options.map((s) => benefit(s * draws + d)));
    for (const s of options) if (benefit(s * draws + d) >= most - noise) wins[s] += 1;
  }
  const [c, h, worth] = [costOf, (i) => health[i], benefit].map((of) => data.names.map((_, s) => mean(of, s)));
  const places = data.names.map((_, s) => (data.options[s] ? placeOnFrontier(s, c, h) : { status: "counterfactual" }));
  const best = options.filter((s) => !places[s].status).reduce((a, b) => (worth[b] > worth[a] ? b : a));
  const tied = options.filter((s) => s !== best && worth[s] >= worth[best] - noise);
  const order = data.names.map((_, s) => s).sort((a, b) => data.options[b] - data.options[a] || c[a] - c[b]);
  const rows = order.map((s) => {
    const row = document.createElement("tr");
    const chosen = s === best || tied.includes(s);
    const chance = !data.options[s] ? "" : draws > 1 ? percent(wins[s] / draws) : chosen ? "yes" : "no";
    const place = places[s].status ?? places[s].text ?? "the cheapest";
    [data.names[s], place, s === data.comparator ? "" : verdict(c[s], h[s], s), chance].forEach((text, i) => {
      const cell = Object.assign(row.insertCell(), { textContent: text, className: i ? "number" : "" });
      cell.dataset.label = document.querySelectorAll("#panel th")[i].textContent;
    });
    Object.assign(row.dataset, { icer: c[s] / h[s], chance: wins[s] / draws });
    row.className = chosen ? "best" : "";
    return row;
  });
  document.getElementById("panel-rows").replaceChildren(...rows);
  document.getElementById("panel-best").textContent =
    `At ${money(values.threshold)} a ${data.per}` + (data.price ? ` and ${money(values.price)} a course` : "") +
    `, the best choice is “${data.names[best]}”` +
    (tied.length ? ` (tied with ${tied.map((s) => `“${data.names[s]}”`).join(", ")})` : "") +
    (draws > 1 ? `, in ${percent(wins[best] / draws)} of PSA draws.` : ".") +
    (places[best].text ? ` Its ICER is ${places[best].text}.` : "");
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
