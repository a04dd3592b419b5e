/* Does some work, and then copies INPUT to OUTPUT. Usage: work keep|free|threads|spin N INPUT OUTPUT */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BYTES = 20 << 20, PAGE = 4096, PASSES = 100, STEPS = 100000000 };

static void *spin(void *steps) {
    volatile unsigned long state = 1;
    for (long step = 0; step < *(long *)steps; step++) state = state * 3 + 1;
    return NULL;
}

/* Two buffers, since glibc gives memory back once twice the size of one is free. */
static void touch_memory(int frees) {
    volatile char *buffers[2] = {NULL, NULL};
    for (int pass = 0; pass < PASSES; pass++) {
        for (int at = 0; at < 2; at++) {
            if (!buffers[at]) buffers[at] = malloc(BYTES / 2);
            for (int byte = 0; byte < BYTES / 2; byte += PAGE) buffers[at][byte] = (char)pass;
        }
        for (int at = 0; frees && at < 2; at++) {
            free((void *)buffers[at]);
            buffers[at] = NULL;
        }
    }
}

int main(int count, char **arguments) {
    if (count < 5) return 2;
    long number = atol(arguments[2]);
    if (!strcmp(arguments[1], "spin")) {
        spin(&number);
    } else if (!strcmp(arguments[1], "threads")) {
        pthread_t threads[8];
        long steps = STEPS / number;
        for (int at = 0; at < number; at++) pthread_create(&threads[at], NULL, spin, &steps);
        for (int at = 0; at < number; at++) pthread_join(threads[at], NULL);
    } else {
        touch_memory(!strcmp(arguments[1], "free"));
    }
    FILE *input = fopen(arguments[3], "r"), *output = fopen(arguments[4], "w");
    for (int byte; (byte = getc(input)) != EOF;) putc(byte, output);
    return fclose(output);
}
