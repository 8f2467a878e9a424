"""The plant as a Gymnasium environment; see docs/2-how-to/gymnasium.md. Importing this registers its id."""

from scenarios.errors import InputError

try:
    import gymnasium
except ImportError:
    raise InputError("an environment needs Gymnasium; install it with: pip install 'gridloop[rl]'") from None

ID = "Gridloop-v0"
gymnasium.register(ID, entry_point="gridloop.rl.environment:MicrogridEnv")
