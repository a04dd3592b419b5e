# Counts the primes below n by the sieve of Eratosthenes, and prints how long that took.
use strict;
use Time::HiRes "time";

my ($n, $primes, $start, @is_multiple) = ($ARGV[0], 0, time);
for my $i (2 .. $n - 1) {
    next if $is_multiple[$i];
    $primes++;
    for (my $j = $i * $i; $j < $n; $j += $i) { $is_multiple[$j] = 1 }
}
printf "sieved in %.4f ms\n%d primes\n", 1e3 * (time - $start), $primes;
