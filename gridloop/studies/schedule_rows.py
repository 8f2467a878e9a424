"""A plan's scenario tree as the rows of a table."""

from typing import Any

import numpy as np
import pandas as pd

from ems.planning.problem import Plan


def scenario_rows(plan: Plan) -> tuple[pd.DataFrame, np.ndarray]:
    """A row for each interval of each scenario, then of each outage branch; and the node of each row.

    `probability` is that of living through the row, so that Σ probability × hours × power is an expected energy.
    """
    tree, clock = plan.problem.window.tree, plan.problem.window.setting.clock
    chains = tree.paths + tree.branches
    nodes, lengths = np.concatenate(chains), [len(chain) for chain in chains]
    share = np.repeat([tree.weight[chain[-1]] for chain in chains], lengths)
    share /= np.bincount(nodes, share)[nodes]  # of a node that several scenarios have in common
    rows = pd.DataFrame(
        {
            "scenario": np.repeat(np.arange(1, len(chains) + 1), lengths),
            "probability": tree.weight[nodes] * share,
            "time": [clock.iso(tree.start[n] * tree.step_s) for n in nodes],
            "hours": tree.hours[nodes],
            "islanded": np.array(tree.islanded, int)[nodes],
        }
    )
    if plan.problem.window.setting.wiring.branches:
        rows["open_lines"] = [" ".join(sorted(tree.topology[n].open)) for n in nodes]
    return rows, nodes


def expected_kwh(plan: Plan, power_kw: Any) -> float:
    """The expected energy of a power by node, such as `plan.loss_kw`."""
    tree = plan.problem.window.tree
    return float((tree.weight * tree.hours) @ power_kw)


def size_of(plan: Plan) -> dict[str, int]:
    program = plan.problem.compiled.program
    return {
        "intervals": len(plan.problem.window.nodes),
        "columns": program.size,
        "rows": len(program.row_low),
        "binaries": int(program.integer.sum()),
    }
