"""Coordinates in the order acquired: docs/format/version-1.md, "Sweep"."""

from dataclasses import dataclass
from itertools import accumulate

from dependencies import FIRST, LAST, Dependencies
from primitives import U64, Cursor, i32, require, signed, unzigzag
from streams import read_stream
from sweep_model import MODEL_VALUES, Model, i64

PERIOD = 1024  # one pulse period, in the units of a time step
MAX_PERIODS = 63
LEAD_JUMP_CONTEXT = 12
SIZE_CLASSES = 10
RETURN_CONTEXTS = 32
HISTORY_PLACES = 12
JUMP = 3  # the transition of a point that does not continue from the one before
LINE_START_POINTS = 9
LONGEST_RUN = 128

Point = list[int]


@dataclass(frozen=True)
class Run:
    model: Model
    jump: bool
    rows: range


def read_sweep(cursor: Cursor, count: int, dependencies: Dependencies) -> list[list[int]]:
    """Gives the stored integers of x, y and z."""
    points = Sweep(cursor, count, dependencies).decode()
    return [[point[axis] for point in points] for axis in range(3)]


def read_runs(cursor: Cursor, count: int, shift: int) -> list[Run]:
    values = read_stream(cursor, MODEL_VALUES * cursor.varint())
    models = [Model(values[at : at + MODEL_VALUES], shift) for at in range(0, len(values), MODEL_VALUES)]
    run_count = cursor.varint()
    symbols = read_stream(cursor, run_count)
    lengths = [length + 1 for length in read_stream(cursor, run_count)]
    require(sum(lengths) == count and max(lengths) <= LONGEST_RUN, "a sweep's runs have wrong lengths")
    runs = []
    for symbol, length, end in zip(symbols, lengths, accumulate(lengths), strict=True):
        models.insert(0, models.pop(symbol // 2))
        runs.append(Run(models[0], symbol % 2 == 0, range(end - length, end)))
    return runs


def motion(row: int, period: int, dependencies: Dependencies) -> tuple[int, int]:
    """The time_step and transition of a point that continues from the one before."""
    transition = (
        1 if dependencies.return_contexts[row] & FIRST or dependencies.return_contexts[row - 1] & LAST else 0
    )
    if period == 0:
        return PERIOD * transition, transition
    before, this = dependencies.references[0][row - 1 : row + 1]
    ticks = (before - this if before >> 63 else this - before) & U64
    time_step = min(ticks, MAX_PERIODS * period) * (2**56 // period) >> 46
    return time_step, 2 if time_step > PERIOD * 3 // 2 else 1 if time_step >= PERIOD // 4 else transition


class Sweep:
    """The fields of a blob, and the state of its decoder."""

    def __init__(self, cursor: Cursor, count: int, dependencies: Dependencies) -> None:
        period = cursor.varint()
        self.centre = [cursor.signed_varint() for _ in range(3)]
        shift = cursor.varint()
        self.predictors = read_stream(cursor, RETURN_CONTEXTS)
        self.feedback = [(cursor.signed_varint(), cursor.varint()) for _ in range(2)]
        self.runs = read_runs(cursor, count, shift)

        self.return_contexts = dependencies.return_contexts
        jumps = {0} | {run.rows.start for run in self.runs if run.jump}
        self.motions = [
            (0, JUMP) if row in jumps else motion(row, period, dependencies) for row in range(count)
        ]
        transitions = [transition for _, transition in self.motions]
        contexts = [
            LEAD_JUMP_CONTEXT if transition == JUMP else return_context
            for transition, return_context in zip(transitions, self.return_contexts, strict=True)
        ]
        self.residuals = [read_stream(cursor, count, contexts)]
        for _ in range(2):
            floor = cursor.varint()
            sizes = [
                min(max(residual.bit_length() - floor, 0), SIZE_CLASSES - 1)
                for residual in self.residuals[-1]
            ]
            contexts = [
                SIZE_CLASSES * JUMP if transition == JUMP else SIZE_CLASSES * transition + size
                for transition, size in zip(transitions, sizes, strict=True)
            ]
            self.residuals.append(read_stream(cursor, count, contexts))

        self.history = [0] * HISTORY_PLACES
        self.sums = [0, 0]
        self.line_starts: dict[Model, tuple[Point, list[int]]] = {}

    def decode(self) -> list[Point]:
        points: list[Point] = []
        lead_before = None
        for run in self.runs:
            lead = run.model.axes[0]
            last = points[-1] if points else self.centre
            if run.jump and run.model in self.line_starts:
                last, history = self.line_starts[run.model]
                self.history = [last[lead], *history[1:]]
            elif lead != lead_before:
                self.history = [last[lead]] * HISTORY_PLACES
            points += self.decode_run(run, last)
            lead_before = lead
        return points

    def decode_run(self, run: Run, last: Point) -> list[Point]:
        model, lead = run.model, run.model.axes[0]
        points = []
        if run.jump:
            self.start_estimates(model, last)
            last = self.decode_point(model, run.rows.start, last, 0, 0)
            points.append(last)
        anchor = last
        model.anchor(anchor, self.centre)
        self.start_estimates(model, anchor)

        elapsed = 0
        early_history = self.history.copy()
        for row in run.rows[len(points) :]:
            last = self.decode_point(model, row, last, elapsed, i32(last[lead] - anchor[lead]))
            points.append(last)
            elapsed += self.motions[row][0]
            if len(points) <= LINE_START_POINTS:
                early_history = self.history.copy()
        if run.jump:
            self.line_starts[model] = (anchor, early_history)
        return points

    def start_estimates(self, model: Model, point: Point) -> None:
        _, major, minor = (point[axis] for axis in model.axes)
        self.sums = [major << 16, (minor << 16) - (model.tilt << 8) * major]

    def decode_point(self, model: Model, row: int, last: Point, elapsed: int, travelled: int) -> Point:
        lead = self.decode_lead(model, row)
        lead_step = i32(lead - last[model.axes[0]])
        progress = (elapsed >> 6, travelled >> model.travel_shift)
        major = self.follow(model, 0, row, lead_step, progress, 0)
        minor = self.follow(model, 1, row, lead_step, progress, (model.tilt << 8) * major)
        by_axis = dict(zip(model.axes, (lead, major, minor), strict=True))
        return [by_axis[axis] for axis in range(3)]

    def decode_lead(self, model: Model, row: int) -> int:
        return_context = self.return_contexts[row]
        point_class = return_context >> 2 & 3
        places = (0, 4 + point_class, 9 if return_context & FIRST else 8, 11 if return_context & LAST else 10)
        drift = (model.drift * self.motions[row][0] + 2**13) >> 14
        value = i32(
            self.history[places[self.predictors[return_context]]] + drift + unzigzag(self.residuals[0][row])
        )
        for place in places:
            self.history[place] = value
        return value

    def follow(
        self, model: Model, which: int, row: int, lead_step: int, progress: tuple[int, int], tilted: int
    ) -> int:
        """Decodes the major if `which` is 0, and the minor if it is 1."""
        follower, residuals = model.followers[which], self.residuals[1 + which]
        share, threshold = self.feedback[which]
        time_step, transition = self.motions[row]
        total = self.sums[which] + (unzigzag(residuals[row]) << 16)
        total += follower.speed.now(*progress) * time_step << 6 >> model.speed_shift
        total += follower.slope.now(*progress) * lead_step >> 10
        if transition in (1, 2):
            before = residuals[row - 1]
            back = share * unzigzag(before) if before <= threshold else 0
            total += i32(follower.pulse - back) << 12
        position = total + tilted
        fraction = signed(position, 16)
        self.sums[which] = i64(total - (fraction >> (0 if share < 4 else 1 if share < 11 else 2)))
        return i32((position - fraction) >> 16)
