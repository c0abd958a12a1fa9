// Moving images and signals into and out of lanes. Member m's copy g is in lane m * count + g.

// A thread per point and lane. `copies` is [point, count], and `coefficients` is [member, size].
template <typename Move>
__device__ void for_each_copy(const int* copies, int points, int count, int members, int size, Move move) {
    const long long at = (long long)blockIdx.x * BLOCK + threadIdx.x, point = at / LANES;
    const int lane = at % LANES, member = lane / count;
    if (point >= points || member >= members) return;
    const int source = copies[point * count + lane % count];
    if (source >= 0) move((long long)member * size + source, at);
}

extern "C" __global__ void copy_images(
    const REAL* coefficients, REAL* values, const int* copies, int points, int count, int members, int size
) {
    for_each_copy(copies, points, count, members, size, [=](long long coefficient, long long value) {
        values[value] = coefficients[coefficient];
    });
}

extern "C" __global__ void merge_images(
    REAL* coefficients, const REAL* values, const int* copies, int points, int count, int members, int size
) {
    for_each_copy(copies, points, count, members, size, [=](long long coefficient, long long value) {
        atomicAdd(coefficients + coefficient, values[value]);
    });
}

// A thread per row and sample, so that a warp moves a run of each signal. `detectors` is [row, count], and
// `signals` is [member, total, samples].
template <typename Move>
__device__ void for_each_sample(
    const long long* detectors, int rows, int count, int members, int total, int samples, Move move
) {
    const long long at = (long long)blockIdx.x * BLOCK + threadIdx.x, row = at / samples;
    if (row >= rows) return;
    for (int lane = 0; lane < members * count; ++lane) {
        const long long detector = detectors[row * count + lane % count], member = lane / count;
        if (detector >= 0) move(at * LANES + lane, (member * total + detector - row) * samples + at);
    }
}

extern "C" __global__ void unpack_records(
    const REAL* records, REAL* signals, const long long* detectors,
    int rows, int count, int members, int total, int samples
) {
    for_each_sample(detectors, rows, count, members, total, samples, [=](long long record, long long signal) {
        signals[signal] = records[record];
    });
}

extern "C" __global__ void pack_records(
    REAL* records, const REAL* signals, const long long* detectors,
    int rows, int count, int members, int total, int samples
) {
    for_each_sample(detectors, rows, count, members, total, samples, [=](long long record, long long signal) {
        records[record] = signals[signal];
    });
}
