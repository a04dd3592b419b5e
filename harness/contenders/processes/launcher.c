/* Starts and times a command once for each line of its input, at the least cost per call.

   Usage: launcher ORDER

   The file ORDER holds the paths of the command's input and output, and then its words, each ended
   by a zero byte. It is read anew for each call, so one launcher serves many inputs.
   A request is a number of bytes, by which the command's environment is padded. The reply is
   "STATUS WALL_NS CPU_NS PEAK_KIB HAD_CHILDREN CHILDREN_LEFT MISSES_CHILDREN", or "error" and why
   the command did not start. The peak is that of the largest process.

   A child that outlives the command is adopted and waited for, so its work is on the clock too.
   The children of a process that ignores SIGCHLD are missing from its usage. The kernel's software
   counters follow them, where the system allows those.
   launcher_script.py does the same where there is no C compiler. */

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>
#ifdef __linux__
#include <linux/perf_event.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#endif

enum { MAX_PADDING = 8192, SECONDS_FOR_CHILDREN = 1 };
#define PADDING_NAME "HEARTCLASS_PADDING="

extern char **environ;

struct usage { long long cpu_ns, peak_kib, faults, processes; };
struct ending { int had_children, ignored_children; };

static int clock_counter = -1, fault_counter = -1;

static long long now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static void interrupt_the_wait(int signal_number) { (void)signal_number; }

/* Waits for a process, or for any if `pid` is -1, and adds what it has used. */
static pid_t collect(pid_t pid, int options, int *status, struct usage *total) {
    struct rusage used;
    pid_t ended = wait4(pid, status, options, &used);
    if (ended <= 0) return ended;
    total->processes++;
    total->faults += used.ru_minflt + used.ru_majflt;
    long long seconds = used.ru_utime.tv_sec + used.ru_stime.tv_sec;
    total->cpu_ns += 1000 * (1000000 * seconds + used.ru_utime.tv_usec + used.ru_stime.tv_usec);
#ifdef __APPLE__
    used.ru_maxrss /= 1024;
#endif
    if (used.ru_maxrss > total->peak_kib) total->peak_kib = used.ru_maxrss;
    return ended;
}

#ifdef __linux__
/* Counts in every descendant, from the command's exec on. */
static int open_counter(int kind) {
    struct perf_event_attr counter = {
        .type = PERF_TYPE_SOFTWARE, .size = sizeof counter, .config = kind,
        .disabled = 1, .inherit = 1, .enable_on_exec = 1, .exclude_kernel = 1, .exclude_hv = 1,
    };
    return (int)syscall(SYS_perf_event_open, &counter, 0, -1, -1, PERF_FLAG_FD_CLOEXEC);
}
#endif

static long long count_of(int counter) {
    long long count;
    return counter >= 0 && read(counter, &count, sizeof count) == sizeof count ? count : 0;
}

/* Looks at a process that has ended, but is not yet collected. The page faults of the children that
   it has waited for are the 11th field of its status, and the signals that it ignores the 33rd. */
static struct ending ending_of(pid_t pid) {
    char path[32], status[1024] = "";
    snprintf(path, sizeof path, "/proc/%d/stat", (int)pid);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    char *field = read(file, status, sizeof status - 1) > 0 ? strrchr(status, ')') : NULL;
    close(file);
    struct ending ended = {1, 0};
    for (int number = 3; field && (field = strchr(field + 1, ' ')); number++) {
        if (number == 11) ended.had_children = strtoull(field, NULL, 10) > 0;
        if (number == 33) ended.ignored_children = strtoull(field, NULL, 10) >> (SIGCHLD - 1) & 1;
    }
    return ended;
}

/* Waits for the adopted children, and moves the call's end to theirs. Tells whether any is left. */
static int collect_children(long long *end_ns, struct usage *total) {
    int status;
    pid_t ended;
    while ((ended = collect(-1, WNOHANG, &status, total)) > 0) {}
    if (ended < 0) return 0;
    struct itimerval repeating = {{0, 10000}, {SECONDS_FOR_CHILDREN, 0}}, never = {{0, 0}, {0, 0}};
    setitimer(ITIMER_REAL, &repeating, NULL);
    while (collect(-1, 0, &status, total) > 0) {}
    int are_left = errno == EINTR;
    *end_ns = now_ns();
    setitimer(ITIMER_REAL, &never, NULL);
    return are_left;
}

static void time_one_call(const char *input_path, const char *output_path, char **command) {
    int input = open(input_path, O_RDONLY | O_CLOEXEC);
    int output = open(output_path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    int error = input < 0 || output < 0 ? errno : 0, status = 0;
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_adddup2(&files, input, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO);
    posix_spawnattr_t own_group;  /* So that a script's `kill 0` spares the launcher. */
    posix_spawnattr_init(&own_group);
    posix_spawnattr_setflags(&own_group, POSIX_SPAWN_SETPGROUP);

    struct usage total = {0, 0, 0, 0};
    pid_t pid;
    long long counted_ns = -count_of(clock_counter), counted_faults = -count_of(fault_counter);
    long long start_ns = now_ns();
    if (!error) error = posix_spawnp(&pid, command[0], &files, &own_group, command, environ);
    if (error) {
        printf("error %s\n", strerror(error));
    } else {
        siginfo_t info;
        while (waitid(P_PID, pid, &info, WEXITED | WNOWAIT) < 0 && errno == EINTR) {}
        long long end_ns = now_ns();
        struct ending ended = ending_of(pid);
        collect(pid, 0, &status, &total);
        int are_left = collect_children(&end_ns, &total);
        int code = WIFSIGNALED(status) ? -WTERMSIG(status) : WEXITSTATUS(status);
        counted_ns += count_of(clock_counter);
        counted_faults += count_of(fault_counter);
        int were_missed = counted_faults > total.faults && counted_ns > total.cpu_ns;
        int are_missing = ended.ignored_children && clock_counter < 0;
        int had_children = ended.had_children || total.processes > 1 || were_missed || are_missing;
        printf("%d %lld %lld %lld %d %d %d\n", code, end_ns - start_ns,
               were_missed ? counted_ns : total.cpu_ns, total.peak_kib, had_children, are_left,
               are_missing);
    }
    fflush(stdout);
    posix_spawnattr_destroy(&own_group);
    posix_spawn_file_actions_destroy(&files);
    close(input);
    close(output);
}

/* Gives a list that ends in NULL, in one block with the words that it points to. */
static char **read_order(const char *path) {
    int file = open(path, O_RDONLY | O_CLOEXEC);
    off_t size = lseek(file, 0, SEEK_END);
    char **words = size > 0 ? malloc((size + 1) * sizeof *words + size) : NULL;
    if (!words) return NULL;
    char *text = (char *)(words + size + 1), **next = words;
    if (pread(file, text, size, 0) != size) return NULL;
    close(file);
    for (char *word = text; word < text + size; word += strlen(word) + 1) *next++ = word;
    *next = NULL;
    return words;
}

int main(int count, char **arguments) {
    if (count != 2) return 2;
#ifdef __linux__
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    fault_counter = open_counter(PERF_COUNT_SW_PAGE_FAULTS);
    if (fault_counter >= 0) clock_counter = open_counter(PERF_COUNT_SW_TASK_CLOCK);
#endif
    signal(SIGCHLD, SIG_DFL);
    struct sigaction on_alarm;
    memset(&on_alarm, 0, sizeof on_alarm);
    on_alarm.sa_handler = interrupt_the_wait;
    sigaction(SIGALRM, &on_alarm, NULL);

    static char padding[sizeof PADDING_NAME + MAX_PADDING] = PADDING_NAME;
    char *value = padding + strlen(PADDING_NAME);
    putenv(padding);
    for (unsigned length; scanf("%u", &length) == 1;) {
        memset(value, 'x', length % MAX_PADDING);
        value[length % MAX_PADDING] = '\0';
        char **words = read_order(arguments[1]);
        if (!words) return 2;
        time_one_call(words[0], words[1], words + 2);
        free(words);
    }
    return 0;
}
