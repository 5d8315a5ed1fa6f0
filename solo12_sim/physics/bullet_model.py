"""The robot as a URDF that PyBullet reads without surprises.

Given the user's file, PyBullet would put 1 kg on each link that has no inertia, miss `package://` meshes, and
report the base at its centre of mass. So it gets one link for each body, a light one for each foot to tell
their contacts apart, and a light root at the base's origin.

PyBullet knows no rotor inertia, so a rotor is a link of its own, geared to its joint.
"""

from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
import pinocchio as pin

from solo12_sim.base.options import TICK
from solo12_sim.physics.engine import Plant
from solo12_sim.robot.formats.markup import words
from solo12_sim.robot.formats.meshes import hull_faces
from solo12_sim.robot.shapes import Shape
from solo12_sim.world.scene import robot_parts

# The mass of a link that should have none, kg. To PyBullet, zero means immovable.
LIGHT = 1e-9
# A rotor turns this much faster than its joint. Its own angular momentum is then next to nothing.
GEAR = 1000.0


def write_urdf(plant: Plant, folder: Path, visuals: bool = False) -> Path:
    """Write the file and its meshes.

    The links are named "root", "body 0" to "body 12", "foot 0" to "foot 3", and "rotor 0" to "rotor 11" for
    the joints that have one.
    """
    robot, tree = plant.robot, Element("robot", name="robot")
    light = (LIGHT, np.zeros(3), np.full(3, LIGHT), np.eye(3))
    _link(tree, "root", light, [], folder)
    for body, inertia in enumerate(plant.inertias()):
        _link(tree, f"body {body}", inertia, [shape for shape in robot.shapes if shape.body == body], folder)
    _joint(tree, "root", "body 0", "fixed")
    for index, axis in enumerate(robot.legs.axes.reshape(12, 3)):
        bounds = robot.limits.lower[index], robot.limits.upper[index]
        kind = "revolute" if np.isfinite(bounds).any() else "continuous"
        joint = _joint(tree, f"body {index if index % 3 else 0}", f"body {index + 1}", kind)
        origin = robot.model.jointPlacements[index + 2]
        _origin(joint, origin.translation, origin.rotation)
        SubElement(joint, "axis", xyz=words(axis))
        lower, upper = map(words, np.clip(bounds, -1e3, 1e3))
        SubElement(joint, "limit", lower=lower, upper=upper, effort="1", velocity="1")
    _add_rotors(tree, plant, folder)
    for leg, foot in enumerate(robot.feet):
        _link(tree, f"foot {leg}", (LIGHT, foot.centre, *light[2:]), [foot.shape], folder)
        _joint(tree, f"body {foot.shape.body}", f"foot {leg}", "fixed")
    for index, part in enumerate(robot_parts(robot) if visuals else ()):
        visual = SubElement(tree.findall("link")[1 + part.body], "visual")
        faces = np.arange(3 * len(part.triangles)).reshape(-1, 3)
        _mesh(
            SubElement(visual, "geometry"),
            folder / f"visual_{index}.obj",
            part.triangles.reshape(-1, 3),
            faces,
        )
        SubElement(
            SubElement(visual, "material", name=f"colour {index}"), "color", rgba=words([*part.colour, 1])
        )
    # PyBullet cuts a long line in two.
    indent(tree)
    ElementTree(tree).write(folder / "robot.urdf")
    return folder / "robot.urdf"


def _add_rotors(tree: Element, plant: Plant, folder: Path) -> None:
    # A tick's damping as added inertia makes the damping implicit, as it is in MuJoCo, and so always stable.
    inertias = plant.drives.rotor_inertia + TICK * plant.drives.damping
    for index in np.flatnonzero(inertias).tolist():
        name, origin = f"rotor {index}", plant.robot.model.jointPlacements[index + 2]
        _link(tree, name, (LIGHT, np.zeros(3), np.full(3, inertias[index] / GEAR**2), np.eye(3)), [], folder)
        joint = _joint(tree, f"body {index if index % 3 else 0}", name, "continuous")
        _origin(joint, origin.translation, origin.rotation)
        SubElement(joint, "axis", xyz=words(plant.robot.legs.axes.reshape(12, 3)[index]))


def _link(tree: Element, name: str, inertia: tuple, shapes: list[Shape], folder: Path) -> None:
    mass, centre, moments, axes = inertia
    link = SubElement(tree, "link", name=name)
    inertial = SubElement(link, "inertial")
    _origin(inertial, centre, axes)
    SubElement(inertial, "mass", value=words(mass))
    diagonal = dict(zip(("ixx", "iyy", "izz"), map(words, moments), strict=True))
    SubElement(inertial, "inertia", diagonal, ixy="0", ixz="0", iyz="0")
    for index, shape in enumerate(shapes):
        collision = SubElement(link, "collision")
        geometry = SubElement(collision, "geometry")
        if shape.radius:
            SubElement(collision, "origin", xyz=words(shape.points[0]))
            SubElement(geometry, "sphere", radius=words(shape.radius))
            continue
        path = folder / f"{name.replace(' ', '_')}_{index}.obj"
        _mesh(geometry, path, shape.points, hull_faces(shape.points))


def _mesh(geometry: Element, path: Path, points: np.ndarray, faces: np.ndarray) -> None:
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in points.tolist()]
    path.write_text("\n".join(lines + [f"f {a} {b} {c}" for a, b, c in (faces + 1).tolist()]))
    SubElement(geometry, "mesh", filename=path.name)


def _joint(tree: Element, parent: str, child: str, kind: str) -> Element:
    joint = SubElement(tree, "joint", name=f"to {child}", type=kind)
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=child)
    return joint


def _origin(parent: Element, position: np.ndarray, rotation: np.ndarray) -> None:
    SubElement(parent, "origin", xyz=words(position), rpy=words(pin.rpy.matrixToRpy(rotation)))
