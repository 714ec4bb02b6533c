// The 3D view of a map and a path, on three.js.
"use strict";

(() => {
  const HEIGHT_RAMP = [[58, 76, 170], [40, 140, 200], [50, 190, 165], [160, 215, 90], [250, 230, 110]];
  const INTENSITY_RAMP = [[45, 58, 84], [130, 150, 175], [255, 255, 255]];
  const COLOURS = { path: "#ff8a2b", troubled: "#ff3d8b", reference: "#ffffff" };
  const FIELD_OF_VIEW = 45;

  /** The given quantiles of one coordinate of a flat x, y, z array, from a few thousand of its points. */
  function quantiles(flat, coordinate, shares) {
    const stride = 3 * Math.ceil(flat.length / 3 / 5000);
    const some = [];
    for (let i = coordinate; i < flat.length; i += stride) some.push(flat[i]);
    some.sort((a, b) => a - b);
    return shares.map((share) => some[Math.round(share * (some.length - 1))]);
  }

  function geometryOf(positions) {
    return new THREE.BufferGeometry().setAttribute("position", new THREE.BufferAttribute(positions, 3));
  }

  function createMap(spec) {
    const steps = page.numbers(spec.positions, Uint16Array);
    const positions = new Float32Array(steps.length);
    for (let i = 0; i < steps.length; ++i) positions[i] = spec.low[i % 3] + (steps[i] + 0.5) * spec.step[i % 3];
    const count = positions.length / 3;
    const colours = new THREE.BufferAttribute(new Uint8Array(3 * count), 3, true);
    const ceiling = new THREE.Plane(new THREE.Vector3(0, 0, -1), 1e9);
    const material = new THREE.PointsMaterial({
      size: count > 200000 ? 1 : 1.5,
      sizeAttenuation: false,
      vertexColors: THREE.VertexColors ?? true,
      clippingPlanes: [ceiling],
    });
    const heights = quantiles(positions, 2, [0.02, 0.98]);
    const intensities = spec.intensities && page.numbers(spec.intensities, Uint8Array);

    function colourBy(mode) {
      const byHeight = mode === "height";
      const table = Array.from({ length: 256 }, (_, i) => page.blend(byHeight ? HEIGHT_RAMP : INTENSITY_RAMP, i / 255));
      for (let i = 0; i < count; ++i) {
        const level = byHeight ? (255 * (positions[3 * i + 2] - heights[0])) / (heights[1] - heights[0]) : intensities[i];
        colours.array.set(table[Math.min(Math.max(Math.round(level) || 0, 0), 255)], 3 * i);
      }
      colours.needsUpdate = true;
    }
    colourBy("height");
    const points = new THREE.Points(geometryOf(positions).setAttribute("color", colours), material);
    return { points, positions, count, heights, ceiling, colourBy, modes: intensities ? ["height", "intensity"] : ["height"] };
  }

  /** WebGL lines are one pixel wide, so a path is drawn as closely spaced dots, in front of the map. */
  function createPath(path, colour, size, wanted = () => true) {
    const corners = path.map((p) => new THREE.Vector3(...p));
    const lengths = corners.map((corner, i) => corner.distanceTo(corners[Math.max(i - 1, 0)]) || 0);
    const spacing = lengths.reduce((sum, length) => sum + length, 1e-6) / 20000;
    const dots = [];
    corners.forEach((corner, i) => {
      if (!wanted(i)) return;
      const pieces = Math.max(Math.ceil(lengths[i] / spacing), 1);
      for (let j = 0; j < pieces; ++j) dots.push(...corner.clone().lerp(corners[Math.max(i - 1, 0)], j / pieces).toArray());
    });
    const material = new THREE.PointsMaterial({ color: colour, size, sizeAttenuation: false, depthTest: false });
    return new THREE.Points(geometryOf(new Float32Array(dots)), material);
  }

  /** The box that holds the path and most of the map; a few far points do not count. */
  function boxOfInterest(map, path) {
    const box = new THREE.Box3();
    for (const p of path) if (p.every(Number.isFinite)) box.expandByPoint(new THREE.Vector3(...p));
    if (map.count > 0) {
      const ranges = [0, 1, 2].map((c) => quantiles(map.positions, c, [0.02, 0.98]));
      for (const end of [0, 1]) box.expandByPoint(new THREE.Vector3(...ranges.map((range) => range[end])));
    }
    return box;
  }

  function createView(holder, renderer, scene, box) {
    const size = box.getSize(new THREE.Vector3());
    const radius = Math.max(size.length() / 2, 1);
    const camera = new THREE.PerspectiveCamera(FIELD_OF_VIEW, 1, radius / 1000, radius * 100);
    camera.up.set(0, 0, 1);
    const controls = new THREE.OrbitControls(camera, renderer.domElement);
    let queued = false;
    function render() {
      if (queued) return;
      queued = true;
      requestAnimationFrame(() => {
        queued = false;
        renderer.render(scene, camera);
      });
    }
    function resize() {
      renderer.setSize(holder.clientWidth, holder.clientHeight);
      camera.aspect = holder.clientWidth / holder.clientHeight;
      camera.updateProjectionMatrix();
      render();
    }
    /** Looks along −direction, from just far enough to see the whole box. */
    function lookFrom(...components) {
      const direction = new THREE.Vector3(...components).normalize();
      const right = camera.up.clone().cross(direction).normalize();
      const up = direction.clone().cross(right);
      const slope = Math.tan((FIELD_OF_VIEW * Math.PI) / 360);
      let distance = 2;
      for (let i = 0; i < 8; ++i) {
        const corner = new THREE.Vector3(i & 1, (i >> 1) & 1, i >> 2).subScalar(0.5).multiply(size);
        const reach = Math.max(Math.abs(corner.dot(up)), Math.abs(corner.dot(right)) / camera.aspect);
        distance = Math.max(distance, corner.dot(direction) + reach / slope);
      }
      box.getCenter(controls.target);
      camera.position.copy(controls.target).addScaledVector(direction, distance);
      controls.update();
    }
    controls.addEventListener("change", render);
    new ResizeObserver(resize).observe(holder);
    resize();
    // The map's longer side lies across the picture.
    const oblique = () => (size.x >= size.y ? lookFrom(-0.3, -1, 0.85) : lookFrom(-1, -0.3, 0.85));
    oblique();
    return { render, oblique, above: () => lookFrom(0, -1e-3, 1) };
  }

  /** Indoors, a height between the path and the ceiling that hides it. Infinity if most of the path has open sky. */
  function belowCeiling({ positions }, path) {
    const cell = (x, y) => 65536 * Math.floor(2 * x) + Math.floor(2 * y);
    const highest = new Map(path.map(([x, y]) => [cell(x, y), -1e9]));
    for (let i = 0; i < positions.length; i += 3) {
      const key = cell(positions[i], positions[i + 1]);
      if (highest.get(key) < positions[i + 2]) highest.set(key, positions[i + 2]);
    }
    const roof = [...highest.values()].sort((a, b) => a - b)[highest.size >> 1];
    const top = page.extent(path.map((p) => p[2]))[1];
    return roof > top + 0.3 ? top + 0.6 * (roof - top) : Infinity;
  }

  function addControls(bar, map, view, cut) {
    page.add(bar, "button", { textContent: "Reset view", onclick: view.oblique });
    page.add(bar, "button", { textContent: "From above", onclick: view.above });
    if (map.count === 0) return;
    function addControl(label, tag, properties, apply) {
      const control = page.add(page.add(bar, "label", { textContent: label }), tag, properties);
      control.addEventListener("input", () => {
        apply(control.value);
        view.render();
      });
      return control;
    }
    const select = addControl("Colour", "select", {}, map.colourBy);
    for (const mode of map.modes) page.add(select, "option", { textContent: mode });
    const { material } = map.points;
    const sizes = { type: "range", min: 1, max: 5, step: 0.5, value: material.size };
    addControl("Point size", "input", sizes, (value) => (material.size = Number(value)));
    const [low, high] = map.heights;
    const hideAbove = (percent) => (map.ceiling.constant = percent < 100 ? low + ((high - low) * percent) / 100 : 1e9);
    const value = cut < high ? Math.round((100 * (cut - low)) / (high - low)) : 100;
    addControl("Hide above", "input", { type: "range", min: 0, max: 100, value }, hideAbove);
    hideAbove(value);
  }

  page.drawAll("scene", (figure, spec) => {
    const canvas = document.createElement("canvas");
    // The picture is kept so that it can be printed and saved.
    const context = canvas.getContext("webgl", { antialias: true, alpha: false, preserveDrawingBuffer: true });
    if (!context) {
      page.add(figure, "p", { textContent: "The 3D view needs WebGL, which this browser has turned off." });
      return;
    }
    const bar = page.add(figure, "div", { className: "legend" });
    const holder = page.add(figure, "div", { className: "canvas" });
    const legend = page.add(figure, "div", { className: "legend" });
    holder.append(canvas);
    const renderer = new THREE.WebGLRenderer({ canvas, context });
    renderer.setPixelRatio(window.devicePixelRatio);
    renderer.setClearColor(getComputedStyle(figure).backgroundColor);
    Object.assign(renderer, { localClippingEnabled: true, sortObjects: false });

    const map = createMap(spec.map);
    const [path, reference] = [spec.path, spec.reference].map((stored) => page.triples(page.numbers(stored)));
    const troubled = page.numbers(spec.troubled, Uint8Array);
    const scene = new THREE.Scene().add(map.points);
    function show(label, shape, colour, object) {
      scene.add(object);
      page.addKey(legend, shape, colour, label);
    }
    show("path", "line", COLOURS.path, createPath(path, COLOURS.path, 3));
    show("start", "square", COLOURS.path, createPath(path.slice(0, 1), COLOURS.path, 10));
    if (troubled.includes(1)) {
      show("weak or lost tracking", "line", COLOURS.troubled, createPath(path, COLOURS.troubled, 4, (i) => troubled[i]));
    }
    if (reference.length) show("truth", "line", COLOURS.reference, createPath(reference, COLOURS.reference, 1));

    const tracked = path.filter((_, i) => i === 0 || !troubled[i]);
    const box = boxOfInterest(map, tracked);
    const size = box.getSize(new THREE.Vector3()).toArray().map((length) => length.toFixed(0));
    const textContent = `${map.count.toLocaleString("en-GB")} map points shown, most within ${size.join(" × ")} m`;
    page.add(legend, "span", { className: "hint", textContent });
    addControls(bar, map, createView(holder, renderer, scene, box), belowCeiling(map, tracked));
    page.add(bar, "span", { className: "hint", textContent: "Drag to rotate, right-drag to pan, scroll to zoom" });
  });
})();
