"""One window as the blocks see it. Each of its jobs has a file here."""

from ems.model.window.abilities import Abilities
from ems.model.window.algebra import Algebra
from ems.model.window.ledger import Ledger, SharedPart
from ems.model.window.soft_prices import SoftPrices


class Window(Algebra, Ledger, Abilities, SoftPrices):
    """Arrays have one entry for each node of `tree`. Power is consumption, as everywhere."""

    recourse: SharedPart
    """Balances the forecast's errors; see ems.model.recourse."""
