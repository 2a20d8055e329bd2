import simselect as ss


def exchange(journal):
    return ss.AskTell(
        {"staff": range(1, 4)},
        objective=ss.Maximize("profit", 1),
        outputs={"wages": "staff", "profit": "sales - wages"},
        journal=journal,
    )


def outputs(job):
    return {"sales": 3 * job.design.staff + job.streams[f"sales {job.design.staff}"].normal()}


def run(journal):
    with exchange(journal) as study:
        while jobs := study.ask():
            for job in jobs:
                study.tell(job, outputs(job))
        return study.result()
