"""A mixed-integer linear program as matrices."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse


class Program:
    """min cost·x + offset, subject to row_low ≤ A x ≤ row_high and low ≤ x ≤ high.

    Rows and columns are only ever appended, which lets a solver keep its basis.
    """

    def __init__(self, low: np.ndarray, high: np.ndarray, integer: np.ndarray) -> None:
        self.low, self.high, self.integer = low, high, integer
        self.cost, self.offset = np.zeros(len(low)), 0.0
        self.blocks: list[sparse.csr_array] = []
        self.row_low, self.row_high = np.zeros(0), np.zeros(0)

    @property
    def size(self) -> int:
        return len(self.low)

    def add_rows(self, matrix: Any, low: ArrayLike, high: ArrayLike) -> np.ndarray:
        count, first = matrix.shape[0], len(self.row_low)
        if count:
            self.blocks.append(matrix if isinstance(matrix, sparse.csr_array) else sparse.csr_array(matrix))
            self.row_low = np.append(self.row_low, np.full(count, low))
            self.row_high = np.append(self.row_high, np.full(count, high))
        return np.arange(first, first + count)

    def drop_rows(self, rows: ArrayLike) -> None:
        self.row_low[rows], self.row_high[rows] = -np.inf, np.inf  # type: ignore[index]

    def add_columns(self, count: int, low: float, high: float, integer: bool = False) -> np.ndarray:
        first = self.size
        self.low, self.high = np.append(self.low, [low] * count), np.append(self.high, [high] * count)
        self.cost = np.append(self.cost, np.zeros(count))
        self.integer = np.append(self.integer, np.full(count, integer))
        return np.arange(first, self.size)

    def widened(self, matrix: Any) -> sparse.csr_array:
        """A matrix made before the latest columns were added."""
        if matrix.shape[1] == self.size:
            return matrix
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], self.size))

    def rows_of(self, *terms: tuple[np.ndarray, ArrayLike]) -> sparse.csr_array:
        """Rows Σ factor × x[column], from pairs (columns, factors) with one entry for each row."""
        count = len(terms[0][0])
        columns = np.column_stack([columns for columns, _ in terms]).ravel()
        factors = (
            np.column_stack([np.broadcast_to(factor, count) for _, factor in terms]).astype(float).ravel()
        )
        return sparse.csr_array((factors, columns, np.arange(count + 1) * len(terms)), (count, self.size))

    def matrix(self, first_block: int = 0) -> sparse.csr_array:
        blocks = [self.widened(block) for block in self.blocks[first_block:]]
        return blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, format="csr")

    def part(self, columns: Any = slice(None), rows: Any = slice(None)) -> "Program":
        """A program of only these columns and rows."""
        part = Program(self.low[columns], self.high[columns], self.integer[columns])
        part.cost = self.cost[columns]
        part.add_rows(self.matrix()[rows][:, columns], self.row_low[rows], self.row_high[rows])
        return part
