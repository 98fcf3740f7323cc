"""The search for the relaxation parameter: the root of g(γ) = r(γ)/γ = B(γ)/γ + slope."""

import math
from collections.abc import Callable

from rrkfluid.precision import Real
from rrkfluid.stepping.system import Assessment


def only_rounding_left(gamma: Real, at: Assessment, epsilon: float) -> bool:
    """Say whether the step is so small that γ = 1 leaves nothing but rounding in η."""
    noise = 1000 * epsilon * at.magnitude
    if not at.physical or abs(at.remainder) > noise * gamma * gamma:
        return False
    # B alone also vanishes where a functional that is not convex changes its curvature.
    return abs(at.remainder / (gamma * gamma) + at.slope) <= 10 * noise


def find_root(
    assess: Callable[[Real], Assessment],
    gamma: Real,
    at: Assessment,
    window: tuple[Real, Real],
    epsilon: float,
    hybrid: bool,
) -> Real:
    """Return the root in the window, +inf if r has not crossed zero by its end, or else −inf.

    `at` is the assessment of the first trial `gamma`. The bracket is bisected, except that the
    hybrid search takes a model's step whenever that stays inside. A concave functional has its sign
    reversed, and a state that is not physical counts as r = +∞.
    """
    low, high = window
    low_seen = high_seen = high_physical = False
    sign = 0
    last_move = 2 * (high - low)
    while True:
        proposal = None
        if at.physical:
            g = at.remainder / gamma + at.slope
            g_1 = (at.remainder_1 - at.remainder / gamma) / gamma
            sign = sign or (-1 if g_1 < 0 else 1)
            if g == 0:
                return gamma
            if hybrid and sign * g_1 > 0:
                move, converged = _model_step(gamma, at, g, g_1, epsilon)
                proposal = gamma + move
                if converged and low <= proposal <= high:
                    return proposal
        if at.physical and sign * g < 0:
            low, low_seen = gamma, True
        else:
            high, high_seen, high_physical = gamma, True, at.physical

        if high - low <= 2 * epsilon * high:
            if not high_seen:
                return math.inf
            return low if low_seen and high_physical else -math.inf
        if proposal is not None and low < proposal < high and 2 * abs(move) < last_move:
            trial = proposal
        elif not high_seen:
            trial = high
        elif not low_seen:
            trial = low
        else:
            trial = (low + high) / 2
        last_move = abs(trial - gamma)
        gamma, at = trial, assess(trial)


def find_dissipative(
    assess: Callable[[Real], Assessment], gamma: Real, at: Assessment, low: Real, epsilon: float
) -> Real:
    """Return a γ in [low, 1] at which r was seen not to be positive, or else −inf.

    This is for a step in which a limiter acts. The limiter takes entropy of its own, so r need
    have no root near 1, and its derivatives are only a guide.
    """
    if gamma != 1:
        gamma = gamma / gamma
        at = assess(gamma)
    overshoot = 1.25
    while True:
        move = (gamma - low) / 2 + 0.01
        if at.physical:
            g = at.remainder / gamma + at.slope
            if g <= epsilon * at.magnitude:
                return gamma
            g_1 = (at.remainder_1 - at.remainder / gamma) / gamma
            if g_1 > 0:
                move = overshoot * g / g_1 + epsilon
        if gamma <= low:
            return -math.inf
        gamma, overshoot = max(gamma - move, low), 4 * overshoot
        at = assess(gamma)


def _model_step(
    gamma: Real, at: Assessment, g: Real, g_1: Real, epsilon: float
) -> tuple[Real, bool]:
    """Return Halley's step h, and whether r(γ + h) is known to be rounding without another pass.

    The step leaves g = (g₃ − g₂²/g₁) h³, with the Taylor coefficients g_k. Since B/γ vanishes at
    zero, g₃ follows from one more divided difference. These terms are tiny, as g is nearly linear;
    a thousandth of g₁ is added in case they are small by accident.
    """
    g_2 = (at.remainder_2 / 2 - g_1) / gamma
    g_3 = (g_2 - (g_1 - at.remainder / (gamma * gamma)) / gamma) / gamma
    newton = -g / g_1
    bend = newton * g_2 / g_1
    move = newton / (1 + bend) if abs(bend) < 0.5 else newton
    if at.rounding is not None:
        return move, abs(gamma * g) <= at.rounding
    left = (abs(g_3) + abs(g_2 / g_1 * g_2) + abs(g_1) / 1000) * abs(move * move * move)
    return move, gamma * left <= epsilon * at.magnitude
