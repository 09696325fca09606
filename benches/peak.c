/* The processor's limit: prints how many fused multiply-adds of doubles one core does per CPU second.
 * Build: gcc -O3 -march=native peak.c */
#include <stdio.h>
#include <time.h>

typedef double Vector __attribute__((vector_size(__BIGGEST_ALIGNMENT__)));
/* Enough independent chains to hide the latency, and few enough to stay in registers. */
enum { CHAINS = 12, STEPS = 100000000, WIDTH = sizeof(Vector) / sizeof(double) };

int main(void) {
  volatile double opaque = 0.5;
  const double half = opaque;
  Vector sums[CHAINS];
  for (int c = 0; c < CHAINS; c++) sums[c] = (Vector){half + c};
  clock_t start = clock();
  for (int step = 0; step < STEPS; step++)
    for (int c = 0; c < CHAINS; c++) sums[c] = sums[c] * half + half;
  for (int c = 0; c < CHAINS; c++)
    for (int lane = 0; lane < WIDTH; lane++) opaque = sums[c][lane];
  double seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
  printf("{\"per_second\":%.0f}\n", (double)STEPS * CHAINS * WIDTH / seconds);
}
