// One run of the lab, from the settings to a frame for each iteration. The page runs it in a worker.
globalThis.labExperiment = function () {
  "use strict";

  const { SOUND_SPEED, Projector, anglesOnArc, blob, sample, tent } = globalThis.labModel();
  const { dot, iterates, plus, ratio } = globalThis.labSolver();
  const { paint } = globalThis.labObjects();

  const GRID = { side: 64, spacing: 0.14e-3 };
  // Data made on the grid that reconstructs them would flatter it.
  const FINER = 3;
  const FINE_GRID = { side: GRID.side * FINER, spacing: GRID.spacing / FINER };
  const BASES = { blobs: blob(GRID.spacing), voxels: tent(GRID.spacing) };

  const norm = (values) => Math.sqrt(dot(values, values));
  const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);

  /** Adds white Gaussian noise as oatcore.add_noise does. Its seed is fixed, so that a link repeats its case. */
  function withNoise(signals, level) {
    let state = 2014;
    // Park and Miller's generator, and Box and Muller's transform.
    function uniform() {
      state = state * 48271 % 2147483647;
      return state / 2147483647;
    }
    const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
    return plus(signals, level * largest(signals), signals.map(normal));
  }

  /** The object, its signals and the model that is to explain them. The settings are in the controls' units. */
  function setUp(settings) {
    const angles = anglesOnArc(settings.detectors, settings.arc * Math.PI / 180);
    const eir = { centre: settings.centre * 1e6, width: settings.width * 1e6 };
    const truth = paint(settings.object, settings.drawing, FINE_GRID.side);
    const fine = new Projector({ angles, eir, speed: SOUND_SPEED }, FINE_GRID, tent(FINE_GRID.spacing));
    const signals = withNoise(fine.project(truth), settings.noise / 100);
    const basis = BASES[settings.model];
    const projector = new Projector({ angles, eir, speed: settings.speed }, GRID, basis);
    return { truth, signals, basis, projector };
  }

  /** Yields all that the page shows, from iteration 0 on. */
  function* frames(settings) {
    const { truth, signals, basis, projector } = setUp(settings);
    const isDirect = settings.method === "backprojection";
    const options = { beta: isDirect ? 0 : settings.beta, conjugate: settings.method === "cg" };
    const fixed = { truth, signals, rms: norm(signals) / Math.sqrt(signals.length) };
    let iteration = 0;
    for (const { coefficients, unexplained } of iterates(projector, signals, options)) {
      // The object is a sheet as thick as one fine tent, and the image is flattened to the same.
      const image = sample(coefficients, GRID, basis, FINER).map((value) => value / FINE_GRID.spacing);
      const error = ratio(norm(plus(image, -1, truth)), norm(truth));
      const misfit = ratio(norm(unexplained), norm(signals));
      // The first step is along H'u, so it is the backprojection, scaled to fit.
      const isLast = isDirect && iteration === 1;
      yield { ...fixed, iteration, coefficients, image, unexplained, error, misfit, isLast };
      if (isLast) return;
      iteration++;
    }
  }

  /** In the worker: answers settings with a new run's first frame, and null with its next. */
  function serve() {
    let run;
    globalThis.onmessage = ({ data: settings }) => {
      if (settings) run = frames(settings);
      globalThis.postMessage(run.next().value);
    };
  }

  return { frames, serve, setUp };
};
