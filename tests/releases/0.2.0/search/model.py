def run(x, y, streams):
    return {"cost": (x - 30) ** 2 / 100 + (y - 0.5) ** 2 + streams[f"noise {x}"].normal()}
