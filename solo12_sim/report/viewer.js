// The report's 3-D view. It is a small z-buffer rasteriser with a parallel projection, so it needs
// no library, no network and no GPU. The data come from viewer.py.
(() => {
  "use strict";
  const element = (id) => document.getElementById(id);
  const scene = JSON.parse(element("scene").textContent);
  const unpack = (text, Kind = Float32Array) => new Kind(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const [times, poses, aims, forces, path] = ["times", "poses", "aims", "forces", "path"].map((key) => unpack(scene[key]));
  const parts = scene.parts.map((part) => ({
    ...part,
    vertices: unpack(part.vertices),
    faces: unpack(part.faces, part.wide ? Uint32Array : Uint16Array),
  }));

  const canvas = element("view"), scrub = element("scrub"), play = element("play");
  const WIDTH = (canvas.width = 1440), HEIGHT = (canvas.height = 720), BODIES = 13;
  const context = canvas.getContext("2d"), image = context.createImageData(WIDTH, HEIGHT);
  const pixels = new Uint32Array(image.data.buffer), nearness = new Float32Array(WIDTH * HEIGHT);
  const LIGHT = [0.27, -0.43, 0.86], WHITE = 0xffffffff;
  const view = { yaw: scene.yaw, pitch: 0.35, zoom: 1, frame: 0 };
  const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

  // The rows that take a point of the world to pixels: rightwards, downwards and towards the eye.
  function camera() {
    const c = Math.cos(view.yaw), s = Math.sin(view.yaw), up = Math.cos(view.pitch), tilt = Math.sin(view.pitch);
    const scale = (view.zoom * HEIGHT) / (0.62 * scene.size), aim = aims.subarray(3 * view.frame);
    return [[c, s, 0], [s * tilt, -c * tilt, -up], [s * up, -c * up, tilt]].map((axis, row) => {
      const scaled = axis.map((value) => value * scale);
      return [...scaled, [WIDTH / 2, HEIGHT / 2, 0][row] - dot(scaled, aim)];
    });
  }

  // The same rows for a point in a body's frame.
  function placed(rows, body) {
    if (body < 0) return rows;
    const pose = poses.subarray(7 * (BODIES * view.frame + body)), [x, y, z, w] = pose.subarray(3, 7);
    const columns = [
      [1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)],
      [2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)],
      [2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)],
    ];
    return rows.map((row) => [...columns.map((column) => dot(row, column)), row[3] + dot(row, pose)]);
  }

  function project(rows, points) {
    const out = new Float32Array(points.length);
    rows.forEach(([a, b, c, d], axis) => {
      for (let i = 0; i < points.length; i += 3) out[i + axis] = a * points[i] + b * points[i + 1] + c * points[i + 2] + d;
    });
    return out;
  }

  // Fill the triangle whose corners start at p[i], p[j] and p[k], one row of pixels at a time.
  function fill(p, i, j, k, colour, light) {
    const ux = p[j] - p[i], uy = p[j + 1] - p[i + 1], uz = p[j + 2] - p[i + 2];
    const vx = p[k] - p[i], vy = p[k + 1] - p[i + 1], vz = p[k + 2] - p[i + 2];
    const nx = uy * vz - uz * vy, ny = uz * vx - ux * vz, nz = ux * vy - uy * vx;
    const top = Math.max(Math.ceil(Math.min(p[i + 1], p[j + 1], p[k + 1])), 0);
    const bottom = Math.min(Math.ceil(Math.max(p[i + 1], p[j + 1], p[k + 1])), HEIGHT);
    if (top >= bottom || Math.abs(nz) < 1e-6) return;
    const facing = (Math.sign(nz) * (nx * light[0] + ny * light[1] + nz * light[2])) / Math.sqrt(nx * nx + ny * ny + nz * nz);
    const shade = 255 * Math.min(0.62 + 0.44 * Math.max(facing, 0), 1);
    const ink = (255 << 24) | ((shade * colour[2]) << 16) | ((shade * colour[1]) << 8) | (shade * colour[0]);
    const corners = [i, j, k, i], slope = -nx / nz;
    for (let y = top; y < bottom; y++) {
      let left = Infinity, right = -Infinity;
      for (let edge = 0; edge < 3; edge++) {
        const a = corners[edge], b = corners[edge + 1];
        if (p[a + 1] <= y === p[b + 1] <= y) continue;
        const x = p[a] + ((y - p[a + 1]) * (p[b] - p[a])) / (p[b + 1] - p[a + 1]);
        left = Math.min(left, x);
        right = Math.max(right, x);
      }
      const start = p[i + 2] - (ny / nz) * (y - p[i + 1]) - slope * p[i], end = Math.min(right, WIDTH);
      for (let x = Math.max(Math.ceil(left), 0); x < end; x++) {
        const near = start + slope * x, at = y * WIDTH + x;
        if (near > nearness[at]) {
          nearness[at] = near;
          pixels[at] = ink;
        }
      }
    }
  }

  function stroke(points, colour, width) {
    Object.assign(context, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
    context.beginPath();
    for (let i = 0; i < points.length; i += 3) context.lineTo(points[i], points[i + 1]);
    context.stroke();
  }

  function draw() {
    const rows = camera(), light = rows.map((row) => dot(row, LIGHT) / Math.sqrt(dot(row, row)));
    pixels.fill(WHITE);
    nearness.fill(-Infinity);
    for (const { body, colour, vertices, faces } of parts) {
      const points = project(placed(rows, body), vertices);
      for (let f = 0; f < faces.length; f += 3) fill(points, 3 * faces[f], 3 * faces[f + 1], 3 * faces[f + 2], colour, light);
    }
    context.putImageData(image, 0, 0);
    stroke(project(rows, path), "#e8890c", 2.5);
    for (let leg = 0; leg < 4; leg++) {
      const at = 6 * (4 * view.frame + leg);
      stroke(project(rows, forces.subarray(at, at + 6)), "#2b9e4b", 5);
    }
    scrub.value = view.frame;
    element("clock").textContent = `${times[view.frame].toFixed(2)} s`;
  }

  // While it plays, `began` is the clock's reading at the run's time zero, ms.
  let began = null, waiting = false;
  function refresh() {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      if (began !== null) {
        const now = ((performance.now() - began) / 1000) % (times[times.length - 1] + 0.5);
        view.frame = Math.max(times.findLastIndex((time) => time <= now), 0);
        refresh();
      }
      draw();
    });
  }

  function setPlaying(playing) {
    began = playing ? performance.now() - 1000 * times[view.frame] : null;
    play.textContent = playing ? "Pause" : "Play";
    refresh();
  }

  function turn(right, down) {
    view.yaw -= right;
    view.pitch = clamp(view.pitch + down, 0.02, Math.PI / 2);
    refresh();
  }

  let pointer = null;
  const ARROWS = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] };
  canvas.onpointerdown = (event) => {
    pointer = event;
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointerup = canvas.onpointercancel = () => (pointer = null);
  canvas.onpointermove = (event) => {
    if (!pointer) return;
    turn((event.clientX - pointer.clientX) / 150, (event.clientY - pointer.clientY) / 150);
    pointer = event;
  };
  canvas.onkeydown = (event) => {
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    turn(...ARROWS[event.key]);
  };
  // The wheel scrolls the page until the view has been clicked.
  canvas.onwheel = (event) => {
    if (document.activeElement !== canvas) return;
    event.preventDefault();
    view.zoom = clamp(view.zoom * Math.exp(-event.deltaY / 600), 0.15, 5);
    refresh();
  };
  scrub.max = times.length - 1;
  scrub.oninput = () => {
    view.frame = Number(scrub.value);
    setPlaying(false);
  };
  play.onclick = () => setPlaying(began === null);
  draw();
})();
