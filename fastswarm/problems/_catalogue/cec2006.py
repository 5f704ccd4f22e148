"""The CEC 2006 suite. As its optima assume, an equality is two inequalities with some slack."""

from ...kernels.catalogue import cec2006, cec2006_models
from .entry import Entry, Pairs

# fmt: off
_G16 = [(704.4148, 906.3855), (68.6, 288.88), (0, 134.75), (193, 287.0966), (25, 84.1988)]
_G17 = [(0, 400), (0, 1000), (340, 420), (340, 420), (-1000, 1000), (0, 0.5236)]
_G21 = [(0, 1000), (0, 40), (0, 40), (100, 300), (6.3, 6.7), (5.9, 6.4), (4.5, 6.25)]
_G22 = [
    (0, 20000), *[(0, 1e6)] * 3, *[(0, 4e7)] * 3, (100, 299.99), (100, 399.99), (100.01, 300),
    (100, 400), (100, 600), *[(0, 500)] * 3, (0.01, 300), (0.01, 400), *[(-4.7, 6.25)] * 5,
]
_G23 = [*[(0, high) for high in (300, 300, 100, 200, 100, 300, 100, 200)], (0.01, 0.03)]

# Summary, bounds, equalities, inequalities and the best known value.
_SUITE: list[tuple[str, Pairs, int, int, float | None]] = [
    ("a concave quadratic", [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], 0, 9, -15.0),
    ("Keane's bumps", [(0, 10)] * 20, 0, 2, -0.8036191041),
    ("a product on a sphere", [(0, 1)] * 10, 1, 0, -1.0005001),
    ("Himmelblau's quadratic", [(78, 102), (33, 45)] + [(27, 45)] * 3, 0, 6, -30665.5386717833),
    ("a cubic with sine equalities", [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2, 3, 2, 5126.4967140071),
    ("a cubic on a thin crescent", [(13, 100), (0, 100)], 0, 2, -6961.8138755802),
    ("a convex quadratic", [(-10, 10)] * 10, 0, 8, 24.3062090682),
    ("sine peaks", [(0, 10)] * 2, 0, 2, -0.0958250414),
    ("a polynomial", [(-10, 10)] * 7, 0, 4, 680.6300573744),
    ("heat exchangers", [(100, 1e4)] + [(1e3, 1e4)] * 2 + [(10, 1e3)] * 5, 0, 6, 7049.2480205287),
    ("a distance to a parabola", [(-1, 1)] * 2, 1, 0, 0.7499),
    ("729 separate balls", [(0, 10)] * 3, 0, 1, -1.0),
    ("an exponential", [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3, 3, 0, 0.053941514),
    ("a chemical equilibrium", [(0, 10)] * 10, 3, 0, -47.7648884595),
    ("a quadratic on a circle", [(0, 10)] * 3, 2, 0, 961.71502229),
    ("a chemical plant", _G16, 0, 38, -1.9051552585),
    ("a power network with stepped prices", _G17, 4, 0, 8853.5396748065),
    ("the largest small hexagon", [(-10, 10)] * 8 + [(0, 20)], 0, 13, -0.8660254038),
    ("a cubic dual program", [(0, 10)] * 15, 0, 5, 32.6555929502),
    ("a blend with no known feasible point", [(0, 10)] * 24, 14, 6, None),
    ("a small heat network", _G21, 5, 1, 193.72451007),
    ("a large heat network", _G22, 19, 1, None),
    ("a pooling problem", _G23, 4, 2, -400.0551),
    ("two separate regions", [(0, 3), (0, 4)], 0, 2, -5.5080132716),
]
# fmt: on

ENTRIES = {
    f"g{number:02}": Entry(
        summary=summary,
        dim=len(bounds),
        formula=getattr(cec2006 if number <= 15 else cec2006_models, f"g{number:02}"),
        bounds=bounds,
        n_ineq=2 * n_eq + n_ineq,
        optimum=optimum,
        suite="cec2006",
        function=number,
    )
    for number, (summary, bounds, n_eq, n_ineq, optimum) in enumerate(_SUITE, start=1)
}
