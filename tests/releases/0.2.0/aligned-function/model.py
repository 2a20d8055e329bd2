import random


def duration(mean):
    return random.expovariate(1 / mean)


def spare_time(log):
    log.append(random.random())
    return 0


def run(staff):
    log = []
    jobs = [duration(6 / staff) for _ in range(5)]
    breaks = {number: [random.random() for _ in range(2)] for number in range(2)}
    idle = spare_time(log) + sum(random.gauss(0, 1) for _ in range(3))
    return {"cost": staff + sum(jobs) / 5 + sum(breaks[1]) + idle / 10 + log[0]}
