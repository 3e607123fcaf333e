"""Names the kind of a file that was given in the wrong place, and the way forward."""

from pathlib import Path
from typing import NamedTuple

_HEAD_BYTES = 512
_AS_MESH = "list that under a scene's `obstacles` as {type: mesh, file: FILE}."
_AS_POINTS = "list that under a scene's `obstacles` as {type: points, file: FILE}."


class Kind(NamedTuple):
    """`openings` are how such a file begins, whatever its name."""

    name: str
    suffixes: str
    remedy: str
    openings: tuple[bytes, ...] = ()


MESH = Kind("a mesh", "stl obj dae glb", "List it under a scene's `obstacles` as {type: mesh, file: FILE}.", (b"glTF",))
POINTS = Kind(
    "a point cloud", "pcd", "List it under a scene's `obstacles` as {type: points, file: FILE}.", (b"# .PCD",)
)
PLY = Kind(
    "a mesh or a point cloud",
    "ply",
    "List it under a scene's `obstacles` as {type: mesh, file: FILE} or {type: points, file: FILE}.",
    (b"ply\n", b"ply\r"),
)
IMAGE = Kind(
    "an image",
    "pgm ppm pbm png bmp jpg jpeg tif tiff gif webp",
    "For a map, name its YAML file, which gives the scale.",
    (b"\x89PNG", b"\xff\xd8\xff", b"P5\n", b"P5\r"),
)
_KINDS = (
    MESH,
    POINTS,
    PLY,
    IMAGE,
    Kind(
        "a CoppeliaSim scene",
        "ttt simscene.xml",
        "With CoppeliaSim installed, `bow-sim import scene.yaml --from FILE.ttt` makes a scene file of it.",
    ),
    Kind("a CoppeliaSim model", "ttm simmodel.xml", "Load it into a scene in CoppeliaSim, and give that .ttt file."),
    Kind(
        "an OctoMap, which bow-sim does not read",
        "bt ot",
        f"Save its occupied cells as a PCD point cloud (octomap_server publishes them as one), and {_AS_POINTS}",
        (b"# Octomap",),
    ),
    Kind(
        "a Gazebo world or model (SDF), which bow-sim does not read",
        "world sdf",
        "List its meshes under a scene's `obstacles` as {type: mesh, file: FILE}, or save a ROS map of it.",
    ),
    Kind("a robot description (URDF)", "urdf xacro", "Give the robot's `radius` or `footprint` in a scene instead."),
    Kind(
        "a 3-D model in a format that bow-sim does not read",
        "gltf fbx blend 3ds 3mf off step stp iges igs skp usd usda usdc usdz wrl x3d wbt",
        f"Export it as GLB, DAE, OBJ, PLY or STL, and {_AS_MESH}",
    ),
    Kind(
        "a point cloud in a format that bow-sim does not read",
        "las laz e57 xyz pts ptx",
        f"Convert it to PCD or PLY, with CloudCompare for instance, and {_AS_POINTS}",
        (b"LASF",),
    ),
    Kind("a SLAM session", "pbstream posegraph", "Save it as a ROS map, and name the map's YAML file."),
    Kind(
        "a recording",
        "mcap bag db3",
        "For one of bow-sim's flights, give its run folder. From a ROS bag, save a map or a PCD point cloud first.",
        (b"\x89MCAP", b"#ROSBAG"),
    ),
    Kind("a table", "csv tsv xlsx", "For an earlier run, give its folder. Points belong in a PCD or PLY file."),
    Kind("an archive", "zip gz tgz bz2 xz tar 7z", "Unpack it, and name a file in it.", (b"PK\3\4", b"\x1f\x8b")),
    Kind("an XML or HTML file", "xml html launch", "A scene is YAML; `bow-sim init` writes one.", (b"<?xml",)),
)


def kind_of(path: Path) -> Kind | None:
    """By its name or else by how it begins. None for YAML, for an unknown kind, and for what cannot be read."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return None
    name = path.name.lower()
    named = (kind for kind in _KINDS if name.endswith(tuple(f".{suffix}" for suffix in kind.suffixes.split())))
    return next(named, None) or next((kind for kind in _KINDS if head.startswith(kind.openings)), None)


def description_of(path: Path, kind: Kind) -> str:
    return f"{path} is {kind.name}. {kind.remedy}"
