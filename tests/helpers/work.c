/* A job with known costs. Usage: work sleep|threads|memory|children|spin|varying AMOUNT [serve]

   It sleeps for AMOUNT ms, keeps two threads busy for AMOUNT ms of CPU time each, fills AMOUNT MiB,
   has four children fill AMOUNT MiB each, loops AMOUNT times, or loops a multiple of that which
   differs between processes. Then it prints "done". */

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static long amount;

static double seconds(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

static void *keep_busy(void *unused) {
    double end = seconds(CLOCK_THREAD_CPUTIME_ID) + amount / 1e3;
    while (seconds(CLOCK_THREAD_CPUTIME_ID) < end) {}
    return unused;
}

static char *filled(void) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS;
    return memset(mmap(NULL, amount << 20, PROT_READ | PROT_WRITE, flags, -1, 0), 1, amount << 20);
}

__attribute__((noinline)) static void spin(void) {
    for (volatile long step = 0; step < amount; step++) {}
}

static void fill_in_four_children(void) {
    int ready[2], go_on[2];
    char byte;
    if (pipe(ready) || pipe(go_on)) exit(1);
    for (int child = 0; child < 4; child++) {
        if (fork()) continue;
        close(go_on[1]);
        _exit(write(ready[1], filled(), 1) + read(go_on[0], &byte, 1));
    }
    for (int child = 0; child < 4 && read(ready[0], &byte, 1); child++) {}
    usleep(100000);
    for (int end = 0; end < 2; end++) close(go_on[end]), close(ready[end]);
    while (wait(NULL) > 0) {}
}

static void job(const char *kind) {
    pthread_t other;
    if (!strcmp(kind, "sleep")) usleep(1000 * amount);
    if (!strcmp(kind, "memory")) munmap(filled(), amount << 20);
    if (!strcmp(kind, "children")) fill_in_four_children();
    if (!strcmp(kind, "spin")) spin();
    for (int times = strcmp(kind, "varying") ? 0 : getpid() % 1009; times; times--) spin();
    if (!strcmp(kind, "threads") && !pthread_create(&other, NULL, keep_busy, NULL)) {
        keep_busy(NULL);
        pthread_join(other, NULL);
    }
}

int main(int count, char **words) {
    char line[4096], path[4096];
    long loops;
    amount = atol(words[2]);
    if (count == 3) return job(words[1]), puts("done") < 0;
    while (fgets(line, sizeof line, stdin)) {
        if (sscanf(line, "time\t%ld", &loops) == 1) {
            double start = seconds(CLOCK_MONOTONIC);
            while (loops--) job(words[1]);
            printf("%.9f\n", seconds(CLOCK_MONOTONIC) - start);
        } else {
            FILE *output = sscanf(line, "write\t%[^\n]", path) == 1 ? fopen(path, "w") : NULL;
            if (output) fputs("done\n", output), fclose(output);
            puts("ok");
        }
        fflush(stdout);
    }
}
