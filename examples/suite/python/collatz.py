"""Print the start below 10,000 whose Collatz sequence is longest."""


def steps_from(n: int) -> int:
    steps = 0
    while n != 1:
        n = 3 * n + 1 if n % 2 else n // 2
        steps += 1
    return steps


best = max(range(1, 10_000), key=steps_from)
print(f"{best} takes {steps_from(best)} steps")
