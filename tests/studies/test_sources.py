"""Users' files: what they import, what they load, and whether a change is noticed."""

import sys
from pathlib import Path

import pytest

import fastswarm as fs
from fastswarm.problems._packing import unpack
from fastswarm.studies._study import read_study
from tests.studies.support import rows, small_study

HEAD = """
import functools
import numba, numpy as np, pandas
from scipy import interpolate
import fastswarm as fs
import plant_data

DATA = np.loadtxt("data.txt")
BOX = [(0, 1)]
def make(function, *args):
    return fs.Problem(function, BOX, args=args)
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    forget_neighbours()


def forget_neighbours():
    for name in [name for name in sys.modules if name.startswith("plant_")]:
        del sys.modules[name]


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def source(spec="model.py:p"):
    return read_study(small_study(problems=[spec])).problems[0].source


@pytest.mark.parametrize(
    "body",
    [
        "p = make(lambda x: x @ DATA[:1])",
        "p = make(lambda x: sum(DATA[k] for k in range(2)))",
        "p = make(numba.njit(lambda x: DATA[0]))",
        "p = make(lambda x, data=DATA: data[0])",
        "p = make(lambda x, data: 0, pandas.Series(DATA))",
        "p = make(lambda x, data: 0, {'prices': DATA.tolist()})",
        "SCALE = float(DATA[0])\nhelper = lambda: SCALE\np = make(lambda x: helper())",
        "p = make(functools.partial(np.dot, DATA))",
        "p = make(lambda x: plant_data.LOADED[0])",
        "CURVE = interpolate.interp1d([0, 1], DATA)\np = make(lambda x: CURVE(x))",
        "class Model:\n def cost(self, x): return 0\nm = Model()\nm.k, m.me = DATA, m\n"
        "p = make(m.cost)",
        "CURVE = interpolate.UnivariateSpline(range(8), np.tile(DATA, 4))\np = make(CURVE)",
        "p = make(np.poly1d(DATA))",
        "p = make(lambda x, levels: 0, {float(DATA[0])})",
        "class Model:\n __slots__ = ['k']\nm = Model()\nm.k = DATA\np = make(lambda x: m)",
        "class Model:\n k = property(lambda self: DATA)\nm = Model()\np = make(lambda x: m)",
        "np.savez('d', a=DATA, b=[{}])\nD = np.load('d.npz')\np = make(lambda x: D['a'])",
        "p = fs.LinearProgram([1], A_ub=[[-1]], b_ub=DATA[:1], bounds=BOX).with_objective(sum)",
    ],
)
def test_a_change_in_loaded_data_is_noticed(body):
    neighbour = "import numpy\nLOADED = numpy.loadtxt('data.txt')"
    write({"model.py": HEAD + body, "plant_data.py": neighbour, "data.txt": "1 2"})
    before = source().first_digest
    assert source().first_digest == before
    write({"data.txt": "3 2"})
    assert source().first_digest != before


TABLE = "name,cost\na,1.5\nb,2.5\n"


@pytest.mark.parametrize(
    ("loading", "old", "new"),
    [
        ("list(csv.DictReader(LINES))", "1.5", "1.6"),
        ("list(csv.reader(LINES))", "1.5\nb", "1.5,b"),
        ("pandas.read_csv('table.csv')", "name,cost", "cost,name"),
        ("pandas.read_csv('table.csv', index_col=0)['cost']", "a,", "c,"),
        ("pyarrow.csv.read_csv('table.csv')", "1.5", "1.6"),
        ("np.loadtxt('table.csv', str, delimiter=',')", "a,", "c,"),
        ("np.genfromtxt('table.csv', delimiter=',', names=True)", "cost", "gain"),
        ("np.ma.masked_array([1, 2], [LINES[1][0] == 'a', False])", "a,", "c,"),
        ("np.zeros((2, 3) if LINES[1][0] == 'a' else (3, 2))", "a,", "c,"),
        ("json.dumps(LINES)", "1.5", "1.6"),
        ("LINES[1].encode()", "1.5", "1.6"),
        ("decimal.Decimal(LINES[1][2:])", "1.5", "1.6"),
        ("fractions.Fraction(LINES[1][2:])", "1.5", "1.6"),
        ("{datetime.date(2020, 1, int(LINES[1][4]))}", "1.5", "1.6"),
        ("collections.deque(LINES)", "1.5", "1.6"),
        ("2**80 + int(LINES[1][4])", "1.5", "1.6"),
    ],
)
def test_a_change_in_text_labels_or_exact_numbers_is_noticed(loading, old, new):
    text = f"""
import collections, csv, datetime, decimal, fractions, json, pathlib
import numpy as np, pandas, pyarrow.csv
import fastswarm as fs
LINES = pathlib.Path('table.csv').read_text().split()
DATA = {loading}
p = fs.Problem(lambda x: DATA, [(0, 1)])
"""
    write({"model.py": text, "table.csv": TABLE})
    before = source().first_digest
    assert source().first_digest == before
    write({"table.csv": TABLE.replace(old, new)})
    assert source().first_digest != before


def test_a_files_jitted_function_leaves_no_cache_that_could_not_be_loaded():
    write(
        {"model.py": model("import numba\n@numba.njit(cache=True)\ndef two(): return 2", "two()")}
    )
    assert source().subject.evaluate([0]).fun == 2
    assert not list(Path().rglob("*.nbi"))


def test_a_moved_folder_is_no_edit(monkeypatch):
    text = model("import os\nHERE = os.path.dirname(__file__)", "HERE and __file__")
    write({"a/model.py": text})
    before = source("a/model.py:p").first_digest
    monkeypatch.chdir(Path("a").rename("moved"))
    assert source().first_digest == before


def test_the_digests_of_format_1_stay_the_same():
    """Otherwise folders that users have stored would refuse to resume."""
    body = "K = {'b': 2, 'a': [DATA]}\np = make(lambda x, c: K['b'] * plant_data.COST, 0.5)"
    write({"model.py": HEAD + body, "plant_data.py": "COST = 3", "data.txt": "1 2"})
    assert source().digest(version=1) == "aedd482e5e467d2eb1a6"
    assert source().digest(version=2) == "b9b341beb84111970f5b"


def model(imports, value):
    return (
        f"import fastswarm as fs\n{imports}\np = fs.Problem(lambda x: {value}, [(0, 1)], jit=False)"
    )


def test_each_file_gets_its_own_neighbours_as_they_are_now():
    text = model("import plant_data", "plant_data.COST")
    write({"a/model.py": text, "a/plant_data.py": "COST = 1"})
    write({"b/model.py": text, "b/plant_data.py": "COST = 20"})
    study = small_study(problems=["a/model.py:p", "b/model.py:p"], methods=["pso"], runs=1)
    fs.sweep(study, "out")
    assert [row["fun"] for row in rows("out")] == [1, 20]
    copies = [unpack(each.source.packed)[0] for each in read_study(study).problems]
    assert [copy.evaluate([0]).fun for copy in copies] == [1, 20]
    write({"b/plant_data.py": "COST = 300"})
    with pytest.raises(ValueError, match="has changed"):
        fs.sweep(study, "out")
    fs.sweep(study, "new")
    assert [row["fun"] for row in rows("new")] == [1, 300]


def test_a_file_does_not_get_an_earlier_ones_neighbour():
    text = model("import plant_data", "plant_data.COST")
    write({"a/model.py": text, "a/plant_data.py": "COST = 1", "b/model.py": text})
    source("a/model.py:p")
    with pytest.raises((ImportError, ValueError), match="plant_data"):
        source("b/model.py:p")


def test_a_folder_without_an_init_file_travels_to_workers():
    text = model("import plant_parts.pump", "plant_parts.pump.cost()")
    write({"a/model.py": text, "a/plant_parts/pump.py": "def cost(): return 7"})
    packed = source("a/model.py:p").packed
    forget_neighbours()
    Path("a").rename("gone")
    assert unpack(packed)[0].evaluate([0]).fun == 7


def test_a_function_may_import_a_neighbour_unless_the_name_is_ambiguous():
    text = model("def cost():\n import plant_data\n return plant_data.COST", "cost()")
    write({"a/model.py": text, "a/plant_data.py": "COST = 1"})
    write({"b/model.py": text, "b/plant_data.py": "COST = 20"})
    assert source("a/model.py:p").subject.evaluate([0]).fun == 1
    assert source("b/model.py:p").subject.evaluate([0]).fun == 20
    with pytest.raises(ValueError, match="import it at the top"):
        read_study(small_study(problems=["a/model.py:p", "b/model.py:p"]))
