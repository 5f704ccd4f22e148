"""Model-written objectives from many fields, in the styles of their practitioners.

They were written without regard to what the recorder supports, so keep their idioms as they are.
Each module has `PROBLEMS`, which gives the arguments of `Problem` by name.
"""

from tests.compiling.objectives import chemistry, engineering, life, money, physics, statistics

PROBLEMS = {
    name: arguments
    for field in (chemistry, engineering, life, money, physics, statistics)
    for name, arguments in field.PROBLEMS.items()
}
