"""Count the primes below n by the sieve of Eratosthenes, and print how long that took."""

import sys
from time import perf_counter


def primes_below(n: int) -> int:
    is_multiple, primes = [False] * n, 0
    for i in range(2, n):
        if not is_multiple[i]:
            primes += 1
            for j in range(i * i, n, i):
                is_multiple[j] = True
    return primes


start = perf_counter()
count = primes_below(int(sys.argv[1]))
print(f"sieved in {1e3 * (perf_counter() - start):.4f} ms")
print(f"{count} primes")
