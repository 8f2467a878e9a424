"""The table of network models."""

from ems.networks.adaptive import Adaptive
from ems.networks.base import NetworkModel

NETWORKS: dict[str, type[NetworkModel]] = {
    "adaptive": Adaptive,
}
