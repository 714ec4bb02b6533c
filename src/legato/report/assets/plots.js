// Line, box and path plots, on Chart.js.
"use strict";

(() => {
  const PALETTE = ["#1f6fc4", "#e0701a", "#1c9a6c", "#b0459c", "#222a35", "#c9a100", "#45b0d8", "#8c5a3c"];
  const SPAN_PALETTE = ["#e8a317", "#8f62d6", "#18a5a5", "#7d8896", "#d9569f", "#7fae2a"];
  const RAMP = [[44, 62, 160], [28, 150, 190], [110, 190, 90], [240, 170, 30], [205, 40, 40]];
  const GREY = "#8a94a3";
  const [DASHED, FAINT, DOTS] = [1, 2, 3]; // As Stroke in page.h.

  Object.assign(Chart.defaults, { animation: false, maintainAspectRatio: false, color: "#5b6676", locale: "en-GB" });
  Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
  Chart.defaults.font.size = 11;
  Chart.defaults.plugins.legend.display = false;

  function short(value, digits = 3) {
    const rounded = Number(value.toPrecision(digits));
    return rounded !== 0 && Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
  }

  /** Ticks at 1, 2 and 5, or at fewer places if the axis spans many decades, or at all if it spans little. */
  function thinLogTicks(axis) {
    const decades = Math.log10(axis.max / axis.min);
    if (decades < 0.7) return;
    const wanted = decades > 2.5 ? [1] : [1, 2, 5];
    axis.ticks = axis.ticks.filter((tick) => wanted.includes(Number(tick.value.toExponential(3).split("e")[0])));
  }

  function scale({ label, log, min, max }) {
    return {
      type: log ? "logarithmic" : "linear",
      min,
      max,
      title: { display: Boolean(label), text: label, padding: 2 },
      grid: { color: "#edf0f4" },
      ticks: { maxTicksLimit: 8, maxRotation: 0, includeBounds: false, callback: (value) => short(value, 7) },
      afterBuildTicks: log ? thinLogTicks : undefined,
    };
  }

  function addChart(figure, datasets, options, plugins) {
    const canvas = page.add(page.add(figure, "div", { className: "canvas" }), "canvas");
    canvas.setAttribute("role", "img");
    canvas.setAttribute("aria-label", figure.querySelector("figcaption").textContent);
    return new Chart(canvas, { type: "line", data: { datasets }, options, plugins });
  }

  function dots(data, colour, radius) {
    return { data, showLine: false, pointRadius: radius, pointBorderWidth: 0, backgroundColor: colour };
  }

  // Line plots

  const spanLabels = [];
  function spanColour(label) {
    if (label === "tracking-lost") return "#d62f2f55";
    if (!spanLabels.includes(label)) spanLabels.push(label);
    return `${SPAN_PALETTE[spanLabels.indexOf(label) % SPAN_PALETTE.length]}40`;
  }

  function shade({ ctx, chartArea: area }, from, to, colour) {
    if (to < area.left || from > area.right) return;
    const left = Math.max(from, area.left);
    ctx.save();
    ctx.fillStyle = colour;
    ctx.fillRect(left, area.top, Math.max(Math.min(to, area.right) - left, 1.5), area.height);
    ctx.restore();
  }

  function setRange(charts, min, max) {
    for (const chart of charts) {
      Object.assign(chart.options.scales.x, { min, max });
      chart.update();
    }
  }

  /** Dragging sets the x range of all of `charts`, and a double click restores it. */
  function enableZoom(chart, charts, whole) {
    const zoom = (min, max) => setRange(charts, min, max);
    chart.whole = whole;
    const { canvas } = chart;
    canvas.style.cursor = "crosshair";
    canvas.addEventListener("dblclick", () => zoom(whole.min, whole.max));
    canvas.addEventListener("mousedown", (event) => (chart.dragged = [event.offsetX, event.offsetX]));
    canvas.addEventListener("mousemove", (event) => {
      if (!chart.dragged) return;
      chart.dragged[1] = event.offsetX;
      chart.draw();
    });
    window.addEventListener("mouseup", () => {
      if (!chart.dragged) return;
      const [from, to] = page.extent(chart.dragged);
      chart.dragged = null;
      if (to - from > 5) zoom(chart.scales.x.getValueForPixel(from), chart.scales.x.getValueForPixel(to));
      else chart.draw();
    });
  }

  function lineDataset(series, log) {
    const colour = PALETTE[series.colour % PALETTE.length];
    const ys = page.numbers(series.y);
    const data = Array.from(page.numbers(series.x), (x, i) => ({ x, y: log && ys[i] <= 0 ? NaN : ys[i] }));
    if (series.stroke === DOTS || data.length === 1) return { label: series.name, ...dots(data, colour, 2.5) };
    return {
      label: series.name,
      data,
      pointRadius: 0,
      backgroundColor: colour,
      borderColor: series.stroke === FAINT ? `${colour}50` : colour,
      borderWidth: series.stroke === FAINT ? 0.6 : 1.4,
      borderDash: series.stroke === DASHED ? [5, 4] : [],
      borderJoinStyle: "round",
    };
  }

  const linked = [];
  page.drawAll("lines", (figure, spec) => {
    const legend = page.add(figure, "div", { className: "legend" });
    const datasets = spec.series.map((series) => lineDataset(series, spec.y.log));
    spec.series.forEach(({ name, stroke }, i) => {
      if (name) page.addKey(legend, ["line", "dashed", "line", "dot"][stroke], datasets[i].backgroundColor, name);
    });
    for (const label of new Set(spec.spans.map(([name]) => name))) page.addKey(legend, "area", spanColour(label), label);

    const shading = {
      id: "shading",
      beforeDatasetsDraw(chart) {
        const pixel = (x) => chart.scales.x.getPixelForValue(x);
        for (const [label, begin, end] of spec.spans) shade(chart, pixel(begin), pixel(end), spanColour(label));
        if (chart.dragged) shade(chart, ...page.extent(chart.dragged), "#1f6fc430");
      },
    };
    const callbacks = {
      title: ([item]) => `${spec.x.label}: ${short(item.parsed.x, 6)}`,
      label: (item) => `${item.dataset.label || spec.y.label}: ${short(item.parsed.y, 4)}`,
    };
    const options = {
      scales: { x: { ...scale(spec.x), bounds: "data" }, y: { ...scale(spec.y), grace: spec.y.log ? 0 : "2%" } },
      interaction: { mode: "nearest", axis: "x", intersect: false },
      plugins: { tooltip: { callbacks, enabled: !spec.series.some(({ stroke }) => stroke === FAINT) } },
    };
    const chart = addChart(figure, datasets, options, [shading]);
    if (spec.linked) linked.push(chart);
    enableZoom(chart, spec.linked ? linked : [chart], spec.x);
  });

  page.onVisit((begin, end) => {
    const margin = Math.max((end - begin) / 2, 1);
    const { min, max } = linked[0].whole;
    setRange(linked, Math.max(begin - margin, min), Math.min(end + margin, max));
    if (!document.querySelector(".scene canvas")) linked[0].canvas.scrollIntoView({ block: "center" });
  });
  document.addEventListener("reset-view", () => setRange(linked, linked[0].whole.min, linked[0].whole.max));

  // Box plots

  function drawBoxes({ ctx, scales, chartArea: area }, spec) {
    const y = (value) => scales.y.getPixelForValue(value);
    const line = (x0, y0, x1, y1, colour, width, dash = []) => {
      Object.assign(ctx, { strokeStyle: colour, lineWidth: width });
      ctx.setLineDash(dash);
      ctx.beginPath();
      ctx.moveTo(x0, y0);
      ctx.lineTo(x1, y1);
      ctx.stroke();
    };
    const slot = area.width / spec.boxes.length;
    const half = Math.min(slot * 0.2, 36);
    ctx.save();
    spec.boxes.forEach(({ quantiles, bounds }, i) => {
      const x = scales.x.getPixelForValue(i);
      for (const bound of bounds ?? []) line(x - 0.44 * slot, y(bound), x + 0.44 * slot, y(bound), GREY, 1.5);
      if (!quantiles) return;
      const [low, lower, median, upper, high] = quantiles.map(y);
      line(x, low, x, high, PALETTE[0], 1.2);
      for (const end of [low, high]) line(x - half / 2, end, x + half / 2, end, PALETTE[0], 1.2);
      ctx.fillStyle = "#d7e6f7";
      ctx.fillRect(x - half, upper, 2 * half, lower - upper);
      ctx.strokeRect(x - half, upper, 2 * half, lower - upper);
      line(x - half, median, x + half, median, "#c22f2f", 2);
    });
    if ("target" in spec) line(area.left, y(spec.target), area.right, y(spec.target), PALETTE[4], 1, [5, 4]);
    ctx.restore();
  }

  page.drawAll("boxes", (figure, spec) => {
    const outliers = spec.boxes.flatMap((box, x) =>
      box.outliers ? Array.from(page.numbers(box.outliers), (y) => ({ x, y })) : [],
    );
    const marks = spec.boxes.flatMap((box) => [...(box.quantiles ?? []), ...(box.bounds ?? [])]);
    const [suggestedMin, suggestedMax] = page.extent([...marks, spec.target]);
    const name = ({ label, mean }) => [label, mean === undefined ? "no values" : `mean ${short(mean)}`];
    const x = {
      type: "linear",
      min: -0.5,
      max: spec.boxes.length - 0.5,
      grid: { display: false },
      afterBuildTicks: (axis) => (axis.ticks = spec.boxes.map((_, value) => ({ value }))),
      ticks: { autoSkip: false, callback: (i) => name(spec.boxes[i]) },
    };
    const options = { events: [], scales: { x, y: { ...scale(spec.y), suggestedMin, suggestedMax } } };
    const boxes = { id: "boxes", beforeDatasetsDraw: (chart) => drawBoxes(chart, spec) };
    addChart(figure, [dots(outliers, "#c22f2f90", 1.6)], options, [boxes]);
  });

  // Path plots

  /** Sets the axes so that the ranges fit, with a metre as long on one as on the other. */
  function equalise(chart, ranges) {
    const pixels = { x: chart.chartArea.width, y: chart.chartArea.height };
    const metres = 1.1 * Math.max(...["x", "y"].map((c) => Math.max(ranges[c][1] - ranges[c][0], 1e-3) / pixels[c]));
    for (const c of ["x", "y"]) {
      const [middle, half] = [(ranges[c][0] + ranges[c][1]) / 2, (metres * pixels[c]) / 2];
      Object.assign(chart.options.scales[c], { min: middle - half, max: middle + half });
    }
    chart.update();
  }

  page.drawAll("path", (figure, spec) => {
    const read = (stored) => page.triples(page.numbers(stored)).map(([x, y]) => ({ x, y }));
    const [path, reference, loops] = [spec.path, spec.reference, spec.loops].map(read);
    const others = spec.others.map((other) => read(other.path));
    const values = page.numbers(spec.values);
    const [low, high] = page.extent(values);
    const legend = page.add(figure, "div", { className: "legend" });
    if (path.length) page.addRamp(legend)(RAMP, `${spec.label}: ${short(low < high / 1000 ? 0 : low, 2)}`, short(high, 2));
    spec.others.forEach(({ name }, i) => page.addKey(legend, "line", PALETTE[i % PALETTE.length], name));
    if (reference.length) page.addKey(legend, "line", GREY, spec.referenceLabel);
    if (loops.length) page.addKey(legend, "dot", PALETTE[3], "loops");

    const borderColor = ({ p1DataIndex: i }) => `rgb(${page.blend(RAMP, (values[i] - low) / (high - low))})`;
    const links = { ...dots(loops, PALETTE[3], 2.5), showLine: true, borderWidth: 1 };
    const datasets = [
      { ...links, segment: { borderColor: ({ p0DataIndex: i }) => (i % 2 ? "transparent" : PALETTE[3]) } },
      ...others.map((data, i) => ({ data, pointRadius: 0, borderWidth: 1.5, borderColor: PALETTE[i % PALETTE.length] })),
      { data: path, pointRadius: 0, borderWidth: 2.5, borderCapStyle: "round", segment: { borderColor } },
      { data: reference, pointRadius: 0, borderWidth: 1, borderColor: GREY },
    ];
    const all = path.concat(reference, ...others);
    const ranges = { x: page.extent(all.map(({ x }) => x)), y: page.extent(all.map(({ y }) => y)) };
    // With a fixed width for the y axis, its labels cannot change the scales that produced them.
    const [x, y] = spec.axes.map((label) => scale({ label }));
    const scales = { x, y: { ...y, afterFit: (axis) => (axis.width = 60) } };
    const onResize = (chart) => requestAnimationFrame(() => equalise(chart, ranges));
    equalise(addChart(figure, datasets, { events: [], scales, onResize }, []), ranges);
  });
})();
