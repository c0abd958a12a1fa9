// The controls and the pen. Each reports what the reader does as change({name: value}).
globalThis.labControls = function (root, change) {
  "use strict";

  const { CELL, CONTROLS, GROUPS, snapped } = globalThis.labSettings();
  const inputsOf = (name) => root.querySelectorAll(`input[name="${name}"]`);

  function choiceMarkup(name, { label, choices }) {
    const buttons = Object.entries(choices).map(([value, text]) =>
      `<label><input type="radio" name="${name}" value="${value}">${text}</label>`
    );
    return `<div class="lab-choice" role="radiogroup" aria-label="${label}">${buttons.join("")}</div>`;
  }

  function sliderMarkup(name, { label, stops }) {
    const input = `<input type="range" name="${name}" max="${stops.length - 1}" aria-label="${label}">`;
    return `<label class="lab-slider">${label}<b></b>${input}</label>`;
  }

  for (const [group, controls] of Object.entries(GROUPS)) {
    for (const [name, control] of Object.entries(controls)) {
      const markup = (control.choices ? choiceMarkup : sliderMarkup)(name, control);
      root.querySelector(`fieldset[name="${group}"]`).insertAdjacentHTML("beforeend", markup);
    }
  }
  root.addEventListener("input", ({ target: { name, value } }) => {
    change({ [name]: CONTROLS[name].stops?.[value] ?? value });
  });

  const pad = root.querySelector(".lab-object");
  const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
  let drawing = [];
  let pen = snapped([0, 0]);
  let isDown = false;

  function showPen() {
    const mark = pad.querySelector(".lab-pen");
    mark.setAttribute("transform", `translate(${pen[0]} ${-pen[1]})`);
    mark.classList.toggle("lab-down", isDown);
  }

  function setPen(down) {
    isDown = down;
    if (isDown) change({ drawing: [...drawing, [pen]] });
    showPen();
  }

  function movePen(point) {
    const from = pen;
    pen = snapped(point);
    const hasMoved = pen[0] !== from[0] || pen[1] !== from[1];
    if (isDown && hasMoved) change({ drawing: [...drawing.slice(0, -1), [...drawing.at(-1) ?? [], pen]] });
    showPen();
  }

  function pointOf({ clientX, clientY }) {
    const { left, top, width, height } = pad.getBoundingClientRect();
    return [2 * (clientX - left) / width - 1, 1 - 2 * (clientY - top) / height];
  }

  pad.addEventListener("pointerdown", (event) => {
    if (!event.isPrimary || event.button !== 0) return;
    pad.setPointerCapture(event.pointerId);
    pen = snapped(pointOf(event));
    setPen(true);
  });
  pad.addEventListener("pointermove", (event) => {
    if (event.isPrimary && pad.hasPointerCapture(event.pointerId)) movePen(pointOf(event));
  });
  for (const type of ["pointerup", "pointercancel", "blur"]) pad.addEventListener(type, () => setPen(false));
  pad.addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (event.key in ARROWS) movePen(pen.map((x, axis) => x + 2 * CELL * ARROWS[event.key][axis]));
    else if (event.key === " " || event.key === "Enter") setPen(!isDown);
    else return;
    event.preventDefault();
  });
  // The theme turns the page with the arrow keys.
  root.addEventListener("keydown", (event) => event.key in ARROWS && event.stopPropagation());

  /** Sets every control to the settings. */
  function show(settings) {
    drawing = settings.drawing;
    for (const [name, { choices, stops, unit = "" }] of Object.entries(CONTROLS)) {
      for (const input of inputsOf(name)) {
        if (choices) {
          input.checked = input.value === settings[name];
        } else {
          input.value = stops.findIndex((stop) => stop >= settings[name]);
          input.previousElementSibling.textContent = settings[name] + unit;
          input.setAttribute("aria-valuetext", settings[name] + unit);
        }
      }
    }
    for (const name of ["beta", "iterations"]) {
      inputsOf(name)[0].disabled = settings.method === "backprojection";
    }
  }

  return { show };
};
