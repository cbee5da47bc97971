// Draws the network of the chosen day. Names enter the page as text nodes, never as markup.
(function () {
  "use strict";
  const byId = (id) => document.getElementById(id);
  if (!byId("network-data")) return;

  const data = JSON.parse(byId("network-data").textContent);
  const { assets, days, pairs, factors, groups, falls, changes } = data;
  const [svg, panel, day, date, threshold, choice, play, jump] =
    ["graph", "asset", "day", "date", "threshold", "choice", "play", "change"].map(byId);
  const n = assets.length;
  const FIRST_ROWS = 5;
  const UNKNOWN = -128;
  let pointed = null;
  let chosen = null;
  let timer = null;
  let radius = 0;

  // A function of a pair and a day, from signed bytes in base 64.
  function series(packed) {
    if (packed === null) return () => null;
    const values = Int8Array.from(atob(packed), (c) => c.charCodeAt(0));
    return (k, t) => (values[k * days.length + t] === UNKNOWN ? null : values[k * days.length + t]);
  }
  const [percent, forward, hundredths] = [data.percents, data.forward, data.strengths].map(series);
  const strength = (k, t) => (hundredths(k, t) === null ? null : hundredths(k, t) / 100);
  const traded = series(data.trading);
  const trading = (i, t) => traded(i, t) !== 0;
  // The draws know a probability to about 5%.
  const ENDS = { 0: "under 5%", 20: "over 95%" };
  const roughly = (percents) => ENDS[Math.round(percents / 5)] ?? `${5 * Math.round(percents / 5)}%`;
  const changesOn = (t) => changes.filter(({ earliest, latest }) => earliest <= t && t <= latest);
  const place = ([x, y]) => [radius * x, -radius * y];

  function signed(x, digits) {
    if (x === null) return "–";
    const size = Math.abs(x).toFixed(digits);
    return (Number(size) === 0 ? "" : x < 0 ? "−" : "+") + size;
  }

  function add(parent, name, attributes, text) {
    const element = document.createElementNS(parent.namespaceURI, name);
    for (const key in attributes) element.setAttribute(key, attributes[key]);
    if (text !== undefined) element.textContent = text;
    return parent.appendChild(element);
  }

  // The picture.

  const [spokes, edges] = [add(svg, "g", {}), add(svg, "g", {})];
  const hubs = factors.map(function ({ name, meaning }) {
    const hub = add(svg, "g", { class: "factor" });
    add(hub, "title", {}, `${name}: ${meaning}`);
    const box = add(hub, "rect", { y: -10, height: 20, rx: 3 });
    const text = add(hub, "text", {}, name.replace(/^factor /, ""));
    const width = text.getComputedTextLength() + 12;
    box.setAttribute("x", -width / 2);
    box.setAttribute("width", width);
    return hub;
  });
  const nodes = assets.map(function (name, i) {
    const [x, y] = data.points[i];
    const node = add(svg, "g", { class: "node", role: "button", tabindex: 0 });
    const angle = (Math.atan2(-y, x) * 180) / Math.PI + (x < 0 ? 180 : 0);
    const side = { x: x < 0 ? -13 : 13, "text-anchor": x < 0 ? "end" : "start" };
    add(node, "text", { ...side, transform: `rotate(${angle})` }, name);
    add(node, "circle", { fill: data.colours[i] });
    // A finger that has tapped is not pointing.
    node.addEventListener("pointerenter", (event) => event.pointerType === "mouse" && point(i));
    node.addEventListener("pointerleave", () => point(null));
    node.addEventListener("click", () => choose(chosen === i ? null : i));
    node.addEventListener("keydown", function (event) {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      choose(chosen === i ? null : i);
    });
    return node;
  });

  // One unit is one pixel, so names keep their size. A circle that needs more room scrolls.
  function fit() {
    const margin = 16 + Math.max(...nodes.map((node) => node.firstChild.getComputedTextLength()));
    const room = Math.min(svg.parentNode.clientWidth, 700) / 2 - margin;
    radius = Math.floor(Math.max(room, 2.1 * n, 80));
    const half = Math.floor(radius + margin);
    svg.setAttribute("viewBox", `${-half} ${-half} ${2 * half} ${2 * half}`);
    svg.setAttribute("width", 2 * half);
    const move = (element, to) => element.setAttribute("transform", `translate(${place(to)})`);
    nodes.forEach((node, i) => move(node, data.points[i]));
    hubs.forEach((hub, f) => move(hub, factors[f].point));
  }

  // A link whose change is listed is marked, and is dashed while it is too unlikely to count.
  function drawEdge(t, k, likely, changing) {
    const share = forward(k, t) === null || !likely ? 0.5 : forward(k, t) / percent(k, t);
    const [from, to] = share < 0.5 ? [pairs[k][1], pairs[k][0]] : pairs[k];
    const [[x1, y1], [x2, y2]] = [place(data.points[from]), place(data.points[to])];
    const bow = Math.max((data.bend * Math.hypot(x2 - x1, y2 - y1)) / radius, data.leastBow);
    const inward = (1 - bow) / 2;
    const d = `M${x1} ${y1}Q${(x1 + x2) * inward} ${(y1 + y2) * inward} ${x2} ${y2}`;
    const size = likely ? strength(k, t) : null;
    const width = size === null ? 1.3 : 0.5 + (n > 50 ? 5 : 9) * Math.abs(size);
    const sign = size === null ? "" : size < 0 ? " negative" : " positive";
    const edge = add(edges, "g", { class: (likely ? "edge" : "unlikely") + sign });
    const detail = size === null ? "" : `, strength ${signed(size, 2)}`;
    add(edge, "title", {}, `${assets[from]} – ${assets[to]}: ${roughly(percent(k, t))}${detail}`);
    if (changing) add(edge, "path", { class: "halo", d, "stroke-width": width + 10 });
    // A faint blue line on yellow would look green.
    if (changing && likely) add(edge, "path", { class: "backing", d, "stroke-width": width });
    const opacity = likely ? 0.08 + 0.82 * (percent(k, t) / 100) ** 2 : 1;
    const line = add(edge, "g", { opacity });
    const curve = add(line, "path", { class: "curve", d, "stroke-width": width });
    if (Math.max(share, 1 - share) >= data.clearDirection) {
      const length = curve.getTotalLength();
      const [base, tip] = [20 + width, 8].map((back) => curve.getPointAtLength(length - back));
      const angle = (Math.atan2(tip.y - base.y, tip.x - base.x) * 180) / Math.PI;
      const transform = `translate(${tip.x} ${tip.y}) rotate(${angle})`;
      const half = 3.5 + width * 0.7;
      add(line, "path", { class: "arrow", d: `M0 0l${-12 - width} ${half}v${-2 * half}z`, transform });
    }
  }

  function drawSpokes(t, focus) {
    spokes.replaceChildren();
    for (const { point: hub, members, loadings } of factors.filter((factor) => !factor.broad)) {
      for (const i of members.filter((j) => trading(j, t) && (focus ?? j) === j)) {
        add(spokes, "path", {
          class: loadings[i] < 0 ? "spoke against" : "spoke",
          d: `M${place(hub)}L${place(data.points[i])}`,
          "stroke-width": 5 * Math.abs(loadings[i]),
        });
      }
    }
  }

  function drawGraph() {
    const [t, least] = [Number(day.value), Number(threshold.value)];
    const marked = new Set(changesOn(t).map((change) => change.pair));
    const focus = pointed ?? chosen;
    const degrees = new Array(n).fill(0);
    const near = new Set([focus]);
    drawSpokes(t, focus);
    edges.replaceChildren();
    pairs.forEach(function (pair, k) {
      const likely = percent(k, t) >= least;
      if (likely) pair.forEach((i) => degrees[i]++);
      if ((likely || marked.has(k)) && (focus === null || pair.includes(focus))) {
        drawEdge(t, k, likely, marked.has(k));
        pair.forEach((i) => near.add(i));
      }
    });
    const scale = Math.min(radius / n / 3, 1);
    nodes.forEach(function (node, i) {
      node.classList.toggle("chosen", i === chosen);
      node.classList.toggle("apart", focus !== null && !near.has(i));
      node.classList.toggle("idle", !trading(i, t));
      node.setAttribute("aria-pressed", i === chosen);
      node.lastChild.setAttribute("r", scale * (6 + 8 * Math.sqrt(degrees[i] / Math.max(n, 12))));
    });
    const count = degrees.reduce((a, b) => a + b) / 2;
    byId("status").textContent =
      `${days[t]}: ${count} link${count === 1 ? "" : "s"} with probability ${least}% or more`;
  }

  // The panel beside the picture.

  function addTable(parent, id, headings, rows) {
    const table = add(parent, "table", { id });
    [headings, ...rows].forEach(function (cells, number) {
      const row = add(table, "tr", {});
      cells.forEach((cell, k) => add(row, number ? "td" : "th", k ? { class: "number" } : {}, cell));
    });
  }

  function drawLinks(t, least) {
    add(panel, "h4", {}, `Its links on ${days[t]}`);
    const weight = (k) => percent(k, t) * Math.abs(strength(k, t) ?? 0.001);
    const own = [...pairs.keys()].filter((k) => pairs[k].includes(chosen) && percent(k, t) >= least);
    const headings = ["asset", "probability", "strength"].slice(0, data.strengths === null ? 2 : 3);
    const rows = own.sort((a, b) => weight(b) - weight(a)).map(function (k) {
      const other = assets[pairs[k].find((i) => i !== chosen)];
      return [other, roughly(percent(k, t)), signed(strength(k, t), 2)].slice(0, headings.length);
    });
    if (!trading(chosen, t)) add(panel, "p", {}, "It is not trading on this day.");
    else if (rows.length) addTable(panel, "neighbours", headings, rows);
    else add(panel, "p", {}, `No link has probability ${least}% or more.`);
  }

  function drawFactors() {
    const own = factors.filter((factor) => factor.broad || factor.members.includes(chosen));
    if (!own.length) return;
    add(panel, "h4", {}, "Its factors");
    const rows = own.map((f) => [`${f.name}: ${f.meaning}`, signed(f.loadings[chosen], 2)]);
    addTable(panel, "loadings", ["factor", "loading"], rows);
  }

  // The largest moves come first, and the rest is folded so that the links stay in sight.
  function drawFall() {
    const [given, last] = [falls[chosen], days.length - 1];
    const size = Math.abs(given[chosen][0]).toFixed(data.fallDecimals);
    const others = [...assets.keys()].filter((j) => j !== chosen && trading(j, last));
    others.sort((a, b) => Math.abs(given[b][0]) - Math.abs(given[a][0]));
    const rows = others.map(function (j) {
      const [mean, lower, upper] = given[j].map((x) => signed(x, data.fallDecimals));
      return [assets[j], mean, `${lower} to ${upper}`];
    });
    const headings = ["asset", "expected,\u00a0%", "95% range,\u00a0%"];
    add(panel, "h4", {}, `What if ${assets[chosen]} fell by ${size}% in a day?`);
    addTable(panel, "fall", headings, rows.slice(0, FIRST_ROWS));
    if (rows.length > FIRST_ROWS) {
      const rest = add(panel, "details", {});
      add(rest, "summary", {}, `The other ${rows.length - FIRST_ROWS}`);
      addTable(rest, "smaller-falls", headings, rows.slice(FIRST_ROWS));
    }
    add(panel, "p", { class: "note" },
      `This is a scenario for the day after the last, not history. Such a fall comes on 1 day ` +
      `in ${data.fallDays}, and need not be the cause of these moves. They also count ` +
      `${factors.length ? "the factors, " : ""}chains of links and each asset's own volatility.`);
  }

  function drawPanel() {
    const t = Number(day.value);
    panel.replaceChildren();
    panel.classList.toggle("empty", chosen === null);
    if (chosen === null) {
      const more = falls ? ", and what would come with its fall" : "";
      add(panel, "p", { class: "note" }, `Choose an asset to see its links${more}.`);
      return;
    }
    add(panel, "h3", {}, assets[chosen] + (groups ? ` (${groups[chosen]})` : ""));
    if (falls && trading(chosen, days.length - 1)) drawFall();
    drawLinks(t, Number(threshold.value));
    drawFactors();
  }

  function drawChanges() {
    const list = byId("marked");
    list.replaceChildren();
    changesOn(Number(day.value)).forEach((change) => add(list, "li", {}, change.words));
  }

  // The controls.

  function draw() {
    day.setAttribute("aria-valuetext", days[day.value]);
    threshold.setAttribute("aria-valuetext", `${threshold.value}%`);
    date.value = day.value;
    choice.value = chosen ?? "";
    if (jump && changes[jump.value]?.day !== Number(day.value)) jump.value = "";
    drawGraph();
    drawChanges();
    drawPanel();
  }

  function point(i) {
    pointed = i;
    drawGraph();
  }

  function choose(i) {
    [chosen, pointed] = [i, null];
    draw();
    panel.scrollTop = 0;
    // The panel's title and its first table come into view, by the least scrolling that does it.
    if (i === null) return;
    panel.querySelector("table")?.scrollIntoView({ block: "nearest" });
    panel.firstChild.scrollIntoView({ block: "nearest" });
  }

  function stop() {
    clearInterval(timer);
    timer = null;
    play.textContent = "Play";
  }

  function go(t) {
    stop();
    day.value = t;
    draw();
  }

  play.addEventListener("click", function () {
    if (timer !== null) return stop();
    if (day.value === day.max) day.value = 0;
    play.textContent = "Pause";
    timer = setInterval(function () {
      day.stepUp();
      draw();
      if (day.value === day.max) stop();
    }, 80);
  });
  day.addEventListener("pointerdown", stop);
  day.addEventListener("input", () => go(day.value));
  byId("earlier").addEventListener("click", () => go(Number(day.value) - 1));
  byId("later").addEventListener("click", () => go(Number(day.value) + 1));
  // The list holds only the days that can be shown.
  days.forEach((name, t) => add(date, "option", { value: t }, name));
  date.addEventListener("change", () => go(date.value));
  jump?.addEventListener("change", function () {
    if (jump.value === "") return;
    chosen = null;
    go(changes[jump.value].day);
  });
  threshold.addEventListener("input", draw);
  choice.addEventListener("change", () => choose(choice.value === "" ? null : Number(choice.value)));
  window.addEventListener("resize", () => { fit(); drawGraph(); });
  // After Back, a browser may restore the controls once this script has run.
  window.addEventListener("pageshow", () => setTimeout(draw));
  window.addEventListener("pagehide", stop);
  fit();
  draw();
})();
