"""The flux through one face and the friction in one cell, as pure functions.

They have no branch that a compiler cannot turn into a select, and work in single precision, so that a loop over them
handles eight cells an instruction. Depth itself is held in double precision, and one flux serves both cells of a face,
so no water is lost to rounding.
"""

import numpy as np
from numpy import float32 as f32

from etn_hydro.surface.jit import inlined

Flux = tuple[f32, f32, f32, f32]
"""Water; normal momentum as the left and as the right cell feels it; momentum along the face."""

GRAVITY = 9.81
G = f32(GRAVITY)
ZERO, HALF, ONE = f32(0), f32(0.5), f32(1)
DRY_M = f32(1e-7)
"""Thinner water stays where it is."""


@inlined
def larger(a: f32, b: f32) -> f32:
    """The maximum, without the care for NaN that stops vectorisation."""
    return a if a > b else b


@inlined
def smaller(a: f32, b: f32) -> f32:
    """The minimum, likewise."""
    return a if a < b else b


@inlined
def face_flux(rise: f32, ramp: f32, h_l: f32, u_l: f32, v_l: f32, h_r: f32, u_r: f32, v_r: f32) -> Flux:
    """The HLL flux between two cells, with the force of the bed, after surface reconstruction.

    `rise` is the water level on the right less that on the left. `ramp` is the part of the bed's rise that is slope
    rather than step. Each side's own hydrostatic pressure is left out, since it cancels between a cell's two faces;
    every remaining term vanishes in still water.
    """
    h_l = h_l if h_l > DRY_M else ZERO
    h_r = h_r if h_r > DRY_M else ZERO

    # As far as the surface follows the ramp it is smooth and pulls the water downhill. Only the rest is a jump.
    smooth = larger(smaller(rise, larger(ramp, ZERO)), smaller(ramp, ZERO))
    jump = rise - smooth
    face_l = larger(smaller(h_l, h_r - jump), ZERO)
    face_r = larger(smaller(h_r, h_l + jump), ZERO)

    c_l, c_r = np.sqrt(G * face_l), np.sqrt(G * face_r)
    slowest = smaller(smaller(u_l - c_l, u_r - c_r), ZERO)
    fastest = larger(larger(u_l + c_l, u_r + c_r), f32(1e-9))
    share_l = fastest / (fastest - slowest)
    share_r = ONE - share_l
    damping = slowest * share_l

    q_l, q_r = face_l * u_l, face_r * u_r
    water = share_l * q_l + share_r * q_r + damping * (face_r - face_l)
    carried = share_l * q_l * u_l + share_r * q_r * u_r + damping * (q_r - q_l)
    pressure = HALF * G * (face_r - face_l) * (face_r + face_l)

    # Only water that spans the face is pulled, so a dry or barely wet bank does not push a lake.
    spanning, pull = larger(face_l, face_r), HALF * G * smooth
    on_left = carried + share_r * pressure + pull * smaller(h_l, spanning)
    on_right = carried - share_l * pressure - pull * smaller(h_r, spanning)

    # Water that runs against a step higher than itself is thrown back.
    blocked = h_l if jump > ZERO else h_r
    impact = larger(u_l if jump > ZERO else -u_r, ZERO)
    rebound = blocked * impact * (impact + np.sqrt(G * blocked))
    on_left += rebound if jump > h_r else ZERO
    on_right += rebound if -jump > h_l else ZERO
    return water, on_left, on_right, water * (v_l if water > ZERO else v_r)


@inlined
def inverse_cube_root(x: f32) -> f32:
    """x^(-1/3) to 2e-5: a third of the exponent bits, then Newton's method. `cbrt` would stop vectorisation."""
    root = np.int32(f32(1419915000) - f32(f32(x).view(np.int32)) * f32(1 / 3)).view(f32)
    third = x * f32(1 / 3)
    root *= f32(4 / 3) - third * root * (root * root)
    return root * (f32(4 / 3) - third * root * (root * root))


@inlined
def velocity_per_discharge(h: f32, discharge: f32, drag: f32) -> f32:
    """The factor that turns unit discharge before friction into velocity after it; `drag` is g n² dt.

    It is the exact root of the implicit Manning law u (1 + drag |u| / h^(4/3)) = q / h, so thin films reach their
    terminal velocity in one step, however long.
    """
    depth = larger(h, DRY_M)
    resistance = f32(4) * drag * discharge * inverse_cube_root(depth)
    factor = f32(2) / (depth + np.sqrt(depth * depth + resistance))
    # Cutting off vanishing flow avoids subnormal numbers, which some processors handle very slowly.
    return factor if (h > DRY_M) & (discharge > f32(1e-15)) else ZERO
