"""Compiling an MJCF file, though files that are only for the eye are missing."""

from pathlib import Path

import mujoco

from solo12_sim.base.errors import RobotError
from solo12_sim.base.native import captured_output
from solo12_sim.robot.formats.markup import read_xml


def compile_file(path: Path) -> tuple[mujoco.MjModel, str, dict[int, list[str]]]:
    """The model, its name, and for each body the files of the drawn meshes that are missing."""
    try:
        with captured_output():
            # MuJoCo goes by the suffix, and is given the text that we have tidied.
            alias = str(path.absolute().with_suffix(".xml"))
            spec = mujoco.MjSpec.from_file(alias, include={alias: read_xml(path)})
            # Fusing would lose the names of the feet.
            spec.compiler.fusestatic = False
            _drop_looks(spec)
            undrawn = _drop_missing_meshes(spec, path.parent)
            model = spec.compile()
    except RobotError:
        raise
    except (ValueError, mujoco.FatalError) as error:
        raise RobotError(f"MuJoCo cannot read it: {' '.join(str(error).split())[:300]}") from None
    if model.nbody < 2:
        raise RobotError("it has no body")
    files: dict[int, list[str]] = {}
    for body, file in undrawn:
        files.setdefault(body.id, []).append(file)
    return model, "" if spec.modelname == "MuJoCo Model" else spec.modelname, files


def _drop_looks(spec: mujoco.MjSpec) -> None:
    """Textures may be missing, and are never shown."""
    for material in spec.materials:
        material.textures = [""] * len(material.textures)
    for light in spec.lights:
        spec.delete(light)
    for unused in (*spec.skins, *spec.textures):
        spec.delete(unused)


def _drop_missing_meshes(spec: mujoco.MjSpec, folder: Path) -> list[tuple[mujoco.MjsBody, str]]:
    """Delete each missing mesh and its geoms, and return their bodies and files."""
    undrawn = []
    for mesh in spec.meshes:
        name = Path(mesh.file).name if spec.strippath else mesh.file
        file = folder / mesh.compiler.meshdir / name
        if not mesh.file or file.is_file():
            continue
        for geom in spec.geoms:
            if geom.meshname == (mesh.name or file.stem):
                if use := _use(spec, geom):
                    problem = f"needs the mesh {str(file)!r} for its {use}, and that was not found"
                    raise RobotError(f"body {geom.parent.name!r} {problem}")
                undrawn.append((geom.parent, str(file.absolute())))
                spec.delete(geom)
        spec.delete(mesh)
    return undrawn


def _use(spec: mujoco.MjSpec, geom: mujoco.MjsGeom) -> str | None:
    """What a geom does to the robot, besides being drawn."""
    if geom.parent == spec.worldbody:
        return None
    paired = geom.name and any(geom.name in (pair.geomname1, pair.geomname2) for pair in spec.pairs)
    if geom.contype or geom.conaffinity or paired:
        return "contacts"
    rule, choices = spec.compiler.inertiafromgeom, mujoco.mjtInertiaFromGeom
    from_geoms = rule == choices.mjINERTIAFROMGEOM_TRUE or (
        rule == choices.mjINERTIAFROMGEOM_AUTO and not geom.parent.explicitinertial
    )
    first, last = spec.compiler.inertiagrouprange
    # A mass that is not given is NaN.
    heavy = geom.mass > 0 or (geom.mass != 0 and geom.density > 0)
    return "mass" if from_geoms and heavy and first <= geom.group <= last else None
