"""Pairs of variables that cannot both be positive. Few solutions try it, so only those pairs get a binary."""

import numpy as np

from ems.model.compiled import Compiled

_BOTH_KW = 1e-5


class Exclusive:
    def __init__(self, compiled: Compiled) -> None:
        self.program, window = compiled.program, compiled.window
        columns = np.full((2, len(window.exclusive), len(window.nodes)), -1)
        for number, pair in enumerate(window.exclusive):
            for side, var in enumerate(pair):
                nodes, own = self.program.locate(var)
                columns[side, number, nodes] = own
        self.first, self.second = columns[:, (columns.min(axis=0) >= 0) & ~window.hypothetical]
        self.switch = np.full(len(self.first), -1)  # the binary of each pair, once it has one

    def both_ways(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(x[self.first], x[self.second]) > _BOTH_KW

    def separate(self, x: np.ndarray) -> np.ndarray:
        """Give a binary to each pair that the solution uses both ways; returns those pairs."""
        program = self.program
        pairs = (self.both_ways(x) & (self.switch < 0)).nonzero()[0]
        if len(pairs):
            first, second = self.first[pairs], self.second[pairs]
            self.switch[pairs] = switch = program.add_columns(len(pairs), 0.0, 1.0, integer=True)
            program.add_rows(program.rows_of((first, 1.0), (switch, -program.high[first])), -np.inf, 0.0)
            program.add_rows(
                program.rows_of((second, 1.0), (switch, program.high[second])), -np.inf, program.high[second]
            )
        return pairs

    def choose_sides(self, whole: np.ndarray, x: np.ndarray, pairs: np.ndarray | None = None) -> np.ndarray:
        """`whole` with the binaries of these pairs, or of all, set to the side that `x` uses more."""
        pairs = np.flatnonzero(self.switch >= 0) if pairs is None else pairs
        whole = np.append(whole, np.zeros(self.program.size - len(whole)))
        whole[self.switch[pairs]] = x[self.first[pairs]] >= x[self.second[pairs]]
        return whole
