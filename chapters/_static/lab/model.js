// The system matrix of one layer of blobs or tents, for point detectors in the layer's plane.
// Quantities are SI. Signals are [detector, sample] and images [x, y], both flat.
globalThis.labModel = function () {
  "use strict";

  // The paper's simulated scanner, with a shorter record that still hears the lab's grid at every speed on offer.
  const RING_RADIUS = 65e-3;
  const SAMPLING_RATE = 20e6;
  const SAMPLES = 192;
  const SOUND_SPEED = 1500;
  // The record is centred on the arrival from the origin.
  const START_TIME = RING_RADIUS / SOUND_SPEED - SAMPLES / 2 / SAMPLING_RATE;

  const BINS_PER_SAMPLE = 4;
  const FREQUENCIES = 128;

  function sinc(x) {
    return x === 0 ? 1 : Math.sin(Math.PI * x) / (Math.PI * x);
  }

  /** The hypergeometric function 0F1, in which oatcore writes the blob's Bessel functions. */
  function hyp0f1(b, z) {
    let term = 1;
    let sum = 1;
    for (let j = 0; j < 40; j++) {
      term *= z / ((b + j) * (j + 1));
      sum += term;
    }
    return sum;
  }

  // A basis has a radius in the plane, its 3D Fourier transform at kz = 0, and its integral along z.

  /** The paper's blob: of order 2 and taper 10.4, with a radius of two spacings. */
  function blob(spacing) {
    const radius = 2 * spacing;
    const gamma = 10.4;
    const peak = hyp0f1(3, gamma ** 2 / 4);
    return {
      radius,
      transform(kx, ky) {
        const zSquared = (kx ** 2 + ky ** 2) * radius ** 2 - gamma ** 2;
        return (32 / 105) * Math.PI * radius ** 3 * hyp0f1(4.5, -zSquared / 4) / peak;
      },
      alongZ(x, y) {
        const depth = Math.max(1 - (x ** 2 + y ** 2) / radius ** 2, 0);
        return (16 / 15) * radius * depth ** 2.5 * hyp0f1(3.5, gamma ** 2 * depth / 4) / peak;
      },
    };
  }

  /** The tent of trilinear interpolation. */
  function tent(spacing) {
    const factor = (k) => sinc(k * spacing / (2 * Math.PI)) ** 2;
    const slope = (x) => Math.max(1 - Math.abs(x) / spacing, 0);
    return {
      radius: Math.SQRT2 * spacing,
      transform: (kx, ky) => spacing ** 3 * factor(kx) * factor(ky),
      alongZ: (x, y) => spacing * slope(x) * slope(y),
    };
  }

  /** The detectors' angles from the x axis: the middles of equal parts of an arc about the y axis. */
  function anglesOnArc(count, arc) {
    return Array.from({ length: count }, (_, q) => Math.PI / 2 + arc * ((q + 0.5) / count - 0.5));
  }

  /** The gain of oatcore's GaussianEIR. */
  function eirGain({ centre, width }, frequency) {
    return 2 ** (-4 * ((frequency - centre) / width) ** 2) + 2 ** (-4 * ((frequency + centre) / width) ** 2);
  }

  /**
   * What each detector records from one function, times its distance: the inverse Fourier transform of the pulse's
   * spectrum, up to half the sampling rate. A pulse is odd, so only its front half is kept, with a tap for each bin.
   */
  function pulsesOf({ angles, eir, speed }, basis) {
    const binWidth = speed / SAMPLING_RATE / BINS_PER_SAMPLE;
    // Four standard deviations of the EIR's envelope, in seconds.
    const ringing = 1.5 / eir.width;
    const reach = Math.ceil((basis.radius + speed * ringing) / binWidth);
    const step = SAMPLING_RATE / 2 / FREQUENCIES;
    const pulses = angles.map(() => new Float64Array(reach));
    for (let frequency = step / 2; frequency < SAMPLING_RATE / 2; frequency += step) {
      const k = 2 * Math.PI * frequency / speed;
      const wave = Float64Array.from(pulses[0], (_, tap) => Math.sin(k * tap * binWidth));
      // Sharing between two bins blurs, and this undoes it.
      const sharpening = 1 / sinc(k * binWidth / (2 * Math.PI)) ** 2;
      const gain = step * k * eirGain(eir, frequency) * sharpening / (2 * Math.PI * speed);
      pulses.forEach((pulse, q) => {
        const amplitude = gain * basis.transform(k * Math.cos(angles[q]), k * Math.sin(angles[q]));
        for (let tap = 0; tap < pulse.length; tap++) pulse[tap] += amplitude * wave[tap];
      });
    }
    return { pulses, reach, binWidth };
  }

  /**
   * H and its exact transpose, for a scanner {angles, eir, speed} and a square grid {side, spacing}.
   * Each detector bins the coefficients by distance, and then filters the histogram with its pulse.
   */
  class Projector {
    constructor(scanner, grid, basis) {
      const { pulses, reach, binWidth } = pulsesOf(scanner, basis);
      const { side, spacing } = grid;
      this.side = side;
      this.pulses = pulses.map((pulse) => pulse.map((value) => value / binWidth));
      // From here on, lengths are in bins.
      const ring = RING_RADIUS / binWidth;
      this.positions = scanner.angles.map((angle) => [ring * Math.cos(angle), ring * Math.sin(angle)]);
      this.axis = Float64Array.from({ length: side }, (_, i) => (i - (side - 1) / 2) * spacing / binWidth);
      this.firstBin = scanner.speed * START_TIME / binWidth - reach;
      this.histogram = new Float64Array(SAMPLES * BINS_PER_SAMPLE + 2 * reach);
    }

    project(coefficients) {
      const signals = new Float64Array(this.pulses.length * SAMPLES);
      this.pulses.forEach((pulse, q) => {
        this.bin(coefficients, this.positions[q]);
        this.filter(pulse, signals.subarray(q * SAMPLES));
      });
      return signals;
    }

    backproject(signals) {
      const coefficients = new Float64Array(this.side ** 2);
      this.pulses.forEach((pulse, q) => {
        this.transposedFilter(pulse, signals.subarray(q * SAMPLES));
        this.transposedBin(coefficients, this.positions[q]);
      });
      return coefficients;
    }

    bin(coefficients, [x, y]) {
      const { axis, side, firstBin, histogram } = this;
      histogram.fill(0);
      for (let i = 0; i < side; i++) {
        for (let j = 0; j < side; j++) {
          const distance = Math.sqrt((axis[i] - x) ** 2 + (axis[j] - y) ** 2);
          const below = Math.floor(distance - firstBin);
          const fraction = distance - firstBin - below;
          const value = coefficients[i * side + j] / distance;
          histogram[below] += (1 - fraction) * value;
          histogram[below + 1] += fraction * value;
        }
      }
    }

    transposedBin(coefficients, [x, y]) {
      const { axis, side, firstBin, histogram } = this;
      for (let i = 0; i < side; i++) {
        for (let j = 0; j < side; j++) {
          const distance = Math.sqrt((axis[i] - x) ** 2 + (axis[j] - y) ** 2);
          const below = Math.floor(distance - firstBin);
          const fraction = distance - firstBin - below;
          const value = (1 - fraction) * histogram[below] + fraction * histogram[below + 1];
          coefficients[i * side + j] += value / distance;
        }
      }
    }

    filter(pulse, signal) {
      const { histogram } = this;
      for (let sample = 0; sample < SAMPLES; sample++) {
        const middle = pulse.length + sample * BINS_PER_SAMPLE;
        let sum = 0;
        for (let tap = 1; tap < pulse.length; tap++) {
          sum += pulse[tap] * (histogram[middle + tap] - histogram[middle - tap]);
        }
        signal[sample] = sum;
      }
    }

    transposedFilter(pulse, signal) {
      const { histogram } = this;
      histogram.fill(0);
      for (let sample = 0; sample < SAMPLES; sample++) {
        const middle = pulse.length + sample * BINS_PER_SAMPLE;
        const value = signal[sample];
        for (let tap = 1; tap < pulse.length; tap++) {
          const share = pulse[tap] * value;
          histogram[middle + tap] += share;
          histogram[middle - tap] -= share;
        }
      }
    }
  }

  /** The image, integrated along z, on a grid that is finer than the coefficients' by an odd `factor`. */
  function sample(coefficients, { side, spacing }, basis, factor) {
    const pixels = side * factor;
    const reach = Math.floor(basis.radius / spacing * factor);
    const image = new Float64Array(pixels ** 2);

    /** Adds every coefficient, times a weight, to the pixel at one offset from the corner of its cell. */
    function add(weight, across, up) {
      for (let i = 0, x = across; i < side; i++, x += factor) {
        if (x < 0 || x >= pixels) continue;
        for (let j = 0, y = up; j < side; j++, y += factor) {
          if (y >= 0 && y < pixels) image[x * pixels + y] += weight * coefficients[i * side + j];
        }
      }
    }

    const middle = Math.floor(factor / 2);
    for (let x = -reach; x <= reach; x++) {
      for (let y = -reach; y <= reach; y++) {
        const weight = basis.alongZ(x * spacing / factor, y * spacing / factor);
        if (weight > 0) add(weight, middle + x, middle + y);
      }
    }
    return image;
  }

  return { SAMPLES, SOUND_SPEED, Projector, anglesOnArc, blob, sample, tent };
};
