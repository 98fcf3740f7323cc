import copy
import math
import operator
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrkfluid.errors import InputError
from rrkfluid.precision import DOUBLE, QUAD, Quad, precision_named

fractions = st.fractions(-(10**40), 10**40, max_denominator=10**50)


def exact(x):
    return Fraction(*x.as_integer_ratio())


def rounded(x):
    """The nearest binary128 number, by mpmath."""
    bits = mpmath.libmp.from_rational(x.numerator, x.denominator, 113, "n")
    return Fraction(*map(int, mpmath.libmp.to_rational(bits)))


@given(fractions, fractions.filter(bool))
def test_arithmetic_is_correctly_rounded(a, b):
    x, y = Quad(a), Quad(b)
    assert exact(x) == rounded(a)
    for op in (operator.add, operator.sub, operator.mul, operator.truediv, operator.mod):
        assert exact(op(x, y)) == rounded(op(exact(x), exact(y)))
        assert op(a, y) == op(x, b) == op(x, y)
    for function in (int, round, math.floor, math.ceil, hash, float):
        assert function(x) == function(exact(x))


@pytest.mark.parametrize(
    "name",
    "sqrt cbrt exp expm1 log log1p log10 sin cos tan arcsin arccos arctan sinh cosh tanh".split(),  # noqa: SIM905
)
def test_numpy_functions_keep_all_digits(name):
    (value,) = getattr(np, name)(QUAD.array([0.375]))
    with mpmath.workdps(50):
        expected = getattr(mpmath, name.replace("arc", "a"))(mpmath.mpf(0.375))
        assert abs(mpmath.mpf(str(value)) / expected - 1) < 2 * QUAD.epsilon


def test_mixing_with_numpy_never_drops_to_double():
    third = Quad("1/3")
    for other in (3, 3.0, np.float64(3), np.float32(3), np.int32(3), np.array(3.0), np.full(1, 3)):
        for result in (third + other, other + third, third**other, other**third, other / third):
            assert isinstance(np.ravel(result)[0], Quad)
    assert (np.ones((2, 3)) @ QUAD.array(["1/3"] * 3) == 1).all()
    assert Quad(-7) // 2 == -4
    assert f"{third:.3e} {third:.20f}" == "3.333e-01 0." + "3" * 20
    assert not (Quad(1) / 0).isfinite()
    assert Quad("nan") != Quad("nan")
    with pytest.raises(ValueError, match="1.5x"):  # noqa: RUF043
        Quad("1.5x")


@pytest.mark.parametrize("precision", [DOUBLE, QUAD])
@given(fractions)
def test_text_bytes_and_pickles_keep_every_bit(precision, value):
    x = precision.number(value)
    assert precision.number(precision.text(x)) == x
    assert pickle.loads(pickle.dumps(x)) == x
    table = precision.array([[x, 1], [2.5, -x], [0, 7]]).T
    stored = precision.pack(table)
    assert stored.dtype == precision.storage
    assert stored.flags.c_contiguous
    assert (precision.unpack(stored[:, ::2]) == table[:, ::2]).all()


@pytest.mark.parametrize("precision", [DOUBLE, QUAD])
def test_precision_describes_itself(precision):
    one = precision.number(1)
    assert one + precision.epsilon > one == one + precision.epsilon / 2
    assert abs(np.sin(precision.pi)) < precision.epsilon
    assert precision_named(precision.name) is copy.deepcopy(precision) is precision
    for shape in [(), (0,), (0, 3)]:
        assert precision.unpack(precision.pack(np.zeros(shape))).shape == shape


def test_unknown_precision_names_the_choices():
    with pytest.raises(InputError, match="double or quad"):
        precision_named("single")
