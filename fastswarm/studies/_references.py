"""What runs are measured against: a ladder of targets above the optimum, or a reference front."""

import io
from pathlib import Path

import numpy as np

from ..kernels.runtime.arrays import Matrix, Vector
from ._files import checksum, write_atomically
from ._manifest import Record

# COCO's 51 targets, five to a decade (Hansen et al. 2021, "COCO: a platform for comparing
# continuous optimizers in a black-box setting"). They are part of the stored format.
LADDER_GAPS = np.array([10.0 ** (step / 5) for step in range(10, -41, -1)])
_FRONTS = "_fronts"


def ladder(record: Record) -> Vector:
    """Return the objective values whose first hits a problem's runs record; it may be empty."""
    if record["ladder_base"] is None:
        return np.empty(0)
    values: Vector = record["ladder_base"] + (-LADDER_GAPS if record["maximize"] else LADDER_GAPS)
    return values


def store_front(folder: Path, front: Matrix) -> str:
    """Keep a user's reference front, as a report never runs their files. Return its name."""
    file = io.BytesIO()
    np.save(file, np.asarray(front, dtype=float), allow_pickle=False)
    path = folder / _FRONTS / f"{checksum(file.getvalue())}.npy"
    path.parent.mkdir(exist_ok=True)
    write_atomically(path, file.getvalue(), folder / "_partial")
    return path.stem


def known_front(folder: Path, record: Record, points: int) -> Matrix | None:
    """Return the user's reference front whole, or about `points` points of the catalogue's."""
    from .. import problems

    if record["front"] is not None:
        return _read_front(folder / _FRONTS / f"{Path(record['front']).name}.npy")
    if record["name"] not in problems.names():
        return None
    options = {"bounds": record["bounds"], **record["arguments"]}
    front: Matrix | None = problems.get(record["name"], record["dim"], **options).front(points)
    return front


def _read_front(path: Path) -> Matrix:
    data = path.read_bytes() if path.is_file() else b""
    if checksum(data) != path.stem:
        raise ValueError(f"{path} is missing or damaged. Run the sweep again to restore it.")
    front: Matrix = np.load(io.BytesIO(data), allow_pickle=False)
    return front
