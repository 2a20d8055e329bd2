import random

STAFF = 1
rng = random.Random(42)
jobs = [rng.expovariate(STAFF / 6) for _ in range(5)]
cost = STAFF + sum(jobs) / 5 + random.random()
