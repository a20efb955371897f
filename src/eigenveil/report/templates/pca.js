// Draws the scores. Users' text reaches the page only as text nodes and canvas text.
const element = id => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const canvas = element("points"), pen = canvas.getContext("2d");
const COLOURS = ["#2563a8", "#e08a1e", "#2e8b57", "#c0392b", "#7b52ab", "#8c564b", "#d45fa8", "#17a2b8", "#a3a416", "#1d2430"];
const GREY = "#c3c8d0", ARROWS = 8, CHOICES = 2000, LEFT = 62, RIGHT = 12, TOP = 12, BOTTOM = 42;
const single = data.axes.length === 1;
const axes = data.axes.map(axis => {
  const bytes = Uint8Array.from(atob(axis.values), letter => letter.charCodeAt(0));
  return { name: axis.name, short: axis.short, values: Float64Array.from(new Float32Array(bytes.buffer), value => value * axis.unit) };
});
const brief = value => String(Number(value.toPrecision(4)));
const extent = values => values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
const grouping = () => data.groups[element("colour").selectedIndex];
let view;

// Rows are drawn in a scattered order, so that the last party's do not cover the first's.
const order = Array.from(axes[0].values.keys()).sort((a, b) => (a * 0.6180339887) % 1 - (b * 0.6180339887) % 1);

function offer(id, names) {
  element(id).replaceChildren(...names.map(name => new Option(name)));
}

// Each label's colour, and the legend's entries. Many numbers get a scale; many words, the commonest ten.
function palette(group, picked) {
  const entry = (code, colour) => [colour, `${group.names[code]} (${group.counts[code].toLocaleString("en")})`];
  const labels = group.names.length;
  if (picked >= 0) {
    return [group.names.map((_, code) => code === picked ? COLOURS[3] : GREY), [entry(picked, COLOURS[3]), [GREY, "the rest"]]];
  }
  let colours, entries;
  if (group.numbers && labels > COLOURS.length) {
    const [low, high] = extent(group.numbers);
    const shade = share => `hsl(${270 - 215 * share} 65% ${28 + 20 * share}%)`;
    colours = group.numbers.map(number => shade((number - low) / (high - low || 1)));
    entries = [0, 0.25, 0.5, 0.75, 1].map(share => [shade(share), brief(low + share * (high - low))]);
  } else {
    const coloured = Array.from(group.names.slice(0, COLOURS.length).keys())
      .sort((a, b) => group.names[a].localeCompare(group.names[b], "en", { numeric: true }));
    colours = group.names.map((_, code) => COLOURS[coloured.indexOf(code)] ?? GREY);
    entries = coloured.map(code => entry(code, colours[code]));
    if (labels > COLOURS.length) entries.push([GREY, `${(labels - COLOURS.length).toLocaleString("en")} more`]);
  }
  if (group.codes.includes(-1)) entries.push([GREY, "no label"]);
  return [colours, entries];
}

// From values to pixels, with round ticks.
function scale(values, from, to) {
  let [low, high] = extent(values);
  [low, high] = [Math.min(low, 0), Math.max(high, 0)];
  const margin = 0.05 * (high - low) || 1;
  [low, high] = [low - margin, high + margin];
  const rough = (high - low) / Math.max(2, Math.abs(to - from) / 70), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough * 0.999), first = Math.ceil(low / step);
  const ticks = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
  return { ticks, at: value => from + (to - from) * (value - low) / (high - low) };
}

// One component is drawn as a histogram of dots, colour upon colour. Any other height, such as
// the row number, would show clusters that the scores do not have.
function piled(values, codes) {
  const [low, high] = extent(values), bins = Math.min(60, Math.ceil(2 * Math.sqrt(values.length)));
  const step = (high - low) / bins || 1, counts = new Array(bins).fill(0);
  const [middles, heights] = [values.slice(), values.slice()];
  for (const row of [...order].sort((a, b) => codes[a] - codes[b])) {
    const bin = Math.min(bins - 1, Math.floor((values[row] - low) / step));
    // Many dots would merge into a thin line, so those keep their places and fill the bin.
    if (values.length <= 500 && high > low) middles[row] = low + (bin + 0.5) * step;
    heights[row] = ++counts[bin];
  }
  return [{ name: axes[0].name, values: middles }, { name: "samples", values: heights }];
}

function line(x1, y1, x2, y2, colour) {
  pen.strokeStyle = colour;
  pen.beginPath();
  pen.moveTo(x1, y1);
  pen.lineTo(x2, y2);
  pen.stroke();
}

function drawFrame({ across, up, x, y }, width, height) {
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#5b6472", textBaseline: "middle", textAlign: "right" });
  for (const tick of y.ticks) {
    line(LEFT, y.at(tick), width - RIGHT, y.at(tick), tick ? "#eceef2" : "#aab0ba");
    pen.fillText(brief(tick), LEFT - 6, y.at(tick), LEFT - 22);
  }
  pen.textAlign = "center";
  for (const tick of x.ticks) {
    line(x.at(tick), TOP, x.at(tick), height - BOTTOM, tick ? "#eceef2" : "#aab0ba");
    pen.fillText(brief(tick), x.at(tick), height - BOTTOM + 12);
  }
  pen.fillStyle = "#1d2430";
  pen.fillText(across.name, (LEFT + width) / 2, height - 9);
  pen.rotate(-Math.PI / 2);
  pen.fillText(up.name, (BOTTOM - height) / 2, 8);
  pen.rotate(Math.PI / 2);
}

function drawPoints({ across, up, x, y }, colours, codes) {
  const many = data.count > 5000, radius = many ? 1.2 : data.count > 500 ? 2.3 : 3.5;
  pen.globalAlpha = many ? 0.55 : 0.8;
  for (const grey of [true, false]) {
    for (const row of order) {
      const colour = colours[codes[row]] ?? GREY;
      if ((colour === GREY) !== grey) continue;
      const left = x.at(across.values[row]), top = y.at(up.values[row]);
      pen.fillStyle = colour;
      if (many) {
        pen.fillRect(left - radius, top - radius, 2 * radius, 2 * radius);
      } else {
        pen.beginPath();
        pen.arc(left, top, radius, 0, 2 * Math.PI);
        pen.fill();
      }
    }
  }
  pen.globalAlpha = 1;
}

function drawArrows({ x, y }, width, height) {
  const [i, j] = [element("across").selectedIndex, element("up").selectedIndex];
  const length = arrow => Math.hypot(arrow.loadings[i], arrow.loadings[j]);
  const [x0, y0] = [x.at(0), y.at(0)], [xs, ys] = [x.at(view.reach) - x0, y.at(view.reach) - y0];
  const arrows = data.arrows.filter(arrow => length(arrow) > 1e-6).sort((a, b) => length(b) - length(a)).slice(0, ARROWS)
    .map(arrow => ({ name: arrow.name, dx: arrow.loadings[i] * xs, dy: arrow.loadings[j] * ys }));
  const room = (step, before, after) => (step < 0 ? before : after) / Math.abs(step);
  const stretch = 0.85 * Math.min(...arrows.flatMap(({ dx, dy }) => [room(dx, x0 - LEFT, width - RIGHT - x0), room(dy, y0 - TOP, height - BOTTOM - y0)]));
  const taken = [];
  for (const { name, dx, dy } of arrows) {
    const [x1, y1, angle] = [x0 + stretch * dx, y0 + stretch * dy, Math.atan2(dy, dx)];
    line(x0, y0, x1, y1, "#414a58");
    for (const turn of [-0.4, 0.4]) line(x1, y1, x1 - 8 * Math.cos(angle + turn), y1 - 8 * Math.sin(angle + turn), "#414a58");
    const words = name.length > 24 ? name.slice(0, 23) + "…" : name, half = pen.measureText(words).width / 2;
    const left = Math.max(LEFT + half, Math.min(width - half, x1 + Math.cos(angle) * (half + 4))), away = dy < 0 ? -1 : 1;
    let top = y1 + 9 * away;
    while (taken.some(other => Math.abs(other.left - left) < other.half + half && Math.abs(other.top - top) < 13)) top += 3 * away;
    taken.push({ words, left, top, half });
  }
  Object.assign(pen, { fillStyle: "#1d2430", strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
  for (const { words, left, top } of taken) {
    pen.strokeText(words, left, top);
    pen.fillText(words, left, top);
  }
}

function draw() {
  const [width, height, density] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  [canvas.width, canvas.height] = [width * density, height * density];
  pen.scale(density, density);
  const [across, up] = single ? piled(axes[0].values, grouping().codes) : ["across", "up"].map(id => axes[element(id).selectedIndex]);
  const reach = Math.max(...extent(across.values).map(Math.abs)) || 1;
  view = { across, up, reach, x: scale(across.values, LEFT, width - RIGHT), y: scale(up.values, height - BOTTOM, TOP) };
  if (single) view.y.ticks = view.y.ticks.filter(Number.isInteger);
  const [colours, entries] = palette(grouping(), element("pick").selectedIndex - 1);
  drawFrame(view, width, height);
  drawPoints(view, colours, grouping().codes);
  if (!single && element("arrows").checked) drawArrows(view, width, height);
  element("legend").replaceChildren(...entries.map(([colour, words]) => {
    const item = document.createElement("li"), dot = document.createElement("i");
    dot.style.background = colour;
    item.append(dot, words);
    return item;
  }));
}

function describe(event) {
  const { across, up, x, y } = view;
  let nearest = -1, least = 12;
  for (let row = 0; row < data.count; row++) {
    const distance = Math.hypot(x.at(across.values[row]) - event.offsetX, y.at(up.values[row]) - event.offsetY);
    if (distance < least) [nearest, least] = [row, distance];
  }
  if (nearest < 0) return;
  const labels = data.groups.map(group => group.names[group.codes[nearest]]);
  const scores = (single ? axes : [across, up]).map(axis => `${axis.short} ${brief(axis.values[nearest])}`);
  element("pointed").textContent = [data.ids?.[nearest], ...labels, ...scores].filter(Boolean).join(" · ");
}

function recolour() {
  offer("pick", ["none", ...grouping().names.slice(0, CHOICES)]);
  draw();
}

for (const id of ["across", "up"]) offer(id, axes.map(axis => axis.name));
element("up").selectedIndex = single ? 0 : 1;
offer("colour", data.groups.map(group => group.name));
for (const id of ["across", "up", "pick", "arrows"]) element(id).addEventListener("change", draw);
element("colour").addEventListener("change", recolour);
for (const kind of ["pointermove", "pointerdown"]) canvas.addEventListener(kind, describe);
addEventListener("resize", draw);
recolour();
