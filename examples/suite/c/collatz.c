/* Prints the start below 10,000 whose Collatz sequence is longest. */
#include <stdio.h>

int main(void) {
    int best = 1, most = 0;
    for (int start = 1; start < 10000; start++) {
        int steps = 0;
        for (long n = start; n != 1; steps++) n = n % 2 ? 3 * n + 1 : n / 2;
        if (steps > most) best = start, most = steps;
    }
    printf("%d takes %d steps\n", best, most);
    return 0;
}
