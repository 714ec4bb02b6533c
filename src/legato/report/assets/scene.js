// The 3D view of a map and a path, on three.js. It is orthographic, so one scale holds everywhere in the picture.
"use strict";

(() => {
  const HEIGHT_RAMP = [[58, 76, 170], [40, 140, 200], [50, 190, 165], [160, 215, 90], [250, 230, 110]];
  const INTENSITY_RAMP = [[45, 58, 84], [130, 150, 175], [255, 255, 255]];
  // As Status in odometry/state.h.
  const HEALTH = [["good", "#ffffff"], ["degenerate", "#ff9a1f"], ["coasting", "#e65cff"], ["lost", "#ff2d2d"]];
  const LOST = 3;
  const COLOURS = { outline: "#10151d", reference: "#39ff14", unrefined: "#ff8fb3", loops: "#00f0ff", place: "#ffd400" };
  /** The view opens on this many of the map's points, which leaves out only stray ones. */
  const FRAMED_SHARE = 0.995;

  const isFinitePoint = (p) => p.every(Number.isFinite);
  const vector = (p) => new THREE.Vector3(...p);

  function quantiles(values, shares) {
    const sorted = Float64Array.from(values).sort();
    return shares.map((share) => sorted[Math.round(share * (sorted.length - 1))]);
  }

  /** With as many decimals as tell apart lengths within `range`. */
  const metres = (value, range) => `${value.toFixed(range < 1 ? 2 : Number(range < 50)).replace(/^-(?=[0.]*$)/, "")} m`;

  function geometryOf(positions) {
    return new THREE.BufferGeometry().setAttribute("position", new THREE.BufferAttribute(positions, 3));
  }

  function createMap(spec, clippingPlanes) {
    const steps = page.numbers(spec.positions, Uint16Array);
    const positions = new Float32Array(steps.length);
    for (let i = 0; i < steps.length; ++i) positions[i] = spec.low[i % 3] + (steps[i] + 0.5) * spec.step[i % 3];
    const count = positions.length / 3;
    const sample = [];
    for (let i = 0; i < count; i += Math.ceil(count / 10000)) sample.push(vector(positions.subarray(3 * i, 3 * i + 3)));
    const colours = new THREE.BufferAttribute(new Uint8Array(3 * count), 3, true);
    const vertexColors = THREE.VertexColors ?? true;
    const material = new THREE.PointsMaterial({ sizeAttenuation: false, vertexColors, clippingPlanes });
    const intensities = spec.intensities && page.numbers(spec.intensities, Uint8Array);

    /** Returns what the colour bar shows. */
    function colourBy(mode, [low, high]) {
      const byHeight = mode === "height";
      const ramp = byHeight ? HEIGHT_RAMP : INTENSITY_RAMP;
      const table = Array.from({ length: 256 }, (_, i) => page.blend(ramp, i / 255));
      for (let i = 0; i < count; ++i) {
        const level = byHeight ? (255 * (positions[3 * i + 2] - low)) / (high - low) : intensities[i];
        colours.array.set(table[Math.min(Math.max(Math.round(level) || 0, 0), 255)], 3 * i);
      }
      colours.needsUpdate = true;
      if (byHeight) return [ramp, `height ${metres(low, high - low)}`, metres(high, high - low)];
      const [dark, bright] = [0, 255].map((level) => Number((spec.low[3] + level * spec.step[3]).toPrecision(3)));
      return [ramp, `intensity ${dark}`, bright];
    }
    const points = new THREE.Points(geometryOf(positions).setAttribute("color", colours), material);
    return { points, count, sample, colourBy, modes: intensities ? ["height", "intensity"] : ["height"] };
  }

  /** WebGL lines are one pixel wide, so a line is drawn as closely spaced dots. `pieces` are pairs of points. */
  function dotsAlong(pieces) {
    const ends = pieces.filter((piece) => piece.every(isFinitePoint)).map((piece) => piece.map(vector));
    const spacing = ends.reduce((sum, [from, to]) => sum + from.distanceTo(to), 1e-6) / 20000;
    const dots = [];
    for (const [from, to] of ends) {
      const count = Math.max(Math.ceil(from.distanceTo(to) / spacing), 1);
      for (let i = 0; i < count; ++i) dots.push(...to.clone().lerp(from, i / count).toArray());
    }
    return geometryOf(new Float32Array(dots));
  }

  /** In front of the map. Each layer is [colour, size in pixels], and covers those before it. */
  function createLine(pieces, layers, clippingPlanes) {
    const geometry = dotsAlong(pieces);
    const shared = { sizeAttenuation: false, depthTest: false, clippingPlanes };
    const dots = layers.map(([color, size]) => new THREE.Points(geometry, new THREE.PointsMaterial({ color, size, ...shared })));
    return new THREE.Group().add(...dots);
  }

  /** Each pose with the piece of path that leads to it. Nothing joins two segments. */
  function readRun(spec) {
    const times = page.numbers(spec.times);
    const [statuses, segments] = [spec.statuses, spec.segments].map((stored) => page.numbers(stored, Uint8Array));
    const piecesOf = (path) => path.map((to, i) => [segments[i - 1] === segments[i] ? path[i - 1] : to, to]);
    const read = (stored) => page.triples(page.numbers(stored));
    const [reference, ends] = [read(spec.reference), read(spec.loops)];
    return {
      poses: piecesOf(read(spec.path)).map((piece, i) => ({ piece, at: piece[1], time: times[i], status: statuses[i] })),
      unrefined: piecesOf(read(spec.unrefined)),
      reference: reference.map((to, i) => [reference[Math.max(i - 1, 0)], to]),
      loops: ends.flatMap((to, i) => (i % 2 ? [[ends[i - 1], to]] : [])),
    };
  }

  function addLines(scene, legend, run, planes, render) {
    const outlined = (colour, size) => [[COLOURS.outline, size + 2], [colour, size]];
    function show(label, shape, colour, pieces, layers) {
      if (pieces.length === 0) return;
      const line = createLine(pieces, layers, planes);
      scene.add(line);
      const key = page.add(legend, "label");
      const onchange = ({ target }) => render((line.visible = target.checked));
      page.add(key, "input", { type: "checkbox", checked: true, onchange });
      page.add(key, "i", { className: shape }).style.color = colour;
      key.append(label);
    }
    show("before refining", "line", COLOURS.unrefined, run.unrefined, outlined(COLOURS.unrefined, 2));
    HEALTH.forEach(([name, colour], status) => {
      const pieces = run.poses.filter((pose) => pose.status === status).map((pose) => pose.piece);
      show(name, "line", colour, pieces, outlined(colour, status ? 5 : 3));
    });
    show("truth", "line", COLOURS.reference, run.reference, [[COLOURS.reference, 1]]);
    show("loops", "line", COLOURS.loops, run.loops, outlined(COLOURS.loops, 5));
    const start = run.poses[0].at;
    show("start", "square", HEALTH[0][1], [[start, start]], outlined(HEALTH[0][1], 10));
  }

  /** The longest of 1, 2 and 5 times a power of ten that takes up to 120 pixels. */
  function drawScale(scale, metresPerPixel) {
    const most = 120 * metresPerPixel;
    const decade = 10 ** Math.floor(Math.log10(most));
    const length = Number((decade * [5, 2, 1].find((factor) => factor * decade <= most * (1 + 1e-9))).toPrecision(1));
    scale.textContent = length < 1000 ? `${length} m` : `${length / 1000} km`;
    page.add(scale, "i").style.width = `${length / metresPerPixel}px`;
  }

  /** `radius` bounds all that there is to see. `prepare` is told the metres in a pixel before each picture. */
  function createView(holder, renderer, scene, radius, prepare) {
    const camera = new THREE.OrthographicCamera(-1, 1, 1, -1, 0, 8 * radius);
    camera.up.set(0, 0, 1);
    const controls = Object.assign(new THREE.OrbitControls(camera, renderer.domElement), { screenSpacePanning: true });
    let queued = false;
    let refit = null; // Until the reader moves the view, it follows the page's width.
    function render() {
      if (queued) return;
      queued = true;
      requestAnimationFrame(() => {
        queued = false;
        prepare(2 / camera.zoom / holder.clientHeight);
        renderer.render(scene, camera);
      });
    }
    function resize() {
      renderer.setSize(holder.clientWidth, holder.clientHeight);
      camera.right = holder.clientWidth / holder.clientHeight;
      camera.left = -camera.right;
      camera.updateProjectionMatrix();
      refit?.();
      render();
    }
    /** Looks along −direction at all of `whole` and nearly all of `most`, with at least `least` metres in view. */
    function frame(direction, whole, most, least) {
      refit = () => frame(direction, whole, most, least);
      const back = vector(direction).normalize();
      const right = camera.up.clone().cross(back).normalize();
      const tails = [(1 - FRAMED_SHARE) / 4, 1 - (1 - FRAMED_SHARE) / 4];
      controls.target.set(0, 0, 0);
      const [width, height] = [right, back.clone().cross(right), back].map((axis) => {
        const along = (points) => points.map((p) => p.dot(axis));
        const [low, high] = page.extent([...along(whole), ...quantiles(along(most), tails)]);
        controls.target.addScaledVector(axis, (low + high) / 2);
        return Math.max(high - low, least);
      });
      camera.zoom = 1.88 / Math.max(height, width / camera.right);
      camera.position.copy(controls.target).addScaledVector(back, 4 * radius);
      camera.updateProjectionMatrix();
      controls.update();
      render();
    }
    controls.addEventListener("change", render);
    controls.addEventListener("start", () => (refit = null));
    new ResizeObserver(resize).observe(holder);
    resize();
    return { render, frame };
  }

  /** Returns the function that shows all heights again. */
  function addMapControls(bar, legend, map, path, planes, render) {
    function addControl(label, tag, properties, apply, group = bar) {
      const control = page.add(page.add(group, "label", { textContent: label }), tag, properties);
      control.addEventListener("input", () => render(apply(control)));
      return control;
    }
    const heights = map.sample.map((p) => p.z);
    const [low, high] = page.extent([...quantiles(heights, [0.001, 0.999]), ...path.map((p) => p.z)]);
    const setRamp = page.addRamp(legend);
    const select = addControl("Colour", "select", {}, apply);
    for (const mode of map.modes) page.add(select, "option", { textContent: mode });
    const slice = page.add(bar, "span", { className: "group" });
    const ends = [["Height from", 0], ["to", 200]].map(([label, value]) => {
      const slider = addControl(label, "input", { type: "range", className: "slice", min: 0, max: 200, value }, apply, slice);
      return { slider, whole: value, shown: page.add(slider.parentNode, "output") };
    });
    function apply(moved) {
      const [from, to] = ends.map(({ slider }) => slider);
      if (from.valueAsNumber >= to.valueAsNumber) {
        if (moved === from) from.value = to.valueAsNumber - 1;
        else to.value = from.valueAsNumber + 1;
      }
      const [bottom, top] = ends.map(({ slider, whole, shown }) => {
        const [open, height] = [slider.valueAsNumber === whole, low + ((high - low) * slider.value) / 200];
        shown.textContent = open ? (whole ? "top" : "bottom") : metres(height, high - low);
        return open ? (whole ? 1e9 : -1e9) : height;
      });
      [planes[0].constant, planes[1].constant] = [-bottom, top];
      const within = heights.filter((z) => z >= bottom && z <= top);
      setRamp(...map.colourBy(select.value, within.length ? quantiles(within, [0.01, 0.99]) : [low, high]));
    }
    const sizes = { type: "range", min: 0.5, max: 4, step: 0.25, value: 1 };
    addControl("Point size", "input", sizes, (slider) => (map.magnified = slider.valueAsNumber));
    function showAll() {
      for (const { slider, whole } of ends) slider.value = whole;
      apply();
    }
    showAll();
    return showAll;
  }

  /** The poses of a span of time. In a gap of the scans, those on either side. */
  function posesDuring(poses, begin, end) {
    const during = poses.filter(({ time }) => time >= begin && time <= end);
    if (during.length) return during;
    const after = poses.findIndex(({ time }) => time > end);
    return after < 0 ? poses.slice(-1) : [poses[after]];
  }

  page.drawAll("scene", (figure, spec) => {
    const canvas = document.createElement("canvas");
    // The picture is kept so that it can be printed and saved.
    const context = canvas.getContext("webgl", { antialias: true, alpha: false, preserveDrawingBuffer: true });
    if (!context) {
      page.add(figure, "p", { textContent: "The 3D view needs WebGL, which this browser has turned off." });
      return;
    }
    const [bar, holder, legend] = ["legend", "canvas", "legend"].map((className) => page.add(figure, "div", { className }));
    holder.append(canvas);
    const [scale, caption] = ["scale", "place"].map((name) => page.add(holder, "div", { className: `overlay ${name}` }));
    const renderer = new THREE.WebGLRenderer({ canvas, context });
    renderer.setPixelRatio(window.devicePixelRatio);
    renderer.setClearColor(getComputedStyle(figure).backgroundColor);
    Object.assign(renderer, { localClippingEnabled: true, sortObjects: false });

    const planes = [1, -1].map((z) => new THREE.Plane(new THREE.Vector3(0, 0, z), 1e9));
    const [map, run] = [createMap(spec.map, planes), readRun(spec)];
    const placeOf = (poses) => poses.map(({ at }) => at).filter(isFinitePoint).map(vector);
    const sizeOf = (points) => new THREE.Box3().setFromPoints(points).getSize(new THREE.Vector3());
    // Lost poses may have run far away. They count while that leaves the rest a third of the picture.
    const [all, tracked] = [run.poses, run.poses.filter(({ status }, i) => i === 0 || status !== LOST)].map(placeOf);
    const [whole, sound] = [all, tracked].map((points) => sizeOf(points.concat(map.sample)));
    const [path, size] = whole.length() <= 3 * sound.length() ? [all, whole] : [tracked, sound];
    const framed = path.concat(run.unrefined.map(([, at]) => at).filter((at, i) => isFinitePoint(at) && run.poses[i].status !== LOST).map(vector));

    const marker = new THREE.Group();
    const scene = new THREE.Scene().add(map.points, marker);
    const view = createView(holder, renderer, scene, Math.max(whole.length(), 10), (metresPerPixel) => {
      // Points grow as they draw apart, so that surfaces stay visible.
      const apart = Math.sqrt((sound.x * sound.y) / (map.count + 1)) / metresPerPixel;
      map.points.material.size = (map.magnified ?? 1) * Math.min(Math.max(0.5 * Math.sqrt(apart), 1), 3);
      drawScale(scale, metresPerPixel);
    });
    // The longer side lies across a wide picture, and along a tall one.
    const oblique = () => (size.x >= size.y === holder.clientWidth > holder.clientHeight ? [-0.3, -1, 0.7] : [-1, -0.3, 0.7]);
    const showRun = (direction) => view.frame(direction, framed, map.sample, 2);

    page.add(bar, "button", { textContent: "Reset view", onclick: () => figure.dispatchEvent(new Event("reset-view", { bubbles: true })) });
    page.add(bar, "button", { textContent: "From above", onclick: () => showRun([0, -1e-4, 1]) });
    page.add(bar, "button", { textContent: "From the side", onclick: () => showRun(size.x >= size.y ? [0, -1, 0] : [1, 0, 0]) });
    const showAllHeights = map.count ? addMapControls(bar, legend, map, path, planes, view.render) : () => {};
    addLines(scene, legend, run, planes, view.render);
    const textContent = "Drag to rotate, right-drag to pan, scroll to zoom";
    page.add(legend, "span", { className: "hint mouse", textContent });

    function mark(text, poses) {
      showAllHeights();
      caption.textContent = text;
      marker.remove(...marker.children);
      marker.add(createLine(poses.map(({ piece }) => piece), [[COLOURS.place, 15], [COLOURS.outline, 9]], planes));
    }
    figure.addEventListener("reset-view", () => {
      mark("", []);
      showRun(oblique());
    });
    page.onVisit((begin, end, name) => {
      const poses = posesDuring(run.poses, begin, end);
      const place = poses[0].piece[0].map((value) => value.toFixed(1)).join(", ");
      mark(`${name}: ${begin.toFixed(1)} to ${end.toFixed(1)} s, from (${place}) m`, poses);
      const ends = poses.flatMap(({ piece }) => piece).filter(isFinitePoint).map(vector);
      view.frame(oblique(), ends, [], Math.max(1.5 * sizeOf(ends).length(), Math.min(sound.length() / 6, 20), 2));
      figure.scrollIntoView({ block: "center" });
    });
    showRun(oblique());
  });
})();
