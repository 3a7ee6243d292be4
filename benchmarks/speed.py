"""Speed and memory, measured in one run: python benchmarks/speed.py SCENE [LARGER_SCENE ...]

Whole processes are timed turn about, on two threads, and the fastest round of each is shown.
Larger scenes are compared with the decode floor only. Run nothing else meanwhile.
`--only naming` times the steps of naming against a plain map, on every scene that is given.
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import rasterio

HERE = Path(__file__).parent
FIXTURE = HERE.parent / "fixtures" / "landscape.tif"
CLASSES = "12"
SLOW = 15  # seconds; what takes longer runs once
PARTS = ("kernel", "script", "options", "peers", "naming", "start")


def measure(command, **environment):
    """Seconds, and peak resident memory in MiB."""
    start = time.perf_counter()
    environment = os.environ | {"OMP_NUM_THREADS": "2"} | environment
    with tempfile.TemporaryFile() as log:
        child = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            log.seek(0)
            sys.exit(f"{command} failed:\n{log.read().decode()}")
    return time.perf_counter() - start, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def measure_row(row):
    """Like `measure`, for one command or a tuple of them that run one after another."""
    commands = row if isinstance(row, tuple) else [row]
    seconds, peaks = zip(*map(measure, commands), strict=True)
    return sum(seconds), max(peaks)


def compare(commands, rounds, pixels=None):
    """A table in which the first row is the yardstick. A tuple of commands is one row."""
    results = {name: [] for name in commands}
    for _ in range(rounds):
        for name, command in commands.items():
            if not results[name] or results[name][0][0] < SLOW:
                results[name].append(measure_row(command))
    yardstick = min(next(iter(results.values())))[0]
    print("| run | seconds | against the first | peak MiB | ns a pixel |\n|---|---|---|---|---|")
    for name, runs in results.items():
        seconds, peak = min(runs)[0], max(memory for _, memory in runs)
        each = f"{seconds / pixels * 1e9:.0f}" if pixels else ""
        print(
            f"| {name} | {seconds:.2f} | {seconds / yardstick:.2f} | {peak:.0f} | {each} |",
            flush=True,
        )


def rsclassify(*words):
    return [sys.executable, "-m", "rsclassify", *words, "--threads", "2", "--overwrite"]


def ours(scene, output, *options, classes=CLASSES):
    return rsclassify(
        "classify", scene, "-o", output, *(["-k", classes] if classes else []), *options
    )


def compare_on(scene, commands, rounds):
    with rasterio.open(scene) as src:
        rows, cols = src.block_shapes[0]
        print(f"\n{src.width} x {src.height} x {src.count}, in blocks of {cols} x {rows}\n")
        compare(commands, rounds, src.width * src.height)


def file_to_file(scene, output, rounds, parts):
    def peer(name):
        return [sys.executable, HERE / "peers.py", name, scene, f"{output}.peer.tif", CLASSES]

    model = Path(output).with_suffix(".model.json")
    commands = {
        "rsclassify": ours(scene, output),
        "rsclassify `apply`": rsclassify("apply", scene, "--model", model, "-o", f"{output}.2.tif"),
        "decode floor": peer("decode"),
    }
    if "script" in parts and find_spec("faiss"):
        commands["a streaming script with faiss"] = peer("streaming")
    if "options" in parts:
        variants = [
            ("--memory", "400MB"),
            ("--distance", "mahalanobis"),
            ("--context", "5"),
            ("--report", f"{output}.html"),
        ]
        for flag, value in variants:
            shown = flag if Path(value).is_absolute() else f"{flag} {value}"
            commands[f"rsclassify `{shown}`"] = ours(scene, f"{output}.other.tif", flag, value)
    if "peers" in parts:
        commands["scikit-learn on a sample"] = peer("scikit_learn_sample")
        commands["scikit-learn on all pixels"] = peer("scikit_learn")
        if shutil.which("grass"):
            commands["GRASS i.cluster and i.maxlik"] = peer("grass")
    compare_on(scene, commands, rounds)


def naming_commands(scene, output):
    """The rows of the naming table. The second leaves its fine clusters for those below it."""
    answers = example_points(scene, output)
    fine, named, examples = f"{output}.fine.tif", f"{output}.named.tif", ("--examples", answers)
    kept = "--report", f"{output}.spots.html", "--clusters", fine
    first_spots = rsclassify("spots", scene, "-o", f"{output}.spots.gpkg", *kept)
    relabel = rsclassify("relabel", fine, *examples, "-o", named)

    def more_spots(count):
        return rsclassify("spots", fine, *examples, "-n", count, "-o", f"{output}.more.gpkg")

    session = first_spots, relabel, more_spots("12"), relabel, more_spots("12"), relabel
    forest = [sys.executable, HERE / "peers.py", "random_forest", scene, f"{output}.peer.tif"]
    return {
        f"`classify -k {CLASSES}`": ours(scene, output),
        "`spots --report --clusters`, three namings, and two rounds of more spots": session,
        "`classify --examples`": ours(scene, named, *examples, classes=None),
        "`relabel --examples`": relabel,
        "`spots -n 200`, from the fine clusters": more_spots("200"),
        "`spots -n 1000`, from the fine clusters": more_spots("1000"),
        "rasterio and scikit-learn's random forest, in blocks": [*forest, answers],
    }


def example_points(scene, output):
    """24 spots with made-up names, which take as long as true ones."""
    path = Path(f"{output}.spots.csv")
    measure(rsclassify("spots", scene, "-o", path))
    header, *rows = path.read_text("utf-8-sig").splitlines()
    named = (row.replace(",,", f",cover {n % 4},", 1) for n, row in enumerate(rows))
    path.write_text("\n".join([header, *named]))
    return str(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="+")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", choices=PARTS, action="append")
    arguments = parser.parse_args()
    parts = arguments.only or PARTS
    with tempfile.TemporaryDirectory() as folder:
        output = f"{folder}/map.tif"
        compileall.compile_dir(HERE.parent / "rsclassify", quiet=1)  # as installing does
        measure(ours(FIXTURE, output, "--context", "5"))  # warms the compile cache
        if "start" in parts:
            print("\nThe fixture\n")
            importing = [sys.executable, "-c", "import sklearn.cluster, rasterio"]
            compare(
                {
                    "importing scikit-learn and rasterio": importing,
                    "rsclassify": ours(FIXTURE, output),
                },
                2 * arguments.rounds,
            )
            first = measure(ours(FIXTURE, output), NUMBA_CACHE_DIR=f"{folder}/cache")
            print("\nThe first run ever: {:.1f} s, {:.0f} MiB".format(*first))
        if {"script", "options", "peers"} & {*parts}:
            for number, scene in enumerate(arguments.scenes):
                file_to_file(scene, output, arguments.rounds, () if number else parts)
        if "naming" in parts:
            for row in naming_commands(FIXTURE, output).values():
                measure_row(row)  # so that no compiling is timed
            for scene in arguments.scenes if arguments.only else arguments.scenes[:1]:
                compare_on(scene, naming_commands(scene, output), arguments.rounds)
    if "kernel" in parts:  # last, because a child's peak memory starts from its parent's
        import kernel

        print("\nOne pass on two threads, in million pixels a second\n")
        kernel.table(arguments.scenes[0])


if __name__ == "__main__":
    main()
