// H_int's quadrature. Lengths are in voxels, from the corner of the padded grid of nx x ny x nz.
//
// A block takes SHELLS consecutive shells of one detector, and all its rays. Neighbouring threads take
// neighbouring lanes, then neighbouring rays, which lie along z as nearly as they can, and so read
// neighbouring memory. A row of `half_counts` is the number of rays on each side of the axis, across and up.

// A row of `fans`. A point is found from the pivot, where the axis meets the grid's centre, and not from the
// distant detector, which would cost float32 its digits.
enum Fan { PIVOT = 0, ACROSS = 3, UP = 6, AXIS = 9, RADIUS = 12, ANGLE, START, STEP, WEIGHT, FAN_SIZE };

// Calls visit(n, element, weight) for each of this thread's terms in the block's nth shell.
template <typename Visit>
__device__ void for_each_term(
    const REAL* __restrict__ fan, const int* __restrict__ half_counts, int first, int shells,
    int nx, int ny, int nz, Visit visit
) {
    const int across = half_counts[0], up = half_counts[1], lane = threadIdx.x % LANES;
    const long long row = (long long)nz * LANES, layer = ny * row;
    for (int i = 0, j = threadIdx.x / LANES;; j += BLOCK / LANES) {
        i += j / (2 * up);
        j %= 2 * up;
        if (i >= 2 * across) return;
        const REAL u = (i - across + REAL(0.5)) * fan[ANGLE], v = (j - up + REAL(0.5)) * fan[ANGLE];
        const REAL squared = u * u + v * v;
        if (squared >= 4) continue;
        // The inverse of Lambert's map, as the ray's departure from the axis.
        const REAL sideways = sqrt(1 - squared / 4);
        REAL through[3], direction[3];
#pragma unroll
        for (int a = 0; a < 3; ++a) {
            const REAL aside = u * fan[ACROSS + a] + v * fan[UP + a];
            const REAL turn = sideways * aside - squared / 2 * fan[AXIS + a];
            through[a] = fan[PIVOT + a] + fan[RADIUS] * turn;
            direction[a] = fan[AXIS + a] + turn;
        }
#pragma unroll
        for (int n = 0; n < SHELLS; ++n) {
            const REAL beyond = fan[START] + (first + n) * fan[STEP], radius = fan[RADIUS] + beyond;
            const REAL x = through[0] + beyond * direction[0];
            const REAL y = through[1] + beyond * direction[1];
            const REAL z = through[2] + beyond * direction[2];
            const bool inside = x > 0 && x < nx - 1 && y > 0 && y < ny - 1 && z > 0 && z < nz - 1;
            if (!inside || radius <= 0 || first + n >= shells) continue;
            const int ix = (int)x, iy = (int)y, iz = (int)z;
            const long long corner = ix * layer + iy * row + iz * LANES + lane;
            const REAL fx = x - ix, fy = y - iy, fz = z - iz, weight = radius * fan[WEIGHT];
#pragma unroll
            for (int c = 0; c < 8; ++c) {
                const long long element = corner + (c & 4 ? layer : 0) + (c & 2 ? row : 0) + (c & 1) * LANES;
                const REAL column = weight * (c & 4 ? fx : 1 - fx) * (c & 2 ? fy : 1 - fy);
                visit(n, element, column * (c & 1 ? fz : 1 - fz));
            }
        }
    }
}

// Each thread sums in registers, and the block then adds up its threads' histograms in shared memory. No
// other block has these shells, so nothing needs to be atomic.
extern "C" __global__ void __launch_bounds__(BLOCK) sum_shells(
    const REAL* __restrict__ values, REAL* __restrict__ histograms, const REAL* __restrict__ fans,
    const int* __restrict__ half_counts, int shells, int nx, int ny, int nz
) {
    __shared__ REAL partial[SHELLS][BLOCK];
    const int thread = threadIdx.x, runs = (shells - 1) / SHELLS + 1;
    const int row = blockIdx.x / runs, first = blockIdx.x % runs * SHELLS;

    REAL sums[SHELLS] = {};
    for_each_term(
        fans + FAN_SIZE * row, half_counts + 2 * row, first, shells, nx, ny, nz,
        [&](int n, long long element, REAL weight) { sums[n] += weight * values[element]; }
    );
#pragma unroll
    for (int n = 0; n < SHELLS; ++n) partial[n][thread] = sums[n];
    __syncthreads();
    for (int half = BLOCK / 2; half >= LANES; half /= 2) {
        if (thread < half) {
            for (int n = 0; n < SHELLS; ++n) partial[n][thread] += partial[n][thread + half];
        }
        __syncthreads();
    }
    REAL* histogram = histograms + ((long long)row * shells + first) * LANES;
    for (int i = thread; i < min(SHELLS, shells - first) * LANES; i += BLOCK) {
        histogram[i] += partial[i / LANES][i % LANES];
    }
}

extern "C" __global__ void __launch_bounds__(BLOCK) spread_shells(
    REAL* values, const REAL* __restrict__ histograms, const REAL* __restrict__ fans,
    const int* __restrict__ half_counts, int shells, int nx, int ny, int nz
) {
    const int runs = (shells - 1) / SHELLS + 1, row = blockIdx.x / runs, first = blockIdx.x % runs * SHELLS;
    const REAL* histogram = histograms + ((long long)row * shells + first) * LANES + threadIdx.x % LANES;

    REAL heard[SHELLS];
#pragma unroll
    for (int n = 0; n < SHELLS; ++n) heard[n] = first + n < shells ? histogram[n * LANES] : 0;
    for_each_term(
        fans + FAN_SIZE * row, half_counts + 2 * row, first, shells, nx, ny, nz,
        [&](int n, long long element, REAL weight) { atomicAdd(values + element, weight * heard[n]); }
    );
}
