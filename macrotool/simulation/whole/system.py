"""The equations F(w) = 0 of all periods, and some expressions y(w) of the same unknowns.

w is numbered as in `unknowns.py`, and equation i is that of state i. The outputs y are what a
caller wants to watch, such as targets and constraints. They are numbered expression by expression
and within each by period, and after them come the switches, whose signs pick the branches of kinks.

A system has no point of its own. `put` writes w into the frame, and then `residuals`,
`output_values`, `slopes` and `curvature` are those of the frame's values.

Before anything is differentiated, the expressions are rewritten twice: to hold the terms that are
always zero (`zeros.py`), and to let switches be held (`switches.py`). Both read their held values
from `_holds`, whose first columns are the frame's own held variables. The model's machine code
gives the residuals and slopes of the range where it can. All else comes from `expressions.py`.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from macrotool.algebra.graph import Graph
from macrotool.algebra.magnitude import magnitudes
from macrotool.algebra.tape import Tape
from macrotool.arrays import Flags, Floats, Ints
from macrotool.compiler.compiled import KINDS, STEADY
from macrotool.compiler.execution import Kernel
from macrotool.compiler.native import Packed
from macrotool.scenario.frame import Frame, explicit_equations
from macrotool.simulation.nonlinear import judge
from macrotool.simulation.whole.equations import find_terminal, held_residuals, with_definitions
from macrotool.simulation.whole.expressions import Expressions, Links, Part, find_links
from macrotool.simulation.whole.sparse import Sparse
from macrotool.simulation.whole.switches import with_switches
from macrotool.simulation.whole.unknowns import Choices, Unknowns
from macrotool.simulation.whole.zeros import Zeros


class Slopes(NamedTuple):
    """The first derivatives of a system at one point."""

    equations: Sparse
    """dF/dw."""
    outputs: Sparse
    """dy/dw."""
    by_period: Floats
    """The slopes of the range's equations by the endogenous variables, as the kernel has them."""


class _Kernels(NamedTuple):
    residuals: Kernel
    """Each period's residuals, and then the sizes of their terms."""
    jacobian: Kernel
    input_jacobian: Kernel


class System:
    """The equations and outputs of a frame, as functions of its states and of some choices.

    `equations` and `outputs` each have a part for the range, and one for any terminal values.
    """

    def __init__(
        self,
        frame: Frame,
        choices: Choices,
        graph: Graph | None = None,
        outputs: Sequence[int] = (),
        *,
        moving_steady_state: bool = True,
        holding_zeros: bool = True,
    ) -> None:
        """`graph` extends the model's with the outputs. The frame should hold a good guess.

        Without `moving_steady_state`, a terminal steady state stays as it is in the frame.
        `holding_zeros` is wrong if anything but the unknowns is to change, as with random draws.
        """
        self.frame = frame
        self.expressions = list(outputs)
        self.graph = graph = (graph or frame.compiled.model.graph).copy()
        variables, after = find_terminal(graph, frame, choices, list(outputs))
        if frame.terminal == "steady" and not moving_steady_state:
            variables, after = [], Part([], frame.end, 0)
        self.unknowns = Unknowns(frame, choices, variables, after.periods)
        roots = with_definitions(graph, [*held_residuals(graph, frame), *outputs], frame, choices)
        within, size = Part(roots, frame.first, frame.count), frame.compiled.size
        equations = [within._replace(roots=roots[:size])]
        if variables:
            equations.append(after)
        others = [within._replace(roots=roots[size:])]
        zeros = Zeros(graph, self.unknowns, equations, others, wanted=holding_zeros)
        self._always_zero = np.flatnonzero(zeros.states)
        self._holds = np.full((len(frame.values), size), np.nan)
        if frame.holds is not None:
            self._holds[:] = frame.holds
        self._holds_zeros = self._in_a_piece = False
        self.equations: list[Expressions] = []
        self.outputs: list[Expressions] = []
        self.first_switch = self.output_count = len(outputs) * frame.count
        self.jumps: Flags = np.zeros(0, dtype=bool)
        """For each switch in each period, whether values may jump there."""
        self.switch_cells = np.zeros((2, 0), dtype=np.int64)
        """For each switch in each period, its row of the frame and which expression it is."""
        self.keeps_tails = False
        """Whether slopes such as that of exp(-x) are kept from underflowing, which is slower."""
        self._add(within, zeros)
        if variables:
            self._add(after, zeros)
        self._arrays = Packed(frame.arrays())

    def _add(self, part: Part, zeros: Zeros) -> None:
        """Add the equations at the front of `part`, any outputs behind them, and their switches."""
        graph, rows = self.graph, part.first + np.arange(part.periods)
        roots, zero_holds = zeros.held(part, self._holds.shape[1])
        self._holds_zeros |= bool(zero_holds.size)
        first_side = self._holds.shape[1] + zero_holds.shape[1]
        roots, switches = with_switches(graph, roots, self.unknowns, first_side)
        more = np.full((len(self._holds), zero_holds.shape[1] + len(switches)), np.nan)
        more[rows, : zero_holds.shape[1]] = zero_holds
        self._holds = np.hstack([self._holds, more])
        cells = np.meshgrid(rows, first_side + np.arange(len(switches)))
        self.switch_cells = np.hstack([self.switch_cells, np.reshape(cells, (2, -1))])
        jumps = np.array([switch.jumps for switch in switches], dtype=bool)
        self.jumps = np.concatenate([self.jumps, np.repeat(jumps, part.periods)])
        is_range = not self.equations
        size = self.frame.compiled.size if is_range else len(roots)
        numbers = np.arange(part.periods * size).reshape(-1, size)
        self.equations.append(
            Expressions(
                graph,
                part._replace(roots=roots[:size]),
                self.unknowns,
                self.leaves,
                numbers if is_range else numbers + self.unknowns.in_range,
                self._kernel_links(roots[:size]) if is_range else None,
            )
        )
        roots = [*roots[size:], *(switch.node for switch in switches)]
        numbers = np.arange(len(roots) * part.periods).reshape(-1, part.periods).T
        if not is_range:
            numbers += self.output_count
        self.outputs.append(
            Expressions(graph, part._replace(roots=roots), self.unknowns, self.leaves, numbers)
        )
        self.output_count = self.first_switch + len(self.jumps)

    def _kernel_links(self, roots: list[int]) -> Links:
        """The range's links, in the order of the kernels' entries and then those with no kernel."""
        compiled, graph, unknowns = self.frame.compiled, self.graph, self.unknowns
        inputs, uses = compiled.input_uses, compiled.uses
        self._input_entries = np.flatnonzero(unknowns.moves(inputs.kind, inputs.variable))
        links = [
            (equation, graph.node(KINDS[kind], variable, offset))
            for part in (compiled.endogenous_uses, inputs.where(self._input_entries))
            for equation, kind, variable, offset in np.transpose(part[:4]).tolist()
        ]
        self._kernel_entries = len(links)
        reads_steady = (uses.kind == STEADY) & unknowns.moves(uses.kind, uses.variable)
        if unknowns.choices.parameters or reads_steady.any():
            others = find_links(graph, roots, unknowns)
            links += [link for link in others if graph.ops[link[1]] in ("parameter", "steady")]
        return links

    def leaves(self, op: str, arguments: Ints, rows: Ints) -> Floats:
        """The values of some leaves of one kind, by leaf and row of the frame, as a `Tape` asks."""
        frame, variables = self.frame, arguments[0]
        values: Floats
        if op == "steady":
            values = frame.steady[variables, None]
        elif op == "hold":
            values = self._holds[rows, variables[:, None]]
        elif op == "parameter":
            by_period = len(frame.parameters) > 1
            values = frame.parameters[rows if by_period else 0, variables[:, None]]
        else:
            array = {"series": frame.values, "addfactor": frame.addfactors, "data": frame.data}[op]
            width = array.shape[1]
            values = array.take((variables + width * arguments[1])[:, None] + width * rows)
        return values

    def put(self, w: Floats, sides: Floats | None = None) -> None:
        """Move to `w`, with the switches held on `sides`.

        The states of `w` that are always zero lose any rounding error, in place.
        """
        w[self._always_zero] = 0.0
        self.unknowns.put(w)
        self.hold_switches(sides)

    def hold_switches(self, sides: Floats | None) -> None:
        """Hold the switches on the sides given as 1 or -1. NaN leaves one free, and None all."""
        if sides is not None or self._in_a_piece:
            self._holds[*self.switch_cells] = np.nan if sides is None else sides
        self._in_a_piece = sides is not None

    @property
    def _kernels_apply(self) -> bool:
        """Machine code is faster, but knows nothing of held switches, held zeros or tails."""
        return not (self._in_a_piece or self._holds_zeros or self.keeps_tails)

    @cached_property
    def has_tails(self) -> bool:
        """Whether any function's slope may underflow to zero, far out on its tail."""
        return not {"exp", "erf", "normcdf", "normpdf"}.isdisjoint(self.graph.ops)

    @cached_property
    def frame_rows(self) -> list[Ints]:
        """The row of the frame of each equation, and of each output."""
        result = []
        for parts in (self.equations, self.outputs):
            rows = np.zeros(sum(part.numbers.size for part in parts), dtype=np.int64)
            for part in parts:
                rows[part.numbers] = part.part.first + np.arange(part.part.periods)[:, None]
            result.append(rows)
        return result

    @cached_property
    def _kernels(self) -> _Kernels:
        kernels = self.frame.kernels()
        return _Kernels(kernels.residuals(), kernels.jacobian(), kernels.input_jacobian())

    def _run(self, kernel: Kernel) -> Floats:
        """A kernel's results, with a row for each period of the range."""
        return kernel.rows(self._arrays, self.frame.first, self.frame.count)

    def residuals(self) -> Floats:
        """F(w)."""
        main, *others = self.equations
        size = self.frame.compiled.size
        within = (
            self._run(self._kernels.residuals)[:, :size] if self._kernels_apply else main.values()
        )
        return np.concatenate([within.ravel(), *(part.values().ravel() for part in others)])

    def misses(self, tolerance: float) -> Floats:
        """Each residual as a share of the size of its terms, as a simulation is judged.

        These are of the equations as written, so no switch may be held. Shares below `tolerance`
        may be overstated.
        """
        assert not self._in_a_piece
        within, own_terms = np.hsplit(self._run(self._kernels.residuals), 2)
        parts = [(within, own_terms)]
        for after in self.equations[1:]:
            roots, first, count = after.part
            sizes = Tape(self.graph, magnitudes(self.graph, roots)).run(self.leaves, first, count)
            parts.append((after.values(), sizes))

        def shares(part: int) -> Floats:
            residuals, sizes = parts[part]

            def behind() -> Floats:
                terms = np.split(self._terms_behind(own_terms), [self.unknowns.in_range])
                return terms[part].reshape(residuals.shape)

            return judge.shares(residuals, sizes, behind, tolerance).ravel()

        return np.concatenate([shares(part) for part in range(len(parts))])

    def _terms_behind(self, own_terms: Floats) -> Floats:
        """By equation, its slopes times the sizes of what it reads: see `nonlinear/judge.py`.

        `own_terms` are the sizes of the terms of the equations in the range.
        """
        compiled, unknowns = self.frame.compiled, self.unknowns
        w, slopes = unknowns.get(), self.slopes().equations

        def behind(sizes: Floats) -> Floats:
            unknowns.put(w + judge.A_LITTLE * sizes)
            lesser = judge.lesser_slopes(slopes.values, self.slopes().equations.values)
            unknowns.put(w)
            return np.pad(slopes.with_values(lesser) @ sizes, (0, unknowns.size - unknowns.states))

        more = (0, unknowns.size - unknowns.in_range)
        explicit = np.tile(explicit_equations(compiled, range(compiled.size)), len(own_terms))
        sizes = judge.variable_sizes(
            w, np.pad(own_terms.ravel(), more), np.pad(explicit, more), behind
        )
        return behind(sizes)[: unknowns.states]

    def output_values(self) -> Floats:
        """y(w), with the switches."""
        return np.concatenate([part.values().T.ravel() for part in self.outputs])

    @cached_property
    def patterns(self) -> list[Sparse]:
        """Where the slopes of the equations and of the outputs are."""
        return [
            Sparse(
                np.concatenate([part.rows for part in parts]),
                np.concatenate([part.columns for part in parts]),
                np.zeros(0),
                (count, self.unknowns.size),
            )
            for parts, count in (
                (self.equations, self.unknowns.states),
                (self.outputs, self.output_count),
            )
        ]

    def slopes(self) -> Slopes:
        """The first derivatives. Their patterns are always the same."""
        main, *others = self.equations
        if self._kernels_apply:
            by_states = self._run(self._kernels.jacobian)
            by_inputs = self._run(self._kernels.input_jacobian)[:, self._input_entries]
            within = np.hstack([by_states, by_inputs, main.slopes_from(self._kernel_entries)])
        else:
            within = main.slopes()
        by_equations = [within.ravel()[main.positions]]
        by_equations += [part.slopes().ravel()[part.positions] for part in others]
        by_outputs = [part.slopes().ravel()[part.positions] for part in self.outputs]
        return Slopes(
            self.patterns[0].with_values(np.concatenate(by_equations)),
            self.patterns[1].with_values(np.concatenate(by_outputs)),
            within[:, : len(self.frame.compiled.endogenous_uses.equation)],
        )

    @property
    def curvature_pattern(self) -> Sparse:
        """Where the entries of `curvature` are."""
        parts = [part.pairs.pattern for part in (*self.equations, *self.outputs)]
        return Sparse.joined(parts, parts[0].shape)

    @cached_property
    def curvature_owners(self) -> Ints:
        """For each of those entries, its equation; or its output, counted after the equations."""
        owners = [part.pairs.owners for part in self.equations]
        return np.concatenate(
            owners + [self.unknowns.states + part.pairs.owners for part in self.outputs]
        )

    def curvature(self, by_equations: Floats, by_outputs: Floats) -> Sparse:
        """The Hessian of by_equations . F + by_outputs . y. Its pattern is always the same."""
        parts = [part.curvature(by_equations) for part in self.equations]
        parts += [part.curvature(by_outputs) for part in self.outputs]
        return Sparse.joined(parts, parts[0].shape)
