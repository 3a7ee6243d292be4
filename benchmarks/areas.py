"""How often the 95% intervals hold the truth, and how wide they are: python benchmarks/areas.py

Seeded samples are drawn from one map of a synthetic landscape, and answered from its true covers.
Each is used to assess that map and three later ones.
"""

import argparse
from collections import defaultdict

import numpy as np
from scenes import header, row
from scipy.ndimage import gaussian_filter, uniform_filter

from rsclassify.finishing.assessing.estimation import StratifiedSample, possible_labels
from rsclassify.finishing.stratified_draw import allocate_points

SHARES = np.array([0.55, 0.3, 0.124, 0.02, 0.005, 0.001])
COVERS, SHAPE = len(SHARES), (400, 400)


def landscape(rng):
    """The true covers and four maps of them, as flat arrays."""
    height = gaussian_filter(rng.normal(size=SHAPE), 5)
    truth = np.digitize(height, np.quantile(height, SHARES.cumsum()[:-1]))

    def mapped(errors):
        # Most of a rare cover's missed pixels hide in the large classes, where points are few.
        wrong = rng.random(SHAPE) < np.where(SHARES < 0.1, 3 * errors, errors)[truth]
        return np.where(wrong, rng.choice(COVERS, SHAPE, p=SHARES), truth)

    own = mapped(0.15)
    votes = [uniform_filter((own == cover).astype(float), 3) for cover in range(COVERS)]
    maps = {
        "its own map": own,
        "two classes joined": np.where(own == 2, 1, own),
        "smoothed": np.argmax(votes, axis=0),
        "a new map": mapped(0.25),
    }
    return truth.ravel(), {name: labels.ravel() for name, labels in maps.items()}


def intervals(sample, matrix):
    """Each figure's name and cover, its true value, and its interval."""
    right = matrix.diagonal()
    yield (
        ("overall", None),
        right.sum() / matrix.sum(),
        sample.share(sample.mapped == sample.true)[2:],
    )
    for n in range(COVERS):
        found, mapped, true = sample.cover(n, "", None), matrix[n].sum(), matrix[:, n].sum()
        yield ("area", n), true / matrix.sum(), (found.share_lower, found.share_upper)
        if found.users_accuracy is not None:
            yield ("user's", n), right[n] / mapped, (found.users_lower, found.users_upper)
        if found.producers_accuracy is not None:
            yield ("producer's", n), right[n] / true, (found.producers_lower, found.producers_upper)


def simulate(samples, points):
    """For each map and figure, whether each sample's interval held, and its width."""
    rng = np.random.default_rng(0)
    truth, maps = landscape(rng)
    members = [np.flatnonzero(maps["its own map"] == n) for n in range(COVERS)]
    sizes = np.array([len(some) for some in members])
    wanted = allocate_points(sizes, points, None)
    stratum = np.repeat(np.arange(COVERS), wanted)
    draws = [
        np.concatenate(
            [rng.choice(*pair, replace=False) for pair in zip(members, wanted, strict=True)]
        )
        for _ in range(samples)
    ]
    results = {name: defaultdict(list) for name in maps}
    for name, labels in maps.items():
        matrix = np.bincount(labels * COVERS + truth, minlength=COVERS**2).reshape(COVERS, -1)
        for drawn in draws:
            sample = StratifiedSample(
                sizes=sizes.astype(float),
                census=wanted == sizes,
                may_hold=possible_labels(sizes, stratum, labels[drawn], matrix.sum(axis=1)),
                stratum=stratum,
                mapped=labels[drawn],
                true=truth[drawn],
                sums=np.ones((3, points)),
            )
            for figure, true, (lower, upper) in intervals(sample, matrix):
                if lower is not None:  # a cover that the map never shows has an exact figure
                    results[name][figure].append((lower <= true <= upper, upper - lower))
    return results


def summary(runs):
    held, width = np.mean(runs, axis=0)
    return f"{held:.1%} ({100 * width:.1f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--points", type=int, default=300)
    given = parser.parse_args()
    results = simulate(given.samples, given.points)
    header("figure", *results)
    for n, share in enumerate(SHARES):
        row(f"area of a cover of {share:.1%}", *(summary(r["area", n]) for r in results.values()))
    row("overall accuracy", *(summary(r["overall", None]) for r in results.values()))
    for kind in ("user's", "producer's"):
        each = [[runs for (k, _), runs in r.items() if k == kind] for r in results.values()]
        worst = [min(covers, key=lambda runs: np.mean(runs, axis=0)[0]) for covers in each]
        row(f"{kind} accuracy, of the cover held least", *map(summary, worst))


if __name__ == "__main__":
    main()
