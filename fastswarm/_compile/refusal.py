"""Why a function cannot take a route, and what its author can do about it."""

SIDE_EFFECT_REMEDY = "Move that out of the function, for instance into a callback."
_USUAL_REMEDY = (
    "Write that step with NumPy's array functions, or before the solve if x plays no part."
)
# By what a reason mentions.
_REMEDIES = {
    (
        "odeint",
        "solve_ivp",
    ): "Its steps depend on x. A loop of fixed steps, such as RK4, is recorded.",
    ("integrate.quad", "dblquad"): "Its nodes depend on x. A sum over fixed nodes is recorded.",
    ("scipy.optimize.",): "Its steps depend on x. A fixed number of Newton's steps is recorded.",
    ("float32", "float16"): "Compute in float64.",
    ("numpy.ma.",): "Use a plain array with a mask, or np.nansum and its kin.",
    ("numpy.matrix",): "Use plain arrays, and @ for their product.",
}


class Refusal(BaseException):
    """Not an `Exception`, so that it passes the handlers in the user's code.

    `reason` completes a sentence that starts with "it".
    """

    def __init__(self, reason: str, remedy: str = "", *, is_final: bool = False) -> None:
        super().__init__(reason)
        self.reason, self.remedy = reason, remedy
        self.is_final = is_final  # No route but Python would behave as the function does.
        self.place: tuple[str, int] | None = None  # The file and the line.


def side_effect(what: str) -> Refusal:
    return Refusal(f"{what}, which must happen at every call", SIDE_EFFECT_REMEDY, is_final=True)


def unsupported(what: str) -> Refusal:
    remedies = (remedy for words, remedy in _REMEDIES.items() if any(z in what for z in words))
    return Refusal(f"uses {what}, which cannot be recorded", next(remedies, _USUAL_REMEDY))
