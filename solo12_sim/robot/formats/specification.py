"""The elements of a URDF, as wiki.ros.org/urdf/XML lists them, and what is said of those that are left out.

What is in `READ` is honoured, or has no effect on the motion: a material is only drawn, a calibration only
finds a real joint's zero, and a transmission's ratio is already in its joint's limits.
"""

from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from solo12_sim.base.errors import listed, remark
from solo12_sim.robot.formats.markup import numbers

# Each element's attributes and children.
READ = {
    "link": "name inertial visual collision",
    "inertial": "origin mass inertia",
    "mass": "value",
    "inertia": "ixx ixy ixz iyy iyz izz",
    "collision": "name origin geometry",
    "geometry": "box cylinder capsule sphere mesh",
    "mesh": "filename scale",
    "joint": "name type origin parent child axis calibration dynamics limit mimic safety_controller",
    "origin": "xyz rpy quat_xyzw",
    "axis": "xyz",
    "dynamics": "damping friction armature",
    "limit": "lower upper effort velocity",
    "mimic": "joint multiplier offset",
    "safety_controller": "soft_lower_limit soft_upper_limit k_position k_velocity",
}
LEFT_OUT = {
    "contact_coefficients": "friction is the scenario's, and contacts are stiff",
    "acceleration": "only angle, speed and torque are limited",
    "deceleration": "only angle, speed and torque are limited",
    "jerk": "only angle, speed and torque are limited",
}
REPEATABLE = ("visual", "collision")
# Other programs add words of their own. One that is this like a word of ours is taken for a slip.
LIKENESS = 0.8


def remark_on_elements(path: Path, root: Element) -> None:
    """Warn once of each kind of thing that would otherwise be dropped or misread in silence."""
    owners: dict[str, list[str]] = {}
    for element in (*root.findall("link"), *root.findall("joint")):
        name = element.get("name", "")
        for note in dict.fromkeys(_notes(element, f"{element.tag} {name!r}")):
            owners.setdefault(note, []).append(name)
    for transmission in root.findall("transmission"):
        if len(transmission.findall("joint")) > 1:
            note = "a <transmission> of several joints is left out, so each has its own motor and limits"
            owners.setdefault(note, []).append(transmission.get("name", ""))
    for note, names in owners.items():
        remark(path, f"{note} (in {listed(names)})")


def _notes(element: Element, owner: str) -> Iterator[str]:
    known = READ[element.tag].split()
    tags = [child.tag for child in element]
    for word in (*element.attrib, *tags):
        if word in LEFT_OUT:
            yield f"'{word}' is left out: {LEFT_OUT[word]}"
        elif word not in known and (meant := _meant(word, known)):
            yield f"'{word}' means nothing in <{element.tag}>, and is left out; did you mean {meant}?"
        elif word in known and word not in REPEATABLE and tags.count(word) > 1:
            yield f"<{element.tag}> has more than one <{word}>, and only the first is read"
    if element.tag == "geometry" and len(tags) > 1:
        yield "<geometry> has more than one shape, and only the first is read"
    if element.tag == "origin" and np.abs(numbers(element, "rpy", 3, owner, "0 0 0")).max() > 4 * np.pi:
        yield "an rpy of over two turns is read in radians, though it looks like degrees"
    for child in element:
        if child.tag in known and child.tag in READ:
            yield from _notes(child, owner)


def _meant(word: str, known: list[str]) -> str | None:
    """The known word that has the same letters, or nearly."""
    shuffled = [each for each in known if sorted(each) == sorted(word.lower())]
    return next(iter(shuffled or get_close_matches(word.lower(), known, 1, LIKENESS)), None)
