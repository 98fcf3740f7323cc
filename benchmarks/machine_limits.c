/* One core's limits: GFLOP/s of fused multiply-adds on 256-bit vectors, and GB/s from memory. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

typedef double vec __attribute__((vector_size(32)));
enum { CHAINS = 12, TURNS = 5000000, LENGTH = 1 << 23, REPEATS = 7 };

static double now(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

int main(int argc, char **argv)
{
    vec x = (vec){0} + 1e-9 * argc, chains[CHAINS];
    vec *a = aligned_alloc(64, 2 * LENGTH * sizeof(vec)), *b = a + LENGTH;
    double arithmetic = 1e300, memory = 1e300;
    if (!a) return 1;
    for (long i = 0; i < 2 * LENGTH; i++) a[i] = x;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        for (int i = 0; i < CHAINS; i++) chains[i] = a[i];
        double start = now();
        for (long turn = 0; turn < TURNS; turn++) {
#pragma GCC unroll 12
            for (int i = 0; i < CHAINS; i++) chains[i] = chains[i] * x + x;
        }
        for (int i = 0; i < CHAINS; i++) a[i] = chains[i];
        double middle = now();
        for (long i = 0; i < LENGTH; i++) a[i] += x * b[i]; /* two reads and a write */
        double end = now();
        if (middle - start < arithmetic) arithmetic = middle - start;
        if (end - middle < memory) memory = end - middle;
    }
    printf("%g %g %g\n", 8e-9 * CHAINS * TURNS / arithmetic, 96e-9 * LENGTH / memory, a[1][0]);
    return 0;
}
