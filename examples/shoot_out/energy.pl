# Prints the potential energy of N unit charges on a helix. Usage: perl energy.pl N
use strict;
use warnings;

my ($n, $energy) = ($ARGV[0], 0);
for my $i (0 .. $n - 1) {
    for my $j (0 .. $i - 1) {
        $energy += 1 / sqrt((cos($i) - cos($j))**2 + (sin($i) - sin($j))**2 + (0.1 * ($i - $j))**2);
    }
}
print "energy: $energy\n";
