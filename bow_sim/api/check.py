"""What can be found out about a task without moving anything."""

from contextlib import closing

from bow_sim.api.launch import opening_of
from bow_sim.backends import create_backend
from bow_sim.backends.interface import Finding, LiveBackend
from bow_sim.core.progress import Reporter, ignore
from bow_sim.datatypes.config import Config
from bow_sim.mission.warm_up import warm_up
from bow_sim.safety.preflight import as_seen, placements_in, task_findings
from bow_sim.scene.schema import Scene


def check(scene: Scene, config: Config, *, connect: bool, progress: Reporter = ignore) -> tuple[list[Finding], bool]:
    """Check each robot's start, goals and way through as `run` sees them; with `connect`, the back end too.

    Returns:
        The findings, and whether any device failed its check.
    """
    warm_up(scene, config, progress)
    if not connect:
        return task_findings(scene, config), False
    with closing(create_backend(scene, config)) as world:
        progress(opening_of(config))
        if isinstance(world, LiveBackend):
            world.open(placements_in(world.scene, config))
            devices = world.inspect()
            tasks = task_findings(as_seen(world.scene, config, world.exchange({})), config)
            return devices + tasks, not all(finding.ok for finding in devices)
        findings = task_findings(scene, config)
        if all(finding.ok for finding in findings):
            world.open(placements_in(scene, config))
            findings.append(Finding(f"back end: {config.backend}", True, "opens"))
        return findings, False
