"""The flow through one link, as pure functions in single precision and without branches, so that they vectorise."""

import numpy as np
from numpy import float32 as f32

from etn_hydro.surface.jit import inlined
from etn_hydro.surface.physics import DRY_M, HALF, ONE, ZERO, G, inverse_cube_root, larger, smaller

FORESIGHT = f32(0.2)
"""The head is taken this share of a step ahead, which damps waves of a few blocks and leaves steady flow alone."""
_STIFFEST = f32(1.3)
"""dt² g A / (length x wet area), summed over a basin's links. Below 2 / (1 + 2 FORESIGHT), the step is stable."""
_WEIR = f32((2 / 3) ** 1.5)
_SEED = f32(0.02)


@inlined
def flow_area(over_m: f32, section_m2: f32, live_m3: f32, per_reach: f32) -> f32:
    """The area through which a basin gives water: the wet section, but no more than its mean section above the sill.

    On a slope a level pool is a deep wedge at the foot of the block, whereas running water covers the block's length.
    """
    return larger(smaller(section_m2, live_m3 * per_reach), ZERO) if over_m > DRY_M else ZERO


@inlined
def felt_step(dt: f32, pull: f32, area_m2: f32, stiffness_m2: f32) -> f32:
    """The time for which the forces act. Where waves would outrun the step, the water is given more inertia.

    That slows the waves there, as in a deep hollow, and leaves levels at rest and steady flows as they are.
    """
    return dt / larger(dt * dt * pull * area_m2 * stiffness_m2 * (ONE / _STIFFEST), ONE)


@inlined
def after_friction(speed: f32, dt: f32, area_m2: f32, bore: f32) -> f32:
    """The exact root of the implicit Manning law u (1 + g dt |u| (A / K)²) = speed; the conveyance K is bore^(5/3)."""
    root = inverse_cube_root(larger(bore, f32(1e-6)))
    slowness = area_m2 * root * (root * root) * (root * root)
    return speed / (HALF + f32(np.sqrt(f32(0.25) + G * dt * speed * slowness * slowness)))


@inlined
def critical_speed(over_m: f32, depth_m: f32, approach: f32) -> f32:
    """The most that a level `over_m` above the sill drives through a section `depth_m` deep.

    Out of a pool that is the flow over a weir. `approach` is the section over that of the water behind it: as it nears
    1 the water arrives at speed, and the limit is that of a Froude number of 1.
    """
    coefficient = _WEIR + (ONE - _WEIR) * approach * approach
    return coefficient * f32(np.sqrt(G * over_m)) * over_m / larger(depth_m, DRY_M)


@inlined
def claim(gave_m3: f32, volume_m3: f32, links: f32) -> f32:
    """What entitles links to a basin's water: their last outflow, and a little each so that a new flow can start.

    No link takes more than its claim's share of all the claims, so no basin gives more than it holds.
    """
    return gave_m3 + links * _SEED * volume_m3
