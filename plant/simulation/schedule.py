"""The order in which the pieces of a system run, and the algebraic loops among them."""

from collections.abc import Iterable
from typing import NamedTuple

from ..system import System
from ..system.circuit import Unit
from .kernels import kernels_of


class Task(NamedTuple):
    """One stage of one unit, or the solution of the network."""

    unit: Unit | None
    stage: int


NETWORK = Task(None, 0)
Levels = list[list[Task]]


class Schedule:
    """Tasks in levels, each of which needs only earlier ones.

    A loop is cut at a *tear*: a slot whose readers get a guess, which the solver corrects until it
    equals what the writer gives. `before` needs no guess, `loop` lies between guesses and tears,
    `after` finishes what the rates need, and `report` is for recorded signals alone.
    """

    def __init__(self, system: System, recorded: Iterable[int]) -> None:
        n = len(system.state_labels)
        self._writer = dict.fromkeys(range(n, n + 2 * len(system.case.buses)), NETWORK)
        self._reads = {NETWORK: sorted({s for x in system.sources for s in (x.re, x.im)})}
        roots, first = [n], []
        for group in system.groups:
            tape = kernels_of(group.trace).tape
            for unit, inputs, outputs in zip(
                group.units, group.inputs.tolist(), group.outputs.tolist(), strict=True
            ):
                roots += [inputs[k] for k in tape.derive.reads | tape.update.reads]
                first += [Task(unit, 0)] * bool(tape.stages[0].stores)
                for stage, piece in enumerate(tape.stages[1:], 1):
                    self._reads[Task(unit, stage)] = [inputs[k] for k in sorted(piece.reads)]
                    self._writer |= {outputs[k]: Task(unit, stage) for _, k, _ in piece.stores}

        # Cutting at the network's own inputs first gives the fewest tears.
        self._torn: dict[int, None] = {}
        self._torn = {s: None for s in self._reads[NETWORK] if NETWORK in self._upstream([s])}
        self._depth: dict[Task, int] = {}
        self._guessed: set[Task] = set()
        recorded = list(recorded)
        for slot in (*self._torn, *roots, *recorded):
            if slot in self._writer:
                self._visit(self._writer[slot], [])
        self.tears = list(self._torn)
        looping, needed = self._upstream(self.tears), self._upstream(roots + self.tears)
        self.before = [first, *self._levels(needed - self._guessed)]
        self.loop = self._levels(looping & self._guessed)
        self.after = self._levels((needed - looping) & self._guessed)
        self.report = self._levels(self._upstream(recorded) - needed)

    def _upstream(self, slots: Iterable[int]) -> set[Task]:
        """The tasks that must run to write these slots, given the guesses."""
        found, stack = set(), list(slots)
        while stack:
            task = self._writer.get(stack.pop())
            if task is not None and task not in found:
                found.add(task)
                stack += [slot for slot in self._reads[task] if slot not in self._torn]
        return found

    def _visit(self, task: Task, path: list[Task]) -> int:
        if task not in self._depth:
            depth = 0
            for slot in self._reads[task]:
                writer = self._writer.get(slot)
                if writer == task or writer in path:
                    self._torn[slot] = None
                if slot in self._torn:
                    self._guessed.add(task)
                elif writer is not None:
                    depth = max(depth, 1 + self._visit(writer, [*path, task]))
                    if writer in self._guessed:
                        self._guessed.add(task)
            self._depth[task] = depth
        return self._depth[task]

    def _levels(self, tasks: set[Task]) -> Levels:
        levels: dict[int, list[Task]] = {}
        for task, depth in self._depth.items():
            if task in tasks:
                levels.setdefault(depth, []).append(task)
        return [levels[depth] for depth in sorted(levels)]
