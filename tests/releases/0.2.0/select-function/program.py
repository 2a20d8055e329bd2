import simselect as ss

PRICE = 2


def shop(design, streams):
    return {"profit": PRICE * design.staff + streams[f"sales {design.staff}"].normal()}


def run(journal):
    return ss.select(shop, {"staff": range(1, 4)}, objective=ss.Maximize("profit", 1), journal=journal)
