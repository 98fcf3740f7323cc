# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""A quadruple-precision scalar, and what else Python needs of C on any processor.

NumPy applies `np.sqrt`, `np.exp`, … to an object array by calling the method of that name, so
code written for float64 arrays also runs on object arrays of `Quad`.
"""

cimport cython
from libc.string cimport memcpy

import operator
import re
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Rational, Real

import numpy as np


cdef extern from *:
    """
    #include <float.h>
    #if LDBL_MANT_DIG == 113
    #include <math.h>
    typedef long double rrk_quad;
    #define RRK_Q(name) name##l
    #define rrk_parse(text) strtold(text, NULL)
    #define rrk_print(text, size, x) snprintf(text, size, "%.35Le", x)
    #else
    #include <quadmath.h>
    typedef __float128 rrk_quad;
    #define RRK_Q(name) name##q
    #define rrk_parse(text) strtoflt128(text, NULL)
    #define rrk_print(text, size, x) quadmath_snprintf(text, size, "%.35Qe", x)
    #endif

    #if defined(__x86_64__)
    #define RRK_HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define RRK_HAS(feature) 0
    #endif
    #define RRK_AVX2 (RRK_HAS("avx2") && RRK_HAS("fma"))
    #define RRK_AVX512 (RRK_AVX2 && RRK_HAS("avx512f") && RRK_HAS("avx512dq") \\
                        && RRK_HAS("avx512vl"))
    """
    ctypedef long double quad "rrk_quad"
    const bint RRK_AVX2
    const bint RRK_AVX512
    quad rrk_parse(const char *text)
    int rrk_print(char *text, size_t size, quad x)
    quad q_abs "RRK_Q(fabs)"(quad)
    quad q_floor "RRK_Q(floor)"(quad)
    quad q_sqrt "RRK_Q(sqrt)"(quad)
    quad q_cbrt "RRK_Q(cbrt)"(quad)
    quad q_exp "RRK_Q(exp)"(quad)
    quad q_expm1 "RRK_Q(expm1)"(quad)
    quad q_log "RRK_Q(log)"(quad)
    quad q_log1p "RRK_Q(log1p)"(quad)
    quad q_log2 "RRK_Q(log2)"(quad)
    quad q_log10 "RRK_Q(log10)"(quad)
    quad q_sin "RRK_Q(sin)"(quad)
    quad q_cos "RRK_Q(cos)"(quad)
    quad q_tan "RRK_Q(tan)"(quad)
    quad q_asin "RRK_Q(asin)"(quad)
    quad q_acos "RRK_Q(acos)"(quad)
    quad q_atan "RRK_Q(atan)"(quad)
    quad q_sinh "RRK_Q(sinh)"(quad)
    quad q_cosh "RRK_Q(cosh)"(quad)
    quad q_tanh "RRK_Q(tanh)"(quad)
    quad q_asinh "RRK_Q(asinh)"(quad)
    quad q_acosh "RRK_Q(acosh)"(quad)
    quad q_atanh "RRK_Q(atanh)"(quad)
    quad q_rint "RRK_Q(rint)"(quad)
    quad q_pow "RRK_Q(pow)"(quad, quad)
    quad q_atan2 "RRK_Q(atan2)"(quad, quad)
    quad q_hypot "RRK_Q(hypot)"(quad, quad)
    quad q_fmod "RRK_Q(fmod)"(quad, quad)
    quad q_frexp "RRK_Q(frexp)"(quad, int *)
    quad q_ldexp "RRK_Q(ldexp)"(quad, int)


ctypedef fused number:
    double
    quad


def cpu_supports(name):
    """Say whether this processor and its operating system run the kernels of that name."""
    return {"baseline": True, "avx2": RRK_AVX2, "avx512": RRK_AVX512}[name]


cdef inline Quad box(quad value):
    cdef Quad result = Quad.__new__(Quad)
    result.value = value
    return result


cdef quad from_ratio(numerator, denominator) except? -1:
    """Round an exact ratio once: the C library gets 120 bits or more, and a bit for any rest."""
    shift = max(0, 122 - numerator.bit_length() + denominator.bit_length())
    whole, rest = divmod(abs(numerator) << shift, denominator)
    sign = "-" if numerator < 0 else ""
    text = f"{sign}0x{2 * whole + (rest != 0):x}p-{shift + 1}".encode()
    return rrk_parse(text)


cdef int unbox(x, quad *value) except -1:
    """Read a real scalar. Return 0 for anything else, so that an array can take the operation."""
    if isinstance(x, Quad):
        value[0] = (<Quad>x).value
    elif isinstance(x, float):
        value[0] = <double>x
    elif isinstance(x, int) and x.bit_length() < 63:
        value[0] = <long long>x
    elif isinstance(x, np.ndarray):
        return 0
    elif isinstance(x, (Integral, np.bool_)):
        value[0] = from_ratio(int(x), 1)
    elif isinstance(x, Rational):
        value[0] = from_ratio(int(x.numerator), int(x.denominator))
    elif isinstance(x, Real):
        value[0] = <double>float(x)
    else:
        return 0
    return 1


cdef quad convert(x) except? -1:
    cdef quad value = 0
    if unbox(x, &value):
        return value
    if isinstance(x, np.ndarray) and x.ndim == 0:
        return convert(x.item())
    if not isinstance(x, (str, Decimal)):
        raise TypeError(f"expected a real number, got {type(x).__name__}")
    text = str(x)
    if "/" in text:
        return convert(Fraction(text))
    float(text)  # raises ValueError where the C library would read a prefix
    digits = text.replace("_", "").encode("ascii")
    return rrk_parse(digits)


cdef quad modulo(quad a, quad b) noexcept:
    """The remainder with the sign of b, as in Python."""
    cdef quad rest = q_fmod(a, b)
    return rest + b if rest != 0 and (rest < 0) != (b < 0) else rest


@cython.final
cdef class Quad:
    """An IEEE binary128 number, from an int, float, Fraction or text such as "0.1" or "1/3".

    Like NumPy's scalars, it gives infinity or NaN where Python's float would raise.
    """

    cdef quad value

    def __init__(self, x=0):
        self.value = convert(x)

    def __add__(self, other):
        cdef quad b = 0
        return box(self.value + b) if unbox(other, &b) else NotImplemented

    def __radd__(self, other):
        cdef quad a = 0
        return box(a + self.value) if unbox(other, &a) else NotImplemented

    def __sub__(self, other):
        cdef quad b = 0
        return box(self.value - b) if unbox(other, &b) else NotImplemented

    def __rsub__(self, other):
        cdef quad a = 0
        return box(a - self.value) if unbox(other, &a) else NotImplemented

    def __mul__(self, other):
        cdef quad b = 0
        return box(self.value * b) if unbox(other, &b) else NotImplemented

    def __rmul__(self, other):
        cdef quad a = 0
        return box(a * self.value) if unbox(other, &a) else NotImplemented

    def __truediv__(self, other):
        cdef quad b = 0
        return box(self.value / b) if unbox(other, &b) else NotImplemented

    def __rtruediv__(self, other):
        cdef quad a = 0
        return box(a / self.value) if unbox(other, &a) else NotImplemented

    def __mod__(self, other):
        cdef quad b = 0
        return box(modulo(self.value, b)) if unbox(other, &b) else NotImplemented

    def __rmod__(self, other):
        cdef quad a = 0
        return box(a) % self if unbox(other, &a) else NotImplemented

    def __floordiv__(self, other):
        cdef quad b = 0
        if not unbox(other, &b):
            return NotImplemented
        return box(q_rint((self.value - modulo(self.value, b)) / b))

    def __rfloordiv__(self, other):
        cdef quad a = 0
        return box(a) // self if unbox(other, &a) else NotImplemented

    def __pow__(self, other, modulus):
        cdef quad b = 0
        if modulus is not None or not unbox(other, &b):
            return NotImplemented
        return box(self.value * self.value if b == 2 else q_pow(self.value, b))

    def __rpow__(self, other, modulus):
        cdef quad a = 0
        return pow(box(a), self, modulus) if unbox(other, &a) else NotImplemented

    def __neg__(self):
        return box(-self.value)

    def __pos__(self):
        return self

    def __abs__(self):
        return box(q_abs(self.value))

    def __richcmp__(self, other, int op):
        cdef quad a = self.value, b = 0
        if not unbox(other, &b):
            return NotImplemented
        return (a < b, a <= b, a == b, a != b, a > b, a >= b)[op]  # Py_LT … Py_GE

    def __hash__(self):
        return hash(Fraction(*self.as_integer_ratio()) if self.isfinite() else float(self))

    def __bool__(self):
        return self.value != 0

    def __float__(self):
        return <double>self.value

    def __int__(self):
        return int(Fraction(*self.as_integer_ratio()))

    def __trunc__(self):
        return int(self)

    def __floor__(self):
        return operator.floordiv(*self.as_integer_ratio())

    def __ceil__(self):
        return -(-self).__floor__()

    def __round__(self, digits=None):
        rounded = round(Fraction(*self.as_integer_ratio()), digits)
        return rounded if digits is None else Quad(rounded)

    def __str__(self):
        cdef char text[64]
        rrk_print(text, sizeof(text), self.value)
        return text.decode()

    def __repr__(self):
        return f"Quad('{self}')"

    def __format__(self, spec):
        if not spec:
            return str(self)
        digits = re.search(r"\.(\d+)", spec)
        beyond_double = digits and int(digits[1]) > 15 and self.isfinite()
        return format(Decimal(str(self)) if beyond_double else float(self), spec)

    def __reduce__(self):
        return Quad, (str(self),)

    def as_integer_ratio(self):
        """Return the exact value in lowest terms."""
        cdef int exponent = 0
        cdef quad fraction = q_ldexp(q_frexp(self.value, &exponent), 57)
        cdef quad high = q_floor(fraction)
        if not self.isfinite():
            return float(self).as_integer_ratio()  # raises what float raises
        mantissa = (<object><long long>high << 56) + <long long>q_ldexp(fraction - high, 56)
        return (mantissa * Fraction(2) ** (exponent - 113)).as_integer_ratio()

    def isfinite(self):
        return self.value - self.value == 0

    @property
    def real(self):
        return self

    @property
    def imag(self):
        return box(0)

    def conjugate(self):
        return self

    def arctan2(self, other):
        return box(q_atan2(self.value, convert(other)))

    def hypot(self, other):
        return box(q_hypot(self.value, convert(other)))

    def fabs(self):
        return abs(self)

    def rint(self):
        return box(q_rint(self.value))

    def sqrt(self):
        return box(q_sqrt(self.value))

    def cbrt(self):
        return box(q_cbrt(self.value))

    def exp(self):
        return box(q_exp(self.value))

    def expm1(self):
        return box(q_expm1(self.value))

    def log(self):
        return box(q_log(self.value))

    def log1p(self):
        return box(q_log1p(self.value))

    def log2(self):
        return box(q_log2(self.value))

    def log10(self):
        return box(q_log10(self.value))

    def sin(self):
        return box(q_sin(self.value))

    def cos(self):
        return box(q_cos(self.value))

    def tan(self):
        return box(q_tan(self.value))

    def arcsin(self):
        return box(q_asin(self.value))

    def arccos(self):
        return box(q_acos(self.value))

    def arctan(self):
        return box(q_atan(self.value))

    def sinh(self):
        return box(q_sinh(self.value))

    def cosh(self):
        return box(q_cosh(self.value))

    def tanh(self):
        return box(q_tanh(self.value))

    def arcsinh(self):
        return box(q_asinh(self.value))

    def arccosh(self):
        return box(q_acosh(self.value))

    def arctanh(self):
        return box(q_atanh(self.value))


Real.register(Quad)


def pack(object[::1] numbers):
    """Return the binary128 values of real numbers, each in the 16 bytes of a complex128."""
    result = np.empty(numbers.shape[0], np.complex128)
    cdef unsigned char[::1] data = result.view(np.uint8)
    cdef quad value
    cdef Py_ssize_t i
    for i in range(numbers.shape[0]):
        value = convert(numbers[i])
        memcpy(&data[16 * i], &value, 16)
    return result


def unpack(const unsigned char[::1] data):
    """Return an object array with a Quad for every 16 bytes."""
    result = np.empty(data.shape[0] // 16, object)
    cdef object[::1] numbers = result
    cdef quad value
    cdef Py_ssize_t i
    for i in range(numbers.shape[0]):
        memcpy(&value, &data[16 * i], 16)
        numbers[i] = box(value)
    return result


cdef void combine(const unsigned char[::1] source, unsigned char[::1] target, number a) noexcept:
    """Merge two records [n, n sums, maxima]. Swapping them gives the same bits, and NaN wins."""
    cdef number b
    cdef Py_ssize_t i, sums, size = sizeof(number)
    memcpy(&a, &source[0], size)  # MPI does not promise to align its buffers for binary128
    sums = <Py_ssize_t>a
    for i in range(1, source.shape[0] // size):
        memcpy(&a, &source[size * i], size)
        memcpy(&b, &target[size * i], size)
        if i <= sums:
            b = a + b
        else:
            b = (a if a > b or a != a else b) + 0  # −0 + 0 = +0
        memcpy(&target[size * i], &b, size)


def combine_doubles(source, target, datatype):
    """The MPI operation of `parallel.reduce` in double precision."""
    combine[double](source, target, 0)


def combine_quads(source, target, datatype):
    """The MPI operation of `parallel.reduce` in quadruple precision."""
    combine[quad](source, target, 0)
