"""Derive the Runge–Kutta methods of the automatic step, and write stepping/coefficients.py.

    python scripts/derive_methods.py [single] [paired]

It takes about ten minutes. The search is local, so another BLAS may find other methods that are
about as good. docs/time-stepping.md describes the methods, and the tests check the ones in use.

All methods share one recurrence for x_i = y_i − u and k_i = Δt f(y_i), which needs two vectors:

    x_{i+1} = μ_i x_i + ν_i x_{i−1} + τ_i k_i.

A stage is u + c_i Δt u' + d_i Δt² u'' + …. Sequential quadratic programming widens the region of
the spectrum, subject to the conditions for order 4 and to stability on the region's outline. Small
penalties use the freedom that is left to keep the stages and the error small. Given the recurrence,
the order conditions are linear in the other coefficients, so a projection in fractions meets them
exactly in the end.
"""

import runpy
import sys
import textwrap
from fractions import Fraction
from functools import lru_cache
from math import isqrt
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

TARGET = Path(__file__).parents[1] / "src/rrkfluid/stepping/coefficients.py"

#: The outline (−Re λ, Im λ) of the scheme's spectrum with upwind faces, in units of its width and
#: height. It holds the eigenvalues of uniform flow at degrees 1 to 15 in one to three dimensions.
UPWIND = np.array([
    (0, 0), (0, 0.55), (0.012, 0.68), (0.05, 0.8), (0.11, 0.89), (0.2, 0.96), (0.3, 1),
    (0.45, 1), (0.6, 0.93), (0.75, 0.78), (0.88, 0.55), (0.96, 0.3), (1, 0),
])  # fmt: skip
#: Without dissipation the spectrum runs up the imaginary axis, and only viscosity widens it.
CENTRAL = np.array([
    (0, 0), (0, 0.45), (0, 0.62), (0, 0.76), (0, 0.88), (0, 1), (0.2, 1),
    (0.45, 1), (0.75, 1), (1, 0.9), (1, 0.6), (1, 0.3), (1, 0),
])  # fmt: skip
#: How the points on an outline are spread over its corners.
SPACING = [0, 0.14, 0.19, 0.24, 0.29, 0.35, 0.41, 0.5, 0.62, 0.74, 0.86, 0.94, 1]
#: The first Gauss point, 1/2 − √3/6, to 45 digits.
GAUSS = Fraction(1, 2) - Fraction(isqrt(3 * 10**90), 6 * 10**45)


def outline(width, height, count, central=False):
    """Return (batch, count) points on the upper half of an outline. Viscosity adds a thin tail."""
    x, y = (CENTRAL if central else UPWIND).T
    width, height = width[:, None], height[:, None]
    body = width if central else np.minimum(width, 2.4 * height)
    tail = np.clip((x - 0.3) / 0.7, 0, 1)
    real = x * body + (width - body) * tail**1.3
    corners = -real + 1j * y * height * (1 - 0.6 * (1 - body / width) * tail**0.7)
    place = np.interp(np.linspace(0.05, 1, count), SPACING, np.arange(len(x)))
    index = np.minimum(place.astype(int), len(x) - 2)
    return corners[:, index] + (place - index) * (corners[:, index + 1] - corners[:, index])


def stability(growth, z, loss=0.05):
    """Return what must not be negative. Stiff modes must lose the fraction `loss`."""
    return 1 + 1e-5 - loss * np.minimum(1, -z.real / (1.5 + 10 * loss)) - abs(growth)


def project(weights, rows, wanted):
    """Return the nearest weights whose product with each row is as wanted, all in fractions."""
    matrix = np.array(rows)
    system = np.column_stack([matrix @ matrix.T, np.array(wanted) - matrix @ weights])
    for k in range(len(system)):
        pivot = system[k] / system[k, k]
        system -= system[:, k, None] * pivot
        system[k] = pivot
    return weights + system[:, -1] @ matrix


def stage_sums(mu, nu, tau, values):
    """Return Σ_j a_ij values_j for each stage i that the recurrence builds, along the last axis."""
    sums = [0 * tau[..., 0]]
    for i in range(tau.shape[-1]):
        step = tau[..., i] * values[..., i]
        sums.append(mu[..., i] * sums[i] + nu[..., i] * sums[max(i - 1, 0)] + step)
    return np.stack(sums, axis=-1)


def flat(*parts):
    return np.concatenate([each.reshape(len(each), -1) for each in parts], axis=1)


def excess(*parts):
    """Return the sum of the squares of what is positive."""
    return (flat(*parts).clip(0) ** 2).sum(axis=1)


class Single:
    """A method of 16 stages whose weights b are all positive, and which stores four vectors.

    Its parameters are the log of the height, μ, ν, 10 τ and 10 b. All arrays have a first axis
    for a batch of parameter sets, from which the derivatives come.
    """

    stages, levels, free = 16, 1, np.arange(62)
    bounds = [(-2, 3)] + [(0, 2)] * 15 + [(-1, 1)] * 15 + [(0, 2)] * 15 + [(0.15, 1.5)] * 16
    densities = (1, 2, 3, 4, 6, 8, 12, 24)

    def __init__(self, aspect, central=False):
        """`aspect` is the spectrum's height over its width."""
        self.aspect, self.central = aspect, central

    def start(self):
        """Return Euler steps that turn back once, as those of SSPRK(10,4) do."""
        height = min(7, 15 * self.aspect)
        mu = np.where(np.arange(15) == 7, 0.45, 1)
        tau = mu * (0.87 + 0.04 * np.sin(np.arange(15)))
        return np.concatenate([[np.log(height)], mu, np.zeros(15), tau, np.full(16, 10 / 16)])

    def coefficients(self, parameters):
        """Return μ, ν, τ and b, and the vectors whose products with b are 1/densities."""
        mu, nu, tau, b = np.split(parameters[:, 1:], [15, 30, 45], axis=1)
        tau, b, one = tau / 10, b / 10, 0 * b + 1
        c = stage_sums(mu, nu, tau, one)
        d = stage_sums(mu, nu, tau, c)
        rows = [one, c, c**2, c**3, d, c * d, *(stage_sums(mu, nu, tau, v) for v in (c**2, d))]
        return mu, nu, tau, b, rows

    def extents(self, parameters):
        height = np.exp(parameters[:, :1])
        return height / self.aspect, height

    def evaluate(self, parameters):
        """Return the objective, what must be zero, and what must not be negative."""
        mu, nu, tau, b, rows = self.coefficients(parameters)
        width, height = self.extents(parameters)
        z = outline(width[:, 0], height[:, 0], 480, self.central)
        x = before = 0 * z
        growth, sizes = 1 + x, []
        for i in range(self.stages):
            k = z * (1 + x)
            growth = growth + b[:, i, None] * k
            if i < self.stages - 1:
                x, before = mu[:, i, None] * x + nu[:, i, None] * before + tau[:, i, None] * k, x
                sizes.append(abs(1 + x[:, 15::16]))
        _, c, _, c3, d, cd, e, f = rows
        trees = [(c**4, 5), (c * cd, 10), (d * d, 20), (c * e, 15), (c * f, 30)]
        trees += [
            (stage_sums(mu, nu, tau, v), n) for v, n in ((c3, 20), (cd, 40), (e, 60), (f, 120))
        ]
        error = sum(((b * tree).sum(axis=1) - 1 / n) ** 2 for tree, n in trees)  # of order 5
        objective = 1e3 * error + 1e-4 * excess(np.stack(sizes, axis=1) - 1) - parameters[:, 0]
        # Convex combinations of short Euler steps keep rough flows positive.
        convexity = 1 if self.aspect > 0.4 and not self.central else 0.003
        objective += convexity * excess(-nu, mu + nu - 1, tau * width / 2.4 - mu)
        order = [n * (b * row).sum(axis=1) - 1 for row, n in zip(rows, self.densities, strict=True)]
        return objective, np.stack(order, axis=1), flat(stability(growth, z), 1 - c, c[:, 1:])

    def entry(self, parameters):
        mu, nu, tau, b, rows = self.coefficients(rounded(parameters))
        b = project(b[0], [row[0] for row in rows], [Fraction(1, n) for n in self.densities])
        return {"mu": words(mu[0]), "nu": words(nu[0]), "tau": words(tau[0]), "b": words(b)}


class Paired:
    """Methods of 5 to 32 evaluations that share 32 stage times, and weights of ½ on two stages.

    These are the stage `first_weighted` and the last, at the Gauss points. The last stage is
    u + Σ β_i k_i. A level has τ_i = β_i = 0 in the stages that it skips. The top level's recurrence
    sets c and d, and μ and ν of the others follow from them: so neighbours of unequal level agree
    to second order in every stage, and the coupled method has order 4.

    The parameters are the logs of the heights, the top level's μ and ν, and each level's 10 τ
    and 10 β.
    """

    stages, first_weighted, central = 32, 8, False
    evaluations = (5, 7, 10, 15, 22, 32)
    #: The stages in the order in which the levels take them up. Each halves the widest gap.
    ranking = (
        0, 1, 8, 31, 23, 16, 27, 12, 20, 5, 29, 25, 18, 14, 10, 3,
        30, 28, 26, 24, 22, 21, 19, 17, 15, 13, 11, 9, 7, 6, 4, 2,
    )  # fmt: skip
    #: What stiff modes lose in a step. It absorbs the mismatch between neighbours of unequal level.
    losses = (0.05, 0.15, 0.27, 0.4, 0.48, 0.5)

    def __init__(self, aspect, level, coupled=True, dense=False):
        """Only this level's parameters are free. The top level's bring the shared stages.

        A search finds the gaps between a few points on an outline, so the last one is `dense`.
        """
        #: The points of the model of two cells, and those for each stage of the level alone.
        self.points, self.density = (24, 24) if dense else (10, 4)
        self.aspect, self.level, self.coupled = aspect, level, coupled
        self.levels, chain = len(self.evaluations), self.stages - 2
        self.used = [sorted(self.ranking[:count])[:-1] for count in self.evaluations]
        owners = [*range(self.levels)] + [self.levels - 1] * 2 * chain
        for owner, used in enumerate(self.used):
            owners += [owner] * (sum(i < chain for i in used) + len(used))
        self.free = np.flatnonzero(np.equal(owners, level))
        self.bounds = [(-2, 3.6)] * self.levels + [(-2, 2)] * 2 * chain
        self.bounds += [(-8, 8)] * (len(owners) - len(self.bounds))
        self.models = np.array([
            (finer, i, j, sign)
            for finer in (0, 1)
            for j in range(self.points + 1)
            for i in range(j)
            for sign in ((1, -1) if i > 0 and j < self.points else (1,))
        ])  # fmt: skip

    def start(self):
        chain = self.stages - 2
        heights = (
            min(0.3, self.aspect) * self.stages * (np.array(self.evaluations) / self.stages) ** 1.2
        )
        parts = [np.log(heights), np.ones(chain), np.zeros(chain)]
        for used in self.used:
            parts += [np.full(sum(i < chain for i in used), 10.5 / chain)]
            parts += [np.full(len(used), 7.9 / len(used))]
        return np.concatenate(parts)

    def coefficients(self, parameters):
        """Return c and d (batch, stages), and μ, ν, τ and β (batch, levels, stages)."""
        columns, chain = iter(parameters[:, self.levels :].T), self.stages - 2
        gauss = GAUSS if parameters.dtype == object else float(GAUSS)

        def take(count):
            return np.stack([next(columns) for _ in range(count)], axis=1)

        top_mu, top_nu = take(chain), take(chain)
        mu, nu, tau = np.zeros((3, len(parameters), self.levels, chain), parameters.dtype)
        beta = np.zeros((len(parameters), self.levels, chain + 1), parameters.dtype)
        for level, used in enumerate(self.used):
            inner = [i for i in used if i < chain]
            tau[:, level, inner], beta[:, level, used] = take(len(inner)) / 10, take(len(used)) / 10

        c, d = np.zeros((2, len(parameters), self.stages), parameters.dtype)
        for i in range(chain):
            for v, slope in ((c, 1), (d, c[:, i])):
                so_far = top_mu[:, i] * v[:, i] + top_nu[:, i] * v[:, i - 1]
                v[:, i + 1] = so_far + tau[:, -1, i] * slope
            if i + 1 == self.first_weighted:
                c[:, i + 1], d[:, i + 1] = gauss, gauss**2 / 2
            elif parameters.dtype == object:
                c[:, i + 1], d[:, i + 1] = (round(v[0, i + 1], 12) for v in (c, d))
        c[:, -1], d[:, -1] = 1 - gauss, (1 - gauss) ** 2 / 2

        cs, ds = c[:, None], d[:, None]
        tau[..., 0], tau[..., 1] = cs[..., 1], ds[..., 2] / cs[..., 1]
        mu[..., 1] = (cs[..., 2] - tau[..., 1]) / cs[..., 1]
        now, last, coming = slice(2, chain), slice(1, chain - 1), slice(3, chain + 1)
        rest_c = cs[..., coming] - tau[..., now]
        rest_d = ds[..., coming] - tau[..., now] * cs[..., now]
        determinant = cs[..., now] * ds[..., last] - cs[..., last] * ds[..., now]
        mu[..., now] = (rest_c * ds[..., last] - rest_d * cs[..., last]) / determinant
        nu[..., now] = (rest_d * cs[..., now] - rest_c * ds[..., now]) / determinant

        return c, d, mu, nu, tau, beta

    def conditions(self, c, d, mu, nu, tau):
        """Return vectors, and the products (batch, levels) that β must have with them."""
        c, d = c[:, None], d[:, None]
        early = [stage_sums(mu, nu, tau, v)[..., self.first_weighted] for v in (c**2, d)]
        rest = [(1 - n * v) / n for n, v in zip((6, 12), early, strict=True)]
        wanted = np.broadcast_arrays(c[..., -1], d[..., -1], *rest)
        return [v[..., :-1] for v in (0 * c + 1, c, c**2, d)], wanted

    def extents(self, parameters):
        """In a cell n times as large, convection is n times slower, and diffusion n² times."""
        height = np.exp(parameters[:, : self.levels])
        convective = min(1 / self.aspect, 2)
        diffusive = (1 / self.aspect - convective) * height / height[:, -1:]
        return (convective + diffusive) * height, height

    def step(self, coefficients, slope, u, sizes=None):
        """Return one step of a linear equation. The stage is the coefficients' first axis."""
        mu, nu, tau, beta = coefficients
        x = before = last = 0 * u
        for i in range(self.stages - 1):
            k = slope(u + x)
            if i == self.first_weighted:
                first = k
            last = last + beta[i] * k
            x, before = (mu[i] * x + nu[i] * before + tau[i] * k if i < len(mu) else last), x
            if sizes is not None:
                sizes.append(abs(u + x)[..., 3::4])
        return u + (first + slope(u + x)) / 2

    def coupling(self, coefficients, width, height):
        """Return the log of the growth of two cells that share two modes, one a level higher.

        A face's own modes, its mean and its jump, lie half in each cell in just this way.
        """
        finer, i, j, sign = self.models.T
        level = np.full_like(finer, self.level)
        z = outline(width.ravel(), height.ravel(), self.points).reshape(*width.shape, -1)
        z = np.concatenate([0 * z[..., :1], z], axis=-1)
        sizes = np.stack([level, level + finer])
        one, other = z[:, sizes, i], z[:, sizes, j].real + 1j * sign * z[:, sizes, j].imag
        diagonal, off = ((one + other) / 2).swapaxes(0, 1)[:, None], (one - other) / 2
        real, imag = (np.sign(v.sum(1)) * np.sqrt(abs(v.prod(1))) for v in (off.real, off.imag))
        off = real + 1j * imag
        levels = np.stack([level, level + 1])
        each = [v[:, levels].transpose(3, 1, 0, 2)[:, :, None] for v in coefficients]
        unit = np.eye(2)[..., None, None] * np.ones_like(off)
        (a, b), (c, d) = self.step(each, lambda y: diagonal * y + off * y[::-1], unit)
        root = np.sqrt((a - d) ** 2 + 4 * b * c)
        return np.log(np.maximum(abs(a + d + root), abs(a + d - root)) / 2) - 1e-3

    def evaluate(self, parameters):
        c, d, *coefficients = self.coefficients(parameters)
        mu, nu, tau, beta = own = [v[:, self.level] for v in coefficients]
        width, height = self.extents(parameters)
        count, sizes = self.density * (self.evaluations[self.level] + 5), []
        z = outline(width[:, self.level], height[:, self.level], count)
        growth = self.step([v.T[..., None] for v in own], lambda y: z * y, 1 + 0 * z, sizes)
        objective = 1e-3 * excess(np.log(np.stack(sizes, axis=1) + 1e-30) - 0.4)
        objective += 0.01 * excess(abs(mu) - 3, abs(nu) - 2, 3 * (abs(beta) - 0.45), -beta, -tau)
        rows, products = self.conditions(c, d, *coefficients[:3])
        order = [(beta * row[:, 0]).sum(1) - v[:, self.level] for row, v in zip(rows, products)]  # noqa: B905
        if self.level == self.levels - 1:
            objective += 0.01 * (np.diff(c[:, :-1], 2) ** 2).sum(axis=1)
            # The lowest level has next to no freedom. Its one stage, placed so, keeps β small.
            m = self.ranking[4]
            order.append(d[:, m] - c[:, m] ** 2 / 2 - 0.037 * c[:, 1])
            limits = [1.05 - c, c[:, 1:] - 0.002, 0.72 - c[:, m], c[:, m] - 0.6]
        else:
            limits = [-self.coupling(coefficients, width, height)] if self.coupled else []
        objective -= parameters[:, self.level]
        loss = self.losses[self.level]
        return objective, 10 * flat(*order), flat(stability(growth, z, loss), *limits)

    def entry(self, parameters):
        c, d, mu, nu, tau, beta = self.coefficients(rounded(parameters))
        rows, products = self.conditions(c, d, mu, nu, tau)
        for level, used in enumerate(self.used):
            own = [row[0, 0, used] for row in rows], [product[0, level] for product in products]
            beta[0, level, used] = project(beta[0, level, used], *own)
        levels = {"tau": [words(row) for row in tau[0]], "beta": [words(row) for row in beta[0]]}
        return {"c": words(c[0]), "d": words(d[0]), **levels}


class Family:
    """All levels of `Paired` at once, so that the shared stages come to suit the lower ones too."""

    def __init__(self, aspect):
        self.parts = [Paired(aspect, level) for level in range(len(Paired.evaluations))]
        self.levels, self.bounds = len(self.parts), self.parts[0].bounds
        self.free = np.arange(len(self.bounds))

    def evaluate(self, parameters):
        """Seek the least work for a unit of time, in cells whose sizes spread evenly over 1:40."""
        objectives, orders, limits = zip(*(p.evaluate(parameters) for p in self.parts), strict=True)
        logs, counts = parameters[:, : self.levels], np.array(Paired.evaluations)
        work = counts[0] + np.diff(logs) / np.log(40) @ (counts[1:] - counts[0])
        penalties = sum(objectives) + logs.sum(axis=1)
        return np.log(work) - logs[:, -1] + 0.1 * penalties, flat(*orders), flat(*limits)


def improve(design, start, radius):
    """Return the optimum within a radius of the start.

    With no radius, return the nearest point that meets the conditions and the limits.
    """
    unit, first = np.eye(len(start))[design.free], start[design.free]

    def evaluate(points):
        return design.evaluate(start + (points - first) @ unit)

    @lru_cache(maxsize=2)
    def values(key):
        return [each[0] for each in evaluate(np.frombuffer(key)[None])]

    @lru_cache(maxsize=2)
    def derivatives(key):
        shifted = evaluate(np.frombuffer(key) + 1e-7 * np.eye(len(first)))
        return [(new - old).T / 1e-7 for new, old in zip(shifted, values(key), strict=True)]

    def part(i):
        return {
            "fun": lambda x: values(x.tobytes())[i],
            "jac": lambda x: derivatives(x.tobytes())[i],
        }

    low, high = np.array(design.bounds)[design.free].T
    scale = np.where(design.free < design.levels, 30, 1)
    goal = {"fun": lambda x: scale @ (x - first) ** 2 / 2, "jac": lambda x: scale * (x - first)}
    if radius:
        low, high, goal = np.maximum(low, first - radius), np.minimum(high, first + radius), part(0)
    found = minimize(
        x0=first,
        method="SLSQP",
        bounds=np.column_stack([low, high]),
        constraints=[{"type": "eq", **part(1)}, {"type": "ineq", **part(2)}],
        options={"maxiter": 60, "ftol": 1e-5 if radius else 1e-8},
        **goal,
    )
    return start + (found.x - first) @ unit


def optimise(design, parameters, radii):
    """Improve in rounds, and at last meet the conditions closely with a little room to spare."""
    for radius in radii:
        parameters = improve(design, parameters, radius)
    parameters[design.free[0]] -= 0.004
    parameters = improve(design, parameters, None)
    _, order, limits = design.evaluate(parameters[None])
    width, height = (v[0].round(2) for v in design.extents(parameters[None]))
    defects = f"order {abs(order).max():.0e}, limits {limits.min():.0e}"
    print(f"aspect {design.aspect:.3f}: widths {width}, heights {height}, {defects}", flush=True)
    return parameters


def is_sound(design, parameters):
    _, order, limits = design.evaluate(parameters[None])
    return abs(order).max() < 1e-6 and limits.min() > -1e-5


def settle(design, parameters):
    """Return the best of three searches that meets a level's limits, from lower if none does."""
    for _ in range(10):
        found = [optimise(design, parameters.copy(), radii) for radii in ([], [0.05], [0.4])]
        if sound := [each for each in found if is_sound(design, each)]:
            return max(sound, key=lambda each: each[design.level])
        parameters = found[-1]
        parameters[design.level] -= 0.02
    raise SystemExit(f"No stable method of level {design.level} was found.")


def rounded(parameters):
    return np.array([[round(Fraction(value), 10) for value in parameters]], object)


def words(numbers):
    """Return fractions as text, with at most 40 decimals."""
    digits = (f"{round(number * 10**40):+042d}" for number in numbers)
    return " ".join(f"{d[:-40]}.{d[-40:]}".rstrip("0").strip("+.") for d in digits)


def describe(design, parameters):
    width, height = (v[0].round(2).tolist() for v in design.extents(parameters[None]))
    extents = {"central": design.central, "widths": width, "heights": height}
    return extents | design.entry(parameters)


def single_methods():
    aspects = (0.72, 0.57, 0.5, 0.44, 0.37, 0.3, 0.18, 0.08, 0.025)
    designs = [Single(aspect) for aspect in aspects]
    for design in (*designs, Single(1.2, central=True), Single(10, central=True)):
        yield describe(design, optimise(design, design.start(), [2, 0.5]))


def paired_methods():
    for aspect in (0.68, 0.46, 0.3, 0.17):
        family = Family(aspect)
        *lower, top = family.parts
        parameters = improve(top, improve(top, top.start(), 1), 0.3)
        for level in range(len(lower)):
            parameters = improve(Paired(aspect, level, coupled=False), parameters, 8)
            parameters[level] -= 0.15
        for radius in (0.2, 0.2, 0.05):
            parameters = improve(family, parameters, radius)
        *lower, top = (Paired(aspect, part.level, dense=True) for part in family.parts)
        parameters = optimise(top, parameters, [])
        for design in reversed(lower):
            parameters = settle(design, parameters)
        yield describe(top, parameters)


def source(value, indent):
    """Return a value as Python source, with long text wrapped."""
    inner = indent + "    "
    if isinstance(value, str):
        return '"""' + f"\n{inner}".join(textwrap.wrap(" ".join(value.split()), 76)) + '"""'
    if isinstance(value, dict):
        items = [f'"{key}": {source(item, inner)}' for key, item in value.items()]
    elif isinstance(value, list) and isinstance(value[0], str | dict):
        items = [source(item, inner) for item in value]
    else:
        return repr(value)
    opening, closing = "{}" if isinstance(value, dict) else "[]"
    return opening + "".join(f"\n{inner}{item}," for item in items) + f"\n{indent}{closing}"


def main(parts):
    with np.errstate(all="ignore"):
        makers = {"single": single_methods, "paired": paired_methods}
        tables = {part.upper(): list(makers[part]()) for part in parts or makers}
    tables = (runpy.run_path(str(TARGET)) if TARGET.exists() else {}) | tables
    text = '"""The methods of the automatic step. scripts/derive_methods.py writes this file."""\n'
    text += "\nfrom typing import Any\n"
    for name in ("SINGLE", "PAIRED"):
        if name in tables:
            text += f"\n{name}: list[dict[str, Any]] = {source(tables[name], '')}\n"
    TARGET.write_text(text)


if __name__ == "__main__":
    main(sys.argv[1:])
