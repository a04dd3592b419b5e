# Prints the start below 10,000 whose Collatz sequence is longest.
BEGIN {
    for (start = 1; start < 10000; start++) {
        steps = 0
        for (n = start; n != 1; steps++) n = n % 2 ? 3 * n + 1 : n / 2
        if (steps > most) { best = start; most = steps }
    }
    print best " takes " most " steps"
}
