"""How a beam blob's followers are predicted: docs/format/beam.md, "Arithmetic" and "Rates"."""

import math
import struct
from dataclasses import dataclass

from primitives import i32, require, unzigzag
from sweep_model import AXES

POSITION_UNIT = 256


def f32(number: float) -> float:
    """Rounding a double's sum or product again gives what single precision would."""
    try:
        return float(struct.unpack("f", struct.pack("f", number))[0])
    except OverflowError:
        return math.copysign(math.inf, number)


def nearest(number: float) -> int:
    return round(number) if abs(number) < 2**31 else -(2**31)


def total(*terms: float) -> float:
    """The sum from left to right, with each term and each sum rounded."""
    result = f32(terms[0])
    for term in terms[1:]:
        result = f32(result + f32(term))
    return result


@dataclass
class Rate:
    weights: list[float]
    at: float
    per_elapsed: float = 0
    per_travelled: float = 0

    def now(self, elapsed: int, travelled: int) -> float:
        terms = (f32(elapsed) * self.per_elapsed, self.at, f32(travelled) * self.per_travelled)
        return total(*(POSITION_UNIT * term for term in terms))


class Model:
    def __init__(self, values: list[int], line_steps: list[int], shift: int) -> None:
        require(values[0] < len(AXES), "a model has unknown axes")
        self.axes = ["xyz".index(letter) for letter in AXES[values[0]]]
        self.line_steps = [unzigzag(step) for step in line_steps]
        drift, *stored = (f32(unzigzag(value)) for value in values[1:])
        self.drift, self.tilt = drift / 2**14, stored[19] / 2**8
        bits = [4] * 4 + [min(max(shift, 6), 16)] * 4 + [4]
        major, minor = (
            [own[term] / 2 ** bits[term] for term in range(9)] for own in (stored[:9], stored[10:])
        )
        minor = [total(own, -self.tilt * other) for own, other in zip(minor, major, strict=True)]

        def rate(weights: list[float], divisor: int) -> Rate:
            scaled = [weights[0] / divisor] + [weight / divisor / 2**shift for weight in weights[1:]]
            return Rate(scaled, scaled[0])

        self.speeds = [rate(own[:4], 2**10) for own in (major, minor)]
        self.slopes = [rate(own[4:8], 1) for own in (major, minor)]
        self.pulses = [own[8] * POSITION_UNIT for own in (major, minor)]

    def anchor(self, point: list[int], centre: list[int]) -> None:
        a, b, c = (f32(i32(point[axis] - centre[axis])) for axis in self.axes)
        for rate in self.speeds + self.slopes:
            w0, w1, w2, w3 = rate.weights
            rate.at = total(w0, w1 * a, w2 * b, w3 * c)
        speed, slope = self.speeds[0].at, self.slopes[0].at
        minor_speed = total(self.speeds[1].at, self.tilt * speed)
        minor_slope = total(self.slopes[1].at, self.tilt * slope)
        for rate in self.speeds + self.slopes:
            _, w1, w2, w3 = rate.weights
            rate.per_elapsed = total(w2 * speed, w3 * minor_speed)
            rate.per_travelled = total(w1, w2 * slope, w3 * minor_slope)
