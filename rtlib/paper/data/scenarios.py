"""The paper's three scenarios, and one in which the people who are tested change."""

from dataclasses import replace

from rtlib.paper.data.simulation import Daily, Scenario, ramps


def after_lead_in(*pieces: tuple[float, float, int]) -> Daily:
    """Eleven weeks that bring every epidemic to about 3,000 infections a week, then `pieces`."""
    return ramps((2.5, 2.45, 56), (1.05, 1.07, 21), *pieces)


_PAPER_R0 = after_lead_in(
    (1.07, 1.25, 21),
    (1.25, 1.85, 21),
    (1.85, 2, 14),
    (2, 1.95, 7),
    (1.95, 1.6, 14),
    (1.6, 1.4, 21),
    (1.4, 1, 14),
    (1, 0.9, 7),
)

# The paper draws scenario 1's tests once, around 200 a day, for all its epidemics. Methods that
# ignore tests are sensitive to that draw, so these are the authors' weekly totals, not new ones.
_STEADY_WEEKS = (
    *(1586, 1558, 1484, 1340, 1346, 1504, 1352, 1318, 1245),
    *(1539, 1433, 1363, 1422, 1494, 1467, 1351, 1340),
)

_PAPER_TESTS = {
    1: ramps((200, 200, 77))
    + tuple((week + day) // 7 for week in _STEADY_WEEKS for day in range(7)),
    2: ramps(
        (100, 100, 119),
        (100, 150, 14),
        (150, 300, 14),
        (300, 450, 21),
        (450, 500, 21),
        (500, 550, 7),
    ),
    3: ramps((100, 100, 133), (100, 300, 14), (300, 400, 21), (400, 850, 21), (850, 1000, 7)),
}

PAPER_SCENARIOS = {
    number: Scenario(name=f"Scenario {number}", r0=_PAPER_R0, tests=tests)
    for number, tests in _PAPER_TESTS.items()
}


# From week 19, while the wave still grows, each test is 60% less likely to reach someone infected.
POLICY_CHANGE = replace(
    PAPER_SCENARIOS[2],
    name="Change in who is tested",
    detection=ramps((1, 1, 126), (0.4, 0.4, 70)),
)
