// What the reader can set, the presets, and how a case is written in the page's address.
globalThis.labSettings = function () {
  "use strict";

  function range(first, last, step) {
    return Array.from({ length: (last - first) / step + 1 }, (_, index) => first + index * step);
  }

  // A control has `choices`, or is a slider over `stops`. An address may give a number between two stops.
  const GROUPS = {
    scan: {
      object: {
        label: "Object",
        choices: { vessels: "Vessels", discs: "Discs", spokes: "Spokes", dots: "Dots", blank: "Blank" },
      },
      detectors: {
        label: "Detectors",
        stops: [1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256],
        isWhole: true,
      },
      arc: { label: "Arc", unit: "°", stops: range(15, 360, 15) },
      centre: { label: "Band's centre", unit: " MHz", stops: range(0, 5, 0.5) },
      width: { label: "Band's width", unit: " MHz", stops: range(1.5, 5, 0.5) },
      noise: { label: "Noise", unit: "%", stops: [0, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 50] },
    },
    reconstruction: {
      method: {
        label: "Method",
        choices: { backprojection: "Backprojection", descent: "Gradient descent", cg: "CG" },
      },
      model: { label: "Model", choices: { blobs: "Blobs", voxels: "Voxels" } },
      speed: { label: "Assumed speed", unit: " m/s", stops: range(1480, 1520, 1) },
      beta: { label: "Penalty β", stops: [0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10] },
      iterations: { label: "Iterations", stops: [1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 500], isWhole: true },
    },
  };
  const CONTROLS = { ...GROUPS.scan, ...GROUPS.reconstruction };

  const DEFAULTS = {
    object: "vessels",
    detectors: 128,
    arc: 360,
    centre: 3,
    width: 3,
    noise: 1,
    method: "cg",
    model: "blobs",
    speed: 1500,
    beta: 0,
    iterations: 50,
    drawing: [],
  };

  // Each has a section of chapters/lab.md, labelled with its name, that says what it shows.
  const PRESETS = {
    "lab-semi-convergence": { object: "discs", centre: 1.5, width: 4, noise: 15, iterations: 100 },
    "lab-limited-view": { object: "spokes", arc: 90, centre: 1.5, width: 4 },
    "lab-too-few-detectors": { detectors: 12, centre: 1.5, width: 4, noise: 0 },
    "lab-wrong-speed": { object: "dots", speed: 1506, iterations: 30 },
  };

  // A drawn point is the middle of one of 64 x 64 cells, so it takes two of these digits.
  const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
  const CELL = 2 / DIGITS.length;
  const toDigit = (x) => DIGITS[Math.min(Math.max(Math.floor((x + 1) / CELL), 0), DIGITS.length - 1)];
  const fromDigit = (digit) => (DIGITS.indexOf(digit) + 0.5) * CELL - 1;

  /** The nearest point that an address can hold. */
  function snapped(point) {
    return point.map(toDigit).map(fromDigit);
  }

  /** A setting's value, or undefined if the text gives none. */
  function parse(name, text) {
    if (name === "drawing") {
      const lines = text.split(".");
      if (!lines.every((line) => /^([\w-]{2})+$/.test(line))) return undefined;
      return lines.map((line) => line.match(/../g).map((pair) => [...pair].map(fromDigit)));
    }
    if (!Object.hasOwn(CONTROLS, name)) return undefined;
    const { choices, stops, isWhole } = CONTROLS[name];
    if (choices) return Object.hasOwn(choices, text) ? text : undefined;
    const value = text.trim() ? Number(text) : NaN;
    const fits = value >= stops[0] && value <= stops.at(-1) && (!isWhole || Number.isInteger(value));
    return fits ? value : undefined;
  }

  /** The settings in what follows an address's "#", and the parts of it that could not be used. */
  function read(fragment) {
    if (Object.hasOwn(PRESETS, fragment)) {
      return { settings: { ...DEFAULTS, ...PRESETS[fragment] }, unused: [] };
    }
    const given = {};
    const unused = [];
    for (const [name, text] of new URLSearchParams(fragment)) {
      const value = parse(name, text);
      if (value === undefined || name in given) unused.push(text ? `${name}=${text}` : name);
      else given[name] = value;
    }
    return { settings: { ...DEFAULTS, ...given }, unused };
  }

  /** It names every control, so that a link outlives a change of the defaults. */
  function write({ drawing, ...controls }) {
    const fragment = new URLSearchParams(controls);
    if (drawing.length) {
      fragment.set(
        "drawing",
        drawing.map((line) => line.flat().map(toDigit).join("")).join("."),
      );
    }
    return fragment.toString();
  }

  return { CELL, CONTROLS, GROUPS, PRESETS, read, snapped, write };
};
