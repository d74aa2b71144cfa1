"""What every stage is handed: the ranks and the settings."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from .. import notices
from ..aliases import Array
from ..engines.base import Engine, LoadStore, Resources
from ..engines.choice import Choice, choose
from ..engines.problem import CellProblem
from ..io.header import make_header
from ..parallel.team import Team
from ..settings.configuration import Settings
from .progress import Progress, SolveProgress
from .stages import Inputs
from .table_store import CachedTables


@dataclass(frozen=True)
class Job:
    world: Team
    group: Team
    """The ranks that solve a cell together with this one."""
    settings: Settings
    slabs: int | None = None
    """How many ranks of the group split a grid, if that has been planned."""
    loads: LoadStore = field(default_factory=LoadStore)

    def say(self, text: str) -> None:
        if self.world.rank == 0:
            notices.logger.info(text)

    def warnings(self) -> list[str]:
        """On all ranks: what any of them has warned of. Rank 0 shows what only the others have met."""
        for texts in self.world.gather(notices.so_far()):
            for text in texts:
                notices.warn(text)
        return notices.so_far()

    def progress(self, label: str, total: int, done: int = 0) -> Progress:
        return Progress(label, total, self.world.rank == 0, done)

    def header(self, kind: str) -> dict[str, Any]:
        return make_header(kind, self.settings.record())

    def changed(self, section: str, **values: Any) -> "Job":
        return self.with_sections(**{section: getattr(self.settings, section).model_copy(update=values)})

    def with_sections(self, **sections: Any) -> "Job":
        return replace(self, settings=self.settings.model_copy(update=sections))

    def on(self, team: Team) -> "Job":
        """The same job for some of the ranks, each a group of its own."""
        return Job(team, Team(), self.settings)

    def choose(self, problem: CellProblem, cells: Array, windows: bool = True, cores: bool = False) -> Choice:
        """Among the engines that the settings allow."""
        return choose(problem, cells, self.settings.micro.engine, windows, cores)

    def resources(self, table: Array | None = None, few: bool = False, many: bool = False) -> Resources:
        """`table` is that of the model in use."""
        micro, cell = self.settings.micro, self.settings.cell
        return Resources(
            self.world,
            self.group,
            micro.mesh_size,
            micro.petsc,
            few,
            CachedTables(self.world, table),
            cell.resolution if cell else None,
            micro.hourglass,
            micro.accuracy,
            self.slabs,
            self.loads,
            SolveProgress(self.world.rank == 0),
            many,
        )

    def inputs_of(self, kinds: Iterable[type[Engine]]) -> Inputs:
        """The settings that change the numbers of these engines."""
        resources = self.resources()
        keys = {key: "cell" if key == "resolution" else "micro" for kind in kinds for key in kind.settings}
        return Inputs(details={f"{section}.{key}": getattr(resources, key) for key, section in keys.items()})
