"""How a sweep's followers are predicted: docs/format/version-1.md, "The followers"."""

from dataclasses import dataclass

from primitives import i32, require, signed, unzigzag

AXES = ("zxy", "zyx", "xyz", "xzy", "yxz", "yzx")
MODEL_VALUES = 22


def i64(number: int) -> int:
    return signed(number, 64)


class Rate:
    """A follower's speed, or the slope of its slope, near the anchor."""

    def __init__(self, weights: list[int]) -> None:
        self.weights = weights
        self.at = i32(weights[0])
        self.per_elapsed = 0
        self.per_travelled = 0

    def now(self, elapsed: int, travelled: int) -> int:
        return i32(self.at + self.per_elapsed * elapsed + self.per_travelled * travelled)


@dataclass(frozen=True)
class Follower:
    speed: Rate
    slope: Rate
    pulse: int


class Model:
    def __init__(self, values: list[int], shift: int) -> None:
        require(values[0] < len(AXES), "a model has unknown axes")
        self.axes = ["xyz".index(letter) for letter in AXES[values[0]]]
        self.shift = shift
        self.speed_shift = min(max(29 - shift, 0), 16)
        self.travel_shift = max(shift - 11, 0)
        self.drift, *stored = map(unzigzag, values[1:])
        self.tilt = stored[19]
        major = self.scaled(stored[:9])
        minor = [
            i64(own - (i64(self.tilt * other) >> 8))
            for own, other in zip(self.scaled(stored[10:19]), major, strict=True)
        ]
        self.followers = [Follower(Rate(own[:4]), Rate(own[4:8]), own[8]) for own in (major, minor)]

    def scaled(self, stored: list[int]) -> list[int]:
        speed = [weight << self.speed_shift >> 4 for weight in stored[:4]]
        slope = [weight << 26 >> min(max(self.shift, 6), 16) for weight in stored[4:8]]
        return [*speed, *slope, stored[8]]

    def anchor(self, point: list[int], centre: list[int]) -> None:
        a, b, c = (i32(point[axis] - centre[axis]) for axis in self.axes)
        major, minor = self.followers
        rates = (major.speed, major.slope, minor.speed, minor.slope)
        for rate in rates:
            w0, w1, w2, w3 = rate.weights
            rate.at = i32(w0 + (i64(w1 * a + w2 * b + w3 * c) >> self.shift))
        minor_speed = minor.speed.at + (self.tilt * major.speed.at >> 8)
        minor_beam = minor.slope.at + (self.tilt * major.slope.at >> 8)
        for rate in rates:
            _, w1, w2, w3 = rate.weights
            in_time = i64(w2 * major.speed.at + w3 * minor_speed)
            along_beam = i64(w2 * major.slope.at + w3 * minor_beam)
            rate.per_elapsed = i32(in_time >> (self.shift + self.speed_shift + 4))
            rate.per_travelled = i32(i64(w1 + (along_beam >> 26)) >> (self.shift - self.travel_shift))
