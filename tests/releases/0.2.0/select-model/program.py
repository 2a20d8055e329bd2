import simselect as ss


class Shop(ss.SimulationModel):
    variables = {"staff": ss.Integer(1, 3)}
    outputs = {"profit": ss.Output(unit="euro"), "late": ss.Output(binary=True)}

    def __init__(self, price):
        self.price = price

    def simulate(self, design, streams):
        profit = self.price * design.staff + streams[f"sales {design.staff}"].normal()
        return {"profit": profit, "late": streams["delays"].random() < 0.2}


def run(journal):
    limit = ss.AtMost("late", 0.6, 0.1)
    return ss.select(Shop(2), objective=ss.Maximize("profit", 1), constraints=[limit], journal=journal)
