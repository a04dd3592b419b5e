/* Prints the potential energy of N unit charges on a helix. Usage: energy N */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

int main(int count, char **arguments) {
    if (count != 2) return 2;
    int n = atoi(arguments[1]);
    double energy = 0;
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < i; j++) {
            double dx = cos(i) - cos(j), dy = sin(i) - sin(j), dz = 0.1 * (i - j);
            energy += 1 / sqrt(dx * dx + dy * dy + dz * dz);
        }
    }
    printf("energy: %.12g\n", energy);
    return 0;
}
