// The four pictures. Their lines and words are SVG and HTML, so the style sheet colours them for either theme.
globalThis.labPanels = function (root) {
  "use strict";

  const { paint } = globalThis.labObjects();
  const { SAMPLES, anglesOnArc } = globalThis.labModel();
  const find = (selector) => root.querySelector(selector);

  const PIXELS = 192;
  const DETECTOR_RADIUS = 0.95;
  // The paper's display window.
  const WINDOW = [-0.1, 1.1];
  // The chart's frame, in its viewBox.
  const [LEFT, RIGHT, TOP, BOTTOM] = [38, 188, 8, 182];

  /** 255 colours as pixels. colour(share) gives red, green, blue and opacity, for a share from 0 to 1. */
  function colourMap(colour) {
    const channels = Array.from({ length: 255 }, (_, index) => colour(index / 254));
    return new Uint32Array(Uint8ClampedArray.from(channels.flat()).buffer);
  }

  const GREY = colourMap((share) => [255 * share, 255 * share, 255 * share, 255]);
  // From blue to red, through the page's own background.
  const SIGNED = colourMap((share) => [
    ...(share > 0.5 ? [226, 61, 45] : [33, 126, 222]),
    255 * Math.abs(2 * share - 1),
  ]);

  /** Fills a canvas with values [across, up], in colours that run from `low` to `high`. */
  function fill(canvas, values, height, colours, [low, high]) {
    const width = values.length / height;
    const picture = new ImageData(width, height);
    const pixels = new Uint32Array(picture.data.buffer);
    for (let across = 0; across < width; across++) {
      for (let up = 0; up < height; up++) {
        const share = Math.min(Math.max((values[across * height + up] - low) / (high - low), 0), 1);
        pixels[(height - 1 - up) * width + across] = colours[Math.round(share * (colours.length - 1))];
      }
    }
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    canvas.getContext("2d").putImageData(picture, 0, 0);
  }

  function showObject({ object, drawing, detectors, arc }) {
    fill(find(".lab-object canvas"), paint(object, drawing, PIXELS), PIXELS, GREY, WINDOW);
    const dots = anglesOnArc(detectors, arc * Math.PI / 180).map((angle) =>
      `M${DETECTOR_RADIUS * Math.cos(angle)} ${-DETECTOR_RADIUS * Math.sin(angle)}h0`
    );
    find(".lab-detectors").setAttribute("d", dots.join(""));
  }

  const percent = (share) => `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;

  function showFrame({ iteration, image, signals, unexplained, rms, error, misfit }) {
    const [data, rest] = root.querySelectorAll(".lab-signals canvas");
    const signalWindow = [-4 * rms, 4 * rms];
    fill(find(".lab-image canvas"), image, Math.sqrt(image.length), GREY, WINDOW);
    if (iteration <= 1) fill(data, signals, SAMPLES, SIGNED, signalWindow);
    fill(rest, unexplained, SAMPLES, SIGNED, signalWindow);
    find(".lab-iteration").textContent = `iteration ${iteration}`;
    // An empty object has no relative error.
    find(".lab-error").textContent = rms ? `Error ${percent(error)}` : "No object";
    find(".lab-misfit").textContent = rms ? `misfit ${percent(misfit)}` : "";
  }

  /** A run is a list of {error, misfit}, from iteration 1 on. The axis of iterations is logarithmic. */
  function showCurves(run, earlier, iterations) {
    const last = Math.max(iterations, run.length, earlier.length, 10);
    const worst = Math.max(1, ...[...run, ...earlier].map(({ error }) => error));
    const top = 2 ** Math.ceil(Math.log2(worst));
    const x = (iteration) => LEFT + (RIGHT - LEFT) * Math.log(iteration) / Math.log(last);
    const y = (share) => BOTTOM + (TOP - BOTTOM) * share / top;

    function curve(kind, shares) {
      if (!shares.length) return "";
      const points = shares.map((share, index) => `${x(index + 1)},${y(share)}`);
      return `<polyline class="${kind}" points="${points.join(" ")}"/>
        <circle class="${kind}" transform="translate(${points.at(-1)})" r="1.5"/>`;
    }

    const across = [1, 3, 10, 30, 100, 300].filter((tick) => tick <= last).map((tick) =>
      `<path d="M${x(tick)} ${TOP}V${BOTTOM}"/><text x="${
        x(tick)
      }" y="197" text-anchor="middle">${tick}</text>`
    );
    const up = [0, top / 4, top / 2, 3 * top / 4, top].map((tick) =>
      `<path d="M${LEFT} ${y(tick)}H${RIGHT}"/>
      <text x="${LEFT - 4}" y="${y(tick) + 4}" text-anchor="end">${
        top > 8 ? `${tick}×` : `${100 * tick}%`
      }</text>`
    );
    find(".lab-chart").innerHTML = [
      ...across,
      ...up,
      curve("lab-earlier", earlier.map(({ error }) => error)),
      curve("lab-misfit", run.map(({ misfit }) => misfit)),
      curve("lab-error", run.map(({ error }) => error)),
    ].join("");
    find("span.lab-earlier").hidden = !earlier.length;
  }

  return { showCurves, showFrame, showObject };
};
