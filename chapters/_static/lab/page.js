// Joins the address, the controls, the worker and the pictures.
globalThis.addEventListener("DOMContentLoaded", function () {
  "use strict";

  const { document, history, location } = globalThis;
  const root = document.querySelector(".lab");
  if (!root) return;
  const find = (selector) => root.querySelector(selector);
  const button = (name) => find(`button[name="${name}"]`);
  const notice = document.querySelector(".lab-notice");
  const invitation = find(".lab-case").textContent;

  const { PRESETS, read, write } = globalThis.labSettings();
  const controls = globalThis.labControls(root, change);
  const panels = globalThis.labPanels(root);
  const worker = startWorker();

  // Most happens in the first iterations, so iteration k takes at least this many milliseconds over k.
  const DWELL = 400;

  let settings;
  // The worker's last answer, the errors and misfits so far, and those of the run before.
  let frame;
  let run = [];
  let earlier = [];
  let isPaused = false;
  // Whether the worker owes an answer, and whether it has yet to hear of the settings.
  let isBusy = false;
  let isStale = false;
  // Steps that the reader has asked for and the worker has not begun.
  let steps = 0;
  let askedAt;
  let dwellTimer;
  let addressTimer;

  /** A page that is opened from disk may not load a worker from a file, so this one is made of the parts' text. */
  function startWorker() {
    const parts = ["labModel", "labSolver", "labObjects", "labExperiment"];
    const source = parts.map((name) => `globalThis.${name} = ${globalThis[name]};\n`);
    const script = new Blob([...source, "labExperiment().serve();"], { type: "text/javascript" });
    return new Worker(URL.createObjectURL(script));
  }

  const isFinished = () => !isStale && (frame?.isLast || frame?.iteration >= settings.iterations);

  /** Asks the worker for what is due, if it is free. Only the latest settings are ever sent. */
  function proceed() {
    clearTimeout(dwellTimer);
    button("run").textContent = isFinished() ? "Run again" : isPaused ? "Run" : "Pause";
    if (isBusy) return;
    // While a slider moves, every run still gets as far as its first image.
    const owesImage = frame?.iteration === 0 && !isPaused;
    if (isStale && !owesImage) {
      isStale = false;
      worker.postMessage(settings);
    } else if (!frame.isLast && (steps > 0 || !(isPaused || isFinished()))) {
      steps = Math.max(steps - 1, 0);
      worker.postMessage(null);
    } else {
      root.setAttribute("aria-busy", "false");
      return;
    }
    isBusy = true;
    askedAt = performance.now();
    root.setAttribute("aria-busy", "true");
  }

  worker.onmessage = function ({ data }) {
    frame = data;
    isBusy = false;
    if (frame.iteration === 0) {
      // The short runs of a moving slider are not worth comparing with.
      if (run.length >= 10) earlier = run;
      run = [];
    } else if (frame.rms) {
      run.push({ error: frame.error, misfit: frame.misfit });
    }
    const isRunning = frame.iteration > 0 && !(isPaused || isStale || isFinished());
    const wait = isRunning ? askedAt + DWELL / frame.iteration - performance.now() : 0;
    // The worker goes on while the page draws.
    if (wait > 0) dwellTimer = setTimeout(proceed, wait);
    else proceed();
    if (frame.iteration > 0 || isPaused) {
      panels.showFrame(frame);
      panels.showCurves(run, earlier, settings.iterations);
    }
  };
  worker.onerror = function ({ message }) {
    notice.textContent = `The lab has stopped: ${message ?? "this browser refused its worker"}`;
  };

  function restart() {
    isStale = true;
    steps = 0;
    controls.show(settings);
    panels.showObject(settings);
    proceed();
  }

  /** Marks the preset, if there is one, and quotes its section. */
  function showPreset(name) {
    for (const link of find(".lab-presets").children) link.ariaCurrent = String(link.hash === `#${name}`);
    find(".lab-case").textContent = name ? sectionOf(name).querySelector("p").textContent : invitation;
    find(".lab-case").classList.remove("lab-changed");
  }

  function change(changes) {
    settings = { ...settings, ...changes };
    notice.textContent = "";
    // A preset's words stay, since they say what to try, but are dimmed.
    find(".lab-case").classList.add("lab-changed");
    find("[aria-current=true]")?.removeAttribute("aria-current");
    // Browsers limit how often an address may be rewritten.
    clearTimeout(addressTimer);
    addressTimer = setTimeout(() => history.replaceState(null, "", `#${write(settings)}`), 300);
    restart();
  }

  function openAddress() {
    const target = document.getElementById(location.hash.slice(1));
    // The search links to a preset's section, not to its label.
    const preset = Object.keys(PRESETS).find((name) => sectionOf(name).contains(target));
    const fragment = preset ?? location.hash.slice(1);
    const isElsewhere = target && !preset;
    if (isElsewhere && settings) return;
    const found = read(isElsewhere ? "" : fragment);
    settings = found.settings;
    notice.textContent = found.unused.length
      ? `The lab could not use this part of the address: ${found.unused.join(", ")}`
      : "";
    clearTimeout(addressTimer);
    isPaused = false;
    [run, earlier] = [[], []];
    showPreset(preset);
    restart();
    if (fragment && !isElsewhere) notice.scrollIntoView();
  }

  function sectionOf(preset) {
    return document.getElementById(preset).closest("section");
  }

  // The presets' sections become a row of links. Without scripts, and in the PDF, they stay sections.
  for (const name of Object.keys(PRESETS)) {
    const section = sectionOf(name);
    const title = section.querySelector("h2").textContent.replace(/#$/, "");
    find(".lab-presets").append(
      Object.assign(document.createElement("a"), { href: `#${name}`, text: title }),
    );
    section.hidden = true;
  }

  button("run").onclick = function () {
    const wasFinished = isFinished();
    isPaused = !wasFinished && !isPaused;
    if (wasFinished) restart();
    else proceed();
  };
  button("step").onclick = function () {
    isPaused = true;
    steps++;
    proceed();
  };
  button("rewind").onclick = function () {
    isPaused = true;
    restart();
  };
  button("erase").onclick = () => change({ drawing: [] });
  button("enlarge").hidden = !document.fullscreenEnabled;
  button("enlarge").onclick = () =>
    document.fullscreenElement ? document.exitFullscreen() : root.requestFullscreen();

  root.hidden = false;
  globalThis.addEventListener("hashchange", openAddress);
  openAddress();
});
