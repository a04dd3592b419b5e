# Prints the start below 10,000 whose Collatz sequence is longest.
use strict;
use integer;

my ($best, $most) = (1, 0);
for my $start (1 .. 9999) {
    my $steps = 0;
    for (my $n = $start; $n != 1; $steps++) { $n = $n % 2 ? 3 * $n + 1 : $n / 2 }
    ($best, $most) = ($start, $steps) if $steps > $most;
}
print "$best takes $most steps\n";
