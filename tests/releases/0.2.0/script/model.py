import random

SEED = 7
STAFF = 1

random.seed(SEED)
waits = [random.expovariate(STAFF) for _ in range(20)]
