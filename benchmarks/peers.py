"""The other ways from a raster to a map: python benchmarks/peers.py PEER SCENE OUTPUT CLASSES

The random forest takes a CSV of named spots in place of CLASSES.
"""

import csv
import shlex
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
from rasterio.windows import Window

THREADS = 2


def block_reader(scene):
    """Each thread opens the file for itself."""
    local = threading.local()

    def read(window):
        if not hasattr(local, "src"):
            local.src = rasterio.open(scene)
        return local.src.read(window=window)

    return read


@contextmanager
def in_blocks(scene):
    with (
        rasterio.Env(GDAL_CACHEMAX=2**26),
        rasterio.open(scene) as src,
        ThreadPoolExecutor(THREADS) as pool,
    ):
        yield src.profile, [window for _, window in src.block_windows(1)], pool


def write_blocks(output, profile, windows, blocks):
    quick = {"compress": "deflate", "zlevel": 1, "predictor": 1}
    profile = {**profile, **quick, "count": 1, "dtype": "uint8", "nodata": 0}
    with rasterio.open(output, "w", **profile) as dst:
        for window, block in zip(windows, blocks, strict=True):
            dst.write(block, 1, window=window)


def decode(scene, output, classes):
    """The floor: read every block and do nothing with it."""
    read = block_reader(scene)
    with in_blocks(scene) as (_, windows, pool):
        list(pool.map(lambda window: read(window).size, windows))


def streaming(scene, output, classes):
    """An expert's script: faiss fits a sample of every eighth block, and BLAS labels the rest.

    It has no nodata, refinement, class statistics, legend or overviews.
    """
    import faiss
    from threadpoolctl import threadpool_limits

    read = block_reader(scene)

    def pixels(window):
        block = read(window)
        return block.reshape(len(block), -1).T

    with in_blocks(scene) as (profile, windows, pool):
        drawn = pool.map(lambda window: pixels(window)[::37], windows[::8])
        sample = np.vstack(list(drawn))[:100_000].astype(np.float32)
        origin, scale = sample.mean(axis=0), sample.std(axis=0)
        model = faiss.Kmeans(len(origin), classes, max_points_per_centroid=len(sample))
        model.train((sample - origin) / scale)
        # |c|^2 - 2 c.x, with the standardising folded in.
        slopes = (-2 * model.centroids / scale).T
        intercepts = (model.centroids**2).sum(axis=1) - origin @ slopes

        def classify(window):
            nearest = (pixels(window).astype(np.float32) @ slopes + intercepts).argmin(axis=1)
            return (nearest + 1).astype(np.uint8).reshape(window.height, -1)

        with threadpool_limits(1):
            write_blocks(output, profile, windows, pool.map(classify, windows))


def random_forest(scene, output, answers):
    """The usual supervised script: scikit-learn's default forest, on the answers' pixels."""
    from sklearn.ensemble import RandomForestClassifier

    read = block_reader(scene)
    with Path(answers).open(encoding="utf-8-sig", newline="") as file:
        spots = list(csv.DictReader(file))
    covers = np.unique([spot["name"] for spot in spots], return_inverse=True)[1] + 1

    with in_blocks(scene) as (profile, windows, pool):
        places = [Window(int(spot["column"]), int(spot["row"]), 1, 1) for spot in spots]
        examples = [pixel.ravel() for pixel in pool.map(read, places)]
        forest = RandomForestClassifier(random_state=0).fit(examples, covers)

        def classify(window):
            block = read(window)
            valid = (np.isfinite(block) & (block != profile["nodata"])).all(axis=0)
            labels = np.zeros(valid.shape, np.uint8)
            if valid.any():
                labels[valid] = forest.predict(block[:, valid].T.astype(np.float32, order="C"))
            return labels

        write_blocks(output, profile, windows, pool.map(classify, windows))


def scikit_learn(scene, output, classes, sample=None):
    """The usual script, given its best chance: float32, and threads for reading and writing."""
    from sklearn.cluster import KMeans

    with rasterio.open(scene, num_threads=THREADS) as src:
        values, profile = src.read(), src.profile
    valid = (values != profile["nodata"]).all(axis=0)
    pixels = values[:, valid].T.astype(np.float32, order="C")
    del values
    model, labels = KMeans(classes, random_state=0), np.zeros(valid.shape, np.uint8)
    if sample:
        model.fit(pixels[np.random.default_rng(0).integers(len(pixels), size=sample)])
    labels[valid] = (model.predict(pixels) if sample else model.fit_predict(pixels)) + 1
    profile.update(count=1, dtype="uint8", nodata=0, compress="deflate", num_threads=THREADS)
    with rasterio.open(output, "w", **profile) as dst:
        dst.write(labels, 1)


def scikit_learn_sample(scene, output, classes):
    scikit_learn(scene, output, classes, sample=100_000)


def grass(scene, output, classes):
    group = "group=scene subgroup=scene signaturefile=classes"
    steps = [
        f"r.in.gdal -o input={shlex.quote(scene)} output=band",
        "bands=$(g.list raster pattern='band.*' separator=comma)",
        "g.region raster=$bands",
        "i.group group=scene subgroup=scene input=$bands",
        f"i.cluster {group} classes={classes}",
        f"i.maxlik {group} output=map",
        f"r.out.gdal -f --overwrite input=map output={shlex.quote(output)}"
        " createopt=COMPRESS=DEFLATE",
    ]
    subprocess.run(
        ["grass", "--tmp-location", scene, "--exec", "sh", "-ec", "\n".join(steps)], check=True
    )


if __name__ == "__main__":
    peers = {
        peer.__name__: peer
        for peer in (decode, streaming, random_forest, scikit_learn, scikit_learn_sample, grass)
    }
    name, scene, output, classes = sys.argv[1:]
    peers[name](scene, output, classes if name == "random_forest" else int(classes))
