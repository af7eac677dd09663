"""exp and log as straight-line IR, which LLVM can spread over vector lanes as it cannot libm's.

A vector instruction works on several numbers at once, one in each lane. That needs code with no
branch and no call. Both functions take out a power of two, and sum a series for what is left:

    exp x = 2^k exp r        k = round(x / log 2),  r = x - k log 2,  so |r| <= 0.35
    exp r = 1 + r + r^2 / 2! + ... + r^13 / 13!

    log x = k log 2 + log m  x = 2^k m, with m between sqrt(1/2) and sqrt(2)
    log m = 2 (s + s^3 / 3 + ... + s^21 / 21)      s = (m - 1) / (m + 1),  so |s| <= 0.172

The power of two is added to, or read from, the exponent of the double, which starts at bit 52.
These are the textbook reductions, with plain Taylor series.

They are good to a few units in the last place. Outside the ordinary range they give NaN, and the
interpreter then asks libm, the C library's mathematics.
"""

import math

from macrotool.compiler.translate import double

# log 2 in two parts. The first ends in zero bits, so k times it is exact, and r keeps its digits.
_LN2_HIGH = float.fromhex("0x1.62e42fee00000p-1")
_LN2_LOW = float.fromhex("0x1.a39ef35793c76p-33")
# Adding this leaves a double's nearest integer in its low bits.
_ROUNDER = 1.5 * 2**52
_ROOT_HALF_BITS = int(double(math.sqrt(0.5)), 16)
# The last powers of the series. The next terms are below 1e-17 of the sums, so lost in rounding.
_EXP_DEGREE = 13
_LOG_DEGREE = 21
# The ordinary range. Changing the exponent's bits is right only well inside a double's own range,
# which is about 1e-308 to 1e308, or exp(-708) to exp(709).
_LARGEST_FOR_EXP = 700.0
_SMALLEST_FOR_LOG = 1e-300
_LARGEST_FOR_LOG = 1e300


def loop_hints(loop_id: int) -> str:
    """Tells LLVM that a loop's rounds are independent (!1 below), and to use lanes for it (!2)."""
    return f"!{loop_id} = distinct !{{!{loop_id}, !1, !2}}"


def _polynomial(variable: str, coefficients: list[float]) -> str:
    """IR for a polynomial by Horner's rule, highest power first. The result is %sum."""
    lines, total = [], double(coefficients[0])
    for step, coefficient in enumerate(coefficients[1:], start=2):
        name = "%sum" if step == len(coefficients) else f"%sum{step}"
        lines.append(
            f"{name} = call double @llvm.fmuladd.f64(double {total}, double {variable},"
            f" double {double(coefficient)})"
        )
        total = name
    return "\n".join(lines)


DEFINITIONS = f"""
declare double @llvm.fmuladd.f64(double, double, double)

define internal double @lane.exp(double %x) alwaysinline {{
%scaled = fmul double %x, {double(1 / math.log(2))}
%shifted = fadd double %scaled, {double(_ROUNDER)}
%k = fsub double %shifted, {double(_ROUNDER)}
%near = call double @llvm.fmuladd.f64(double %k, double {double(-_LN2_HIGH)}, double %x)
%r = call double @llvm.fmuladd.f64(double %k, double {double(-_LN2_LOW)}, double %near)
{_polynomial("%r", [1 / math.factorial(power) for power in range(_EXP_DEGREE, -1, -1)])}
%k.bits = bitcast double %shifted to i64
%exponent = shl i64 %k.bits, 52
%sum.bits = bitcast double %sum to i64
%bits = add i64 %sum.bits, %exponent
%value = bitcast i64 %bits to double
%size = call double @llvm.fabs.f64(double %x)
%ordinary = fcmp olt double %size, {_LARGEST_FOR_EXP}
%result = select i1 %ordinary, double %value, double {double(math.nan)}
ret double %result
}}

; x = 2^k m with m between sqrt(1/2) and sqrt(2), and log m = 2 atanh((m - 1) / (m + 1)).
define internal double @lane.log(double %x) alwaysinline {{
%bits = bitcast double %x to i64
%centred = sub i64 %bits, {_ROOT_HALF_BITS}
%whole = ashr i64 %centred, 52
%exponent = shl i64 %whole, 52
%m.bits = sub i64 %bits, %exponent
%m = bitcast i64 %m.bits to double
%short = trunc i64 %whole to i32
%k = sitofp i32 %short to double
%below = fsub double %m, 1.0
%above = fadd double %m, 1.0
%s = fdiv double %below, %above
%square = fmul double %s, %s
{_polynomial("%square", [2 / power for power in range(_LOG_DEGREE, 0, -2)])}
%low = fmul double %k, {double(_LN2_LOW)}
%small = call double @llvm.fmuladd.f64(double %s, double %sum, double %low)
%value = call double @llvm.fmuladd.f64(double %k, double {double(_LN2_HIGH)}, double %small)
%big.enough = fcmp ogt double %x, {double(_SMALLEST_FOR_LOG)}
%small.enough = fcmp olt double %x, {double(_LARGEST_FOR_LOG)}
%ordinary = and i1 %big.enough, %small.enough
%result = select i1 %ordinary, double %value, double {double(math.nan)}
ret double %result
}}

!0 = distinct !{{}}
!1 = !{{!"llvm.loop.parallel_accesses", !0}}
!2 = !{{!"llvm.loop.vectorize.enable", i1 true}}
"""
