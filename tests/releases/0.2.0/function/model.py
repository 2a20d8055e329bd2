import random


def run(staff, price, seed):
    with open("demand.txt") as file:
        demand = float(file.read())
    noise = random.Random(seed).gauss(0, 1 + staff / 10)
    return {"sales": price * min(staff, demand) + noise, "wait": 6 / staff + noise}
