// Draws the network of the chosen day. Names enter the page as text nodes, never as markup.
(function () {
  "use strict";
  const byId = (id) => document.getElementById(id);
  if (!byId("network-data")) return;

  const { assets, days, points, changes, clearDirection } = JSON.parse(
    byId("network-data").textContent
  );
  const [svg, day, threshold, play] = ["graph", "day", "threshold", "play"].map(byId);
  const n = assets.length;
  const RADIUS = 250;
  const RECENT_DAYS = 5;
  let focus = null;
  let timer = null;

  // Each day's percents, by parent * n + child.
  const percents = [];
  for (const moved of changes) {
    const today = percents.length ? percents[percents.length - 1].slice() : new Uint8Array(n * n);
    for (let k = 0; k < moved.length; k += 2) today[moved[k]] = moved[k + 1];
    percents.push(today);
  }
  const connected = (t, i, j) => percents[t][i * n + j] + percents[t][j * n + i];

  function add(parent, name, attributes, text) {
    const element = document.createElementNS(svg.namespaceURI, name);
    for (const key in attributes) element.setAttribute(key, attributes[key]);
    if (text !== undefined) element.textContent = text;
    return parent.appendChild(element);
  }

  const places = points.map(([x, y]) => [RADIUS * x, -RADIUS * y]);
  const edges = add(svg, "g", {});
  const circles = assets.map(function (name, i) {
    const [x, y] = places[i];
    const node = add(svg, "g", { class: "node", transform: `translate(${x} ${y})` });
    const angle = (Math.atan2(y, x) * 180) / Math.PI + (x < 0 ? 180 : 0);
    const side = { x: x < 0 ? -15 : 15, "text-anchor": x < 0 ? "end" : "start" };
    add(node, "text", { ...side, transform: `rotate(${angle})`, "font-size": n > 50 ? 9 : 13 }, name);
    node.addEventListener("mouseenter", () => { focus = i; draw(); });
    node.addEventListener("mouseleave", () => { focus = null; draw(); });
    return add(node, "circle", {});
  });

  function drawEdge(t, i, j, state) {
    const [parent, child] = percents[t][i * n + j] >= percents[t][j * n + i] ? [i, j] : [j, i];
    const [[x1, y1], [x2, y2]] = [places[parent], places[child]];
    const percent = connected(t, i, j);
    const opacity = state === "gone" ? 0.9 : 0.1 + 0.8 * (percent / 100) ** 2;
    const edge = add(edges, "g", { class: state, opacity });
    add(edge, "title", {}, `${assets[parent]} – ${assets[child]}: ${percent}%`);
    add(edge, "line", { x1, y1, x2, y2 });
    if (state !== "gone" && percents[t][parent * n + child] >= clearDirection * percent) {
      const angle = (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI;
      const transform = `translate(${x2} ${y2}) rotate(${angle})`;
      add(edge, "path", { d: "M-12 0l-10 4v-8z", transform });
    }
  }

  function draw() {
    const t = Number(day.value);
    const least = Number(threshold.value);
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
    circles.forEach((c, i) => c.setAttribute("r", 4 + 8 * Math.sqrt(degrees[i] / Math.max(n, 12))));
    const count = degrees.reduce((a, b) => a + b) / 2;
    byId("status").textContent =
      `${days[t]}: ${count} edge${count === 1 ? "" : "s"} with probability ${least}% or more`;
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
