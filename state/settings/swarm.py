"""The `[swarm]` section: the grid of solids and what it starts with."""

from oligarch.state.settings.base import Density, Length, Section, setting


class SwarmSettings(Section):
    enabled: bool = setting(True, "Evolve a statistical swarm of solids")
    annuli: int = setting(96, "Number of annuli", ge=1)
    inner: Length = setting("3 AU", "Inner edge of the grid")
    outer: Length = setting("30 AU", "Outer edge of the grid")
    density: Density = setting("1.5 g/cm3", "Density of the solids")
