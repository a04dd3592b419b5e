# Prints the potential energy of N unit charges on a helix. Usage: awk -v n=N -f energy.awk
BEGIN {
    for (i = 0; i < n; i++) {
        for (j = 0; j < i; j++) {
            energy += 1 / sqrt((cos(i) - cos(j)) ^ 2 + (sin(i) - sin(j)) ^ 2 + (0.1 * (i - j)) ^ 2)
        }
    }
    printf "energy: %.10e\n", energy
}
