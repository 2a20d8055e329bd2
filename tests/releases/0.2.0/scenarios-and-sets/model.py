import json
import random

DEMAND = 5
with open("site.json") as file:
    site = json.load(file)
cost = site["crew"] + DEMAND / site["crew"] + random.gauss(0, 0.5) + len([0 for _ in range(3)])
