// Binning points by distance. Lengths are in bins, from the grid's centre.
//
// `points` is [axis, point]. A row of `detectors` is a position, its distance R from the centre, and the bin
// in which R falls. Both kernels take BLOCK points at a time, a brick, in two steps. First a thread locates
// one point. Then neighbouring threads take neighbouring lanes, so that one distance serves every lane, reads
// are coalesced, and few threads of a warp can want the same element.

// The bins that 16 kB of shared memory hold. A larger window would leave room for fewer blocks at a time.
constexpr int WINDOW = 16384 / (LANES * sizeof(REAL));

// The bin below a point's distance, and the weights of that bin and the next.
struct Place {
    int bin;
    REAL lower, upper;
};

__device__ inline Place locate(REAL x, REAL y, REAL z, const REAL* __restrict__ detector) {
    const REAL radius = detector[3];
    const REAL excess = x * (x - 2 * detector[0]) + y * (y - 2 * detector[1]) + z * (z - 2 * detector[2]);
    // From the offsets themselves, since radius^2 + excess can round to below zero near a detector.
    const REAL dx = x - detector[0], dy = y - detector[1], dz = z - detector[2];
    const REAL distance = sqrt(dx * dx + dy * dy + dz * dz);
    // d - R = excess / (d + R) keeps float32's digits, and shares its division with 1 / d.
    const REAL reciprocal = 1 / (distance * (distance + radius));
    const REAL position = detector[4] + excess * distance * reciprocal, below = floor(position);
    const REAL weight = (distance + radius) * reciprocal, upper = weight * (position - below);
    return {(int)below, weight - upper, upper};
}

// With one lane a thread reads only the place that it wrote.
__device__ inline void share_places() {
    if (LANES > 1) __syncthreads();
}

// A block per detector and chunk of points. A row of `balls` is a chunk's centre and radius. A chunk is
// compact, so it reaches only a short part of a record of any length, and that is summed in shared memory.
// What the window cannot hold goes straight to the histogram.
extern "C" __global__ void __launch_bounds__(BLOCK) scatter_points(
    const REAL* __restrict__ values, REAL* histograms, const REAL* __restrict__ points,
    const REAL* __restrict__ detectors, const REAL* __restrict__ balls,
    int count, int rows, int bins, int chunk_size
) {
    __shared__ REAL window[WINDOW * LANES];
    __shared__ Place places[BLOCK];
    // Blocks that run together share a chunk, whose values then stay in cache.
    const int thread = threadIdx.x, row = blockIdx.x % rows, chunk = blockIdx.x / rows;
    const REAL *detector = detectors + 5 * row, *ball = balls + 4 * chunk;
    const REAL *x = points, *y = x + count, *z = y + count;
    REAL* histogram = histograms + (long long)row * bins * LANES;

    const int span = min(2 * (int)ball[3] + 6, WINDOW);
    const int first = locate(ball[0], ball[1], ball[2], detector).bin - span / 2;
    for (int i = thread; i < span * LANES; i += BLOCK) window[i] = 0;
    __syncthreads();

    const int end = min(count, (chunk + 1) * chunk_size);
    for (int brick = chunk * chunk_size; brick < end; brick += BLOCK) {
        const int size = min(BLOCK, end - brick), point = brick + thread;
        if (thread < size) places[thread] = locate(x[point], y[point], z[point], detector);
        share_places();
        for (int i = thread; i < size * LANES; i += BLOCK) {
            const Place place = places[i / LANES];
            const REAL value = values[(long long)brick * LANES + i];
            const int lane = thread % LANES, slot = place.bin - first;
            if (slot >= 0 && slot + 1 < span) {
                atomicAdd(&window[slot * LANES + lane], place.lower * value);
                atomicAdd(&window[(slot + 1) * LANES + lane], place.upper * value);
            } else {
                atomicAdd(&histogram[place.bin * LANES + lane], place.lower * value);
                atomicAdd(&histogram[(place.bin + 1) * LANES + lane], place.upper * value);
            }
        }
        share_places();
    }

    __syncthreads();
    // The window may overhang the histogram, but holds only zeros there.
    for (int i = thread; i < span * LANES; i += BLOCK) {
        if (window[i] != 0) atomicAdd(&histogram[first * LANES + i], window[i]);
    }
}

// A block per brick and group of detectors. The sums stay in registers until the group is done.
extern "C" __global__ void __launch_bounds__(BLOCK) gather_points(
    REAL* values, const REAL* __restrict__ histograms, const REAL* __restrict__ points,
    const REAL* __restrict__ detectors, int count, int rows, int bins, int group_size
) {
    __shared__ Place places[BLOCK];
    const int thread = threadIdx.x, bricks = (count - 1) / BLOCK + 1;
    const int brick = blockIdx.x % bricks * BLOCK, group = blockIdx.x / bricks;
    // Threads beyond the last point repeat it, and their sums are dropped.
    const long long point = min(brick + thread, count - 1);
    const REAL x = points[point], y = points[point + count], z = points[point + count + count];

    REAL sums[LANES] = {};
    for (int row = group * group_size; row < min(rows, (group + 1) * group_size); ++row) {
        const REAL* histogram = histograms + (long long)row * bins * LANES + thread % LANES;
        places[thread] = locate(x, y, z, detectors + 5 * row);
        share_places();
#pragma unroll
        for (int n = 0; n < LANES; ++n) {
            const Place place = places[(n * BLOCK + thread) / LANES];
            const REAL* pair = histogram + place.bin * LANES;
            sums[n] += place.lower * pair[0] + place.upper * pair[LANES];
        }
        share_places();
    }
#pragma unroll
    for (int n = 0; n < LANES; ++n) {
        const long long at = (long long)brick * LANES + n * BLOCK + thread;
        if (at / LANES < count) atomicAdd(values + at, sums[n]);
    }
}
