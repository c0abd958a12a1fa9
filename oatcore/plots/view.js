// Draws scenes of dots and lines in place of the pictures in `box`, and lets the reader turn them together.
(box, scenes, pixels, azimuth, elevation) => {
  const canvases = [...box.querySelectorAll("img")].map((still) => {
    const canvas = Object.assign(document.createElement("canvas"), { width: pixels, height: pixels, tabIndex: 0 });
    canvas.setAttribute("role", "img");
    canvas.setAttribute("aria-label", still.alt);
    canvas.style.cssText = "display:block;width:100%;cursor:grab;touch-action:pan-y";
    still.replaceWith(canvas);
    return canvas;
  });

  function draw(canvas, scene) {
    const pen = canvas.getContext("2d"), half = canvas.width / 2;
    const [ca, sa, ce, se] = [Math.cos(azimuth), Math.sin(azimuth), Math.cos(elevation), Math.sin(elevation)];
    const project = ([x, y, z]) => {
      const right = y * ca - x * sa, towards = x * ca + y * sa;
      return [half * (1 + 0.92 * right), half * (1 - 0.92 * (z * ce - towards * se)), towards * ce + z * se];
    };
    pen.clearRect(0, 0, 2 * half, 2 * half);
    pen.globalAlpha = 1;
    for (const { colour, size, items } of scene.lines) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: size * half });
      pen.beginPath();
      for (const [from, to] of items) {
        pen.moveTo(...project(from).slice(0, 2));
        pen.lineTo(...project(to).slice(0, 2));
      }
      pen.stroke();
    }
    const dots = scene.dots.flatMap(({ colour, size, items }) => items.map((p) => [...project(p), colour, size]));
    for (const [x, y, depth, colour, size] of dots.sort((a, b) => a[2] - b[2])) {
      // Far dots are paler and smaller.
      Object.assign(pen, { fillStyle: colour, globalAlpha: Math.min(1, 0.75 + 0.6 * depth) });
      pen.beginPath();
      pen.arc(x, y, size * half * (1 + 0.25 * depth), 0, 2 * Math.PI);
      pen.fill();
    }
  }

  function turn(right, down) {
    azimuth -= right;
    elevation = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, elevation + down));
    canvases.forEach((canvas, index) => draw(canvas, scenes[index]));
  }

  const arrows = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] };
  for (const canvas of canvases) {
    let last;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      last = event;
    };
    canvas.onpointermove = (event) => {
      if (!canvas.hasPointerCapture(event.pointerId)) return;
      turn((event.clientX - last.clientX) / 100, (event.clientY - last.clientY) / 100);
      last = event;
    };
    canvas.onkeydown = (event) => {
      if (!(event.key in arrows)) return;
      // The book's theme would turn the page.
      event.stopPropagation();
      event.preventDefault();
      turn(...arrows[event.key]);
    };
  }
  turn(0, 0);
}
