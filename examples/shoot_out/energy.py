"""Print the potential energy of N unit charges on a helix.

Usage: energy.py N
"""

import sys
from itertools import combinations
from math import cos, dist, sin

points = [(cos(i), sin(i), 0.1 * i) for i in range(int(sys.argv[1]))]
print("energy:", sum(1 / dist(one, other) for one, other in combinations(points, 2)))
