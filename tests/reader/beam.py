"""Coordinates in the order acquired: docs/format/beam.md, "Beam"."""

import struct
from dataclasses import dataclass
from itertools import pairwise

from beam_model import POSITION_UNIT, Model, f32, nearest, total
from dependencies import FIRST, LAST, Dependencies
from primitives import Cursor, i32, require, unzigzag
from streams import read_stream
from sweep_model import MODEL_VALUES

PERIOD = 1024
GAP = 32 * PERIOD
JUMP = 3
LEAD_JUMP_CONTEXT = 12
FOLLOWER_JUMP_CONTEXT = 15
LINE_START_POINTS = 9

Point = list[int]


@dataclass(frozen=True)
class Run:
    model: Model
    jump: bool
    rows: range


def read_beam(cursor: Cursor, count: int, dependencies: Dependencies) -> list[list[int]]:
    """Gives the stored integers of x, y and z."""
    time_steps, transitions = read_motion(cursor, dependencies)
    offsets = read_fans(cursor, dependencies.references[1]) if len(dependencies.references) == 2 else []
    points = Beam(cursor, dependencies, time_steps, transitions).decode()
    for point, (along_x, along_y) in zip(points, offsets, strict=False):
        point[:2] = i32(point[0] + along_x), i32(point[1] + along_y)
    require(len(points) == count, "a beam blob's runs do not cover its tile")
    return [[point[axis] for point in points] for axis in range(3)]


def read_motion(cursor: Cursor, dependencies: Dependencies) -> tuple[list[int], list[int]]:
    """The time step and the transition of each point."""
    if not dependencies.references:
        pairs = pairwise(dependencies.return_contexts)
        transitions = [0] + [int(bool(own & FIRST or before & LAST)) for before, own in pairs]
        return [PERIOD * transition for transition in transitions], transitions
    (rate,) = cursor.unpack("f")
    times = [struct.unpack("<d", struct.pack("<Q", bits))[0] for bits in dependencies.references[0]]
    exact = [f32(f32(later - earlier) * rate) for earlier, later in pairwise(times)]
    steps = [0] + [round(step) if 0 <= step < GAP else GAP for step in exact]
    return steps, [sum(step >= least for least in (PERIOD // 4, PERIOD * 3 // 2, GAP)) for step in steps]


def read_fans(cursor: Cursor, beams: list[int]) -> list[tuple[int, int]]:
    """The offsets of each point."""
    passes = [(cursor.varint(), cursor.varint()) for _ in range(cursor.varint())]
    listed = map(unzigzag, read_stream(cursor, 2 * sum(count for _, count in passes)))
    offsets: list[tuple[int, int]] = []
    for length, count in passes:
        own = {beam: (next(listed), next(listed)) for beam in range(count)}
        offsets += [own.get(beam, (0, 0)) for beam in beams[len(offsets) : len(offsets) + length]]
    return offsets


def read_runs(cursor: Cursor, shift: int, transitions: list[int]) -> list[Run]:
    count = cursor.varint()
    values, steps = read_stream(cursor, MODEL_VALUES * count), read_stream(cursor, 2 * count)
    models = [
        Model(values[MODEL_VALUES * at : MODEL_VALUES * (at + 1)], steps[2 * at : 2 * at + 2], shift)
        for at in range(count)
    ]
    places = read_stream(cursor, cursor.varint())
    ends = read_stream(cursor, len(places) - 1)
    gaps = (row for row, transition in enumerate(transitions) if transition == JUMP)
    runs, start, jump = [], 0, True
    for place, code in zip(places, [*ends, 2 * len(transitions)], strict=True):
        models.insert(0, models.pop(place))
        end = min(start + (code + 1) // 2, len(transitions)) if code else next(gaps)
        runs.append(Run(models[0], jump, range(start, end)))
        start, jump = end, code == 0 or code % 2 == 1
    return runs


class Beam:
    def __init__(
        self, cursor: Cursor, dependencies: Dependencies, time_steps: list[int], transitions: list[int]
    ) -> None:
        self.time_steps, self.transitions = time_steps, transitions
        self.centre = [cursor.signed_varint() for _ in range(3)]
        shift, second_track = cursor.varint(), cursor.varint()
        self.feedback = [(cursor.signed_varint(), cursor.varint()) for _ in range(2)]
        self.runs = read_runs(cursor, shift, transitions)
        for run in self.runs:
            if run.jump:
                transitions[run.rows.start] = JUMP
        self.track_of = [second_track >> context % 16 & 1 for context in dependencies.return_contexts]
        self.tracks = [0, 0]

        contexts = [
            LEAD_JUMP_CONTEXT if transition == JUMP else context % 4 + 4 * track + 8 * (context >> 4)
            for context, track, transition in zip(
                dependencies.return_contexts, self.track_of, transitions, strict=True
            )
        ]
        self.residuals = []
        for _ in range(3):
            coded = read_stream(cursor, len(transitions), contexts)
            self.residuals.append([unzigzag(residual) for residual in coded])
            sizes = [
                FOLLOWER_JUMP_CONTEXT if transition == JUMP else min((residual + 1).bit_length() - 1, 14)
                for residual, transition in zip(coded, transitions, strict=True)
            ]
            contexts = transitions if dependencies.references else sizes

    def decode(self) -> list[Point]:
        points: list[Point] = []
        line_starts: dict[Model, tuple[Point, list[int]]] = {}
        last, lead_axis = self.centre, None
        for run in self.runs:
            model, line_steps = run.model, [0, 0]
            if run.jump and model in line_starts:
                last, self.tracks = line_starts[model]
                line_steps = model.line_steps
            elif model.axes[0] != lead_axis:
                self.tracks = [last[model.axes[0]]] * 2
            lead_axis, self.tracks = model.axes[0], list(self.tracks)
            if run.jump:
                last = self.jump(model, run.rows.start, last, line_steps)
                points.append(last)
            model.anchor(last, self.centre)
            early_tracks = self.go_on(model, run.rows[run.jump :], last, points)
            if run.jump:
                line_starts[model] = (last, early_tracks)
            last = points[-1]
        return points

    def jump(self, model: Model, row: int, last: Point, line_steps: list[int]) -> Point:
        lead, major, minor = model.axes
        point = [0, 0, 0]
        point[lead] = self.tracks[self.track_of[row]] = i32(
            self.tracks[self.track_of[row]] + self.residuals[0][row]
        )
        along = f32(i32(point[lead] - last[lead]))
        step = nearest(f32(model.slopes[0].at * along))
        point[major] = i32(last[major] + line_steps[0] + step + self.residuals[1][row])
        step = nearest(total(model.slopes[1].at * along, model.tilt * f32(i32(point[major] - last[major]))))
        point[minor] = i32(last[minor] + line_steps[1] + step + self.residuals[2][row])
        return point

    def go_on(self, model: Model, rows: range, anchor: Point, points: list[Point]) -> list[int]:
        """Appends the points after an anchor, and gives the tracks of the line's start."""
        lead, *followers = model.axes
        estimates, elapsed, before, early_tracks = [POSITION_UNIT // 2] * 2, 0, anchor, list(self.tracks)
        for row in rows:
            point, time_step = [0, 0, 0], self.time_steps[row]
            self.tracks[self.track_of[row]] += self.residuals[0][row]
            point[lead] = i32(self.tracks[self.track_of[row]] + drift_over(model, elapsed + time_step))
            if row - rows.start < LINE_START_POINTS - 1:
                early_tracks = list(self.tracks)
            along, travelled, tilted = (
                f32(i32(point[lead] - before[lead])),
                i32(before[lead] - anchor[lead]),
                0,
            )
            for role, axis in enumerate(followers):
                speed, slope = (rates[role].now(elapsed, travelled) for rates in (model.speeds, model.slopes))
                estimates[role] += nearest(total(speed * time_step, slope * along)) + self.by_pulse(
                    model, role, row
                )
                residual = self.residuals[1 + role][row]
                point[axis] = i32(anchor[axis] + (i32(estimates[role] + tilted) >> 8) + residual)
                estimates[role] += residual << 8
                tilted = nearest(f32(f32(i32(point[axis] - anchor[axis])) * (POSITION_UNIT * model.tilt)))
            points.append(point)
            elapsed, before = elapsed + time_step, point
        self.tracks = [track + drift_over(model, elapsed) for track in self.tracks]
        return early_tracks

    def by_pulse(self, model: Model, role: int, row: int) -> int:
        if self.transitions[row] not in (1, 2):
            return 0
        (share, limit), before = self.feedback[role], f32(self.residuals[1 + role][row - 1])
        return nearest(total(model.pulses[role], -before * 16 * share if abs(before) < f32(limit) else 0))


def drift_over(model: Model, time: int) -> int:
    return nearest(f32(model.drift * f32(time)))
