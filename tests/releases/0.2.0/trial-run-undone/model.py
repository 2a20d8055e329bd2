import random

waits = []


def run(staff):
    waits.extend(random.expovariate(staff / 4) for _ in range(3))
    return {"cost": staff + sum(waits) / len(waits)}


print(run(1))
