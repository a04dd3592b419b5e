/* Counts the primes below n by the sieve of Eratosthenes, and prints how long that took. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

int main(int count, char **arguments) {
    if (count != 2) return 2;
    long n = atol(arguments[1]), primes = 0;
    double start = now_ms();
    char *is_multiple = calloc(n, 1);
    for (long i = 2; i < n; i++) {
        if (is_multiple[i]) continue;
        primes++;
        for (long j = i * i; j < n; j += i) is_multiple[j] = 1;
    }
    printf("sieved in %.4f ms\n%ld primes\n", now_ms() - start, primes);
    return 0;
}
