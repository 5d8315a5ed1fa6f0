"""An MJCF file as the elements of a URDF.

MuJoCo compiles the file, so its includes, default classes, angles and inertias from geoms mean what they do
there. A URDF's link begins at its joint, so what a body holds is moved by the joint's place in it.
"""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import mujoco
import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import listed, remark
from solo12_sim.robot.formats.markup import Document, Mesh, origin_of, words
from solo12_sim.robot.formats.mjcf_compiling import compile_file
from solo12_sim.robot.formats.mjcf_motors import joint_dynamics, torque_limit

# A body with several joints gets a link between each two, which takes this share of its mass.
BETWEEN = 1e-3
_JOINT, _GEOM = mujoco.mjtJoint, mujoco.mjtGeom


def translate(path: Path) -> Document:
    """The tree of bodies that has the most joints. The rest of a scene is left out."""
    model, name, undrawn = compile_file(path)
    base = int(np.bincount(model.body_rootid[model.jnt_bodyid], minlength=2)[1:].argmax()) + 1
    bodies = np.flatnonzero(model.body_rootid == base).tolist()
    document = Document(path, Element("robot", name=name))
    for body in bodies:
        _add_body(document, model, body, undrawn.get(body, []))
    if left_out := list(_left_out(model, bodies)):
        remark(path, f"these are left out of the motion: {'; '.join(left_out)}")
    return document


def _add_body(document: Document, model: mujoco.MjModel, body: int, undrawn: list[str]) -> None:
    root, name, joints = document.root, _body_name(model, body), _joints(model, body)
    parent, pose = _attachment(root, model, body)
    for joint in joints:
        child = name if joint == joints[-1] else f"{name} after {_joint_name(model, joint)}"
        anchor = _shift(model.jnt_pos[joint])
        _add_joint(root, model, joint, (parent, child), pose * anchor)
        parent, pose = child, anchor.inverse()
        if child != name:
            _add_inertial(SubElement(root, "link", name=child), model, body, pose, BETWEEN)
    if parent and not joints:
        _join(root, f"mount of {name}", "fixed", (parent, name), pose)
    link, inside = SubElement(root, "link", name=name), _anchor(model, body).inverse()
    _add_inertial(link, model, body, inside, 1 - BETWEEN * len(joints[1:]))
    for geom in np.flatnonzero(model.geom_bodyid == body).tolist():
        _add_geom(link, model, geom, inside, document.meshes)
    for file in undrawn:
        SubElement(SubElement(SubElement(link, "visual"), "geometry"), "mesh", filename=file)


def _attachment(root: Element, model: mujoco.MjModel, body: int) -> tuple[str, pin.SE3]:
    """The link that a body hangs from, if any, and its pose there. A tilted base gets an upright one."""
    pose = _pose(model.body_pos[body], model.body_quat[body])
    if parent := model.body_parentid[body]:
        return _body_name(model, parent), _anchor(model, parent).inverse() * pose
    if pose.rotation[2, 2] > np.cos(np.pi / 4):
        return "", pose
    SubElement(root, "link", name="world")
    return "world", pin.SE3(pose.rotation, np.zeros(3))


def _joints(model: mujoco.MjModel, body: int) -> list[int]:
    """A body's joints. The base has none, since it floats whatever the file says."""
    return np.flatnonzero(model.jnt_bodyid == body).tolist() if model.body_parentid[body] else []


def _anchor(model: mujoco.MjModel, body: int) -> pin.SE3:
    """The frame of a body's link in the body's own."""
    joints = _joints(model, body)
    return _shift(model.jnt_pos[joints[-1]] if joints else np.zeros(3))


def _add_joint(
    root: Element, model: mujoco.MjModel, joint: int, ends: tuple[str, str], pose: pin.SE3
) -> None:
    name, axis = _joint_name(model, joint), model.jnt_axis[joint]
    # The file draws the body with the joint at its `ref`.
    back = -model.qpos0[model.jnt_qposadr[joint]] * axis
    if model.jnt_type[joint] == _JOINT.mjJNT_HINGE:
        kind = "revolute" if model.jnt_limited[joint] else "continuous"
        element = _join(root, name, kind, ends, pose * pin.SE3(pin.exp3(back), np.zeros(3)))
    elif model.jnt_type[joint] == _JOINT.mjJNT_SLIDE:
        element = _join(root, name, "prismatic", ends, pose * _shift(back))
    else:
        _join(root, name, "floating", ends, pose)
        return
    lower, upper = model.jnt_range[joint] if model.jnt_limited[joint] else (-np.inf, np.inf)
    SubElement(element, "axis", xyz=words(axis))
    SubElement(
        element, "limit", lower=words(lower), upper=words(upper), effort=words(torque_limit(model, joint))
    )
    SubElement(
        element, "dynamics", {key: words(value) for key, value in joint_dynamics(model, joint).items()}
    )


def _join(root: Element, name: str, kind: str, ends: tuple[str, str], pose: pin.SE3) -> Element:
    joint = SubElement(root, "joint", name=name, type=kind)
    joint.extend([Element("parent", link=ends[0]), Element("child", link=ends[1]), origin_of(pose)])
    return joint


def _add_inertial(link: Element, model: mujoco.MjModel, body: int, inside: pin.SE3, share: float) -> None:
    inertial = SubElement(link, "inertial")
    inertial.append(origin_of(inside * _pose(model.body_ipos[body], model.body_iquat[body])))
    SubElement(inertial, "mass", value=words(share * model.body_mass[body]))
    moments = map(words, share * model.body_inertia[body])
    SubElement(inertial, "inertia", dict(zip(("ixx", "iyy", "izz"), moments, strict=True)))


def _add_geom(
    link: Element, model: mujoco.MjModel, geom: int, inside: pin.SE3, meshes: dict[str, Mesh]
) -> None:
    paired = geom in model.pair_geom1 or geom in model.pair_geom2
    solid = paired or model.geom_contype[geom] or model.geom_conaffinity[geom]
    if (shape := _shape(model, geom, meshes)) is not None:
        element = SubElement(link, "collision" if solid else "visual")
        element.append(origin_of(inside * _pose(model.geom_pos[geom], model.geom_quat[geom])))
        SubElement(element, "geometry").append(shape)


def _shape(model: mujoco.MjModel, geom: int, meshes: dict[str, Mesh]) -> Element | None:
    """MJCF's sizes are half of URDF's."""
    size = model.geom_size[geom]
    match _GEOM(model.geom_type[geom]):
        case _GEOM.mjGEOM_SPHERE:
            return Element("sphere", radius=words(size[0]))
        case _GEOM.mjGEOM_CAPSULE:
            return Element("capsule", radius=words(size[0]), length=words(2 * size[1]))
        case _GEOM.mjGEOM_CYLINDER:
            return Element("cylinder", radius=words(size[0]), length=words(2 * size[1]))
        case _GEOM.mjGEOM_BOX:
            return Element("box", size=words(2 * size))
        case _GEOM.mjGEOM_ELLIPSOID:
            return Element("ellipsoid", radii=words(size))
        case _GEOM.mjGEOM_MESH | _GEOM.mjGEOM_SDF:
            mesh = model.geom_dataid[geom]
            vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
            faces = model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]]
            meshes[f"mesh {mesh}"] = vertices.astype(float), faces.copy()
            return Element("mesh", filename=f"mesh {mesh}")
    return None


def _left_out(model: mujoco.MjModel, bodies: list[int]) -> Iterator[str]:
    """What would change the motion in MuJoCo itself."""
    joints = [joint for body in bodies for joint in _joints(model, body)]
    if springs := [_joint_name(model, joint) for joint in joints if model.jnt_stiffness[joint]]:
        yield f"the springs of {listed(springs)}"
    counts = {
        "equality constraint(s)": np.count_nonzero(model.eq_active0),
        "tendon(s)": model.ntendon,
        "nonlinear damper(s)": np.count_nonzero(model.dof_dampingpoly.any(axis=1)),
        "gravity compensation(s)": np.count_nonzero(model.body_gravcomp[bodies]),
        "actuator(s) with dynamics": np.count_nonzero(model.actuator_dyntype),
    }
    yield from (f"{count} {what}" for what, count in counts.items() if count)
    if model.opt.density or model.opt.viscosity:
        yield "the drag of the medium"


def _body_name(model: mujoco.MjModel, body: int) -> str:
    return model.body(body).name or f"body {body}"


def _joint_name(model: mujoco.MjModel, joint: int) -> str:
    return model.joint(joint).name or f"joint {joint}"


def _pose(position: np.ndarray, wxyz: np.ndarray) -> pin.SE3:
    return pin.SE3(pin.Quaternion(*wxyz).normalized().matrix(), position.copy())


def _shift(position: np.ndarray) -> pin.SE3:
    return pin.SE3(np.eye(3), position.copy())
