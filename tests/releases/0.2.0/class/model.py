import simselect as ss


class Shop(ss.SimulationModel):
    variables = {"staff": ss.Integer(1, 3)}
    outputs = {"profit": ss.Output(unit="euro"), "late": ss.Output(binary=True)}

    def __init__(self, price):
        self.price = price

    def simulate(self, design, streams):
        profit = self.price * design.staff + streams["sales"].normal()
        return {"profit": profit, "late": streams["delays"].random() < 0.2}

    def fingerprint(self):
        return [self.price, self.variables, self.outputs]
