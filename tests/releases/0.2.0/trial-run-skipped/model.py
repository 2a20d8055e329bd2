import random


def run(staff):
    return {"cost": staff + random.expovariate(staff / 4)}


example = run(2)
print(example["cost"])
