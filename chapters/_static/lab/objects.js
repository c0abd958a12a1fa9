// The objects to image. Each is painted with strokes, in a square that runs from -1 to 1.
globalThis.labObjects = function () {
  "use strict";

  const PEN_RADIUS = 0.04;
  // The page draws the detectors just outside this radius.
  const FIELD_RADIUS = 0.9;

  function disc(x, y, radius, value) {
    return { from: [x, y], to: [x, y], radius, value };
  }

  function moved([x, y], angle, length) {
    return [x + length * Math.cos(angle), y + length * Math.sin(angle)];
  }

  /** A vessel that curves, and then forks into two thinner ones that curve apart. */
  function vessel(from, angle, bend, size) {
    if (size < 0.3) return [];
    const strokes = [];
    for (let piece = 0; piece < 6; piece++) {
      angle += bend;
      const to = moved(from, angle, 0.085 * size);
      strokes.push({ from, to, radius: 0.05 * size, value: 1 });
      from = to;
    }
    const turn = Math.sign(bend);
    return [
      ...strokes,
      ...vessel(from, angle - 0.75 * turn, -0.07 * turn, 0.66 * size),
      ...vessel(from, angle + 0.45 * turn, -0.1 * turn, 0.78 * size),
    ];
  }

  function spoke(_, index, { length }) {
    const angle = 2 * Math.PI * index / length;
    return { from: moved([0, 0], angle, 0.25), to: moved([0, 0], angle, 0.75), radius: 0.035, value: 1 };
  }

  const OBJECTS = {
    vessels: vessel([-0.1, -0.8], 1.1, 0.09, 1),
    discs: [
      disc(0, 0, 0.7, 0.4),
      disc(0.25, 0.25, 0.22, 1),
      disc(-0.3, -0.15, 0.18, 0),
      disc(0.2, -0.35, 0.1, 0.8),
      disc(-0.25, 0.35, 0.05, 1),
    ],
    spokes: Array(12).fill().map(spoke),
    dots: [[0, 0], [0.5, 0.15], [-0.2, 0.55], [-0.55, -0.2], [0.2, -0.5]].map(([x, y]) =>
      disc(x, y, 0.055, 1)
    ),
    blank: [],
  };

  function distanceFrom({ from, to }, x, y) {
    const [alongX, alongY] = [to[0] - from[0], to[1] - from[1]];
    const share = ((x - from[0]) * alongX + (y - from[1]) * alongY) / (alongX ** 2 + alongY ** 2 || 1);
    const nearest = Math.min(Math.max(share, 0), 1);
    return Math.hypot(x - from[0] - nearest * alongX, y - from[1] - nearest * alongY);
  }

  /** Covers the image with a stroke, whose edge is two pixels wide. */
  function paintStroke(image, pixels, stroke) {
    const pixel = 2 / pixels;
    const [[left, right], [bottom, top]] = [0, 1].map((axis) => {
      const ends = [stroke.from[axis], stroke.to[axis]];
      return [Math.min(...ends) - stroke.radius, Math.max(...ends) + stroke.radius].map((end) =>
        (end + 1) / pixel
      );
    });
    for (let i = Math.floor(left) - 1; i <= right + 1; i++) {
      for (let j = Math.floor(bottom) - 1; j <= top + 1; j++) {
        const [x, y] = [(i + 0.5) * pixel - 1, (j + 0.5) * pixel - 1];
        const depth = Math.min(stroke.radius - distanceFrom(stroke, x, y), FIELD_RADIUS - Math.hypot(x, y));
        const cover = Math.min(0.5 + depth / (2 * pixel), 1);
        if (cover > 0) image[i * pixels + j] += cover * (stroke.value - image[i * pixels + j]);
      }
    }
  }

  /** A named object as an image [x, y], with the reader's lines on it. A line is a list of points. */
  function paint(name, lines, pixels) {
    const drawn = lines.flatMap((line) =>
      line.map((to, index) => ({ from: line[index - 1] ?? to, to, radius: PEN_RADIUS, value: 1 }))
    );
    const image = new Float64Array(pixels ** 2);
    for (const stroke of [...OBJECTS[name], ...drawn]) paintStroke(image, pixels, stroke);
    return image;
  }

  return { paint };
};
