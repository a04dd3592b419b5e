"""Who is timed: back ends, programs and peers behind one protocol, and their processes."""
