// Penalised least squares, with the penalty and the beta of oatcore.cg.
globalThis.labSolver = function () {
  "use strict";

  function dot(a, b) {
    let sum = 0;
    for (let n = 0; n < a.length; n++) sum += a[n] * b[n];
    return sum;
  }

  /** a + scale b. */
  function plus(a, scale, b) {
    const sum = new Float64Array(a.length);
    for (let n = 0; n < a.length; n++) sum[n] = a[n] + scale * b[n];
    return sum;
  }

  /** Zero where there is nothing to divide by, as with an empty object. */
  function ratio(a, b) {
    return b > 0 ? a / b : 0;
  }

  /** The product with the penalty's matrix L, whose double sum meets each pair of neighbours twice. */
  function penalty(coefficients, side) {
    const product = new Float64Array(coefficients.length);
    function join(here, there) {
      const difference = 2 * (coefficients[here] - coefficients[there]);
      product[here] += difference;
      product[there] -= difference;
    }
    for (let n = 0; n < coefficients.length; n++) {
      if (n >= side) join(n, n - side);
      if (n % side > 0) join(n, n - 1);
    }
    return product;
  }

  /** h, the diagonal element of H'H at the grid's centre. */
  function centralDiagonal(projector) {
    const middle = Math.floor(projector.side / 2);
    const unit = new Float64Array(projector.side ** 2);
    unit[middle * projector.side + middle] = 1;
    const column = projector.project(unit);
    return dot(column, column);
  }

  /**
   * Yields the coefficients and the signals that they leave unexplained, from iteration 0 on.
   * Each step goes to the lowest point on its line. That line is the gradient's, unless it is `conjugate`.
   */
  function* iterates(projector, signals, { beta, conjugate }) {
    const weight = beta * centralDiagonal(projector);
    let coefficients = new Float64Array(projector.side ** 2);
    let unexplained = signals;
    let direction = coefficients;
    let lastSquare = 0;
    while (true) {
      yield { coefficients, unexplained };
      const residual = plus(
        projector.backproject(unexplained),
        -weight,
        penalty(coefficients, projector.side),
      );
      const square = dot(residual, residual);
      direction = plus(residual, conjugate ? ratio(square, lastSquare) : 0, direction);
      lastSquare = square;
      const heard = projector.project(direction);
      const curvature = dot(heard, heard) + weight * dot(direction, penalty(direction, projector.side));
      const step = ratio(dot(residual, direction), curvature);
      coefficients = plus(coefficients, step, direction);
      unexplained = plus(unexplained, -step, heard);
    }
  }

  return { dot, iterates, plus, ratio };
};
