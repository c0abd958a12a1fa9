// Enough of CUDA to run unchanged kernels on a CPU, one block after another.
//
// A block's threads are coroutines, each run until its next barrier, first to last in even blocks and last to
// first in odd ones. A missing barrier therefore spoils the result every time, but a missing atomic never does.
// For those, -fsanitize=thread gets real threads, and a twin of each kernel that runs the odd blocks meanwhile.

#include <pthread.h>
#include <ucontext.h>

#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __shared__ static
#define __launch_bounds__(threads)

namespace emulation {

constexpr unsigned MOST_THREADS = 1024;
struct Index { unsigned x; };
static thread_local Index threadIdx, blockIdx;

inline float sqrt(float x) { return __builtin_sqrtf(x); }
inline double sqrt(double x) { return __builtin_sqrt(x); }
inline float floor(float x) { return __builtin_floorf(x); }
inline double floor(double x) { return __builtin_floor(x); }
inline int min(int a, int b) { return a < b ? a : b; }

struct Launch {
    void (*run)(void** arguments, bool odd);
    void** arguments;
    unsigned blocks, threads;
};
static Launch current;

#ifdef __SANITIZE_THREAD__

template <typename T>
T atomicAdd(T* address, T value) {
    T old, sum;
    __atomic_load(address, &old, __ATOMIC_RELAXED);
    do sum = old + value;
    while (!__atomic_compare_exchange(address, &old, &sum, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED));
    return old;
}

static pthread_barrier_t barriers[2];
static void __syncthreads() { pthread_barrier_wait(&barriers[blockIdx.x % 2]); }

static void* work(void* number) {
    threadIdx.x = (size_t)number / 2;
    for (blockIdx.x = (size_t)number % 2; blockIdx.x < current.blocks; blockIdx.x += 2) {
        current.run(current.arguments, blockIdx.x % 2);
        __syncthreads();
    }
    return nullptr;
}

static bool run_grid() {
    pthread_t threads[2 * MOST_THREADS];
    for (auto& barrier : barriers) pthread_barrier_init(&barrier, nullptr, current.threads);
    for (size_t i = 0; i < 2 * current.threads; ++i) pthread_create(&threads[i], nullptr, work, (void*)i);
    for (size_t i = 0; i < 2 * current.threads; ++i) pthread_join(threads[i], nullptr);
    for (auto& barrier : barriers) pthread_barrier_destroy(&barrier);
    return true;
}

#else

template <typename T>
T atomicAdd(T* address, T value) { return std::exchange(*address, *address + value); }

static ucontext_t scheduler, contexts[MOST_THREADS];
static char stacks[MOST_THREADS][1 << 16];
static unsigned finished;
static void __syncthreads() { swapcontext(&contexts[threadIdx.x], &scheduler); }

static void work() {
    for (;;) {
        current.run(current.arguments, false);
        ++finished;
        __syncthreads();
    }
}

// False if some threads of a block leave while others wait at a barrier.
static bool run_grid() {
    for (unsigned i = 0; i < current.threads; ++i) {
        getcontext(&contexts[i]);
        contexts[i].uc_stack = {.ss_sp = stacks[i], .ss_size = sizeof stacks[i]};
        makecontext(&contexts[i], work, 0);
    }
    for (blockIdx.x = 0; blockIdx.x < current.blocks; ++blockIdx.x) {
        for (finished = 0; !finished;) {
            for (unsigned i = 0; i < current.threads; ++i) {
                threadIdx.x = blockIdx.x % 2 ? current.threads - 1 - i : i;
                swapcontext(&scheduler, &contexts[threadIdx.x]);
            }
        }
        if (finished != current.threads) return false;
    }
    return true;
}

#endif

// NumPy's name for a parameter's type, in capitals for a pointer: "f4" is a float, and "I8" a long long*.
template <typename Parameter>
void describe(char*& text) {
    using T = std::remove_pointer_t<Parameter>;
    static_assert(std::is_signed_v<T>);
    *text++ = (std::is_floating_point_v<T> ? "fF" : "iI")[std::is_pointer_v<Parameter>];
    *text++ = '0' + sizeof(T);
    *text++ = ' ';
}

template <typename... Parameters>
void describe(void (*)(Parameters...), char* text) { (describe<Parameters>(text), ...); }

template <typename... Parameters>
void call(void (*kernel)(Parameters...), void** arguments) {
    [&]<size_t... i>(std::index_sequence<i...>) {
        kernel(*(Parameters*)arguments[i]...);
    }(std::index_sequence_for<Parameters...>());
}

}  // namespace emulation

#define EXPORT(name, kernel, twin)                                                           \
    extern "C" void describe_##name(char* text) { emulation::describe(kernel, text); }       \
    extern "C" bool launch_##name(void** arguments, unsigned blocks, unsigned threads) {     \
        auto run = [](void** given, bool odd) { emulation::call(odd ? twin : kernel, given); }; \
        emulation::current = {run, arguments, blocks, threads};                              \
        return emulation::run_grid();                                                        \
    }
