// Write the Levenshtein distance between the two words on each line of a file.
#include <stdio.h>
#include <string.h>

enum { MAX_LETTERS = 4095 };

static int distance(const char *one, const char *other) {
    int row[MAX_LETTERS + 1], n = (int)strlen(other);
    for (int j = 0; j <= n; j++) row[j] = j;
    for (int i = 0; one[i]; i++) {
        int diagonal = row[0];
        row[0] = i + 1;
        for (int j = 1; j <= n; j++) {
            int cost = diagonal + (one[i] != other[j - 1]);
            if (row[j] + 1 < cost) cost = row[j] + 1;
            if (row[j - 1] + 1 < cost) cost = row[j - 1] + 1;
            diagonal = row[j];
            row[j] = cost;
        }
    }
    return row[n];
}

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    FILE *input = fopen(argv[1], "r"), *output = fopen(argv[2], "w");
    if (!input || !output) return 1;
    char one[MAX_LETTERS + 1], other[MAX_LETTERS + 1];
    while (fscanf(input, "%4095s %4095s", one, other) == 2) fprintf(output, "%d\n", distance(one, other));
    return fclose(output) != 0;
}
