"""Why a function cannot take a route, and what its author can do about it."""

SIDE_EFFECT_REMEDY = "Move that out of the function, for instance into a callback."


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
    return Refusal(
        f"uses {what}, which cannot be recorded",
        "Write that step with NumPy's array functions, or before the solve if x plays no part.",
    )
