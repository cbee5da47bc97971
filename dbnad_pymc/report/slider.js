// Draws the network of the chosen day. Names enter the page as text nodes, never as markup.
(function () {
  "use strict";
  const byId = (id) => document.getElementById(id);
  if (!byId("network-data")) return;

  const {
    assets, days, points, bend, colours, groups, changes, strengths, clearDirection, falls, fallDays,
  } = JSON.parse(byId("network-data").textContent);
  const [svg, panel, day, threshold, play] = ["graph", "asset", "day", "threshold", "play"].map(byId);
  const n = assets.length;
  const RADIUS = 250;
  const RECENT_DAYS = 5;
  const UNKNOWN = -128;
  let pointed = null;
  let chosen = null;
  let timer = null;

  // Each day's percents, by parent * n + child.
  const percents = [];
  for (const moved of changes) {
    const today = percents.length ? percents[percents.length - 1].slice() : new Uint8Array(n * n);
    for (let k = 0; k < moved.length; k += 2) today[moved[k]] = moved[k + 1];
    percents.push(today);
  }
  const connected = (t, i, j) => percents[t][i * n + j] + percents[t][j * n + i];

  // The strengths in hundredths, by day and then by pair in the order of the upper triangle.
  const hundredths = strengths && Int8Array.from(atob(strengths), (c) => c.charCodeAt(0));
  function strength(t, one, other) {
    if (!hundredths) return null;
    const [i, j] = [Math.min(one, other), Math.max(one, other)];
    const value = hundredths[(t * n * (n - 1) + i * (2 * n - i - 1)) / 2 + j - i - 1];
    return value === UNKNOWN ? null : value / 100;
  }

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

  function choose(i) {
    chosen = chosen === i ? null : i;
    draw();
  }

  const places = points.map(([x, y]) => [RADIUS * x, -RADIUS * y]);
  const edges = add(svg, "g", {});
  const nodes = assets.map(function (name, i) {
    const [x, y] = places[i];
    const node = add(svg, "g", { transform: `translate(${x} ${y})`, role: "button", tabindex: 0 });
    const angle = (Math.atan2(y, x) * 180) / Math.PI + (x < 0 ? 180 : 0);
    const side = { x: x < 0 ? -15 : 15, "text-anchor": x < 0 ? "end" : "start" };
    add(node, "text", { ...side, transform: `rotate(${angle})`, "font-size": n > 50 ? 9 : 13 }, name);
    add(node, "circle", { fill: colours[i] });
    node.addEventListener("mouseenter", () => { pointed = i; drawGraph(); });
    node.addEventListener("mouseleave", () => { pointed = null; drawGraph(); });
    node.addEventListener("click", () => choose(i));
    node.addEventListener("keydown", function (event) {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      choose(i);
    });
    return node;
  });

  function drawEdge(t, i, j, state) {
    const [parent, child] = percents[t][i * n + j] >= percents[t][j * n + i] ? [i, j] : [j, i];
    const [[x1, y1], [x2, y2]] = [places[parent], places[child]];
    const inward = (1 - (bend * Math.hypot(x2 - x1, y2 - y1)) / RADIUS) / 2;
    const [cx, cy] = [(x1 + x2) * inward, (y1 + y2) * inward];
    const d = `M${x1} ${y1}Q${cx} ${cy} ${x2} ${y2}`;
    const percent = connected(t, i, j);
    const size = state === "gone" ? null : strength(t, i, j);
    const width = size === null ? 1.3 : 0.5 + 9 * Math.abs(size);
    const sign = size === null ? "" : size < 0 ? " negative" : " positive";
    const edge = add(edges, "g", { class: state + sign });
    const detail = size === null ? "" : `, strength ${signed(size, 2)}`;
    add(edge, "title", {}, `${assets[parent]} – ${assets[child]}: ${percent}%${detail}`);
    if (state === "edge new") add(edge, "path", { class: "halo", d, "stroke-width": width + 6 });
    const line = add(edge, "g", { opacity: state === "gone" ? 1 : 0.08 + 0.82 * (percent / 100) ** 2 });
    const curve = add(line, "path", { class: "curve", d, "stroke-width": width });
    if (state !== "gone" && percents[t][parent * n + child] >= clearDirection * percent) {
      const length = curve.getTotalLength();
      const [base, tip] = [20 + width, 8].map((back) => curve.getPointAtLength(length - back));
      const angle = (Math.atan2(tip.y - base.y, tip.x - base.x) * 180) / Math.PI;
      const transform = `translate(${tip.x} ${tip.y}) rotate(${angle})`;
      const half = 3.5 + width * 0.7;
      add(line, "path", { class: "arrow", d: `M0 0l${-12 - width} ${half}v${-2 * half}z`, transform });
    }
  }

  function drawGraph() {
    const [t, least] = [Number(day.value), Number(threshold.value)];
    const focus = pointed === null ? chosen : pointed;
    const degrees = new Array(n).fill(0);
    edges.replaceChildren();
    for (let i = 0; i < n; i++) {
      for (let j = i + 1; j < n; j++) {
        const now = connected(t, i, j) >= least;
        const before = connected(Math.max(t - RECENT_DAYS, 0), i, j) >= least;
        if (now) { degrees[i]++; degrees[j]++; }
        if ((now || before) && (focus === null || focus === i || focus === j)) {
          drawEdge(t, i, j, !now ? "gone" : before ? "edge" : "edge new");
        }
      }
    }
    nodes.forEach(function (node, i) {
      const apart = focus !== null && focus !== i && connected(t, i, focus) < least;
      node.setAttribute("class", "node" + (i === chosen ? " chosen" : "") + (apart ? " apart" : ""));
      node.setAttribute("aria-pressed", i === chosen);
      node.lastChild.setAttribute("r", 6 + 8 * Math.sqrt(degrees[i] / Math.max(n, 12)));
    });
    const count = degrees.reduce((a, b) => a + b) / 2;
    byId("status").textContent =
      `${days[t]}: ${count} edge${count === 1 ? "" : "s"} with probability ${least}% or more`;
  }

  function addTable(id, headings, rows) {
    const table = add(panel, "table", { id });
    [headings, ...rows].forEach(function (cells, number) {
      const row = add(table, "tr", {});
      cells.forEach((cell, k) => add(row, number ? "td" : "th", k ? { class: "number" } : {}, cell));
    });
  }

  function drawPanel() {
    panel.replaceChildren();
    if (chosen === null) {
      const more = falls ? " and what would come with its fall" : "";
      add(panel, "p", { class: "note" }, `Click an asset to see its neighbours${more}.`);
      return;
    }
    const [t, least] = [Number(day.value), Number(threshold.value)];
    const others = assets.map((_, j) => j).filter((j) => j !== chosen);
    add(panel, "h3", {}, assets[chosen] + (groups ? ` (${groups[chosen]})` : ""));
    add(panel, "h4", {}, `Neighbours on ${days[t]}`);
    const weight = (j) => connected(t, chosen, j) * Math.abs(strength(t, chosen, j) ?? 0.001);
    const near = others.filter((j) => connected(t, chosen, j) >= least);
    const rows = near.sort((a, b) => weight(b) - weight(a)).map((j) =>
      [assets[j], `${connected(t, chosen, j)}%`, signed(strength(t, chosen, j), 2)]);
    const columns = hundredths ? 3 : 2;
    const headings = ["asset", "probability", "strength"].slice(0, columns);
    if (rows.length) addTable("neighbours", headings, rows.map((row) => row.slice(0, columns)));
    else add(panel, "p", {}, `No link has probability ${least}% or more.`);
    if (!falls) return;

    const given = falls[chosen];
    add(panel, "h4", {}, `A return of ${signed(given[chosen][0], 1)}% on the last day`);
    add(panel, "p", { class: "note" },
      `On ${days[days.length - 1]}, the chance that ${assets[chosen]} would do this badly ` +
      `was 1 in ${fallDays}. ` +
      "These returns, in percent, would tend to come with it. It need not be their cause.");
    addTable("fall", ["asset", "mean", "95% interval"],
      others.sort((a, b) => given[a][0] - given[b][0]).map(function (j) {
        const [mean, lower, upper] = given[j].map((x) => signed(x, 1));
        return [assets[j], mean, `${lower} to ${upper}`];
      }));
  }

  function draw() {
    drawGraph();
    drawPanel();
  }

  function stop() {
    clearInterval(timer);
    timer = null;
    play.textContent = "Play";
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
  day.addEventListener("input", draw);
  threshold.addEventListener("input", draw);
  draw();
})();
