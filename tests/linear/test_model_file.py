import bz2
import gzip
import random
import tempfile
import tracemalloc
import warnings

import highspy
import numpy as np
import pytest

import fastswarm as fs
from asv_benches._linear_models import transport, write_model
from fastswarm.problems._model_file import lp_tokens
from fastswarm.problems._model_file import text as model_text

MPS = """* Caf\u00e9 furniture
NAME shop
OBJSENSE
    MAX
ROWS
 N  profit
 L  wood
 G  orders
 E  sets
COLUMNS
    m  'MARKER'  'INTORG'
    tables  profit  3.5  wood  4
    tables  orders  1  sets  4
    m  'MARKER'  'INTEND'
    chairs  profit  2  wood  1.5
    chairs  orders  1  sets  -1
RHS
    rhs  wood  120  orders  10
    rhs  profit  -7
BOUNDS
 UP bnd  tables  30
 UP bnd  chairs  40
ENDATA
"""
LP = """\\ Caf\u00e9 furniture
Maximize
 profit: 3.5 tables + 2 chairs + 7
Subject To
 wood: 4 tables + 1.5 chairs <= 120
 orders: tables + chairs >= 10
 sets: 4 tables - chairs = 0
Bounds
 tables <= 30
 0 <= chairs <= 40
General
 tables
End
"""
BOTH = pytest.mark.parametrize("text", [MPS, LP], ids=["mps", "lp"])
SAVED = {
    "plain": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-unmarked": lambda text: text.encode("utf-16-be"),
    "code-page": lambda text: text.replace("\u00e9", "\u00e9\u2026").encode("cp1252"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "lower-case": lambda text: text.lower().encode(),
    "no-final-newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="model.mps"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return fs.read_lp(tmp_path / name)

    return read


def assert_is_the_shop(model):
    assert (model.c.tolist(), model.offset, model.maximize) == ([3.5, 2], 7, True)
    assert model.A_ub.toarray().tolist() == [[4, 1.5], [-1, -1]]
    assert model.A_eq.toarray().tolist() == [[4, -1]]
    assert (model.b_ub.tolist(), model.b_eq.tolist()) == ([120, -10], [0])
    assert model.bounds.tolist() == [[0, 30], [0, 40]]
    assert model.integrality.tolist() == [True, False]


@BOTH
@pytest.mark.parametrize("way", SAVED)
@pytest.mark.filterwarnings("error")
def test_files_as_people_save_them(read, text, way):
    model = read(SAVED[way](text), "mod\u00e8le d'\u00e9t\u00e9.MPS")
    assert_is_the_shop(model)
    assert (model.names, model.row_names) == (("tables", "chairs"), ("wood", "orders", "sets"))


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        (MPS, "OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        (MPS, "wood  4\n    tables", "wood  4"),
        (MPS, "wood  120", "wood  1.2D2"),
        (MPS, "    rhs  ", "    "),
        (MPS, "sets  -1", "sets  -1  $ four to a table"),
        (MPS, "chairs", "NAME"),
        (LP, "chairs", "inflow"),
        (LP, "chairs", "nance[1,2]"),
        (LP, "tables", "bin"),
        (LP, "chairs", ".chairs"),
        (LP, "<= 120", "< 120"),
        (LP, "4 tables + 1.5 chairs <= 120", "4tables+15e-1chairs<=120"),
        (LP, " tables <= 30", " tables free\n 30 >= tables >= 0"),
        (LP, "3.5 tables", "3 tables + 0.5 tables"),
        (LP, "4 tables +", "3 tables + tables +"),
    ],
    ids=lambda value: value[:12],
)
@pytest.mark.filterwarnings("ignore")
def test_other_spellings(read, text, old, new):
    assert old in text
    assert_is_the_shop(read(text.replace(old, new)))


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (MPS, "3.5", "3,5", "line 12: '3,5' is not a number"),
        (MPS, "120", "l20", "line 18: 'l20' is not a number"),
        (MPS, "chairs  40", "chairs  nan", "'nan' is not a number"),
        (MPS, "rhs  wood", "rhs  wod", "row 'wod' is not declared"),
        (MPS, "bnd  chairs", "bnd  chair", "variable 'chair' has a bound"),
        (MPS, " G  orders", " G  wood", "declared twice"),
        (MPS, "BOUNDS", "BOUND", "unknown section"),
        (MPS, " UP bnd  chairs", " LO bnd  tables", "tables are reversed"),
        (MPS, "ENDATA", "QUADOBJ\n chairs chairs 1\nENDATA", "quadratic objective"),
        (MPS, "ENDATA", "QCMATRIX wood\n chairs chairs 1\nENDATA", "quadratic constraints"),
        (MPS, "ENDATA", "SOS\n S1 SOS s\n chairs 1\nENDATA", "SOS"),
        (MPS, "ENDATA", "INDICATORS\n IF wood tables 1\nENDATA", "indicator"),
        (MPS, "UP bnd  chairs", "SC bnd  chairs", "semi-continuous"),
        (LP, "3.5", "3,5", "line 3: cannot read"),
        (LP, "+ 2 chairs", "2 chairs", "line 3: cannot read"),
        (LP, "chairs <= 120", "chairs + 5 <= 120", "line 5: cannot read"),
        (LP, "<= 120\n orders:", "<= 120 + chairs\n +", "line 5: cannot read"),
        (LP, "- chairs", "\u2212 chairs", "line 7: cannot read"),
        (LP, "4 tables + 1.5 chairs", "2 (tables + chairs)", "line 5: .*brackets"),
        (LP, "4 tables + 1.5 chairs", "2 (tables+chairs)", "line 5: .*brackets"),
        (LP, "chairs <= 40", "chairs >= 40", "line 10: .*a bound must read"),
        (LP, "+ 7", "+ [ chairs ^ 2 ] / 2", "quadratic objective"),
        (LP, "sets:", "sets: tables = 1 ->", "indicator"),
        (LP, "End", "Semi-Continuous\n chairs\nEnd", "semi-continuous"),
        (LP, "End", "SOS\n s: S1:: tables:1 chairs:2\nEnd", "SOS"),
        (LP, "Maximize", "Maximize multi-objectives", "several objectives"),
    ],
    ids=lambda value: value[:12],
)
@pytest.mark.filterwarnings("ignore")
def test_faults_and_missing_features_are_named(read, text, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(text.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wood  4", "wood  1  wood  3", "are summed"),
        (" E  sets", " E  sets\n N  spare", "'spare', are ignored"),
        ("rhs  profit", "other  profit", "are merged"),
        ("rhs  profit  -7", "rhs  profit  -7  wood  1", "second value"),
        ("ENDATA", " UP bnd  chairs  5\nENDATA", "'chairs'.*duplicate|1 duplicate"),
    ],
)
def test_doubtful_text_gives_a_warning(read, old, new, message):
    with pytest.warns(UserWarning, match=message):
        assert_is_the_shop(read(MPS.replace(old, new)))


def test_changes_of_the_model_give_a_warning(read):
    with pytest.warns(UserWarning, match="1e-12"):
        assert read(MPS.replace("wood  4", "wood  1e-13")).A_ub[0, 0] == 0
    with pytest.warns(UserWarning, match="Infinity"):
        assert read(MPS.replace("120", "1e25")).b_ub.size == 1
    with pytest.warns(UserWarning, match="negative upper bound"):
        assert read(MPS.replace("chairs  40", "chairs  -4")).lower[1] == -np.inf
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(MPS.replace("chairs", "si\u00e8ges").encode("cp1252")).names[1] == "si\u00e8ges"
    with pytest.warns(UserWarning, match="this minimises"):
        assert not read("*SENSE:Maximize\n" + MPS.replace("OBJSENSE\n    MAX\n", "")).maximize


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" tables <= 30", " Tables <= 30", "line 9: .* such as 'Tables', have no effect"),
        ("General\n tables", "General\n tables, chairs", "such as 'tables,'"),
        ("4 tables +", "3 tables + tables +", "variable 'tables' appears more than once"),
    ],
)
def test_slips_in_lp_format_are_named(read, old, new, message):
    with pytest.warns(UserWarning, match=message):
        read(LP.replace(old, new))


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        (["BV bnd chairs"], [0, 1]),
        (["UP bnd chairs 1", "BV bnd chairs"], [0, 1]),
        (["LO bnd chairs 0", "BV bnd chairs"], [0, 1]),
        (["UP bnd chairs 5", "UI bnd chairs 5"], [0, 5]),
        (["LI bnd chairs 2"], [2, np.inf]),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_a_bound_of_an_integer_kind_makes_an_integer(read, lines, bounds):
    model = read(MPS.replace("UP bnd  chairs  40", "\n ".join(lines)))
    assert (model.integrality[1], model.bounds[1].tolist()) == (True, bounds)


def test_small_coefficients_ranges_and_binaries(read):
    assert read(MPS.replace("wood  4", "wood  1e-10")).A_ub[0, 0] == 1e-10
    ranged = read(MPS.replace("BOUNDS", "RANGES\n r wood 20\nBOUNDS"))
    assert (ranged.b_ub.tolist(), ranged.row_names[:2]) == ([120, -100, -10], ("wood", "wood"))
    assert read(LP.replace("General", "Binary")).bounds[0].tolist() == [0, 1]


@pytest.mark.parametrize("name", ["gen", "bin", "end", "st", "bounds", "max", "semi"])
@pytest.mark.filterwarnings("error")
def test_a_variable_may_have_a_keywords_name(read, name):
    unindented = LP.replace("General\n tables", "Generals\ntables").replace("\n profit", "\nprofit")
    assert_is_the_shop(read(unindented.replace("tables", name)))


def test_a_name_that_could_as_well_be_a_keyword_is_reported(read):
    text = LP.replace("\n ", "\n").replace("tables", "Binary")
    with pytest.raises(ValueError, match="line 12: 'Binary' is both a keyword and the name"):
        read(text)


@pytest.mark.filterwarnings("error")
def test_terms_of_an_objective_add_up(read):
    assert_is_the_shop(read(LP.replace("3.5 tables + 2", "9 tables - chairs - 5.5 tables + 3")))


@pytest.mark.parametrize("second", ["tables <= 50", "tables <= 5", "tables = 4"])
def test_the_first_of_two_bounds_holds(read, second):
    with pytest.warns(UserWarning, match="line 11: variable 'tables' has a duplicate bound"):
        assert_is_the_shop(read(LP.replace("General", f" {second}\nGeneral")))


@pytest.mark.filterwarnings("error")
def test_blank_names_and_remarks_in_fixed_columns(read):
    model = read("""\
NAME          MIX
ROWS
 N  PRICE     $ Euros
 G  AT LEAST
COLUMNS
    OATS      PRICE              4.0
              AT LEAST           1.0   $ Tonnes
    RYE       PRICE              5.0   AT LEAST           2.0
RHS
              AT LEAST           6.0
BOUNDS
 UP STOCK     OATS               9.0
 UP           RYE                1.0
ENDATA
""")
    assert (model.names, model.row_names) == (("OATS", "RYE"), ("AT LEAST",))
    assert (model.upper.tolist(), fs.solve(model).fun) == ([9, 1], pytest.approx(21))


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("variable-named-gen.lp", 19), ("repeated-terms.lp", 50), ("blank-names.mps", 22)],
)
@pytest.mark.filterwarnings("error")
def test_files_that_users_sent(shared_data, name, optimum):
    assert fs.solve(fs.read_lp(shared_data.parent / "cases" / name)).fun == pytest.approx(optimum)


def test_a_maximum_in_a_comment_of_lp_solve_gives_a_warning(read):
    text = "*<meta creator='lp_solve v5.5'>\n*<meta origsense='MAX'>\n" + MPS
    with pytest.warns(UserWarning, match="line 2: origsense='MAX' is only a comment"):
        assert not read(text.replace("OBJSENSE\n    MAX\n", "")).maximize


@pytest.mark.parametrize("start", ["max: 3x + 2y;", "/* Cost */\nmin: ;", "// Cost\n3 x + 2 y;"])
def test_the_dialect_of_lp_solve_is_named(read, start):
    with pytest.raises(ValueError, match="lp_solve's own LP dialect"):
        read(start + "\nwood: 4 x + y <= 12;\nint x;\n", "model.lp")


@pytest.mark.filterwarnings("error")
def test_pyomos_bounds_on_a_free_integer_are_none(read):
    model = read(MPS.replace("UP bnd  tables  30", "LI bnd tables -10E20\n UI bnd tables 1e+21"))
    assert model.bounds[0].tolist() == [-np.inf, np.inf]


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_a_large_file_from_highs_is_read_in_little_memory(tmp_path, name):
    given = transport(100, 150)
    write_model(given, tmp_path / name)
    fs.read_lp(tmp_path / name)
    tracemalloc.start()
    model = fs.read_lp(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * (tmp_path / name).stat().st_size
    for part in ("c", "b_ub", "b_eq"):
        np.testing.assert_allclose(getattr(model, part), given[part], rtol=1e-13)
    assert (model.A_ub != given["A_ub"]).nnz == (model.A_eq != given["A_eq"]).nnz == 0


def test_names_from_highs_may_begin_with_a_dot(tmp_path):
    highs = highspy.Highs()
    highs.silent()
    x, y = highs.addVariable(0, 4, 2, name=".x"), highs.addVariable(0, 9, 3, name="..y")
    highs.addConstr(x + y >= 5, name=".need")
    highs.writeModel(str(tmp_path / "dots.lp"))
    model = fs.read_lp(tmp_path / "dots.lp")
    assert (model.names, model.row_names) == ((".x", "..y"), (".need",))
    assert fs.solve(model).fun == pytest.approx(11)


def test_the_quick_ways_to_tokens_agree_with_the_plain_one(read, monkeypatch):
    rng = random.Random(0)
    names = [
        "x",
        "e",
        "e1",
        "x1e",
        ".a",
        "..5",
        "y[1,2]",
        "y[a-b]",
        "(z)",
        "inflow",
        "\u00e9t\u00e9",
    ]
    numbers = ["", "", "2", "2.", ".5", "1e3", "1e-3", "1.5E+2", "1_0", "1.5."]

    def row():
        words = [rng.choice(["", "r:", "r :", "2a:", "7:"])]
        for _ in range(rng.randint(1, 2)):
            words += [rng.choice("+-"), rng.choice(numbers), rng.choice(names)]
        words += [rng.choice(["<=", "=<", ">", "="]), rng.choice(["", "-"]), rng.choice("17")]
        return "".join(word + rng.choice(["", " ", " ", " \n"]) for word in words)

    def outcome(text):
        try:
            model = read(text)
        except ValueError as error:
            return str(error)
        rows = model.A_ub.toarray().tolist(), model.A_eq.toarray().tolist()
        return model.names, model.row_names, rows, model.b_ub.tolist(), model.b_eq.tolist()

    texts = [f"Minimize\n x\nSubject To\n {row()}\n {row()}\nEnd" for _ in range(150)]
    with warnings.catch_warnings(action="ignore"):
        whole = [outcome(text) for text in texts]
        monkeypatch.setattr(lp_tokens, "CHARACTERS_AT_ONCE", 10)
        in_pieces = [outcome(text) for text in texts]
        monkeypatch.setattr(lp_tokens.Tokens, "_spaced_piece", lambda *arguments: None)
        assert whole == in_pieces == [outcome(text) for text in texts]
    assert 25 < sum(isinstance(each, str) for each in whole) < 125


@BOTH
def test_every_cut_is_refused(read, text):
    for whole in (text.rstrip().encode(), gzip.compress(text.encode())):
        for length in range(0, len(whole), 3):
            with pytest.raises(ValueError, match=r"cut off|empty|not a model"):
                read(whole[:length])


def test_other_files_are_refused(read, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.mps"):
        fs.read_lp(tmp_path / "absent.mps")
    with pytest.raises(ValueError, match="folder"):
        fs.read_lp(tmp_path)
    for content, cause in [
        (bytes(range(256)), "binary"),
        (bz2.compress(b"x"), "bzip2"),
        ("a,b", "not a model"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read(content)


def test_the_size_limit_counts_unpacked_bytes(read, monkeypatch):
    monkeypatch.setattr(model_text, "MAX_BYTES", 10**6)
    for content in (b"*" * 2 * 10**6, gzip.compress(b"*" * 2 * 10**6)):
        with pytest.raises(ValueError, match="limited to 1 MB"):
            read(content)


def test_reading_and_solving_print_nothing_and_need_no_other_file(
    read, tmp_path, monkeypatch, capfd
):
    """On Windows, HiGHS could not open a temporary file under a user's name with accents."""
    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "tempdir", str(tmp_path / "absent \u00e9"))
        assert fs.solve(read(MPS)).success
    assert [path.name for path in tmp_path.iterdir()] == ["model.mps"]
    assert capfd.readouterr() == ("", "")


def test_public_files(shared_data):
    folder = shared_data / "lp" / "formats"
    assert any(" " in name for name in fs.read_lp(folder / "forplan.mps").names)
    with pytest.warns(UserWarning, match="summed|merged|ignored"):
        stacked = fs.read_lp(folder / "stacked_data.mps")
    assert (stacked.dim, fs.solve(stacked).fun) == (3, pytest.approx(11.5))
    for name, feature in [("qjh_quadobj", "quadratic"), ("semi-continuous", "semi-continuous v")]:
        with pytest.raises(ValueError, match=feature):
            fs.read_lp(folder / f"{name}.mps")
