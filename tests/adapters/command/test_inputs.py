from concurrent.futures import ThreadPoolExecutor

from simselect_adapters.command import inputs
from tests.adapters.command.programs import needs_sh, run


def test_each_run_has_fresh_inputs_and_the_users_files_stay(program, write, tmp_path):
    kept = {"data/rate.txt": "5", "results.csv": "y\n999\n"}
    for name, text in kept.items():
        write(name, text)
    model = program(
        """
        os.mkdir("left")
        os.chdir(os.path.dirname(os.path.abspath(__file__)))
        with open("data/rate.txt") as rate, open("results.csv", "a") as results:
            print("y", int(rate.read()) * int(sys.argv[2]), sep="\\n", file=results)
        with open("data/rate.txt", "w") as rate:
            rate.write("6")
        """,
        output_file="results.csv",
    )
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(lambda seed: run(model, seed)["y"], range(1, 7))) == [5, 10, 15, 20, 25, 30]
    assert {name: (tmp_path / name).read_text() for name in kept} == kept


@needs_sh
def test_the_journal_watches_what_the_program_mentions(script, write, tmp_path):
    for name in ("rates.txt", "report.html", "days/1.txt", "calls.txt", "run.log", "at"):
        write(name, "1")
    write("more.sh", "cat rates.txt days/$1.txt >> /some/where/calls.txt | tee run.log")

    def watched(**keys):
        return {path.relative_to(tmp_path).as_posix() for path in script(". ./more.sh", **keys).files()}

    assert watched() == {"sim.sh", "more.sh", "rates.txt", "days/1.txt"}
    assert watched(inputs=["*.html", "days"]) == {"sim.sh", "report.html", "days/1.txt"}


def test_a_large_folder_is_not_copied_whole(program, write, monkeypatch):
    monkeypatch.setattr(inputs, "MAX_FILES", 2)
    for name in ("rates.txt", "other1", "other2"):
        write(name, "4")
    model = program('answer(y=int(open("rates.txt").read()), files=len(os.listdir()))')
    assert run(model) == {"y": 4, "files": 2}
    assert "`inputs`" in model.warnings()[0]
